//! Keeping the mesh near the data. The energy only measures from the points to the mesh, so alone
//! it would let spikes grow and borders spread where no point is.

use super::outline::Outline;
use crate::geometry::{Vec3, centroid};
use crate::mesh::{FaceId, Fan, Locator, Mesh};

/// In RMS distances of the points. On a sphere the best vertices lie 3.9 of them out; a scan's slack covers a
/// part of that.
const EXACT_LEEWAY: f64 = 4.5;
const LEEWAY: f64 = 3.0;
/// The noise is only an estimate, so this share of the error always counts as shape.
const MIN_SHAPE_SHARE: f64 = 0.1;

pub struct DistanceEnvelope<'a> {
    /// A dense mesh along the data.
    pub surface: Locator<'a>,
    pub outline: Option<Outline>,
}

impl<'a> DistanceEnvelope<'a> {
    pub fn new(surface: &'a Mesh) -> Self {
        Self { surface: Locator::new(surface), outline: Outline::of(surface) }
    }

    /// How far the mesh may stray where the points have this mean squared distance. No mesh needs to
    /// follow their `noise`, and the dense mesh may itself be off by `slack`.
    pub fn reach(mean_squared_distance: f64, noise: f64, slack: f64) -> f64 {
        slack
            + if noise > 0.0 { LEEWAY } else { EXACT_LEEWAY }
                * (mean_squared_distance - noise * noise)
                    .max(MIN_SHAPE_SHARE * mean_squared_distance)
                    .sqrt()
    }

    /// Whether all `new` positions are in reach, or no farther off than the farthest `old` one.
    pub fn allows(
        &self,
        reach: f64,
        new: impl Iterator<Item = Vec3>,
        old: impl Iterator<Item = Vec3>,
    ) -> bool {
        let distance = |probe: Vec3| self.surface.nearest(&probe, FaceId::NONE).1;
        let farthest = new
            .filter(|probe| !self.surface.is_within(probe, reach))
            .map(distance)
            .fold(0.0, f64::max);
        farthest == 0.0 || old.map(distance).any(|distance| distance >= farthest)
    }

    pub fn allows_fan(&self, mesh: &Mesh, fan: &Fan, centre: &Vec3, reach: f64) -> bool {
        let middles = fan.rim.iter().flat_map(|&side| {
            let [from, to] = mesh.ends(side);
            let last_spoke = mesh.is_border(mesh.target(side)).then(|| (centre + to) * 0.5);
            [(centre + from) * 0.5, (centre + from + to) / 3.0].into_iter().chain(last_spoke)
        });
        let old_sides = fan.old_faces.iter().flat_map(|face| face.sides());
        let old = old_sides.flat_map(|side| {
            [mesh.midpoint(side), mesh.ends(side)[0], centroid(&mesh.triangle(side.face()))]
        });
        self.allows(reach, [*centre].into_iter().chain(middles), old)
            && self.outline.as_ref().is_none_or(|outline| outline.allows_fan(mesh, fan, centre))
    }
}
