//! The points that their own scanner's rays speak against: mixed pixels, dust and passers-by.

use rayon::prelude::*;

use super::empty_space::EmptySpace;
use super::scan::{OctreeCell, SORTED_CELL, Scan};
use crate::geometry::{Moments, NeighborIndex, Vec3, narrow};

/// In the distance between neighbouring rays. However a surface is slanted, the rays beside one land this near
/// to it along some direction.
const REACH: f64 = 3.0;
const MIN_NEIGHBORS: usize = 2;
/// The points this near in the scan's order are tried first, and nearly always suffice.
const NEAR_IN_ORDER: usize = 4;
/// If more of a station's points seem isolated, its rays are not spread as evenly as this test takes them to be.
const MAX_ISOLATED_SHARE: f64 = 0.15;

/// Per point of a scan that is still in its first order. `may_have_moved` also finds what only one station saw.
pub fn refuted_points(scan: &Scan, space: &EmptySpace, may_have_moved: bool) -> Vec<bool> {
    let all = || (0..scan.points.len()).into_par_iter().with_min_len(4096);
    let is_isolated = |point: usize| {
        let spacing =
            scan.station(point).and_then(|own| space.ray_spacing(own, &scan.position(point)));
        spacing.is_some_and(|spacing| !has_neighbors(scan, point, REACH * spacing))
    };
    let mut isolated: Vec<bool> = all().map(is_isolated).collect();
    spare_patterns(scan, &mut isolated);
    let mut surplus = vec![0.0; scan.stations.len()];
    for (point, &is_isolated) in isolated.iter().enumerate() {
        if let Some(station) = scan.station(point) {
            surplus[station] += f64::from(u8::from(is_isolated)) - MAX_ISOLATED_SHARE;
        }
    }
    let is_refuted = |point: usize| {
        scan.station(point).is_some_and(|own| {
            isolated[point] && surplus[own] < 0.0
                || may_have_moved && space.is_gone(&scan.position(point), own)
        })
    };
    all().map(is_refuted).collect()
}

/// Sparse points that lie in a regular pattern were sampled from a surface, though not by this station.
fn spare_patterns(scan: &Scan, isolated: &mut [bool]) {
    /// In a grid, this many neighbours are at most this much farther than the nearest.
    const COUNT: usize = 7;
    const MAX_RATIO: f64 = 1.5;
    /// One in eight of points that are scattered in space has such neighbours too, but not in a plane.
    const MAX_THICKNESS: f64 = 0.1;
    let points: Vec<usize> = (0..isolated.len()).filter(|&point| isolated[point]).collect();
    if points.len() <= COUNT {
        return;
    }
    let index = NeighborIndex::new(points.iter().map(|&point| scan.position(point)));
    let pattern = |&own: &usize| {
        let around: Vec<usize> = index
            .nearest_n(&scan.position(own), COUNT + 1)
            .map(|other| points[other as usize])
            .collect();
        let distance = |rank: usize| (scan.position(around[rank]) - scan.position(own)).norm();
        let mut moments = Moments::about(scan.position(own));
        around.iter().for_each(|&other| moments.add(&scan.position(other), 1.0));
        (distance(COUNT) < MAX_RATIO * distance(1) && moments.plane().thickness() < MAX_THICKNESS)
            .then_some(around)
    };
    let spared: Vec<Vec<usize>> = points.par_iter().filter_map(pattern).collect();
    spared.concat().into_iter().for_each(|point| isolated[point] = false);
}

fn has_neighbors(scan: &Scan, point: usize, reach: f64) -> bool {
    let position = scan.position(point);
    let is_near = |&other: &usize| {
        other != point && (scan.position(other) - position).norm_squared() < reach * reach
    };
    let beside =
        point.saturating_sub(NEAR_IN_ORDER)..scan.points.len().min(point + NEAR_IN_ORDER + 1);
    if beside.filter(is_near).count() >= MIN_NEIGHBORS {
        return true;
    }
    // Eight cells of this level hold the whole ball.
    let level = (2.0 * reach / SORTED_CELL).log2().ceil().clamp(0.0, 21.0) as u32;
    let corner = |octant: usize| {
        let offset = Vec3::from_fn(|axis, _| if octant >> axis & 1 == 0 { -reach } else { reach });
        OctreeCell::around(&narrow(&(position + offset)), level)
    };
    let mut cells: Vec<OctreeCell> = (0..8).map(corner).collect();
    cells.sort_unstable();
    cells.dedup();
    let around = cells.into_iter().flat_map(|cell| scan.run_in(cell));
    around.filter(is_near).nth(MIN_NEIGHBORS - 1).is_some()
}
