//! Improving all poses at once, by robust ICP over every pair that overlaps.

use nalgebra::{Matrix6, Vector6};
use rayon::prelude::*;

use super::Pose;
use super::icp::{Equations, MIN_PAIRS, adjoint, motion};
use super::layout::{Layout, probes_per_pair};
use super::surfels::Surfels;
use super::view::View;
use crate::geometry::DisjointSets;
use crate::progress::{Canceled, Progress};

/// The scales of the loss on the key points: for poses from elsewhere, and for those of the search.
pub const FROM_ROUGH: &[f64] = &[1.5, 0.7, 0.3];
pub const FROM_CLOSE: &[f64] = &[0.4];
/// The first scale on the fine surfels. The last is this many mean distances, where the loss is as good as
/// least squares on noise.
const FINE_SCALE: f64 = 0.2;
const LAST_SCALE: f64 = 4.0;
const MIN_SCALE: f64 = 0.01;
/// Probes per scan in a step, and in the steps at the last scale.
const PROBES: usize = 2000;
const LAST_PROBES: usize = 8000;
/// A scale is done when no scan moves by more than this share of it.
const SETTLED: f64 = 0.05;
const MAX_STEPS: usize = 12;

/// Moves `scans` within their groups. Those with the same entry in `bodies`, which is one of them, move as one.
pub fn refine(
    views: &[View],
    layout: &mut Layout,
    scans: &[usize],
    bodies: &[usize],
    coarse_scales: &[f64],
    progress: Progress,
) -> Result<(), Canceled> {
    let mut problem = Problem { views, layout, scans, bodies, progress };
    for &scale in coarse_scales {
        problem.settle(|view| &view.keys, scale, PROBES)?;
    }
    let distance = problem.settle(|view| &view.fine, FINE_SCALE, PROBES)?;
    let scale = (LAST_SCALE * distance).max(MIN_SCALE);
    problem.settle(|view| &view.fine, scale, LAST_PROBES).map(drop)
}

struct Problem<'a> {
    views: &'a [View],
    layout: &'a mut Layout,
    scans: &'a [usize],
    bodies: &'a [usize],
    progress: Progress<'a>,
}

/// The equations of a pair, with the maps from the twists of its two bodies to its own.
struct Link {
    bodies: [usize; 2],
    maps: [Matrix6<f64>; 2],
    equations: Equations,
}

impl Problem<'_> {
    /// Steps at one scale until the poses rest, and returns the mean distance between the scans.
    fn settle(
        &mut self,
        level: fn(&View) -> &Surfels,
        scale: f64,
        probes: usize,
    ) -> Result<f64, Canceled> {
        let Self { views, scans, bodies, .. } = *self;
        let groups = &self.layout.groups;
        let mut pairs = self.layout.near_pairs(views, scans);
        pairs.retain(|&[a, b]| bodies[a] != bodies[b] && groups[a] == groups[b]);
        let probes = probes_per_pair(probes * scans.len(), pairs.len()).max(10 * MIN_PAIRS);
        let both_ways = pairs.into_iter().flat_map(|[a, b]| [[a, b], [b, a]]);
        let mut pairs: Vec<(usize, [usize; 2])> = both_ways.enumerate().collect();
        let mut distance = 0.0;
        for _ in 0..MAX_STEPS {
            self.progress.report(0.0)?;
            let layout = &*self.layout;
            let centre = |body: usize| layout.poses[body].translation.vector;
            let link = |&(variant, pair): &(usize, [usize; 2])| {
                let bodies = pair.map(|scan| bodies[scan]);
                let [source, target] =
                    bodies.map(|body| adjoint(&layout.poses[pair[1]], &centre(body)));
                let equations =
                    layout.overlay(views, pair, level).equations(probes, variant, scale);
                Link { bodies, maps: [source, -target], equations }
            };
            let mut links: Vec<Link> = pairs.par_iter().map(link).collect();
            let mut counts = links.iter().map(|link| link.equations.count);
            pairs.retain(|_| counts.next() > Some(0));
            links.retain(|link| link.equations.count >= MIN_PAIRS);
            let count: usize = links.iter().map(|link| link.equations.count).sum();
            let sum: f64 = links.iter().map(|link| link.equations.distance_sum).sum();
            distance = sum / count.max(1) as f64;

            let about_centre = |(body, twist): (usize, &Vector6<f64>)| {
                Pose::from(centre(body)) * motion(twist) * Pose::from(-centre(body))
            };
            let motions: Vec<Pose> =
                solve(&links, views.len()).iter().enumerate().map(about_centre).collect();
            let mut farthest: f64 = 0.0;
            for &scan in scans {
                let (before, pose) = (self.layout.poses[scan], &mut self.layout.poses[scan]);
                *pose = motions[bodies[scan]] * before;
                farthest = farthest.max(views[scan].displacement(&before, pose));
            }
            if farthest < SETTLED * scale {
                break;
            }
        }
        Ok(distance)
    }
}

/// Each body's twist, by conjugate gradients with the diagonal blocks as preconditioner. The first of
/// each connected set of bodies stays.
fn solve(links: &[Link], count: usize) -> Vec<Vector6<f64>> {
    type Twists = Vec<Vector6<f64>>;
    let (mut sets, zeros) = (DisjointSets::new(count), vec![Vector6::zeros(); count]);
    let (mut diagonal, mut residual) = (vec![Matrix6::zeros(); count], zeros.clone());
    for Link { bodies, maps, equations } in links {
        sets.join(bodies[0], bodies[1]);
        for (&body, map) in bodies.iter().zip(maps) {
            diagonal[body] += map.transpose() * equations.hessian * map;
            residual[body] -= map.tr_mul(&equations.gradient);
        }
    }
    let inverse = |(body, block): (usize, &Matrix6<f64>)| {
        let factors = block.cholesky().filter(|_| sets.find(body) != body);
        factors.map_or(Matrix6::zeros(), |factors| factors.inverse())
    };
    let inverses: Vec<Matrix6<f64>> = diagonal.iter().enumerate().map(inverse).collect();
    let precondition =
        |r: &Twists| -> Twists { inverses.iter().zip(r).map(|(m, r)| m * r).collect() };
    let dot = |a: &Twists, b: &Twists| a.iter().zip(b).map(|(a, b)| a.dot(b)).sum::<f64>();

    let (mut twists, mut heading) = (zeros.clone(), precondition(&residual));
    let mut size = dot(&residual, &heading);
    let goal = 1e-10 * size;
    for _ in 0..12 * count {
        let mut product = zeros.clone();
        for Link { bodies: [a, b], maps, equations } in links {
            let force = equations.hessian * (maps[0] * heading[*a] + maps[1] * heading[*b]);
            product[*a] += maps[0].tr_mul(&force);
            product[*b] += maps[1].tr_mul(&force);
        }
        let step = size / dot(&heading, &product);
        if size <= goal || !step.is_normal() {
            break;
        }
        for body in 0..count {
            twists[body] += heading[body] * step;
            residual[body] -= product[body] * step;
        }
        let next = precondition(&residual);
        let next_size = dot(&residual, &next);
        heading =
            next.iter().zip(&heading).map(|(next, old)| next + old * (next_size / size)).collect();
        size = next_size;
    }
    twists
}
