//! Averaging the points in each cell of a grid, which evens out density and lowers noise.

use std::ops::Range;

use super::Scan;
use crate::geometry::{Vec3, direction, widen};

/// Hints that agree less than this belong to the two sides of a wall.
pub const OPPOSITE_COSINE: f64 = -0.5;

/// The mean of a run of the scan's points.
#[derive(Clone)]
pub struct Voxel {
    pub position: Vec3,
    /// Towards the outer side, or zero.
    pub hint: Vec3,
    pub points: Range<u32>,
    /// The Morton code of its cell.
    pub key: u64,
}

/// Reorders the scan so that each voxel's points lie together.
pub fn voxel_downsample(scan: &mut Scan, cell: f64) -> Vec<Voxel> {
    let keys = scan.sort_by_cells(cell);
    let mut voxels = Vec::new();
    let mut start = 0;
    for run in keys.chunk_by(|a, b| a == b) {
        let end = start + run.len();
        let middle = part_opposite_sides(scan, start..end);
        for points in [start..middle, middle..end].into_iter().filter(|points| !points.is_empty()) {
            let sum = |list: &[[f32; 3]]| {
                list.get(points.clone()).unwrap_or_default().iter().map(widen).sum::<Vec3>()
            };
            voxels.push(Voxel {
                position: sum(&scan.points) / points.len() as f64,
                hint: direction(sum(&scan.hints)),
                points: points.start as u32..points.end as u32,
                key: run[0],
            });
        }
        start = end;
    }
    voxels
}

/// The voxels of a grid with cells twice as wide, each with the run of `voxels` that it holds.
pub fn coarser(voxels: &[Voxel]) -> (Vec<Voxel>, Vec<Range<u32>>) {
    let mut start = 0;
    let is_sibling =
        |a: &Voxel, b: &Voxel| a.key >> 3 == b.key >> 3 && a.hint.dot(&b.hint) > OPPOSITE_COSINE;
    let merge = |children: &[Voxel]| {
        let points = children[0].points.start..children[children.len() - 1].points.end;
        let sum = |figure: fn(&Voxel) -> Vec3| {
            children.iter().map(|child| figure(child) * child.points.len() as f64).sum::<Vec3>()
        };
        let (position, hint) =
            (sum(|v| v.position) / points.len() as f64, direction(sum(|v| v.hint)));
        start += children.len() as u32;
        (
            Voxel { position, hint, points, key: children[0].key >> 3 },
            start - children.len() as u32..start,
        )
    };
    voxels.chunk_by(is_sibling).map(merge).unzip()
}

/// Moves the points that face away from the first to the end of the run; returns where they begin.
fn part_opposite_sides(scan: &mut Scan, run: Range<usize>) -> usize {
    let Some(first) = scan.hints.get(run.start).map(widen) else { return run.end };
    let mut end = run.end;
    for index in run.rev() {
        if widen(&scan.hints[index]).dot(&first) < OPPOSITE_COSINE {
            end -= 1;
            scan.points.swap(index, end);
            scan.hints.swap(index, end);
            if !scan.colors.is_empty() {
                scan.colors.swap(index, end);
            }
        }
    }
    end
}
