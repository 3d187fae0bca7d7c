//! Where the data is: discs that cover the scanned surface, and the space that the scanner saw to be empty.

use crate::cloud::EmptySpace;
use crate::geometry::{NeighborIndex, Plane, Point, Vec3, narrow, widen};

#[derive(Default)]
pub struct Support {
    layers: Vec<Layer>,
    empty_space: Option<EmptySpace>,
    addition: Option<Addition>,
    /// Of a tile, facing inward: it cannot know of data behind them.
    walls: Vec<Plane>,
}

struct Layer {
    index: NeighborIndex,
    discs: Vec<SupportDisc>,
}

#[derive(Clone, Copy)]
pub struct SupportDisc {
    pub radius: f32,
    /// Outward, or zero.
    pub normal: Point,
    pub station: Option<u32>,
}

/// What `holes=close` adds to make a solid. It has no data, and that is no fault.
#[derive(Clone, Copy)]
pub enum Addition {
    Base(Plane),
    /// Of a sheet.
    Back,
    /// Of a terrain.
    SidesAndBase,
}

impl Support {
    /// From the discs' centres, radii and normals.
    pub fn new(discs: impl Iterator<Item = (Vec3, f64, Vec3)>) -> Self {
        let split = |(centre, radius, normal): (Vec3, f64, Vec3)| {
            (centre, SupportDisc { radius: radius as f32, normal: narrow(&normal), station: None })
        };
        let (centres, discs): (Vec<Vec3>, _) = discs.map(split).unzip();
        let layers = vec![Layer { index: NeighborIndex::new(centres.into_iter()), discs }];
        Self { layers, empty_space: None, addition: None, walls: Vec::new() }
    }

    /// With an index over the centres that exists already.
    pub fn of_scan(index: NeighborIndex, discs: Vec<SupportDisc>, empty_space: EmptySpace) -> Self {
        Self {
            layers: vec![Layer { index, discs }],
            empty_space: Some(empty_space),
            addition: None,
            walls: Vec::new(),
        }
    }

    /// With more discs, for the places that these do not cover.
    pub fn and(mut self, discs: impl Iterator<Item = (Vec3, f64, Vec3)>) -> Self {
        let mut discs = discs.peekable();
        if discs.peek().is_some() {
            self.layers.extend(Self::new(discs).layers);
        }
        self
    }

    pub fn with(self, addition: Option<Addition>) -> Self {
        Self { addition, ..self }
    }

    pub fn within(self, walls: Vec<Plane>) -> Self {
        Self { walls, ..self }
    }

    pub(super) fn knows(&self, place: &Vec3) -> bool {
        self.walls.iter().all(|wall| wall.height(place) > 0.0)
    }

    pub fn covers(&self, place: &Vec3) -> bool {
        self.normal_near(place, 0.0).is_some()
    }

    /// The scanned side of the data nearest to a place, if that has one.
    pub fn outward(&self, place: &Vec3) -> Option<Vec3> {
        self.normal_near(place, f64::INFINITY).filter(|own| *own != [0.0; 3]).map(|own| widen(&own))
    }

    /// The normal of the nearest disc, if that comes within `allowance` of the place.
    pub fn normal_near(&self, place: &Vec3, allowance: f64) -> Option<Point> {
        self.layers.iter().find_map(|layer| {
            let (nearest, distance) = layer.index.nearest(place);
            let SupportDisc { radius, normal, .. } = layer.discs[nearest];
            (distance < f64::from(radius) + allowance).then_some(normal)
        })
    }

    /// Whether rays passed a place that is more than `allowance` from the data.
    pub(super) fn is_seen_through(&self, place: &Vec3, allowance: f64) -> bool {
        let Layer { index, discs } = &self.layers[0];
        self.empty_space.as_ref().is_some_and(|space| {
            let (nearest, distance) = index.nearest(place);
            let station = discs[nearest].station.filter(|_| distance > allowance);
            station.is_some_and(|own| space.contains(place, own as usize, allowance))
        })
    }

    /// Whether a place of the mesh, with this normal, belongs to the addition.
    pub(super) fn was_asked_for(&self, place: &Vec3, normal: &Vec3, allowance: f64) -> bool {
        /// The sine of 6 degrees, which a collapsed side may lean.
        const UPRIGHT: f64 = 0.1;
        match self.addition {
            None => false,
            Some(Addition::Base(plane)) => {
                plane.height(place).abs() < allowance && plane.normal.dot(normal) > 1.0 - UPRIGHT
            }
            Some(Addition::Back) => self
                .normal_near(place, f64::INFINITY)
                .is_some_and(|own| widen(&own).dot(normal) < 0.0),
            Some(Addition::SidesAndBase) => normal.z < UPRIGHT,
        }
    }
}
