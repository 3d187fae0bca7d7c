//! What kind of thing was scanned, once its sides are known.

use std::f64::consts::TAU;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::hypothesis::Hypothesis;
use super::probes::{FAR, Probe, Probes, Shape};
use crate::geometry::{Bounds, Frame, Vec3, direction, sampled_quantile, tangents};

/// The shares of its area that the normals of a surface sum to: at most for an object, whose underside may be
/// missing; at most for a room, which a street with its open sky is not; and at least for a sheet.
const CLOSED_SHARE: f64 = 0.4;
const ROOM_SHARE: f64 = 0.2;
const SHEET_SHARE: f64 = 0.75;
/// In the scan's size: a wall as thin as the noise encloses about nothing, and is still no room.
const MIN_HOLLOW: f64 = 0.02;
/// In the scan's size: the bulge that is more than noise.
const MIN_RELIEF: f64 = 0.002;
/// The cosine of 25 degrees.
const TILTED: f64 = 0.9;
/// Of the points: an object has fewer that show no surface.
const MAX_SHAPELESS_SHARE: f64 = 0.25;
/// The slight tilt settles upright sheets too.
const SKY: Vec3 = Vec3::new(0.01, 0.1, 1.0);

/// In metres or feet: no aircraft surveys less.
const MIN_TERRAIN_WIDTH: f64 = 50.0;
/// The heights of a terrain span at most this share of its width.
const MAX_RELIEF: f64 = 0.25;
/// The shares of the points in vegetation, or at steps, that tell a landscape from a smooth sheet.
const MIN_VEGETATION_SHARE: f64 = 0.01;
const MIN_STEPPED_SHARE: f64 = 0.002;
/// Coordinates this large are those of a map.
const MAP_COORDINATE: f64 = 1e5;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// A clear surface around a solid.
    Object,
    /// A surface around the scanner, such as a room.
    Interior,
    /// Anything open: one view, a street, things on a floor.
    #[default]
    Scene,
    /// A landscape from above, with one height over each place.
    Terrain,
}

/// Sums over the flat probes, turned to their sides.
pub struct Enclosure {
    /// The mean normal: zero for a closed surface.
    facing: Vec3,
    /// The mean height of the probes' planes over their middle, in the scan's size. It is negative for a
    /// hollow.
    bulge: f64,
}

impl Enclosure {
    pub fn of(probes: &Probes, sides: &[f32]) -> Self {
        let known = probes.all.iter().zip(sides).filter(|entry| *entry.1 != 0.0);
        let pieces: Vec<(Vec3, Vec3)> = known
            .map(|(own, &side)| (own.position, own.normal * (f64::from(side) * own.area)))
            .collect();
        let area = pieces.iter().map(|own| own.1.norm()).sum::<f64>() + 1e-30;
        let normal: Vec3 = pieces.iter().map(|own| own.1).sum();
        let centroid = pieces.iter().map(|own| own.0 * own.1.norm()).sum::<Vec3>() / area;
        let flux: f64 = pieces.iter().map(|own| own.1.dot(&(own.0 - centroid))).sum();
        // The middle is at the median height. The mean lies above a floor with tall things on it, which would
        // then count as a hollow.
        let is_main = |own: &Vec3| own.dot(&normal) > TILTED * own.norm() * normal.norm();
        let main: Vec3 = pieces.iter().map(|own| own.1).filter(is_main).sum();
        let axis = main.try_normalize(0.0).unwrap_or_default();
        let mut heights: Vec<(f64, f64)> =
            pieces.iter().map(|own| (axis.dot(&(own.0 - centroid)), own.1.norm())).collect();
        heights.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut below = 0.0;
        let median = heights.iter().find(|own| {
            below += own.1;
            below >= area / 2.0
        });
        let flux = flux - normal.dot(&axis) * median.map_or(0.0, |own| own.0);
        Self { facing: normal / area, bulge: flux / (area * probes.size) }
    }

    pub fn kind(&self, probes: &Probes) -> Kind {
        let is_clear = probes.share(|probe| probe.shape == Shape::Shapeless) < MAX_SHAPELESS_SHARE;
        match (self.facing.norm() < CLOSED_SHARE, self.bulge < -MIN_HOLLOW) {
            (true, true) if self.facing.norm() < ROOM_SHARE => Kind::Interior,
            (true, false) if is_clear => Kind::Object,
            _ => Kind::Scene,
        }
    }

