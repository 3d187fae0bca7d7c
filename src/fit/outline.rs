//! Keeping a terrain's outline where it is on the map. Among trees, a notch fits the points better than a
//! straight edge does, but then a tile no longer meets the next one.

use crate::geometry::{NeighborIndex, Vec3, on_map, quantile};
use crate::mesh::{FaceId, Fan, Halfedge, Mesh};

/// In the usual length of the dense outline's edges.
const REACH: f64 = 0.5;
/// Along the outline: per reach, and at most per edge.
const PLACES: f64 = 4.0;
const MAX_PLACES: f64 = 4096.0;

pub struct Outline {
    /// Over places along it, with no height.
    index: NeighborIndex,
    reach: f64,
}

impl Outline {
    /// `None` unless the surface is a height field.
    pub fn of(surface: &Mesh) -> Option<Self> {
        let sides = surface.is_height_field().then(|| surface.border_loops().concat())?;
        let edges: Vec<[Vec3; 2]> =
            sides.iter().map(|&side| surface.ends(side).map(|end| on_map(&end))).collect();
        let mut lengths: Vec<f64> = edges.iter().map(|[from, to]| (to - from).norm()).collect();
        let reach = REACH * quantile(&mut lengths, 0.5);
        let places = edges.iter().flat_map(|&[from, to]| {
            let count = (PLACES * (to - from).norm() / reach).ceil().min(MAX_PLACES);
            (0..count as u32).map(move |step| from.lerp(&to, f64::from(step) / count))
        });
        (!edges.is_empty()).then(|| Self { index: NeighborIndex::new(places), reach })
    }

    pub fn allows_fan(&self, mesh: &Mesh, fan: &Fan, centre: &Vec3) -> bool {
        let is_replaced = |side: &Halfedge| mesh.twin(*side).is_none() && !fan.rim.contains(side);
        let old = fan.old_faces.iter().flat_map(|face| face.sides()).filter(is_replaced);
        let corners = || fan.rim.iter().flat_map(|&side| [mesh.origin(side), mesh.target(side)]);
        let loose_ends =
            corners().filter(|&own| corners().filter(|&other| other == own).count() == 1);
        old.clone().next().is_none()
            || self.allows(
                loose_ends.map(|end| [*centre, mesh.position(end)]),
                old.map(|side| mesh.ends(side)),
            )
    }

    /// For a face whose corners have moved from where they are in `old`.
    pub fn allows_face(&self, mesh: &Mesh, old: &Mesh, face: FaceId) -> bool {
        let sides = || face.sides().into_iter().filter(|&side| mesh.twin(side).is_none());
        self.allows(sides().map(|side| mesh.ends(side)), sides().map(|side| old.ends(side)))
    }

    /// Whether the `new` border edges are in reach, or no farther off than the `old` ones.
    fn allows(
        &self,
        new: impl Iterator<Item = [Vec3; 2]>,
        old: impl Iterator<Item = [Vec3; 2]>,
    ) -> bool {
        let farthest = self.farthest(new);
        farthest <= self.reach || farthest <= self.farthest(old)
    }

    fn farthest(&self, edges: impl Iterator<Item = [Vec3; 2]>) -> f64 {
        let probes = edges.flat_map(|[from, to]| [from, (from + to) / 2.0, to]);
        probes.map(|probe| self.index.nearest(&on_map(&probe)).1).fold(0.0, f64::max)
    }
}
