//! What the scan says about one place on a plane.

use super::regions::{Flatness, PlanarRegion};
use crate::cloud::OrientedSurfels;
use crate::cloud::sight::LinesOfSight;
use crate::geometry::{NeighborIndex, Vec3};

/// In its radius: how far a surfel covers the surface.
const COVERED: f64 = 0.45;
/// A place is far from the data if it is this many times as far from the nearest point as this many others
/// are.
const REMOTE: f64 = 2.0;
const NEIGHBORS: usize = 8;

/// What the rays through a place say. Each overrules those before it.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub enum Sight {
    /// As through a window to the sky, or outside the field of view.
    #[default]
    NoReturn,
    Hidden,
    /// A ray went on behind the plane.
    Free,
    /// A ray ended on the plane, at this height above it.
    Seen(f32),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Place {
    pub sight: Sight,
    /// It is far from any point.
    pub is_remote: bool,
    /// The surfels make a surface here by themselves.
    pub is_covered: bool,
}

impl Place {
    pub fn may_be_surface(&self) -> bool {
        matches!(self.sight, Sight::Hidden | Sight::Seen(_))
    }
}

pub struct Evidence<'a> {
    oriented: &'a OrientedSurfels,
    sight: &'a LinesOfSight,
    flatness: Flatness<'a>,
    span_shadows: bool,
    points: Vec<Vec3>,
    index: NeighborIndex,
}

impl<'a> Evidence<'a> {
    pub fn new(
        oriented: &'a OrientedSurfels,
        sight: &'a LinesOfSight,
        flatness: Flatness<'a>,
        span_shadows: bool,
    ) -> Self {
        let points: Vec<Vec3> = sight.hits().map(|hit| hit.position).collect();
        Self {
            oriented,
            sight,
            flatness,
            span_shadows,
            index: NeighborIndex::new(points.iter().copied()),
            points,
        }
    }

    /// What the rays say about the cell of this size around a position on the region's plane. Until [`Self::weigh`] has
    /// looked, it is taken to be far from the data.
    pub fn at(&self, position: &Vec3, cell: f64, region: &PlanarRegion) -> Place {
        let place = Place { sight: self.sight_at(position, region), ..Place::default() };
        if place.may_be_surface() && self.is_beyond_edge(position, cell, region) {
            return Place { sight: Sight::Free, ..place };
        }
        Place { is_remote: place.may_be_surface(), ..place }
    }

    /// Adds what the nearest data says.
    pub fn weigh(&self, place: &mut Place, position: &Vec3, cell: f64, region: &PlanarRegion) {
        let (nearest, distance) = self.index.nearest(position);
        place.is_remote = distance > cell && distance > REMOTE * self.neighborhood_radius(nearest);
        place.is_covered = self.is_covered(position, cell, region);
    }

    fn sight_at(&self, position: &Vec3, region: &PlanarRegion) -> Sight {
        let sights = self.sight.towards(position, &region.plane.normal).map(|hit| {
            let height = region.plane.height(&hit.position);
            let tolerance = self.flatness.at(&hit.position);
            if height < -tolerance {
                Sight::Free
            } else if height < tolerance && region.admits(&self.oriented.surfels[hit.surfel]) {
                Sight::Seen(height as f32)
            } else if self.span_shadows {
                Sight::Hidden
            } else {
                Sight::NoReturn
            }
        });
        sights.fold(Sight::NoReturn, |best, sight| if sight > best { sight } else { best })
    }

    /// Whether the place is in front of a wall that drops from the plane, where the rays are too few to show that.
    fn is_beyond_edge(&self, position: &Vec3, cell: f64, region: &PlanarRegion) -> bool {
        /// In cells.
        const REACH: f64 = 4.0;
        let below = position - region.plane.normal * (REACH * cell / 2.0);
        let Some(nearest) = self.oriented.index.nearest_within(&below, REACH * cell) else {
            return false;
        };
        let wall = &self.oriented.surfels[nearest];
        wall.is_resolved()
            && !region.admits(wall)
            && region.plane.height(&wall.position) < -cell
            && wall.normal.dot(&(position - wall.position)) > 0.0
    }

    fn neighborhood_radius(&self, point: usize) -> f64 {
        let last = self.index.nearest_n(&self.points[point], NEIGHBORS + 1).last();
        last.map_or(0.0, |last| (self.points[last as usize] - self.points[point]).norm())
    }

    fn is_covered(&self, position: &Vec3, cell: f64, region: &PlanarRegion) -> bool {
        let (nearest, distance) = self.oriented.index.nearest(position);
        let surfel = &self.oriented.surfels[nearest];
        // Data that is finer than the cells knows better, whatever it shows.
        if f64::from(surfel.radius) < cell && !surfel.is_stray() {
            return distance < COVERED * cell;
        }
        distance < COVERED * f64::from(surfel.radius)
            && surfel.is_resolved()
            && region.admits(surfel)
    }
}
