//! The small errors of pose that are left between the views of a merged scan.
//!
//! Where views overlap on a flat patch, each gives a height above its plane. A small rigid motion of each view
//! explains the differences, and least squares finds them all at once. They are made only if they explain far more
//! than chance would. There is one round: further ones drift along the motions that overlaps hardly hold.

use std::collections::BTreeMap;
use std::ops::Range;

use nalgebra::{Matrix6, Vector6};
use rayon::prelude::*;

use super::scan::{OctreeCell, SORTED_CELL, Scan};
use crate::geometry::{
    Moments, PlaneFit, Vec3, conjugate_gradients, narrow, quantile, stratified, widen,
};

const PATCHES: usize = 4000;
/// A patch has at least the first number of points, and no more than the second are used.
const PATCH_POINTS: [usize; 2] = [20, 96];
/// In standard deviations of the noise: a narrower patch shows no plane.
const MIN_PATCH_SIZE: f64 = 8.0;
/// A patch is no thicker than this beside its width, and beside the noise. Each view sees another part of an edge,
/// which would pass for an offset.
const MAX_THICKNESS: f64 = 0.6;
const MAX_ROUGHNESS: f64 = 3.0;
/// In median distances from the plane: three standard deviations. A point beyond is a mixed pixel or another surface.
const MAX_HEIGHT: f64 = 4.5;
/// The share of their variance that neighbouring points of one view have in common, and that no mean removes.
const SHARED_VARIANCE: f64 = 0.15;
/// In standard deviations of the noise: the prior on a motion. It holds a view where no overlap does.
const USUAL_MOTION: f64 = 2.0;
/// The share of the differences' variance that the motions must explain, beyond what any would.
const MIN_EXPLAINED: f64 = 0.2;

/// What [`settle_views`] has done.
pub struct Settled {
    pub views: usize,
    /// The RMS distance that the points have moved, in the unit cube.
    pub distance: f64,
}

/// One view's points on a patch.
struct Reading {
    view: usize,
    height: f64,
    /// The inverse of the height's variance.
    weight: f64,
    /// How the height changes with the view's shift and turn.
    slopes: Vector6<f64>,
    /// Of its points about their mean, in variances of the patch; and its degrees of freedom.
    scatter: [f64; 2],
}

/// Moves the views onto each other if they clearly disagree, and then also weighs each by its noise. The scan must
/// still be in its first order.
pub fn settle_views(scan: &mut Scan, noise: f64) -> Option<Settled> {
    let views = scan.stations.len();
    if views < 2 || noise <= 0.0 {
        return None;
    }
    let patches = patches(scan, noise);
    let motions = solve(&patches, views, USUAL_MOTION * noise);
    let freedom = patches.iter().map(|readings| readings.len() - 1).sum::<usize>() as f64;
    let [before, after] = [0.0, 1.0]
        .map(|share| patches.iter().map(|readings| misfit(readings, &motions, share)).sum::<f64>());
    let left_by_chance = 1.0 - (6 * views) as f64 / freedom;
    let is_clear = left_by_chance > 0.5 && after < (1.0 - MIN_EXPLAINED) * left_by_chance * before;
    if !is_clear {
        return None;
    }
    let offset = |index: usize| {
        let motion = scan.station(index).map(|view| motions[view]).unwrap_or_default();
        motion.xyz() + motion.fixed_rows::<3>(3).cross(&scan.position(index))
    };
    let probes = stratified(scan.points.len(), PATCHES);
    let squares: f64 = probes.clone().map(|index| offset(index).norm_squared()).sum();
    let moved = |index: usize| narrow(&(scan.position(index) + offset(index)));
    scan.points = (0..scan.points.len()).into_par_iter().with_min_len(8192).map(moved).collect();
    scan.sort_by_cells(SORTED_CELL);
    scan.view_weights = view_weights(&patches, views);
    Some(Settled { views, distance: (squares / probes.len() as f64).sqrt() })
}

/// Those that more than one view has seen.
fn patches(scan: &Scan, noise: f64) -> Vec<Vec<Reading>> {
    let points: Vec<usize> = stratified(scan.points.len(), PATCHES).collect();
    let around = |&point: &usize| cell_around(scan, point, MIN_PATCH_SIZE * noise);
    let mut runs: Vec<Range<usize>> = points.par_iter().map(around).collect();
    runs.dedup();
    let sides = runs.into_par_iter().flat_map_iter(|run| readings(scan, run, noise));
    sides.filter(|readings| readings.len() > 1).collect()
}

/// The points of the smallest cell around one that is wide and full enough for a patch.
fn cell_around(scan: &Scan, index: usize, min_size: f64) -> Range<usize> {
    let run = |level: u32| scan.run_in(OctreeCell::around(&scan.points[index], level));
    let first = (min_size / SORTED_CELL).log2().round() as u32;
    (first..20).map(run).find(|run| run.len() >= PATCH_POINTS[0]).unwrap_or(0..0)
}

