//! Where on its plane a region was seen, and where it may go on unseen.

use std::ops::Range;

use rayon::prelude::*;

use super::evidence::{Evidence, Place, Sight};
use super::raster::Raster;
use super::regions::PlanarRegion;
use crate::geometry::Vec3;

/// In the side of a square of the region's area: a small region says little about what is far from it.
const MAX_RADIUS_SHARE: f64 = 0.5;
/// In closing radii: two regions meet if both come this near to their planes' common line.
const MEETING_REACH: f64 = 1.5;
/// In closing radii: how far from its resolved surfels a region is looked for.
const REACH: f64 = 3.0;
/// The cosine of 60 degrees. Planes that cross at less have no sure common line.
const CROSSING_COSINE: f64 = 0.5;

pub struct Footprint<'a> {
    pub region: &'a PlanarRegion,
    pub raster: Raster,
    /// Per cell.
    pub places: Vec<Place>,
    max_radius: f64,
    /// Per cell: how far it is from what was seen of the region.
    to_seen: Vec<f32>,
    /// The cells on the lines where it would meet other regions, each with the wider of their two gaps
    /// to that cell.
    corners: Vec<(usize, f64)>,
}

impl<'a> Footprint<'a> {
    /// For closing radii up to `max_radius`.
    pub fn new(
        region: &'a PlanarRegion,
        others: &[PlanarRegion],
        evidence: &Evidence,
        max_radius: f64,
        cell: f64,
    ) -> Self {
        let max_radius = max_radius.min(MAX_RADIUS_SHARE * region.area.sqrt());
        // An empty band around it keeps the closing from running into the raster's edge.
        let margin = (REACH + 1.0) * max_radius + 2.0 * cell;
        let raster = Raster::around(&region.plane, &region.members, margin, cell);
        let members = || region.members.iter().filter_map(|member| raster.cell_at(member));
        let mut is_member = vec![false; raster.len()];
        members().for_each(|cell| is_member[cell] = true);
        let to_members = raster.distances(|cell| is_member[cell]);
        let place = |cell: usize| match f64::from(to_members[cell]) < REACH * max_radius {
            true => evidence.at(&raster.position(cell), raster.cell, region),
            false => Place::default(),
        };
        let mut places: Vec<Place> =
            (0..raster.len()).into_par_iter().with_min_len(1024).map(place).collect();
        // The plane also slices through other things, but those do not touch the region.
        let is_seen =
            raster.flooded(members(), |cell| matches!(places[cell].sight, Sight::Seen(_)));
        let to_seen = raster.distances(|cell| is_seen[cell]);
        let corners: Vec<(usize, f64)> = (others.iter().flat_map(|other| feet(other, region)))
            .filter_map(|(foot, gap)| Some((raster.cell_at(&foot)?, gap)))
            .map(|(cell, gap)| (cell, gap.max(to_seen[cell].into())))
            .collect();
        // Searches far from all points are slow, so only the cells that the widest closing takes in get one.
        let mut is_known = is_seen;
        corners.iter().for_each(|&(cell, gap)| is_known[cell] |= gap < MEETING_REACH * max_radius);
        let closed = raster.closing(|cell| is_known[cell], max_radius);
        places.par_iter_mut().enumerate().with_min_len(256).for_each(|(cell, place)| {
            if (closed[cell] || is_known[cell]) && place.may_be_surface() {
                evidence.weigh(place, &raster.position(cell), raster.cell, region);
            }
        });
        Self { region, raster, places, max_radius, to_seen, corners }
    }

    /// The height above the plane at which the region was seen in a cell.
    pub fn seen_height(&self, cell: usize) -> Option<f32> {
        match self.places[cell].sight {
            Sight::Seen(height) if self.to_seen[cell] == 0.0 => Some(height),
            _ => None,
        }
    }

    /// Whether a cell touches or is just behind a region that rises from this one. A surfel there would reach
    /// through it, and leave a strip of surface behind the corner.
    pub fn is_in_wall(&self, cell: usize, wall: &Self, wall_cover: &[bool]) -> bool {
        /// In cells: how far behind the wall it is, and the height at which the wall is looked for.
        const DEPTHS: Range<f64> = -0.5..3.0;
        const HEIGHT: f64 = 2.0;
        let (normal, position) = (self.region.plane.normal, self.raster.position(cell));
        let above = position + normal * (HEIGHT * self.raster.cell);
        normal.dot(&wall.region.plane.normal).abs() < CROSSING_COSINE
            && DEPTHS.contains(&(-wall.region.plane.height(&position) / self.raster.cell))
            && wall.raster.cell_at(&above).is_some_and(|own| wall_cover[own])
    }

    /// Per cell, whether the region covers it: at its points, and in the gaps between them that a disc of
    /// this radius does not fit into.
    pub fn completed(&self, radius: f64) -> Vec<bool> {
        let (raster, radius) = (&self.raster, radius.min(self.max_radius));
        let is_measured = |cell: usize| self.to_seen[cell] == 0.0 && !self.places[cell].is_remote;
        let mut is_known: Vec<bool> = (0..raster.len()).map(is_measured).collect();
        for &(cell, gap) in &self.corners {
            is_known[cell] |= gap < MEETING_REACH * radius && self.places[cell].may_be_surface();
        }
        let closed = raster.closing(|cell| is_known[cell], radius);
        let is_possible = |cell: usize| closed[cell] && self.places[cell].may_be_surface();
        raster.flooded((0..raster.len()).filter(|&cell| is_measured(cell)), is_possible)
    }
}

/// If the regions face each other, as a wall and a floor do: where each member of the first would meet the
/// plane of the second, and how far that is.
fn feet(wall: &PlanarRegion, floor: &PlanarRegion) -> Vec<(Vec3, f64)> {
    let cosine = wall.plane.normal.dot(&floor.plane.normal);
    if cosine.abs() > CROSSING_COSINE || wall.plane.height(&floor.plane.centroid) <= 0.0 {
        return Vec::new();
    }
    let upward = (floor.plane.normal - wall.plane.normal * cosine) / (1.0 - cosine * cosine);
    let heights = wall.members.iter().map(|member| (member, floor.plane.height(member)));
    heights
        .filter(|(_, height)| *height > 0.0)
        .map(|(member, height)| (member - upward * height, height))
        .collect()
}
