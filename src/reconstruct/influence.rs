//! How far each tangent plane reaches (Liu and Yuen 3.2).

use super::blocks::MAX_LEVEL;
use crate::cloud::{Completion, OrientedSurfels, Surfel};
use crate::geometry::Vec3;

/// In cells: every corner of a cube that the surface passes through must be in reach.
const MIN_REACH: f64 = 2.4;
/// In cells: the work grows with the cube of the reach. Wider gaps are closed on the mesh.
const MAX_REACH: f64 = 16.0;
/// Scaling widens the field by at most this factor, for the same reason.
const MAX_WIDENING: f64 = 3.0;

/// In the usual spacing: the radius of a neighbourhood of evenly spread surfels.
const USUAL_RADIUS: f64 = 2.2;
/// In neighbourhood radii: a surfel reaches a little past its neighbours.
const REACH: f64 = 1.15;
/// In neighbourhood radii: balls this wide around randomly placed surfels leave no gaps. In cells: no
/// smaller ball is sure to hold a node.
const BALL_RADIUS: f64 = 0.5;
const MIN_BALL_RADIUS: f64 = 1.0;
/// In natural reaches: how far a border runs past the data.
const BORDER_REACH: f64 = 0.4;
/// In natural reaches: from where on a vertex spans a gap.
const REMOTE_REACH: f64 = 0.75;
/// The share of a widened reach that a border gains; the rest has too little weight to be smooth.
const WIDENED_BORDER: f64 = 0.8;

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

    /// The level of the grid that suits the surfel.
    pub fn level(&self, surfel: &Surfel) -> u32 {
        let usual = self.oriented.usual_spacing().max(self.cell);
        let ratio = f64::from(surfel.radius) / (USUAL_RADIUS * usual);
        (ratio as u32).max(1).ilog2().max(surfel.level).min(MAX_LEVEL)
    }

    pub fn cell_at(&self, surfel: &Surfel) -> f64 {
        self.cell * f64::from(1 << self.level(surfel))
    }

    /// 0 unless the surfel is solid.
    pub fn ball_radius(&self, surfel: &Surfel) -> f64 {
        if !surfel.is_ball() {
            return 0.0;
        }
        (BALL_RADIUS * f64::from(surfel.radius)).max(MIN_BALL_RADIUS * self.cell_at(surfel))
    }

    /// The radius that the data suggests.
    pub fn natural_reach(&self, surfel: &Surfel) -> f64 {
        (REACH * f64::from(surfel.radius)).max(MIN_REACH * self.cell_at(surfel))
    }

    pub fn reach(&self, surfel: &Surfel) -> f64 {
        let cell = self.cell_at(surfel);
        if surfel.is_ball() {
            // The far corner of each cube that the ball's surface passes through.
            return (self.ball_radius(surfel) + 3f64.sqrt() * cell).min(MAX_REACH * cell);
        }
        let scaled = self.natural_reach(surfel) * self.scale_at(&surfel.position).min(MAX_WIDENING);
        scaled.clamp(MIN_REACH * cell, MAX_REACH * cell)
    }

    /// The surfels that make up the field: those of the data, then those that complete its planes.
    pub fn surfels(&self) -> Vec<&Surfel> {
        let added = self.oriented.completion.iter().flat_map(|completion| &completion.surfels);
        let measured = self.oriented.surfels.iter().filter(|surfel| !surfel.is_stray());
        measured.chain(added.filter(|surfel| self.may_span(&surfel.position))).collect()
    }

    /// A scale below 1 asks for gaps to stay open.
    fn may_span(&self, position: &Vec3) -> bool {
        self.scale_at(position) >= 1.0
    }

    pub fn nearest(&self, position: &Vec3) -> (&Surfel, f64) {
        let (index, distance) = self.oriented.index.nearest(position);
        (&self.oriented.surfels[index], distance)
    }

    /// Whether no data is near. Closer in, the surface between points is no better than a fit to
    /// them.
    pub fn is_remote(&self, position: &Vec3) -> bool {
        let (surfel, distance) = self.nearest(position);
        distance > REMOTE_REACH * self.natural_reach(surfel)
    }

    pub fn is_between_rays(&self, position: &Vec3) -> bool {
        self.oriented
            .completion
            .as_ref()
            .is_some_and(|completion| completion.is_between_rays(position))
    }

    /// Whether rays have passed through a place.
    pub fn is_empty(&self, position: &Vec3) -> bool {
        let station = (!self.oriented.sensors.is_empty()).then(|| self.nearest(position).0.station);
        station
            .flatten()
            .is_some_and(|own| self.oriented.empty_space.contains(position, own as usize, 0.0))
    }

    /// Whether data lies close enough for a border to reach this far.
    pub fn supports(&self, position: &Vec3) -> bool {
        let is_completed = |completion: &Completion| {
            let (index, distance) = completion.index.nearest(position);
            self.may_span(position) && self.covers(&completion.surfels[index], distance)
        };
        let covers = |(surfel, distance)| self.covers(surfel, distance);
        covers(self.nearest(position))
            || self.oriented.nearest_merged(position).is_some_and(covers)
            || self.oriented.completion.as_ref().is_some_and(is_completed)
    }

    fn covers(&self, surfel: &Surfel, distance: f64) -> bool {
        let natural = self.natural_reach(surfel);
        let widening = if surfel.is_ball() {
            self.ball_radius(surfel)
        } else {
            WIDENED_BORDER * (self.reach(surfel) - natural).max(0.0)
        };
        !surfel.is_stray() && distance < BORDER_REACH * natural + widening
    }
}
