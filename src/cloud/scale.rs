//! Choosing, for each place, the voxel size at which the scan shows a surface.
//!
//! Too small a neighbourhood holds one scan line, or only noise. There, voxels are merged into those
//! of a grid twice as coarse, for as long as that makes their neighbourhoods clearly flatter.

use std::ops::Range;

use rayon::prelude::*;

use super::Scan;
use super::planes::{Neighborhoods, RESOLVED_FAULT, TangentPlane, fit_planes};
use super::voxels::{Voxel, coarser};
use crate::geometry::{NeighborIndex, stratified};

/// Each level doubles the voxels. The rings of a spinning lidar need up to five.
const MAX_LEVEL: usize = 5;
/// Coarser voxels cost detail, so they must cut the fault to this share, and to less with each level.
const FAULT_SHARE: f32 = 0.8;
const FAULT_SHARE_PER_LEVEL: f32 = 0.93;
/// Beyond the first doubling, only scan lines, which have the first fault, and what becomes clearly flat are merged.
/// Furniture would melt otherwise.
const SCAN_LINE_FAULT: f32 = 0.9;
const CLEAR_FAULT: f32 = 0.25;

struct Level {
    voxels: Vec<Voxel>,
    /// Per voxel, its run in the level below.
    children: Vec<Range<u32>>,
    /// The planes of the voxels that replace their children; on the first level, of all.
    planes: Vec<Option<TangentPlane>>,
}

/// The chosen voxels in the order of their points, their planes, and an index over them.
pub fn select_scales(
    scan: &Scan,
    voxels: Vec<Voxel>,
    neighbors: usize,
    min_noise: f64,
) -> (Vec<Voxel>, Vec<TangentPlane>, NeighborIndex) {
    let index_of = |voxels: &[Voxel]| NeighborIndex::new(voxels.iter().map(|voxel| voxel.position));
    let index = index_of(&voxels);
    let all: Vec<usize> = (0..voxels.len()).collect();
    let planes = fit_planes(
        &Neighborhoods { scan, voxels: &voxels, index: &index, neighbors, min_noise },
        &all,
    );
    // Per voxel of the top level, the mean fault of the planes that are chosen under it.
    let mut faults: Vec<f32> = planes.iter().map(|plane| plane.fault).collect();
    let mut levels = vec![Level {
        voxels,
        children: Vec::new(),
        planes: planes.into_par_iter().with_min_len(4096).map(Some).collect(),
    }];
    while levels.len() <= MAX_LEVEL {
        let below = &levels[levels.len() - 1].voxels;
        let (voxels, children) = coarser(below);
        let mean_fault = |(voxel, run): (&Voxel, &Range<u32>)| {
            let weighted =
                |child: u32| faults[child as usize] * below[child as usize].points.len() as f32;
            run.clone().map(weighted).sum::<f32>() / voxel.points.len() as f32
        };
        faults = voxels.iter().zip(&children).map(mean_fault).collect();
        // Even one scan line puts this many points in a voxel. Fewer are strays, which no merging resolves.
        let min_points = 1 << (levels.len() - 1);
        let doubtful: Vec<usize> = (0..voxels.len())
            .filter(|&own| faults[own] > RESOLVED_FAULT && voxels[own].points.len() >= min_points)
            .collect();
        if doubtful.is_empty() || voxels.len() < 10 * neighbors {
            break;
        }
        let index = index_of(&voxels);
        // A crease or a thin part is rough too, but there most of the surroundings are resolved.
        let with_surroundings = |&own: &usize| {
            let near =
                index.nearest_n(&voxels[own].position, neighbors).map(|other| other as usize);
            let (sum, count) = near.fold((0.0, 0.0), |(sum, count), other| {
                let points = voxels[other].points.len() as f32;
                (sum + faults[other].min(1.0) * points, count + points)
            });
            (sum > RESOLVED_FAULT * count).then_some((own, sum / count))
        };
        let (candidates, to_beat): (Vec<usize>, Vec<f32>) =
            doubtful.par_iter().filter_map(with_surroundings).unzip();
        let fitted = fit_planes(
            &Neighborhoods { scan, voxels: &voxels, index: &index, neighbors, min_noise },
            &candidates,
        );
        let mut planes = vec![None; voxels.len()];
        let gain = FAULT_SHARE * FAULT_SHARE_PER_LEVEL.powi(levels.len() as i32);
        for ((&own, to_beat), mut plane) in candidates.iter().zip(to_beat).zip(fitted) {
            // Among scattered points, some few always lie on one plane; all of them must.
            let fault = plane.fault.max(plane.thickness);
            let is_warranted =
                levels.len() < 2 || faults[own] > SCAN_LINE_FAULT || fault < CLEAR_FAULT;
            if is_warranted && fault < gain * to_beat && !is_slab(scan, &voxels[own], &plane) {
                plane.diameter = diameter(scan, &voxels[own]) as f32;
                (faults[own], planes[own]) = (plane.fault, Some(plane));
            }
        }
        levels.push(Level { voxels, children, planes });
        if candidates.is_empty() {
            break;
        }
    }
    let finest_count = levels[0].voxels.len();
    let (voxels, planes) = flattened(&levels);
    let index = if voxels.len() == finest_count { index } else { index_of(&voxels) };
    (voxels, planes, index)
}

