//! Which side of a closed object is outside: the one that can be seen from far away.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::planes::TangentPlane;
use crate::geometry::{DisjointSets, Vec3, quantile, tangents};

/// Each axis gives two opposite views.
const AXES: usize = 10;
/// In plane radii: pixels this wide are nearly sure to hold a plane of the nearest surface.
const PIXEL_SIZE: f64 = 1.1;
const MAX_RESOLUTION: f64 = 256.0;
/// An object is closed if this share of the lines of sight meet two separate surfaces.
const MIN_TWO_LAYER_SHARE: f64 = 0.55;
/// The pixels suit the planes at this quantile of the radii, so that sparse places do not leak.
const SPARSE_QUANTILE: f64 = 0.9;
/// In pixels, along the normal: more than one surface can rise within a pixel.
const MIN_LAYER_GAP: f64 = 1.2;

/// Per plane, how many more views see its front than its back. All are 0 for an open surface, which
/// is seen from both sides.
pub fn outward_votes(planes: &[TangentPlane]) -> Vec<f32> {
    let linked: Vec<usize> =
        (0..planes.len()).filter(|&own| planes[own].links().next().is_some()).collect();
    let probes = linked.iter().step_by(linked.len() / 2048 + 1);
    let radius = quantile(
        &mut probes.map(|&own| planes[own].radius.into()).collect::<Vec<_>>(),
        SPARSE_QUANTILE,
    );
    // The unit cube's diagonal is less than 2.
    let pixel = (PIXEL_SIZE * radius).max(2.0 / MAX_RESOLUTION);
    let places: Vec<[f32; 3]> =
        linked.iter().map(|&own| (planes[own].position / pixel).cast().into()).collect();
    let view = |number: usize| {
        let (z, angle) =
            ((number as f64 + 0.5) / AXES as f64, number as f64 * PI * (3.0 - 5f64.sqrt()));
        let axis =
            Vec3::new((1.0 - z * z).sqrt() * angle.cos(), (1.0 - z * z).sqrt() * angle.sin(), z);
        (axis, outermost(&places, &axis, (2.0 / pixel) as usize + 2))
    };
    let views: Vec<_> = (0..AXES).into_par_iter().map(view).collect();

    let (mut votes, mut two_layers, mut total) = (vec![0.0; planes.len()], 0.0, 0.0);
    for (axis, pairs) in views {
        for [far, near] in pairs.into_iter().map(|pair| pair.map(|place| linked[place as usize])) {
            let [back, front] = [far, near].map(|own| planes[own].normal.dot(&axis));
            // A single slanted surface also has some depth within a pixel.
            let depth = (planes[near].position - planes[far].position).dot(&axis);
            let weight = front.abs().min(back.abs());
            total += weight;
            if depth * weight > MIN_LAYER_GAP * pixel {
                two_layers += weight;
                votes[near] += front as f32;
                votes[far] -= back as f32;
            }
        }
    }
    if two_layers < MIN_TWO_LAYER_SHARE * total {
        votes.fill(0.0);
    }
    silence_hidden_parts(planes, &mut votes);
    votes
}

/// An inner shell is seen only through chance gaps between the planes, and from its wrong side.
fn silence_hidden_parts(planes: &[TangentPlane], votes: &mut [f32]) {
    const MIN_VISIBILITY: f32 = 0.15;
    let mut sets = DisjointSets::new(planes.len());
    for (own, plane) in planes.iter().enumerate() {
        plane.links().take(6).for_each(|link| sets.join(own, link));
    }
    let (labels, count) = sets.into_labels(|_| true);
    let usual = votes.iter().map(|vote| vote.abs()).sum::<f32>() / votes.len() as f32;
    let mut surplus = vec![0.0; count];
    labels
        .iter()
        .zip(&*votes)
        .for_each(|(&part, vote)| surplus[part as usize] += vote.abs() - MIN_VISIBILITY * usual);
    labels
        .iter()
        .zip(votes)
        .filter(|(part, _)| surplus[**part as usize] < 0.0)
        .for_each(|(_, vote)| *vote = 0.0);
}

/// For each pixel that holds any of the places, the last and the first of them along `axis`.
fn outermost(places: &[[f32; 3]], axis: &Vec3, size: usize) -> Vec<[u32; 2]> {
    let [right, up] = tangents(axis);
    let rows: [[f32; 3]; 3] = [right, up, *axis].map(|row| row.cast().into());
    let mut pixels = vec![[(f32::INFINITY, 0), (f32::NEG_INFINITY, 0)]; size * size];
    for (place, number) in places.iter().zip(0..) {
        let [x, y, depth] =
            rows.map(|row| row[0] * place[0] + row[1] * place[1] + row[2] * place[2]);
        let [column, row] = [x, y].map(|at| ((at + size as f32 / 2.0) as usize).min(size - 1));
        let [far, near] = &mut pixels[row * size + column];
        *far = if depth < far.0 { (depth, number) } else { *far };
        *near = if depth > near.0 { (depth, number) } else { *near };
    }
    pixels
        .into_iter()
        .filter(|[far, _]| far.0.is_finite())
        .map(|[far, near]| [far.1, near.1])
        .collect()
}
