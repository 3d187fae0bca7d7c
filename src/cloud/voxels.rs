//! Averaging the points in each cell of a grid, which evens out density and lowers noise.

use std::ops::Range;

use rayon::prelude::*;

use super::Scan;
use super::sampling::SamplingStats;
use crate::geometry::{Moments, Vec3, direction, widen};

/// In the unit cube: a Morton code has 21 bits for each axis.
pub const MIN_CELL: f64 = 2e-6;

/// Normals that agree less than this belong to the two sides of a wall.
pub const OPPOSITE_COSINE: f64 = -0.5;

/// The mean of a run of the scan's points.
#[derive(Clone)]
pub struct Voxel {
    pub position: Vec3,
    /// The mean of its points' hints, or zero.
    pub hint: Vec3,
    /// The same, if they are given normals. Rays from opposite stations can graze the same side of a floor, so
    /// only normals tell the two sides of a wall apart.
    pub normal: Vec3,
    pub points: Range<u32>,
    /// The Morton code of its cell.
    pub key: u64,
    /// How often its cell was doubled because the surface is flat.
    pub level: u32,
}

/// A scene is mostly flat, and its few other things are small. So its voxels begin finer than the `even` size that
/// would give the `wanted` number, as far as the points allow, and end coarser where they are flat. Also returns the
/// finest size.
pub fn adaptive_voxels(
    scan: &mut Scan,
    stats: &SamplingStats,
    even: f64,
    wanted: usize,
) -> (Vec<Voxel>, f64) {
    /// Of the even size: the finest and the coarsest voxel.
    const SIZES: [f64; 2] = [0.25, 1.5];
    /// Of its size: how far a flat voxel may bend, beyond the noise.
    const BEND: f64 = 0.05;

    let mut cell =
        stats.median_spacing.max(stats.finest).max(SIZES[0] * even).min(even).max(MIN_CELL);
    let noise = stats.noise.max(stats.quantization_noise());
    loop {
        let levels = (SIZES[1] * even / cell).log2() as u32;
        let tolerance = |level: u32| noise + BEND * cell * f64::from(1 << level);
        let merged = merge_flat(&voxel_downsample(scan, cell), levels, &tolerance);
        if grid_cells(&merged) <= 2 * wanted || cell >= even {
            return (merged, cell);
        }
        cell = (2.0 * cell).min(even);
    }
}

/// About how many cells the distance field will have along the voxels. A block of it is as fine as its finest voxel,
/// so little is saved where noise leaves some unmerged everywhere.
fn grid_cells(voxels: &[Voxel]) -> usize {
    /// Of a Morton code: a block has 8 x 8 x 8 cells.
    const BLOCK_BITS: u32 = 9;
    let of_block = |block: &[Voxel]| {
        let finest = block.iter().map(|voxel| voxel.level).min().unwrap_or(0);
        block.iter().map(|voxel| 1 << (2 * (voxel.level - finest))).sum::<usize>()
    };
    voxels.chunk_by(|a, b| a.key >> BLOCK_BITS == b.key >> BLOCK_BITS).map(of_block).sum()
}

/// Reorders the scan so that each voxel's points lie together.
pub fn voxel_downsample(scan: &mut Scan, cell: f64) -> Vec<Voxel> {
    let keys = scan.sort_by_cells(cell);
    let has_normals = !scan.normals.is_empty();
    let starts = (0..keys.len()).into_par_iter().with_min_len(8192);
    let mut starts: Vec<usize> = starts.filter(|&i| i == 0 || keys[i] != keys[i - 1]).collect();
    starts.push(keys.len());
    if has_normals {
        let middles: Vec<usize> =
            starts.windows(2).map(|run| part_opposite_sides(scan, run[0]..run[1])).collect();
        starts.extend(middles);
        starts.sort();
        starts.dedup();
    }
    let voxel = |run: &[usize]| {
        let points = run[0]..run[1];
        let hints = points.clone().take_while(|_| scan.has_hints()).map(|point| scan.hint(point));
        let hint = direction(hints.sum());
        Voxel {
            position: scan.points[points.clone()].iter().map(widen).sum::<Vec3>()
                / points.len() as f64,
            hint,
            normal: if has_normals { hint } else { Vec3::zeros() },
            points: points.start as u32..points.end as u32,
            key: keys[points.start],
            level: 0,
        }
    };
    starts.par_windows(2).with_min_len(1024).map(voxel).collect()
}