/// Whether the voxel's points were seen from both sides of its plane. The two faces of a chair's back average to a
/// perfect plane, which is neither of them.
fn is_slab(scan: &Scan, voxel: &Voxel, plane: &TangentPlane) -> bool {
    let cosines = some_points(voxel).map(|point| scan.hint(point).dot(&plane.normal));
    2.0 * cosines.clone().sum::<f64>().abs() < cosines.map(f64::abs).sum()
}

fn diameter(scan: &Scan, voxel: &Voxel) -> f64 {
    let distances = some_points(voxel).map(|point| (scan.position(point) - voxel.position).norm());
    2.0 * distances.fold(0.0, f64::max)
}

fn some_points(voxel: &Voxel) -> impl Iterator<Item = usize> + Clone {
    stratified(voxel.points.len(), 16).map(|own| voxel.points.start as usize + own)
}

/// The highest voxels that have a plane, with their links renumbered to each other.
fn flattened(levels: &[Level]) -> (Vec<Voxel>, Vec<TangentPlane>) {
    let top = levels.len() - 1;
    let mut pending: Vec<(usize, u32)> =
        (0..levels[top].voxels.len() as u32).rev().map(|own| (top, own)).collect();
    let mut chosen = Vec::with_capacity(levels[0].voxels.len());
    while let Some((height, own)) = pending.pop() {
        let (level, own) = (&levels[height], own as usize);
        match &level.planes[own] {
            Some(plane) => chosen.push((height, &level.voxels[own], plane)),
            None => {
                pending.extend(level.children[own].clone().rev().map(|child| (height - 1, child)))
            }
        }
    }
    let chosen = || chosen.par_iter().with_min_len(4096);
    let (voxels, mut planes): (Vec<Voxel>, Vec<TangentPlane>) =
        chosen().map(|own| (own.1.clone(), *own.2)).unzip();
    let heights = chosen().map(|own| own.0);
    let holder = |point: u32| voxels.partition_point(|voxel| voxel.points.end <= point);
    let mut next = 0;
    let of_finest = |finest: &Voxel| {
        next += usize::from(voxels[next].points.end <= finest.points.start);
        next
    };
    let of_finest: Vec<usize> = levels[0].voxels.iter().map(of_finest).collect();
    planes.par_iter_mut().zip(heights).enumerate().with_min_len(1024).for_each(
        |(own, (plane, height))| {
            plane.map_links(|link| {
                let other = match height {
                    0 => of_finest[link],
                    _ => holder(u32::midpoint(
                        levels[height].voxels[link].points.start,
                        levels[height].voxels[link].points.end,
                    )),
                };
                (other != own).then_some(other)
            });
        },
    );
    (voxels, planes)
}
