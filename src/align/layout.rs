//! Where the scans lie, and which of them are known to belong together.

use rayon::prelude::*;

use super::Pose;
use super::contact::{Contact, REACH};
use super::icp::Overlay;
use super::side::Side;
use super::surfels::Surfels;
use super::view::View;
use crate::geometry::even_order;

/// Of a scan's many neighbours about this many are compared with it, so that the work grows in step with
/// the number of scans.
const MAX_PARTNERS: usize = 40;

#[derive(Clone)]
pub struct Layout {
    /// From each view's coordinates to common ones.
    pub poses: Vec<Pose>,
    /// Within a group, the normals times these signs are on one side of the surface.
    pub signs: Vec<f64>,
    /// Each scan's group, named by its first scan. Poses mean something only within a group.
    pub groups: Vec<usize>,
}

impl Layout {
    /// Each scan is alone in its group.
    pub fn new(poses: Vec<Pose>) -> Self {
        Self { signs: vec![1.0; poses.len()], groups: (0..poses.len()).collect(), poses }
    }

    pub fn given(views: &[View], unit: f64) -> Self {
        Self::new(
            views.iter().map(|view| Pose::from((view.centre - views[0].centre) / unit)).collect(),
        )
    }

    pub fn members(&self, group: usize) -> Vec<usize> {
        (0..self.groups.len()).filter(|&scan| self.groups[scan] == group).collect()
    }

    /// From the coordinates of `a` to those of `b`.
    pub fn relative(&self, [a, b]: [usize; 2]) -> Pose {
        self.poses[b].inv_mul(&self.poses[a])
    }

    pub fn sign(&self, [a, b]: [usize; 2]) -> f64 {
        self.signs[a] * self.signs[b]
    }

    pub fn overlay<'a>(
        &self,
        views: &'a [View],
        pair: [usize; 2],
        level: fn(&View) -> &Surfels,
    ) -> Overlay<'a> {
        let [source, target] = pair.map(|scan| level(&views[scan]));
        Overlay { source, target, pose: self.relative(pair), sign: self.sign(pair) }
    }

    /// Moves the group of `a` by `motion`, and joins it to that of `b` with `sign` between the two scans.
    /// `None` if that would reverse a side that was given.
    pub fn joined(
        &self,
        views: &[View],
        [a, b]: [usize; 2],
        motion: Option<Pose>,
        sign: f64,
    ) -> Option<Self> {
        let (mut joined, flip) = (self.clone(), sign * self.sign([a, b]));
        let name = self.groups[a].min(self.groups[b]);
        for scan in self.members(self.groups[a]) {
            joined.poses[scan] =
                motion.map_or(self.poses[scan], |motion| motion * self.poses[scan]);
            joined.signs[scan] *= flip;
        }
        let is_member = |group: &&mut usize| [self.groups[a], self.groups[b]].contains(group);
        joined.groups.iter_mut().filter(is_member).for_each(|group| *group = name);
        let given =
            joined.members(name).into_iter().filter(|&scan| views[scan].side == Side::Given);
        let signs: Vec<f64> = given.map(|scan| joined.signs[scan]).collect();
        signs.iter().all(|&sign| sign == signs[0]).then_some(joined)
    }

    pub fn are_near(&self, views: &[View], [a, b]: [usize; 2]) -> bool {
        let apart = self.poses[a].translation.vector - self.poses[b].translation.vector;
        apart.norm() < views[a].radius + views[b].radius + REACH
    }

    /// The pairs among `scans` that may touch, each once.
    pub fn near_pairs(&self, views: &[View], scans: &[usize]) -> Vec<[usize; 2]> {
        let mut pairs = Vec::new();
        for &a in scans {
            let apart = |b: usize| self.relative([a, b]).translation.vector.norm();
            let is_partner = |&b: &usize| b != a && self.are_near(views, [a, b]);
            let mut near: Vec<(f64, usize)> =
                scans.iter().copied().filter(is_partner).map(|b| (apart(b), b)).collect();
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            // The nearest hold a scan best, and a sample of the others closes the loops.
            let others = near.split_off(near.len().min(MAX_PARTNERS / 2));
            near.extend(even_order(others.len(), 0.0).take(MAX_PARTNERS / 2).map(|at| others[at]));
            pairs.extend(near.into_iter().map(|(_, b)| [a.min(b), a.max(b)]));
        }
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    /// The contact of each pair, from about `budget` probes in all.
    pub fn contacts(
        &self,
        views: &[View],
        pairs: &[[usize; 2]],
        tolerance: fn(&View, &View) -> f64,
        budget: usize,
    ) -> Vec<Contact> {
        let budget = probes_per_pair(budget, pairs.len());
        let contact = |&pair: &[usize; 2]| {
            let [a, b] = pair.map(|scan| &views[scan]);
            Contact::of(a, b, &self.relative(pair), self.sign(pair), tolerance(a, b), budget)
        };
        pairs.par_iter().map(contact).collect()
    }
}

/// For each of the two directions.
pub fn probes_per_pair(budget: usize, pairs: usize) -> usize {
    (budget / (2 * pairs).max(1)).clamp(30, 4000)
}

/// The label that most of `scans` have; among equals, the lowest.
pub fn commonest(labels: &[usize], scans: &[usize]) -> usize {
    let mut counts = vec![0usize; labels.len()];
    scans.iter().for_each(|&scan| counts[labels[scan]] += 1);
    (0..labels.len()).rev().max_by_key(|&label| counts[label]).unwrap_or(0)
}
