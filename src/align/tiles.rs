//! Whether scans are the tiles of one survey. Tiles share no surface, so nothing speaks for moving one.

use std::ops::Range;

use rayon::prelude::*;

use crate::geometry::{Moments, NeighborIndex, Vec3, quantile, stratified};

const POINTS: usize = 60_000;
const NEIGHBORS: usize = 12;
/// In the radius of a neighbourhood: the middles of two half discs are 0.85 apart, and those of two scans that
/// cover or cross each other coincide.
const MIN_OFFSET: f64 = 0.55;
/// Of the neighbourhoods that hold several scans, this share must be seams, and of the scans this share have one.
const MIN_SEAM_SHARE: f64 = 0.8;
const MIN_JOINED_SHARE: f64 = 0.8;
/// A seam is smooth: the usual one is at most this much thicker than the surface elsewhere.
const MAX_THICKENING: f64 = 2.0;
const THICKNESS_FLOOR: f64 = 0.05;

#[derive(PartialEq)]
enum Meeting {
    None,
    Seam,
    Overlap,
}

pub fn are_tiles(positions: &[Vec3], scans: &[Range<usize>]) -> bool {
    let chosen: Vec<usize> = stratified(positions.len(), POINTS).collect();
    let Some(&first) = chosen.first().filter(|_| chosen.len() > 2 * NEIGHBORS) else {
        return false;
    };
    let size =
        chosen.iter().map(|&own| (positions[own] - positions[first]).amax()).fold(0.0, f64::max);
    if !size.is_normal() {
        return false;
    }
    let points: Vec<Vec3> =
        chosen.iter().map(|&own| (positions[own] - positions[first]) / size).collect();
    let labels: Vec<usize> =
        chosen.iter().map(|&own| scans.partition_point(|scan| scan.end <= own)).collect();
    let index = NeighborIndex::new(points.iter().copied());
    let meeting = |own: usize| {
        let around: Vec<usize> =
            index.nearest_n(&points[own], NEIGHBORS).map(|other| other as usize).collect();
        let (mut moments, mut sums) = (Moments::about(points[own]), [(Vec3::zeros(), 0.0); 2]);
        let mut has_copy = false;
        for &other in &around {
            let is_foreign = labels[other] != labels[own];
            let sum = &mut sums[usize::from(is_foreign)];
            *sum = (sum.0 + points[other], sum.1 + 1.0);
            moments.add(&points[other], 1.0);
            // Tiles with a margin repeat its very points.
            has_copy |= is_foreign && positions[chosen[other]] == positions[chosen[own]];
        }
        let (plane, radius) =
            (moments.plane(), (points[around[NEIGHBORS - 1]] - points[own]).norm());
        let offset = sums[0].0 / sums[0].1 - sums[1].0 / sums[1].1;
        let sideways = (offset - plane.normal * offset.dot(&plane.normal)).norm();
        let meeting = match sums[1].1 {
            0.0 => Meeting::None,
            _ if has_copy || sideways > MIN_OFFSET * radius => Meeting::Seam,
            _ => Meeting::Overlap,
        };
        (meeting, plane.thickness())
    };
    let meetings: Vec<(Meeting, f64)> =
        (0..points.len()).into_par_iter().with_min_len(1024).map(meeting).collect();
    let thicknesses = |kind: Meeting| -> Vec<f64> {
        meetings.iter().filter(|own| own.0 == kind).map(|own| own.1).collect()
    };
    let [mut plain, mut seams, overlaps] =
        [Meeting::None, Meeting::Seam, Meeting::Overlap].map(thicknesses);
    let mut counts = vec![[0.0_f64; 2]; scans.len()];
    for (&label, (meeting, _)) in labels.iter().zip(&meetings) {
        counts[label][0] += 1.0;
        counts[label][1] += f64::from(u8::from(*meeting == Meeting::Seam));
    }
    // One side of a square tile has the root of its points.
    let joined = counts.iter().filter(|[all, seam]| *seam >= all.sqrt() / 2.0).count();
    seams.len() as f64 >= MIN_SEAM_SHARE * (seams.len() + overlaps.len()) as f64
        && joined as f64 >= MIN_JOINED_SHARE * scans.len() as f64
        && quantile(&mut seams, 0.5) <= MAX_THICKENING * quantile(&mut plain, 0.5) + THICKNESS_FLOOR
}
