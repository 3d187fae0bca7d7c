//! The dense surface of a job, and the way from it to a valid mesh of a given size.

use std::borrow::Cow;

use crate::mesh::{FaceId, Mesh, intersecting_pairs};
use crate::progress::{Canceled, Progress};
use crate::simplify::{Simplifier, Stop};

/// Fewer self-intersections than this within one part are flaws of the input, and not its design.
const MIN_INTENDED_INTERSECTIONS: usize = 30;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// Free of self-intersections, and cutting into it is better than keeping one.
    Reconstructed,
    /// The same, but it was asked to be watertight, so no effort is spared to avoid a cut.
    Solid,
    /// From a file: its parts may pass through each other, and its topology is to be kept.
    Given,
}

#[derive(Clone)]
pub struct DenseSurface {
    pub simplifier: Simplifier,
    pub origin: Origin,
}

impl DenseSurface {
    pub fn mesh(&self) -> &Mesh {
        self.simplifier.mesh()
    }

    /// The surface after those collapses towards `stop` that need no checks.
    pub fn coarsened(&self, stop: Stop, progress: Progress) -> Result<Cow<'_, Self>, Canceled> {
        // A given mesh stays whole, as the state to fall back on.
        if self.origin != Origin::Given
            && let Cow::Owned(simplifier) = self.approached(stop, progress)?
        {
            return Ok(Cow::Owned(Self { simplifier, origin: self.origin }));
        }
        Ok(Cow::Borrowed(self))
    }

    fn approached(&self, stop: Stop, progress: Progress) -> Result<Cow<'_, Simplifier>, Canceled> {
        match self.origin {
            Origin::Solid => self.simplifier.approached_untangled(stop, progress),
            _ => self.simplifier.approached(stop, progress),
        }
    }

    /// A compact mesh with no new self-intersection.
    pub fn collapsed(&self, stop: Stop, progress: Progress) -> Result<Mesh, Canceled> {
        let (first, last) = (progress.part(0.0, 0.6), progress.part(0.6, 1.0));
        let near = self.approached(stop, first)?;
        if self.origin != Origin::Given {
            return Ok(match near.finish(stop, || true, last)? {
                Ok(result) => result,
                Err(_) => near.finish_carefully(stop, true, last)?,
            }
            .into_mesh());
        }

        // Looking for the input's own self-intersections takes as long as simplifying, so it waits for a
        // need.
        let mut intended = None;
        let quick = near.finish(
            stop,
            || intended.insert(intended_intersections(self.simplifier.mesh())).is_empty(),
            last,
        )?;
        if let Ok(result) = quick {
            return Ok(result.into_mesh());
        }
        let mut whole = self.simplifier.clone();
        let intended = intended.unwrap_or_default();
        whole.mesh_mut().tolerate_intersections(&intended);
        if !intended.is_empty()
            && let Ok(result) = whole.approached(stop, first)?.finish(stop, || true, last)?
        {
            return Ok(result.into_mesh());
        }
        Ok(whole.finish_carefully(stop, false, last)?.into_mesh())
    }
}

fn intended_intersections(mesh: &Mesh) -> Vec<[FaceId; 2]> {
    let mut pairs = intersecting_pairs(mesh);
    if (1..MIN_INTENDED_INTERSECTIONS).contains(&pairs.len()) {
        let parts = mesh.parts().0;
        pairs.retain(|pair| {
            let [a, b] = pair.map(|face| parts[mesh.corners(face)[0].index()]);
            a != b
        });
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::direction;
    use crate::mesh::{Topology, Validity, shapes};
    use crate::simplify::quadrics_of_faces;

    #[test]
    fn a_solid_stays_closed_where_quick_collapses_would_tangle_its_thin_wall() {
        let outer = shapes::torus(80, 40);
        let (mut positions, mut faces) = (outer.positions().to_vec(), outer.face_list());
        let first = positions.len() as u32;
        positions.extend(outer.vertices().map(|vertex| {
            outer.position(vertex) - direction(outer.vertex_area_vector(vertex)) * 0.002
        }));
        faces.extend(outer.face_list().iter().map(|&[a, b, c]| [a, c, b].map(|own| own + first)));
        let wall = Mesh::from_manifold(positions, &faces);
        let quadrics = quadrics_of_faces(&wall, 1000.0, 0.1, &Default::default());
        let simplifier = Simplifier::new(wall, quadrics, 0.0);
        let [cut, solid] = [Origin::Reconstructed, Origin::Solid].map(|origin| {
            let surface = DenseSurface { simplifier: simplifier.clone(), origin };
            surface.collapsed(Stop::at_faces(300), Progress::silent()).unwrap()
        });
        assert!(Topology::of(&cut).holes > 0);
        assert_eq!(Topology::of(&solid), Topology { parts: 2, holes: 0, genus: 2 });
        assert!(Validity::of(&solid).is_sound());
    }
}
