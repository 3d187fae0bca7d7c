//! Whether the shape of an overlap holds a pose (Gelfand et al. 2003). A plane, a cylinder or a sphere
//! slides along itself.

use std::collections::BTreeMap;

use nalgebra::Matrix6;
use rayon::prelude::*;

use super::icp::{Correspondence, Inertia, MIN_PAIRS, Overlay, adjoint, jacobian};
use super::layout::Layout;
use super::view::View;
use crate::geometry::{DisjointSets, Vec3};

/// Every motion must put this share of its square along the normals: a slope of about 2.5 degrees.
const MIN_STIFFNESS: f64 = 0.002;
/// Pairs of surfels that are enough to average out the noise, and the most probes to find them with.
const PAIRS: usize = 400;
const PROBES: usize = 1500;
const SCALE: f64 = 0.15;

/// The squared motion of an overlap under a twist: along its normals, and in all.
#[derive(Clone, Copy, Default)]
pub struct Stiffness {
    along_normals: Matrix6<f64>,
    in_all: Matrix6<f64>,
    count: usize,
}

impl Stiffness {
    pub fn of(overlay: &Overlay) -> Self {
        Self::of_pairs(overlay.correspondences(PROBES, 0, SCALE).take(PAIRS))
    }

    /// The number of probes that would hold the weakest direction as firmly, if they faced along it.
    pub fn least(overlay: &Overlay) -> f64 {
        let own = Self::of_pairs(overlay.correspondences(2 * PROBES, 0, SCALE));
        let whitening = own.in_all.cholesky().and_then(|factors| factors.l().try_inverse());
        whitening.map_or(0.0, |by| {
            (by * own.along_normals * by.transpose()).symmetric_eigenvalues().min()
                * own.count as f64
        })
    }

    fn of_pairs(pairs: impl Iterator<Item = Correspondence>) -> Self {
        let (mut stiffness, mut inertia) = (Self::default(), Inertia::default());
        for pair in pairs {
            // One factor from each scan: their noise is independent, so it does not pass for shape.
            let [a, b] = pair.normals.map(|normal| jacobian(&pair.position, &normal));
            stiffness.along_normals += a * b.transpose();
            stiffness.count += 1;
            inertia.add(&pair.position, 1.0);
        }
        let along_normals = stiffness.along_normals.symmetric_part();
        Self { along_normals, in_all: inertia.matrix(), ..stiffness }
    }

    pub fn holds(&self) -> bool {
        let margin = self.along_normals - self.in_all * MIN_STIFFNESS;
        self.count >= MIN_PAIRS && margin.cholesky().is_some()
    }
}

/// Labels the scans that hold each other in place. Those of one body do so from the start.
pub fn rigid_sets(
    views: &[View],
    layout: &Layout,
    pairs: &[[usize; 2]],
    bodies: &[usize],
) -> Vec<usize> {
    let in_common_coordinates = |&[a, b]: &[usize; 2]| {
        let local = Stiffness::of(&layout.overlay(views, [a, b], |view| &view.fine));
        let to_local = adjoint(&layout.poses[b], &Vec3::zeros());
        let [along_normals, in_all] =
            [local.along_normals, local.in_all].map(|form| to_local.transpose() * form * to_local);
        Stiffness { along_normals, in_all, ..local }
    };
    let links: Vec<Stiffness> = pairs.par_iter().map(in_common_coordinates).collect();
    let mut sets = DisjointSets::new(views.len());
    bodies.iter().enumerate().for_each(|(scan, &body)| sets.join(scan, body));
    loop {
        let mut sums = BTreeMap::<[usize; 2], Stiffness>::new();
        for (pair, link) in pairs.iter().zip(&links) {
            let [a, b] = pair.map(|scan| sets.find(scan));
            let sum = sums.entry([a.min(b), a.max(b)]).or_default();
            sum.along_normals += link.along_normals;
            sum.in_all += link.in_all;
            sum.count += link.count;
        }
        sums.retain(|[a, b], sum| a != b && sum.holds());
        if sums.is_empty() {
            return (0..views.len()).map(|scan| sets.find(scan)).collect();
        }
        sums.keys().for_each(|&[a, b]| sets.join(a, b));
    }
}
