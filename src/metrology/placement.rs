//! Placing a scan on its reference: poses from the search that aligns scans, then robust ICP on the reference's
//! own faces.

use nalgebra::{Matrix6, Vector6};
use rayon::prelude::*;

use super::fitting::SIGMA_PER_MEDIAN;
use crate::align::{Inertia, jacobian, motion, poses_on};
use crate::cloud::PointCloud;
use crate::geometry::{Bounds, Motion, Vec3, moved, narrow, quantile, subsample};
use crate::mesh::{FaceId, Locator, Mesh, for_each_area_sample};

/// Of the reference's size: how far off a start may be, and the distance within which poses are compared.
const START_REACH: f64 = 0.03;
const SCORE_REACH: f64 = 0.003;
/// The loss ends this many standard deviations from the surface, so that a dent does not shift the part.
const TUKEY: f64 = 3.5;
const MIN_COSINE: f64 = 0.5;
/// A pose must explain this much more than the given one to replace it, since a symmetric part has several.
const CLEAR_GAIN: f64 = 1.005;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    Given,
    Any,
}

/// The motion that lays the `points`, which have normals, on the reference.
pub fn place(points: &[(Vec3, Vec3)], reference: &Mesh, given: Motion, start: Start) -> Motion {
    let size = Bounds::of(reference.positions()).extent().max();
    let size = size.min(Bounds::of(points.iter().map(|own| &own.0)).extent().max());
    let icp = Icp { locator: Locator::new(reference), size };
    let some = |count: usize| subsample(points, count).copied().collect::<Vec<_>>();
    let mut best = given;
    let mut reach = 3.0 * START_REACH;
    if start == Start::Any {
        let (few, more) = (some(1000), some(4000));
        let mut starts = poses_on(&sampled(reference, size), &cloud(points.iter().copied()));
        starts.push(given);
        let trial = |(number, &pose): (usize, &Motion)| {
            let pose = icp.settled(&few, pose, START_REACH, 8);
            let bonus = if number + 1 == starts.len() { CLEAR_GAIN } else { 1.0 };
            (icp.score(&more, &pose) * bonus, pose)
        };
        let trials: Vec<(f64, Motion)> = starts.par_iter().enumerate().map(trial).collect();
        best = trials.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(given, |own| own.1);
        reach = START_REACH / 3.0;
    }
    best = icp.settled(&some(4000), best, reach, 16);
    icp.settled(points, best, SCORE_REACH, 5)
}

fn cloud(points: impl Iterator<Item = (Vec3, Vec3)>) -> PointCloud {
    let (positions, normals) = points.map(|(position, normal)| (position, narrow(&normal))).unzip();
    PointCloud { positions, normals, ..PointCloud::default() }
}

fn sampled(mesh: &Mesh, size: f64) -> PointCloud {
    let count = (10_000.0 * mesh.area() / (size * size)).clamp(25_000.0, 200_000.0) as usize;
    let mut points = Vec::new();
    for_each_area_sample(mesh, count, 0, |face, shares| {
        points.push((mesh.point_at(face, shares), mesh.face_normal(face)));
    });
    cloud(points.into_iter())
}

struct Icp<'a> {
    locator: Locator<'a>,
    size: f64,
}

impl Icp<'_> {
    /// The place, the reference's normal and the height of each point that lies over it within `reach`.
    fn heights(
        &self,
        points: &[(Vec3, Vec3)],
        pose: &Motion,
        reach: f64,
    ) -> Vec<(Vec3, Vec3, f64)> {
        let mesh = self.locator.mesh();
        let height = |(position, normal): &(Vec3, Vec3)| {
            let position = moved(pose, position);
            let face = Some(self.locator.nearest_within(&position, reach))
                .filter(|&own| own != FaceId::NONE)?;
            let foot = mesh.foot(face, &position);
            (!foot.is_on_border && foot.normal.dot(&(pose.rotation * normal)) > MIN_COSINE)
                .then_some((position, foot.normal, foot.height))
        };
        points.par_iter().with_min_len(1024).filter_map(height).collect()
    }

    fn score(&self, points: &[(Vec3, Vec3)], pose: &Motion) -> f64 {
        let reach = SCORE_REACH * self.size;
        // A noisy scan has few points within the first reach, and many within the second.
        let gain = |height: f64| {
            [1.0, 5.0]
                .map(|own| (1.0 - (height / (own * reach)).powi(2)).max(0.0))
                .iter()
                .sum::<f64>()
        };
        self.heights(points, pose, 5.0 * reach).iter().map(|own| gain(own.2)).sum()
    }

    /// The loss narrows from `reach`, a share of the size, to the noise.
    fn settled(
        &self,
        points: &[(Vec3, Vec3)],
        mut pose: Motion,
        reach: f64,
        steps: usize,
    ) -> Motion {
        let mut reach = reach * self.size;
        for _ in 0..steps {
            let heights = self.heights(points, &pose, 2.0 * reach);
            let mut distances: Vec<f64> = heights.iter().map(|own| own.2.abs()).collect();
            reach = (TUKEY * SIGMA_PER_MEDIAN * quantile(&mut distances, 0.5)).max(0.6 * reach);
            let (mut hessian, mut gradient) = (Matrix6::zeros(), Vector6::zeros());
            let mut inertia = Inertia::default();
            for (position, normal, height) in &heights {
                let (row, weight) =
                    (jacobian(position, normal), (1.0 - (height / reach).powi(2)).max(0.0).powi(2));
                hessian += row * (row * weight).transpose();
                gradient += row * (weight * height);
                inertia.add(position, weight);
            }
            // The damping holds a cylinder or a plane where it is, along the directions that they leave free.
            let Some(factors) = (hessian + inertia.matrix() * 1e-4).cholesky() else { break };
            pose = motion(&-factors.solve(&gradient)) * pose;
        }
        pose
    }
}
