//! Cutting a large mesh into regions that threads edit apart, and joining them again.
//!
//! A region is a run of faces, so the faces should be in spatial order. The vertices that regions share are
//! frozen: no move shifts one, removes one, or joins two by a new edge. The regions follow from the mesh
//! alone, so the result does not depend on the threads.

use std::ops::Range;

use rayon::prelude::*;

use super::attributes::Attributes;
use super::{FaceId, Halfedge, Mesh, VertexId};
use crate::geometry::DisjointSets;

/// With more than this share of the vertices frozen, the faces are not in spatial order.
const MAX_FROZEN_SHARE: f64 = 0.15;

pub struct Regions<'a> {
    whole: &'a Mesh,
    ranges: Vec<Range<usize>>,
    is_shared: Vec<bool>,
}

pub struct Region {
    pub mesh: Mesh,
    /// Each of its vertices in the whole mesh.
    pub vertices: Vec<VertexId>,
}

impl<'a> Regions<'a> {
    /// Each has about `size` faces of a mesh without empty face slots. `None` if that would give too few, or ragged ones.
    pub fn of(whole: &'a Mesh, size: usize) -> Option<Self> {
        let (faces, count) =
            (whole.face_count(), whole.face_count().div_ceil(size).next_multiple_of(2));
        if faces < 2 * size {
            return None;
        }
        let ranges: Vec<_> =
            (0..count).map(|own| own * faces / count..(own + 1) * faces / count).collect();
        let is_shared = |vertex: usize| {
            let regions = whole.spokes(VertexId::new(vertex)).map(|spoke| spoke.face().index());
            let (first, last) = regions
                .fold((usize::MAX, 0), |(first, last), face| (first.min(face), last.max(face)));
            let own = ranges.get(ranges.partition_point(|range| range.end <= first));
            own.is_some_and(|own| own.end <= last)
        };
        let is_shared: Vec<bool> =
            (0..whole.vertex_slots()).into_par_iter().with_min_len(4096).map(is_shared).collect();
        let frozen = is_shared.iter().filter(|&&is_shared| is_shared).count();
        (frozen as f64 <= MAX_FROZEN_SHARE * is_shared.len() as f64).then_some(Self {
            whole,
            ranges,
            is_shared,
        })
    }

    pub fn faces(&self) -> &[Range<usize>] {
        &self.ranges
    }

    pub fn take(&self, faces: Range<usize>) -> Region {
        let (whole, sides) = (self.whole, 3 * faces.start..3 * faces.end);
        let local = |twin: &Halfedge| match sides.contains(&twin.index()) {
            true => Halfedge::new(twin.index() - sides.start),
            false => Halfedge::NONE,
        };
        let twins: Vec<Halfedge> = whole.twins[sides.clone()].iter().map(local).collect();
        // Each fan gets a vertex of its own, so that the region is a manifold.
        let mut fans = DisjointSets::new(twins.len());
        for (side, twin) in twins.iter().enumerate().filter(|(_, twin)| **twin != Halfedge::NONE) {
            fans.join(side, twin.next().index());
        }
        let (corners, count) = fans.into_labels(|_| true);
        let mut vertices = vec![VertexId::NONE; count];
        corners
            .iter()
            .zip(&whole.origins[sides])
            .for_each(|(&own, &vertex)| vertices[own as usize] = vertex);
        let positions = vertices.iter().map(|&vertex| whole.position(vertex)).collect();
        let mut mesh = Mesh::from_twins(positions, corners.as_chunks().0, twins);
        mesh.attributes =
            whole.attributes.select(&vertices, &faces.map(FaceId::new).collect::<Vec<_>>());
        let frozen = |&vertex: &VertexId| {
            let is_frozen = self.is_shared[vertex.index()] || whole.is_frozen(vertex);
            if is_frozen { vertex } else { VertexId::NONE }
        };
        mesh.attributes.frozen = vertices.iter().map(frozen).collect();
        mesh.count_copies();
        Region { mesh, vertices }
    }

    /// Joins the edited regions, which are compact and each have a list by vertex, or an empty one.
    pub fn join<T: Copy>(&self, regions: Vec<(Mesh, Vec<T>)>) -> (Mesh, Vec<T>) {
        let total = |count: fn(&(Mesh, Vec<T>)) -> usize| regions.iter().map(count).sum();
        let mut positions = Vec::with_capacity(total(|own| own.0.vertex_count()));
        let mut faces = Vec::with_capacity(total(|own| own.0.face_count()));
        let mut values = Vec::with_capacity(total(|own| own.1.len()));
        let mut attributes = self.whole.attributes.select(&[], &[]);
        let mut shared = rustc_hash::FxHashMap::default();
        for (mesh, own_values) in regions {
            let mut added = Vec::new();
            let number = |vertex: VertexId| {
                let mut add = || {
                    added.push(vertex);
                    (positions.len() + added.len() - 1) as u32
                };
                match mesh.attributes.frozen[vertex.index()] {
                    VertexId::NONE => add(),
                    former => *shared.entry(former).or_insert_with(add),
                }
            };
            let numbers: Vec<u32> = mesh.vertices().map(number).collect();
            positions.extend(added.iter().map(|&vertex| mesh.position(vertex)));
            values.extend(added.iter().filter_map(|vertex| own_values.get(vertex.index())));
            faces.extend(
                mesh.faces().map(|face| mesh.corners(face).map(|corner| numbers[corner.index()])),
            );
            attributes.append(mesh.attributes.select(&added, &mesh.faces().collect::<Vec<_>>()));
        }
        if self.whole.is_region() {
            attributes.frozen = vec![VertexId::NONE; positions.len()];
            for (former, number) in shared {
                attributes.frozen[number as usize] = self.whole.attributes.frozen[former.index()];
            }
        }
        let mut mesh = Mesh { attributes, ..Mesh::from_manifold(positions, &faces) };
        mesh.count_copies();
        debug_assert!(mesh.is_manifold(), "a region has changed what it shares with another");
        (mesh, values)
    }
}