    /// The kind, once it is known from how many places it was seen. A part that was scanned from all sides but
    /// below is more open than other objects, and no more so than one view of a ball. Unlike a statue that was
    /// scanned from the front, it shows its inside to no place above its base.
    pub fn kind_from(&self, probes: &Probes, sides: &[f32], places: usize) -> Kind {
        const MIN_PLACES: usize = 3;
        const MAX_OPEN_SHARE: f64 = 0.55;
        const MIN_BULGE: f64 = 0.05;
        /// The gaps between the probes' discs let 0.04 through on machined parts, and 0.09 on thin walls.
        const MAX_BACKS_SHARE: f64 = 0.11;
        let is_part = places >= MIN_PLACES
            && (CLOSED_SHARE..MAX_OPEN_SHARE).contains(&self.facing.norm())
            && self.bulge > MIN_BULGE
            && self.share_of_backs(probes, sides) < MAX_BACKS_SHARE;
        if is_part {
            Self { facing: Vec3::zeros(), ..*self }.kind(probes)
        } else {
            self.kind(probes)
        }
    }

    /// How much of what is seen from around it, a little above its open side, is the back of the surface.
    fn share_of_backs(&self, probes: &Probes, sides: &[f32]) -> f64 {
        const VIEWS: usize = 8;
        const RISE: f64 = 0.2;
        let up = direction(self.facing);
        let [u, v] = tangents(&up);
        let seen_in = |view: usize| {
            let (sin, cos) = (TAU * view as f64 / VIEWS as f64).sin_cos();
            let way = u * cos + v * sin + up * RISE;
            let sight = probes.sight_from(probes.centre + way * FAR);
            let facing = |own: usize| f64::from(sides[own]) * probes.all[own].normal.dot(&way);
            // The far side of a thin wall is not clearly hidden, but the near side is met first.
            let signed_area = |probe: &Probe| {
                let side = sight.first_towards(&probe.position).map_or(0.0, facing);
                (side != 0.0).then(|| (probe.area * probe.normal.dot(&way)).copysign(side))
            };
            let seen = probes.flat().filter(|probe| sight.sees(probe));
            seen.filter_map(signed_area).collect::<Vec<_>>()
        };
        let areas: Vec<f64> = (0..VIEWS).into_par_iter().flat_map_iter(seen_in).collect();
        let backs: f64 = areas.iter().map(|area| (-area).max(0.0)).sum();
        backs / areas.iter().map(|area| area.abs()).sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// From 0 for a sheet to 1 for a surface that is as closed as a room.
    pub fn closedness(&self) -> f64 {
        ((SHEET_SHARE - self.facing.norm()) / (SHEET_SHARE - ROOM_SHARE)).clamp(0.0, 1.0)
    }

    /// Whether it is a level ceiling with pits in it, which is far rarer than a floor with things on it.
    pub fn is_upturned_floor(&self) -> bool {
        /// The cosine of 8 degrees.
        const LEVEL: f64 = 0.99;
        -self.facing.z > CLOSED_SHARE.max(LEVEL * self.facing.norm()) && self.bulge < -MIN_RELIEF
    }

    /// From 0 to 1. Most level sheets face up, and most other scans bulge towards the scanner, though a street or
    /// a pit does not.
    pub fn unusualness(&self) -> f64 {
        const OF_OPEN_SKY: f64 = 0.25;
        let (upward, share) = (self.facing.dot(&SKY), self.facing.norm());
        let has_only_relief = upward.abs() < TILTED * share && self.bulge.abs() > MIN_RELIEF;
        match () {
            _ if share > SHEET_SHARE && !has_only_relief => f64::from(upward < 0.0),
            _ if self.bulge > 0.0 => 0.0,
            _ if upward > ROOM_SHARE.max(SHEET_SHARE * share) => OF_OPEN_SKY,
            _ => 1.0,
        }
    }
}

/// The guess that the scan is a height field, if it has the size and the proportions of a landscape.
pub fn as_terrain(probes: &Probes, frame: Frame) -> Option<Hypothesis> {
    let corner = |share| {
        let along = |axis| sampled_quantile(&probes.all, share, |probe| probe.position[axis]);
        frame.to_input(&Vec3::from_fn(|axis, _| along(axis)))
    };
    let bounds = Bounds { min: corner(0.005), max: corner(0.995) };
    let (centre, width) = (bounds.centre(), bounds.extent().xy().max());
    // A depth camera that measures in millimetres looks along z from the origin.
    let is_depth_image = centre.xy().norm() < width / 4.0 && centre.z.abs() > width / 2.0;
    let is_landscape = width >= MIN_TERRAIN_WIDTH
        && bounds.extent().z <= MAX_RELIEF * width
        && !is_depth_image
        && (centre.xy().norm() > MAP_COORDINATE
            || probes.share(|probe| probe.shape == Shape::Shapeless) > MIN_VEGETATION_SHARE
            || probes.stepped_share() > MIN_STEPPED_SHARE);
    is_landscape.then(|| Hypothesis::from_above(probes))
}
