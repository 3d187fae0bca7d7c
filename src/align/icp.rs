//! One step of robust ICP between two scans, with the symmetric point-to-plane distance (Rusinkiewicz
//! 2019).
//!
//! A small motion is a twist: a turn about the origin, then a shift.

use nalgebra::{Matrix3, Matrix6, Vector6};

use super::surfels::{Surfel, Surfels};
use super::{Pose, moved};
use crate::geometry::{Vec3, direction};

/// Surfels whose normals are more than 45 degrees apart are not the same place.
pub const MIN_COSINE: f64 = 0.7;
/// The price of moving a point, beside that of its distance. It keeps noise from sliding a scan along a
/// direction that the shape leaves free, and hardly slows any other.
const DAMPING: f64 = 1e-3;
/// Partners are sought this many times the scale of the loss away, and one surfel more.
const REACH: f64 = 3.0;
/// Fewer pairs than this cannot hold six degrees of freedom against noise.
pub const MIN_PAIRS: usize = 10;

/// Two scans at one size of surfels, and how they lie to each other.
#[derive(Clone, Copy)]
pub struct Overlay<'a> {
    pub source: &'a Surfels,
    pub target: &'a Surfels,
    /// From the source's coordinates to the target's.
    pub pose: Pose,
    /// -1 if their normals are on opposite sides of the surface.
    pub sign: f64,
}

/// A surfel of the source and its partner, in the target's coordinates.
pub struct Correspondence {
    pub position: Vec3,
    pub normals: [Vec3; 2],
    pub distance: f64,
}

/// The Gauss-Newton equations for a twist of the source, in the target's coordinates.
#[derive(Clone, Copy, Default)]
pub struct Equations {
    pub hessian: Matrix6<f64>,
    pub gradient: Vector6<f64>,
    pub count: usize,
    /// Of the distances, each capped at the scale of the loss.
    pub distance_sum: f64,
}

impl Overlay<'_> {
    pub fn correspondences(
        &self,
        probes: usize,
        variant: usize,
        scale: f64,
    ) -> impl Iterator<Item = Correspondence> {
        let partner = move |own: &Surfel| {
            let position = moved(&self.pose, &own.position);
            let other = self.target.nearest(&position, REACH * scale + own.radius.min(1.0))?;
            let (normal, offset) =
                (self.pose.rotation * own.normal * self.sign, position - other.position);
            let distance = direction(normal + other.normal).dot(&offset);
            // Beyond the border of the target, the nearest point is not the same place.
            let sideways = if other.is_inner { other.radius + scale } else { 0.3 * other.radius };
            let is_over = offset.norm_squared() - distance * distance < sideways * sideways;
            (is_over && normal.dot(&other.normal) > MIN_COSINE && distance.abs() < REACH * scale)
                .then(|| Correspondence {
                    position: position - offset / 2.0,
                    normals: [normal, other.normal],
                    distance,
                })
        };
        self.source.probes(variant).take(probes).filter_map(partner)
    }

    /// `scale` is that of the Cauchy loss.
    pub fn equations(&self, probes: usize, variant: usize, scale: f64) -> Equations {
        let (mut equations, mut inertia) = (Equations::default(), Inertia::default());
        for Correspondence { position, normals, distance } in
            self.correspondences(probes, variant, scale)
        {
            let row = jacobian(&position, &direction(normals[0] + normals[1]));
            let weight = 1.0 / (1.0 + (distance / scale).powi(2));
            equations.hessian += row * (row * weight).transpose();
            equations.gradient += row * (weight * distance);
            equations.count += 1;
            equations.distance_sum += distance.abs().min(scale);
            inertia.add(&position, weight);
        }
        equations.hessian += inertia.matrix() * DAMPING;
        equations
    }

    /// The pose after one step at each of the `scales`, unless the scans come apart.
    pub fn settled(mut self, probes: usize, scales: &[f64]) -> Option<Pose> {
        for &scale in scales {
            let equations =
                Some(self.equations(probes, 0, scale)).filter(|e| e.count >= MIN_PAIRS)?;
            self.pose =
                motion(&-equations.hessian.cholesky()?.solve(&equations.gradient)) * self.pose;
        }
        Some(self.pose)
    }
}

/// How a twist moves a point along a normal.
pub fn jacobian(position: &Vec3, normal: &Vec3) -> Vector6<f64> {
    let moment = position.cross(normal);
    Vector6::new(moment.x, moment.y, moment.z, normal.x, normal.y, normal.z)
}

pub fn motion(twist: &Vector6<f64>) -> Pose {
    Pose::new(twist.fixed_rows::<3>(3).into(), twist.fixed_rows::<3>(0).into())
}

/// Takes a twist about `centre` in common coordinates to the coordinates of a scan at `pose`.
pub fn adjoint(pose: &Pose, centre: &Vec3) -> Matrix6<f64> {
    let back = pose.rotation.inverse().to_rotation_matrix().into_inner();
    let lever = back * (centre - pose.translation.vector).cross_matrix();
    blocks([[back, Matrix3::zeros()], [lever, back]])
}

/// Sums over points that give their squared motion under any twist.
#[derive(Default)]
pub struct Inertia {
    weight: f64,
    sum: Vec3,
    squares: Matrix3<f64>,
}

impl Inertia {
    pub fn add(&mut self, position: &Vec3, weight: f64) {
        self.weight += weight;
        self.sum += position * weight;
        self.squares += position * (position * weight).transpose();
    }

    pub fn matrix(&self) -> Matrix6<f64> {
        let (one, coupling) = (Matrix3::identity(), self.sum.cross_matrix());
        let turning = one * self.squares.trace() - self.squares;
        blocks([[turning, coupling], [coupling.transpose(), one * self.weight]])
    }
}

fn blocks(blocks: [[Matrix3<f64>; 2]; 2]) -> Matrix6<f64> {
    Matrix6::from_fn(|row, column| blocks[row / 3][column / 3][(row % 3, column % 3)])
}
