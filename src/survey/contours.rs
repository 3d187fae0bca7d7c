//! The lines of equal height.

use std::collections::{BTreeMap, BTreeSet};

use super::heights::HeightField;
use crate::geometry::Vec2;

pub struct Contour {
    pub height: f64,
    /// On the map, with the higher ground on its left.
    pub points: Vec<Vec2>,
}

/// At each multiple of `interval`, the lowest first. `None` if they would have more than `max_points`.
pub fn contours(surface: &HeightField, interval: f64, max_points: usize) -> Option<Vec<Contour>> {
    // A vertex counts as above the level that it lies on, so no line passes through one.
    let level = |vertex: u32| (surface.positions[vertex as usize].z / interval).floor() as i64;
    let crossed = |face: &[u32; 3]| {
        let [a, b, c] = face.map(level);
        a.min(b).min(c)..a.max(b).max(c)
    };
    let count: f64 = surface
        .faces
        .iter()
        .map(crossed)
        .map(|levels| levels.end as f64 - levels.start as f64)
        .sum();
    if count > max_points as f64
        || surface.bounds.min.z.abs().max(surface.bounds.max.z.abs()) > 1e15 * interval
    {
        return None;
    }
    // From the level and the edge by which a line enters a face to the edge by which it leaves.
    let mut next = BTreeMap::new();
    for face @ &[a, b, c] in &surface.faces {
        for below in crossed(face) {
            let side = |falls: bool| {
                let mut sides = [[a, b], [b, c], [c, a]].into_iter();
                sides.find(|&[from, to]| {
                    (level(from) > below) == falls && (level(to) > below) != falls
                })
            };
            if let (Some(entry), Some([from, to])) = (side(true), side(false)) {
                next.insert((below + 1, entry), [to, from]);
            }
        }
    }
    let reached: BTreeSet<(i64, [u32; 2])> = next.iter().map(|(from, &to)| (from.0, to)).collect();
    let mut starts: Vec<(i64, [u32; 2])> = next.keys().copied().collect();
    // Open lines come first, each from its beginning.
    starts.sort_by_key(|start| (start.0, reached.contains(start)));
    let mut lines = Vec::new();
    for (level, first) in starts {
        // Rounded, so that three tenths are written as 0.3.
        let height: f64 = format!("{:.12e}", level as f64 * interval).parse().unwrap_or_default();
        let point = |edge: [u32; 2]| {
            let [from, to] = edge.map(|own| surface.positions[own as usize]);
            (from.lerp(&to, ((height - from.z) / (to.z - from.z)).clamp(0.0, 1.0)) + surface.origin)
                .xy()
        };
        let mut points: Vec<Vec2> =
            std::iter::successors(Some(first), |&edge| next.remove(&(level, edge)))
                .map(point)
                .collect();
        points.dedup();
        lines.extend((points.len() > 1).then_some(Contour { height, points }));
    }
    Some(lines)
}