/// Those of each side of the patch apart, since the two sides of a thin wall must not be drawn together.
fn readings(scan: &Scan, run: Range<usize>, noise: f64) -> Vec<Vec<Reading>> {
    let chosen = stratified(run.len(), PATCH_POINTS[1]).map(|own| run.start + own);
    let mut points: Vec<(usize, Vec3)> =
        chosen.filter_map(|own| Some((scan.station(own)?, widen(&scan.points[own])))).collect();
    let Some(first) = plane_of(&points) else { return Vec::new() };
    let mut heights: Vec<f64> = points.iter().map(|own| first.height(&own.1).abs()).collect();
    let limit = MAX_HEIGHT * quantile(&mut heights, 0.5);
    points.retain(|own| first.height(&own.1).abs() <= limit);
    let is_flat = |plane: &PlaneFit| {
        plane.thickness() < MAX_THICKNESS && plane.variances[0] < (MAX_ROUGHNESS * noise).powi(2)
    };
    let Some(plane) = plane_of(&points).filter(is_flat) else { return Vec::new() };
    let (PlaneFit { centroid, normal, .. }, variance) = (plane, plane.variances[0] + noise * noise);
    let reading = |points: &[(usize, Vec3)]| {
        let (count, heights) = (points.len() as f64, points.iter().map(|own| plane.height(&own.1)));
        let height = heights.clone().sum::<f64>() / count;
        let scatter = heights.map(|own| (own - height).powi(2)).sum::<f64>() / variance;
        let turning = centroid.cross(&normal);
        Reading {
            view: points[0].0,
            height,
            weight: 1.0 / (variance * (1.0 / count + SHARED_VARIANCE)),
            slopes: Vector6::from_iterator(normal.iter().chain(&turning).copied()),
            scatter: [scatter, count - 1.0],
        }
    };
    points.sort_by_key(|own| own.0);
    let readings = points.chunk_by(|a, b| a.0 == b.0).map(reading);
    let sides = readings.partition(|own| plane.height(&scan.stations[own.view]) > 0.0);
    vec![sides.0, sides.1]
}

fn plane_of(points: &[(usize, Vec3)]) -> Option<PlaneFit> {
    let mut moments = Moments::about(points.first()?.1);
    points.iter().for_each(|own| moments.add(&own.1, 1.0));
    Some(moments.plane())
}

/// The weighted sum of the heights' squared differences from their mean, after this `share` of the motions.
fn misfit(readings: &[Reading], motions: &[Vector6<f64>], share: f64) -> f64 {
    let height = |own: &Reading| own.height + share * own.slopes.dot(&motions[own.view]);
    let sum = |term: &dyn Fn(&Reading) -> f64| {
        readings.iter().map(|own| own.weight * term(own)).sum::<f64>()
    };
    let mean = sum(&height) / sum(&|_| 1.0);
    sum(&|own| (height(own) - mean).powi(2))
}

/// Each view's shift, and its turn about the origin. The prior also keeps the scan as a whole in its place.
fn solve(patches: &[Vec<Reading>], views: usize, usual: f64) -> Vec<Vector6<f64>> {
    const MAX_ITERATIONS: usize = 300;
    let mut blocks: BTreeMap<[usize; 2], Matrix6<f64>> =
        (0..views).map(|view| ([view; 2], Matrix6::identity() / (usual * usual))).collect();
    let mut pulls = vec![Vector6::zeros(); views];
    for readings in patches {
        let total: f64 = readings.iter().map(|own| own.weight).sum();
        let outer = readings[0].slopes * readings[0].slopes.transpose();
        for (a, b) in readings.iter().flat_map(|a| readings.iter().map(move |b| (a, b))) {
            let coupling = a.weight * (f64::from(a.view == b.view) - b.weight / total);
            *blocks.entry([a.view, b.view]).or_default() += outer * coupling;
            pulls[a.view] -= a.slopes * (coupling * b.height);
        }
    }
    let halves = |motion: &Vector6<f64>| [motion.xyz(), motion.fixed_rows::<3>(3).into()];
    let whole = |halves: &[Vec3], view: usize| {
        Vector6::from_iterator(halves[2 * view..][..2].iter().flatten().copied())
    };
    let multiply = |motions: &[Vec3], product: &mut Vec<Vec3>| {
        let mut sums = vec![Vector6::zeros(); views];
        blocks.iter().for_each(|(&[a, b], block)| sums[a] += block * whole(motions, b));
        *product = sums.iter().flat_map(halves).collect();
    };
    let pulls = pulls.iter().flat_map(halves).collect();
    let found = conjugate_gradients(multiply, <[Vec3]>::to_vec, pulls, MAX_ITERATIONS, 1e-8);
    (0..views).map(|view| whole(&found, view)).collect()
}

/// The inverse of each view's variance, beside that of the others on the same patches.
fn view_weights(patches: &[Vec<Reading>], views: usize) -> Vec<f32> {
    /// In degrees of freedom: a view with few readings is taken to be like the rest.
    const PRIOR: f64 = 30.0;
    let mut sums = vec![[0.0; 2]; views];
    for Reading { view, scatter, .. } in patches.iter().flatten() {
        sums[*view] = [0, 1].map(|own| sums[*view][own] + scatter[own]);
    }
    let [scatter, freedom] = [0, 1].map(|own| sums.iter().map(|sum| sum[own]).sum::<f64>());
    let usual = (scatter / freedom.max(1.0)).max(f64::MIN_POSITIVE);
    let weight = |sum: &[f64; 2]| (sum[1] + PRIOR) / (sum[0] / usual + PRIOR);
    let mean = sums.iter().map(|sum| weight(sum) * (sum[1] + PRIOR)).sum::<f64>()
        / (freedom + PRIOR * views as f64);
    sums.iter().map(|sum| (weight(sum) / mean) as f32).collect()
}
