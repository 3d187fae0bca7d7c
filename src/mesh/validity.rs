//! The checks that every result passes before it is written.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::{FaceId, Halfedge, Mesh, VertexId, intersecting_pairs};

/// In the unit cube. Smaller faces count as having no area.
pub(super) const MIN_AREA: f64 = 1e-13;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Validity {
    /// Also consistently wound.
    pub manifold: bool,
    pub zero_area_faces: usize,
    /// Faces that intersect another, apart from those that the mesh tolerates.
    pub intersecting_faces: usize,
}

impl Validity {
    pub fn of(mesh: &Mesh) -> Self {
        let mut crossing: Vec<FaceId> = intersecting_pairs(mesh).into_flattened();
        crossing.sort_unstable();
        crossing.dedup();
        Self {
            manifold: mesh.is_manifold(),
            zero_area_faces: mesh.faces().filter(|&face| mesh.is_degenerate(face)).count(),
            intersecting_faces: crossing.len(),
        }
    }

    pub fn is_sound(&self) -> bool {
        self.manifold && self.zero_area_faces == 0 && self.intersecting_faces == 0
    }
}

impl Mesh {
    pub(super) fn is_degenerate(&self, face: FaceId) -> bool {
        let area = self.area_vector(face).norm();
        area < MIN_AREA || area.is_nan()
    }

    /// Whether twins match, and each vertex has one fan of faces with distinct neighbours.
    pub fn is_manifold(&self) -> bool {
        let twins_match = |side: Halfedge| {
            self.twin(side).is_none_or(|twin| {
                self.twin(twin) == Some(side) && self.origin(twin) == self.target(side)
            })
        };
        let fan_size = |vertex: VertexId| {
            let mut ring: SmallVec<[VertexId; 16]> = self.neighbors(vertex).collect();
            ring.push(vertex);
            ring.sort_unstable();
            let corners = self.spokes(vertex).filter(|&spoke| self.origin(spoke) == vertex);
            ring.is_sorted_by(|a, b| a < b).then(|| corners.count())
        };
        let slots = |count: usize| (0..count).into_par_iter().with_min_len(8192);
        let faces = slots(self.face_slots()).map(FaceId::new).filter(|&face| self.has_face(face));
        let vertices =
            slots(self.vertex_slots()).map(VertexId::new).filter(|&v| self.has_vertex(v));
        faces.all(|face| face.sides().into_iter().all(twins_match))
            && vertices.map(fan_size).sum::<Option<usize>>() == Some(3 * self.face_count())
            && self.faces().count() == self.face_count()
            && self.vertices().count() == self.vertex_count()
    }
}
