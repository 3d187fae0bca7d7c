//! Parts, borders and genus.

use rayon::prelude::*;

use super::{FaceId, Halfedge, Mesh, VertexId};
use crate::geometry::DisjointSets;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Topology {
    pub parts: usize,
    /// Loops of border edges.
    pub holes: usize,
    pub genus: usize,
}

impl Topology {
    pub fn of(mesh: &Mesh) -> Self {
        let (parts, borders) = (mesh.parts().1, mesh.border_loops());
        let edges = (3 * mesh.face_count() + borders.iter().map(Vec::len).sum::<usize>()) / 2;
        let (holes, euler_gap) =
            (borders.len(), 2 * parts + edges - mesh.vertex_count() - mesh.face_count());
        Self { parts, holes, genus: (euler_gap - holes) / 2 }
    }
}

impl Mesh {
    /// Each vertex slot's connected part, and the number of parts.
    pub fn parts(&self) -> (Vec<u32>, usize) {
        let corners = |slot: usize| {
            let face = Some(FaceId::new(slot)).filter(|&face| self.has_face(face));
            face.into_iter().flat_map(|face| self.corners(face).map(VertexId::index))
        };
        let sets = DisjointSets::of_groups(self.vertex_slots(), self.face_slots(), corners);
        sets.into_labels(|slot| self.outgoing[slot] != Halfedge::NONE)
    }

    /// Gives each vertex whose value is not known that of the nearest known one, in steps along edges.
    /// A part without any, such as the inside of a hollow solid, gets the value in the middle of the list.
    pub fn spread<T: Copy>(&self, values: &mut [T], is_known: impl Fn(&T) -> bool) {
        let mut pending: Vec<VertexId> =
            self.vertices().filter(|vertex| !is_known(&values[vertex.index()])).collect();
        let mut is_queued = vec![false; self.vertex_slots()];
        while !pending.is_empty() {
            let nearest = |&vertex: &VertexId| {
                Some((
                    vertex,
                    self.neighbors(vertex).map(|other| values[other.index()]).find(&is_known)?,
                ))
            };
            let found: Vec<(VertexId, T)> = pending.iter().filter_map(nearest).collect();
            found.iter().for_each(|&(vertex, value)| values[vertex.index()] = value);
            let beside = found.iter().flat_map(|&(vertex, _)| self.neighbors(vertex));
            pending = beside
                .filter(|other| {
                    !is_known(&values[other.index()])
                        && !std::mem::replace(&mut is_queued[other.index()], true)
                })
                .collect();
        }
        let known: Vec<T> =
            self.vertices().map(|own| values[own.index()]).filter(&is_known).collect();
        let Some(&middle) = known.get(known.len() / 2) else { return };
        for value in values.iter_mut().filter(|value| !is_known(value)) {
            *value = middle;
        }
    }

    /// Each border as its halfedges in order, with the surface on their left.
    pub fn border_loops(&self) -> Vec<Vec<Halfedge>> {
        let mut seen = vec![false; self.vertex_slots()];
        let mut loops = Vec::new();
        let slots = (0..self.vertex_slots()).into_par_iter().with_min_len(8192).map(VertexId::new);
        let on_borders: Vec<VertexId> =
            slots.filter(|&v| self.has_vertex(v) && self.is_border(v)).collect();
        for mut vertex in on_borders {
            let mut sides = Vec::new();
            while let Some(side) = self.border_from(vertex).filter(|_| !seen[vertex.index()]) {
                seen[vertex.index()] = true;
                sides.push(side);
                vertex = self.target(side);
            }
            if !sides.is_empty() {
                loops.push(sides);
            }
        }
        loops
    }

    /// The enclosed volume of a closed mesh; negative if it is inside out.
    pub fn volume(&self) -> f64 {
        let cone = |face| self.triangle(face)[0].dot(&self.area_vector(face)) / 3.0;
        self.faces().map(cone).sum()
    }
}
