//! Between lists of faces and the editable mesh.

use rayon::prelude::*;

use super::{Halfedge, IndexedMesh, Mesh, VertexId};
use crate::geometry::Vec3;

/// For each vertex, the corners of a face list that use it.
pub struct Incidence {
    starts: Vec<u32>,
    corners: Vec<Halfedge>,
}

impl Incidence {
    pub fn new(faces: &[[u32; 3]], vertex_count: usize) -> Self {
        let mut starts = vec![0u32; vertex_count + 2];
        faces.as_flattened().iter().for_each(|&vertex| starts[vertex as usize + 2] += 1);
        (2..starts.len()).for_each(|vertex| starts[vertex] += starts[vertex - 1]);
        let mut corners = vec![Halfedge::NONE; 3 * faces.len()];
        for (corner, &vertex) in faces.as_flattened().iter().enumerate() {
            let free = &mut starts[vertex as usize + 1];
            corners[*free as usize] = Halfedge::new(corner);
            *free += 1;
        }
        Self { starts, corners }
    }

    #[inline]
    pub fn corners(&self, vertex: u32) -> &[Halfedge] {
        let vertex = vertex as usize;
        &self.corners[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    /// The halfedges from `from` to `to`, found at whichever of them has fewer faces.
    #[inline]
    pub fn between(
        &self,
        faces: &[[u32; 3]],
        from: u32,
        to: u32,
    ) -> impl Iterator<Item = Halfedge> {
        let (leaving, arriving) = (self.corners(from), self.corners(to));
        let backwards = leaving.len() > 16 && arriving.len() < leaving.len();
        let origins = faces.as_flattened();
        (if backwards { arriving } else { leaving }).iter().filter_map(move |&corner| {
            if backwards {
                (origins[corner.previous().index()] == from).then(|| corner.previous())
            } else {
                (origins[corner.next().index()] == to).then_some(corner)
            }
        })
    }
}

impl Mesh {
    /// Connects faces that already form an oriented manifold; see `repair` for those that do not.
    /// Vertices keep their numbers, and unused ones become empty slots.
    pub fn from_manifold(positions: Vec<Vec3>, faces: &[[u32; 3]]) -> Self {
        let incidence = Incidence::new(faces, positions.len());
        let origins = faces.as_flattened();
        let twin = |side: usize| {
            let to = origins[Halfedge::new(side).next().index()];
            incidence.between(faces, to, origins[side]).next().unwrap_or(Halfedge::NONE)
        };
        let twins = (0..origins.len()).into_par_iter().with_min_len(4096).map(twin).collect();
        Self::from_twins(positions, faces, twins)
    }

    pub(super) fn from_twins(
        positions: Vec<Vec3>,
        faces: &[[u32; 3]],
        twins: Vec<Halfedge>,
    ) -> Self {
        let origins: Vec<VertexId> = faces.as_flattened().iter().copied().map(VertexId).collect();
        let mut outgoing = vec![Halfedge::NONE; positions.len()];
        for (side, origin) in origins.iter().enumerate() {
            if outgoing[origin.index()] == Halfedge::NONE || twins[side] == Halfedge::NONE {
                outgoing[origin.index()] = Halfedge::new(side);
            }
        }
        let vertex_count = outgoing.iter().filter(|&&side| side != Halfedge::NONE).count();
        let face_count = faces.len();
        Self { positions, outgoing, origins, twins, vertex_count, face_count, ..Self::default() }
    }

    /// The same vertices with other faces, which form a manifold and have no attributes.
    pub fn with_faces(&self, faces: &[[u32; 3]]) -> Self {
        let mut mesh = Self::from_manifold(self.positions.clone(), faces);
        mesh.attributes.color_quadrics.clone_from(&self.attributes.color_quadrics);
        mesh.attributes.faces_up = self.attributes.faces_up;
        mesh
    }

    /// The faces' vertex slots.
    pub fn face_list(&self) -> Vec<[u32; 3]> {
        self.faces().map(|face| self.corners(face).map(|vertex| vertex.0)).collect()
    }

    /// Without the copies. The mesh must be compact.
    pub fn to_indexed(&self) -> IndexedMesh {
        let set = |first: usize| {
            let faces = self.attributes.uvs.as_chunks::<3>().0.iter();
            faces.map(|corners| corners.map(|uvs| [uvs[first], uvs[first + 1]])).collect()
        };
        let groups = || self.faces().map(|face| self.group(face));
        IndexedMesh {
            positions: self.positions.clone(),
            faces: self.face_list(),
            uvs: set(0),
            second_uvs: if self.attributes.has_second_uvs { set(2) } else { Vec::new() },
            face_materials: groups().map_while(|group| group.material).collect(),
            materials: self.materials().to_vec(),
            face_placements: groups().map_while(|group| group.placement).collect(),
            ..IndexedMesh::default()
        }
    }
}
