//! How far each tangent plane reaches (Liu and Yuen 3.2).

use crate::cloud::{OrientedSurfels, Surfel};
use crate::geometry::Vec3;

/// In cells: every corner of a cube that the surface passes through must be in reach.
const MIN_REACH: f64 = 2.4;
/// In cells: the work grows with the cube of the reach. Wider gaps are closed on the mesh.
const MAX_REACH: f64 = 16.0;
/// Scaling widens the field by at most this factor, for the same reason.
const MAX_WIDENING: f64 = 3.0;

/// A sphere in which the influence radius is scaled.
#[derive(Debug, Clone, Copy)]
pub struct Region {
    pub centre: Vec3,
    pub radius: f64,
    pub scale: f64,
}

pub struct Influence<'a> {
    pub oriented: &'a OrientedSurfels,
    pub cell: f64,
    pub scale: f64,
    pub regions: &'a [Region],
}

impl Influence<'_> {
    /// The user's scale at a position; the last region that holds it counts.
    pub fn scale_at(&self, position: &Vec3) -> f64 {
        let holds = |region: &&Region| (position - region.centre).norm() <= region.radius;
        self.scale * self.regions.iter().rev().find(holds).map_or(1.0, |region| region.scale)
    }

    /// The radius that the data suggests.
    pub fn natural_reach(&self, surfel: &Surfel) -> f64 {
        (1.15 * f64::from(surfel.radius)).max(MIN_REACH * self.cell)
    }

    pub fn reach(&self, surfel: &Surfel) -> f64 {
        let scaled = self.natural_reach(surfel) * self.scale_at(&surfel.position).min(MAX_WIDENING);
        scaled.clamp(MIN_REACH * self.cell, MAX_REACH * self.cell)
    }

    pub fn nearest(&self, position: &Vec3) -> (&Surfel, f64) {
        let (index, distance) = self.oriented.index.nearest(position);
        (&self.oriented.surfels[index], distance)
    }

    /// Whether no data is near. Closer in, the surface between points is no better than a fit to
    /// them.
    pub fn is_remote(&self, position: &Vec3) -> bool {
        let (surfel, distance) = self.nearest(position);
        distance > 0.75 * self.natural_reach(surfel)
    }

    /// Whether data lies close enough for a border to reach this far.
    pub fn supports(&self, position: &Vec3) -> bool {
        let (surfel, distance) = self.nearest(position);
        let natural = self.natural_reach(surfel);
        !surfel.is_stray && distance < 0.4 * natural + 0.8 * (self.reach(surfel) - natural).max(0.0)
    }
}