/// The voxels of a grid with cells twice as wide, each with the run of `voxels` that it holds.
pub fn coarser(voxels: &[Voxel]) -> (Vec<Voxel>, Vec<Range<u32>>) {
    let mut start = 0;
    let merge = |children: &[Voxel]| {
        start += children.len() as u32;
        (
            Voxel { key: children[0].key >> 3, ..merged(children) },
            start - children.len() as u32..start,
        )
    };
    voxels.chunk_by(|a, b| are_siblings(a, b, 1)).map(merge).unzip()
}

/// Merges the voxels into cells that are doubled up to `levels` times, wherever the surface around them is within
/// `tolerance` of a plane. Walls then cost few planes, and the things in front of them keep their detail. The keys
/// remain those of the finest cells.
fn merge_flat(
    voxels: &[Voxel],
    levels: u32,
    tolerance: &(impl Fn(u32) -> f64 + Sync),
) -> Vec<Voxel> {
    fn add(run: &[Voxel], level: u32, tolerance: &impl Fn(u32) -> f64, kept: &mut Vec<Voxel>) {
        if level == 0 {
            kept.extend_from_slice(run);
        } else if is_flat(run, tolerance(level)) {
            kept.extend(
                run.chunk_by(|a, b| are_siblings(a, b, level))
                    .map(|run| Voxel { level, ..merged(run) }),
            );
        } else {
            let children = run.chunk_by(|a, b| a.key >> (3 * level) == b.key >> (3 * level));
            children.for_each(|child| add(child, level - 1, tolerance, kept));
        }
    }
    let runs = voxels.par_chunk_by(|a, b| a.key >> (3 * levels + 3) == b.key >> (3 * levels + 3));
    let of_run = |mut kept: Vec<Voxel>, run| {
        add(run, levels, tolerance, &mut kept);
        kept
    };
    runs.fold(Vec::new, of_run).flatten_iter().collect()
}

fn is_flat(voxels: &[Voxel], tolerance: f64) -> bool {
    /// Any few voxels lie on a plane, and so does one side of a leg.
    const MIN_VOXELS: usize = 6;
    const MIN_BREADTH: f64 = 0.4;
    let mut moments = Moments::about(voxels[0].position);
    voxels.iter().for_each(|voxel| moments.add(&voxel.position, 1.0));
    let plane = moments.plane();
    voxels.len() >= MIN_VOXELS
        && plane.breadth() > MIN_BREADTH
        && plane.variances[0] < tolerance.powi(2)
}

/// Whether they share a cell that is doubled so often, and a side.
fn are_siblings(a: &Voxel, b: &Voxel, levels: u32) -> bool {
    a.key >> (3 * levels) == b.key >> (3 * levels) && a.normal.dot(&b.normal) > OPPOSITE_COSINE
}

fn merged(voxels: &[Voxel]) -> Voxel {
    let points = voxels[0].points.start..voxels[voxels.len() - 1].points.end;
    let sum = |figure: fn(&Voxel) -> Vec3| {
        voxels.iter().map(|voxel| figure(voxel) * voxel.points.len() as f64).sum::<Vec3>()
    };
    let position = sum(|voxel| voxel.position) / points.len() as f64;
    let (hint, normal) = (direction(sum(|voxel| voxel.hint)), direction(sum(|voxel| voxel.normal)));
    Voxel { position, hint, normal, points, key: voxels[0].key, level: 0 }
}

/// Moves the points that face away from the first to the end of the run; returns where they begin.
fn part_opposite_sides(scan: &mut Scan, run: Range<usize>) -> usize {
    let (first, mut end) = (scan.hint(run.start), run.end);
    for index in run.rev() {
        if scan.hint(index).dot(&first) < OPPOSITE_COSINE {
            end -= 1;
            scan.swap(index, end);
        }
    }
    end
}