impl Mesh {
    #[inline]
    pub fn is_frozen(&self, vertex: VertexId) -> bool {
        self.attributes.frozen.get(vertex.index()).is_some_and(|&former| former != VertexId::NONE)
    }

    /// A region has a copy of a frozen vertex for each of its fans. The copies share this number, since a
    /// vertex next to two of them would have a double edge once the regions are joined.
    #[inline]
    pub(super) fn identity(&self, vertex: VertexId) -> u32 {
        if self.is_frozen(vertex) { !self.attributes.frozen[vertex.index()].0 } else { vertex.0 }
    }

    /// Makes this a region of a larger mesh. `ids` has each vertex slot's id in that, or `NONE` if it is free.
    pub fn freeze(&mut self, ids: Vec<VertexId>) {
        self.attributes.frozen = ids;
    }

    pub fn frozen_ids(&self) -> &[VertexId] {
        &self.attributes.frozen
    }

    /// Compact meshes without textures, side by side in one. None of its vertices is frozen.
    pub fn joined<'a>(parts: impl Iterator<Item = &'a Self>) -> Self {
        let (mut positions, mut faces, mut attributes) =
            (Vec::new(), Vec::new(), Attributes::default());
        for part in parts {
            let first = positions.len() as u32;
            positions.extend(&part.positions);
            faces.extend(part.faces().map(|face| part.corners(face).map(|own| own.0 + first)));
            // A part without colours has none to hold.
            if part.holds_colors() {
                attributes.color_quadrics.resize(first as usize, Default::default());
                attributes.color_quadrics.extend(&part.attributes.color_quadrics);
            }
            attributes.faces_up |= part.attributes.faces_up;
        }
        if !attributes.color_quadrics.is_empty() {
            attributes.color_quadrics.resize(positions.len(), Default::default());
        }
        Self { attributes, ..Self::from_manifold(positions, &faces) }
    }

    pub fn is_region(&self) -> bool {
        !self.attributes.frozen.is_empty()
    }

    pub fn frozen_count(&self) -> usize {
        self.vertices().filter(|&vertex| self.is_frozen(vertex)).count()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::super::{Move, Topology, shapes};
    use super::*;

    #[test]
    fn any_legal_moves_in_the_regions_leave_one_manifold() {
        let torus = shapes::torus(80, 12);
        // Opposite faces around some vertices go to the last region, which leaves those with two fans.
        let is_moved = |face: FaceId| {
            let opposite = |vertex| torus.spokes(VertexId::new(vertex)).step_by(3);
            (30..700).step_by(60).flat_map(opposite).any(|spoke| spoke.face() == face)
        };
        let mut order: Vec<FaceId> = torus.faces().collect();
        order.sort_by_cached_key(|&face| is_moved(face));
        let faces: Vec<_> = order.iter().map(|&face| torus.corners(face).map(|v| v.0)).collect();
        let whole = torus.with_faces(&faces);
        let regions = Regions::of(&whole, 960).unwrap();
        let mut random = rand_pcg::Pcg32::seed_from_u64(1);
        let edited = |faces: &Range<usize>| {
            let mut mesh = regions.take(faces.clone()).mesh;
            for _ in 0..30_000 {
                let side = Halfedge::new(random.random_range(0..3 * mesh.face_slots()));
                let step = [Move::Collapse, Move::Collapse, Move::Flip, Move::Split]
                    [random.random_range(0..4)](side);
                if mesh.has_face(side.face()) && mesh.is_legal(step) {
                    mesh.apply(step, mesh.locked_position(step).unwrap_or(mesh.midpoint(side)));
                }
            }
            mesh.compact();
            let positions = mesh.positions().to_vec();
            (mesh, positions)
        };
        let (joined, positions) = regions.join(regions.faces().iter().map(edited).collect());
        assert!(joined.is_manifold() && joined.face_count() < whole.face_count());
        assert_eq!(
            (Topology::of(&joined), joined.positions()),
            (Topology::of(&whole), &positions[..])
        );
    }
}
