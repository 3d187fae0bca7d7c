//! Averaging the points in each cell of a grid, which evens out density and lowers noise.

use std::ops::Range;

use super::Scan;
use crate::geometry::{Vec3, direction, widen};

/// The mean of a run of the scan's points.
pub struct Voxel {
    pub position: Vec3,
    pub hint: Vec3,
    pub points: Range<u32>,
}

/// Reorders the scan so that each sample's points lie together.
pub fn voxel_downsample(scan: &mut Scan, cell: f64) -> Vec<Voxel> {
    let keys = scan.sort_by_cells(cell);
    let mut samples = Vec::new();
    let mut start = 0;
    for run in keys.chunk_by(|a, b| a == b) {
        let end = start + run.len();
        let middle = part_opposite_sides(scan, start..end);
        for points in [start..middle, middle..end].into_iter().filter(|points| !points.is_empty()) {
            let sum = |list: &[[f32; 3]]| {
                list.get(points.clone()).unwrap_or_default().iter().map(widen).sum::<Vec3>()
            };
            samples.push(Voxel {
                position: sum(&scan.points) / points.len() as f64,
                hint: direction(sum(&scan.hints)),
                points: points.start as u32..points.end as u32,
            });
        }
        start = end;
    }
    samples
}

/// Moves the points that face away from the first to the end of the run; returns where they begin.
fn part_opposite_sides(scan: &mut Scan, run: Range<usize>) -> usize {
    let Some(first) = scan.hints.get(run.start).map(widen) else { return run.end };
    let mut end = run.end;
    for index in run.rev() {
        if widen(&scan.hints[index]).dot(&first) < -0.5 {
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
