//! Edge collapse, flip and split, with the tests that keep the topology (Hoppe et al. 4.2).

use smallvec::SmallVec;

use super::{FaceId, Halfedge, Mesh, Move, VertexId};
use crate::geometry::Vec3;

impl Mesh {
    /// Whether the move keeps the topology and the seams.
    #[inline]
    pub fn is_legal(&self, step: Move) -> bool {
        match step {
            Move::Shift(_) => true,
            Move::Split(edge) => {
                self.twin(edge).is_some()
                    || !(self.is_locked(self.origin(edge)) && self.is_locked(self.target(edge)))
            }
            Move::Collapse(edge) => {
                !self.is_frozen(self.origin(edge))
                    && !self.is_frozen(self.target(edge))
                    && self.can_collapse(edge)
                    && (!self.may_have_seams() || self.collapse_direction(edge).is_some())
            }
            Move::Flip(edge) => self.twin(edge).is_some_and(|twin| {
                let (near, far) = (self.apex(edge), self.apex(twin));
                // Only a vertex that is not frozen has all its neighbours in this region.
                let (own, other) = if self.is_frozen(near) { (far, near) } else { (near, far) };
                near != far
                    && !self.is_frozen(own)
                    && !self.neighbors(own).any(|v| self.identity(v) == self.identity(other))
                    && !self.is_seam(edge)
            }),
        }
    }

    /// The link condition.
    pub(super) fn can_collapse(&self, edge: Halfedge) -> bool {
        let (from, to, near) = (self.origin(edge), self.target(edge), self.apex(edge));
        let far = match self.twin(edge) {
            Some(_) if self.is_border(from) && self.is_border(to) => return false,
            Some(twin) => self.apex(twin),
            None if self.twin(edge.next()).or(self.twin(edge.previous())).is_none() => {
                return false;
            }
            None => near,
        };
        let is_tetrahedron = || {
            let closes = |side| self.twin(side).is_some_and(|twin| self.apex(twin) == far);
            closes(edge.next()) && closes(edge.previous())
        };
        let mut ring = SmallVec::<[u32; 16]>::new();
        let others = self.neighbors(from).filter(|&v| v != near && v != far);
        others.for_each(|vertex| ring.push(self.identity(vertex)));
        !self.neighbors(to).any(|vertex| ring.contains(&self.identity(vertex))) && !is_tetrahedron()
    }

    /// The halfedge whose origin the seams allow to be removed, `edge` itself by preference.
    #[inline]
    pub fn collapse_direction(&self, edge: Halfedge) -> Option<Halfedge> {
        [Some(edge), self.twin(edge)]
            .into_iter()
            .flatten()
            .find(|&side| self.collapse_keeps_seams(side))
    }

    /// Makes a legal move, and returns the vertex that it placed at `position`.
    pub fn apply(&mut self, step: Move, position: Vec3) -> VertexId {
        let free = match step {
            Move::Shift(vertex) => vertex,
            Move::Collapse(edge) => return self.collapse(edge, position),
            Move::Flip(edge) => self.flip(edge),
            Move::Split(edge) => self.split(edge),
        };
        if !self.is_pinned(free)
            && let Some(uv) = self.uv_at(&[free], &position)
        {
            self.set_both_uvs(free, uv);
        }
        self.positions[free.index()] = position;
        free
    }

    fn collapse(&mut self, mut edge: Halfedge, position: Vec3) -> VertexId {
        let mut uv = None;
        if self.may_have_seams() {
            edge = self.collapse_direction(edge).unwrap_or(edge);
            if !self.is_pinned(self.target(edge)) {
                uv = self.uv_at(&[self.origin(edge), self.target(edge)], &position);
            }
        }
        let (removed, kept) = (self.origin(edge), self.target(edge));
        let mut corners = SmallVec::<[Halfedge; 16]>::new();
        self.spokes(removed).for_each(|corner| corners.push(corner));
        self.merge_attributes(edge, &corners);
        corners.iter().for_each(|corner| self.origins[corner.index()] = kept);

        let sides = [Some(edge), self.twin(edge)];
        let remains = sides.map(|side| side.map(|side| self.remove_face(side)));
        for survivor in remains.into_iter().flatten() {
            self.anchor(survivor);
            self.anchor(survivor.next());
        }
        self.outgoing[removed.index()] = Halfedge::NONE;
        self.vertex_count -= 1;
        self.positions[kept.index()] = position;
        if let Some(uv) = uv {
            self.set_both_uvs(kept, uv);
        }
        kept
    }

    /// Joins the face's two other sides into one edge, and returns a halfedge of that edge.
    fn remove_face(&mut self, side: Halfedge) -> Halfedge {
        let (a, b) = (self.twins[side.next().index()], self.twins[side.previous().index()]);
        self.pair(a, b);
        self.origins[3 * side.face().index()..][..3].fill(VertexId::NONE);
        self.face_count -= 1;
        self.attributes.copied_faces -= self.group(side.face()).copies() - 1;
        a.min(b)
    }

    /// Returns the apex of the halfedge's face, which gains the new edge.
    fn flip(&mut self, side: Halfedge) -> VertexId {
        let twin = self.twins[side.index()];
        let (near, far) = (side.previous(), twin.previous());
        let (near_outer, far_outer) = (self.twins[near.index()], self.twins[far.index()]);
        self.copy_corner(far, side);
        self.copy_corner(near, twin);
        self.pair(side, far_outer);
        self.pair(twin, near_outer);
        self.pair(near, far);
        [side, side.next(), twin, twin.next()].into_iter().for_each(|corner| self.anchor(corner));
        self.origin(near)
    }

    /// Returns the new vertex, at the middle of the edge.
    fn split(&mut self, side: Halfedge) -> VertexId {
        let middle = VertexId::new(self.vertex_slots());
        self.attributes.color_quadrics.extend(self.color_quadric_between(side));
        self.positions.push(self.midpoint(side));
        self.outgoing.push(side);
        self.vertex_count += 1;
        if !self.attributes.frozen.is_empty() {
            self.attributes.frozen.push(VertexId::NONE);
        }
        if !self.attributes.tangled.is_empty() {
            let tangled = self.is_tangled(self.origin(side)) || self.is_tangled(self.target(side));
            self.attributes.tangled.push(tangled);
        }
        let twin = self.twin(side);
        let second_half = self.split_face(side, middle);
        if let Some(twin) = twin {
            let twins_second_half = self.split_face(twin, middle);
            self.pair(side, twins_second_half);
            self.pair(twin, second_half);
            self.anchor(twins_second_half.next());
            self.anchor(twin.previous());
        }
        [second_half, second_half.next(), side.previous()].into_iter().for_each(|c| self.anchor(c));
        middle
    }

    /// Shortens `side` to end at `middle`, and returns the rest of it, in a new face.
    fn split_face(&mut self, side: Halfedge, middle: VertexId) -> Halfedge {
        let [rest, outer, inner] = self.add_face_like(side.face()).sides();
        self.copy_corner(side.next(), outer);
        self.copy_corner(side.previous(), inner);
        self.origins[rest.index()] = middle;
        if let [first, second] = [side, side.next()].map(|c| self.attributes.uvs.get(c.index()))
            && let (Some(first), Some(second)) = (first, second)
        {
            self.attributes.uvs[rest.index()] = [0, 1, 2, 3].map(|i| (first[i] + second[i]) * 0.5);
        }
        self.copy_corner(rest, side.next());
        self.pair(outer, self.twins[side.next().index()]);
        self.pair(inner, side.next());
        rest
    }

    fn add_face_like(&mut self, model: FaceId) -> FaceId {
        let face = FaceId::new(self.face_slots());
        self.origins.extend([VertexId::NONE; 3]);
        self.twins.extend([Halfedge::NONE; 3]);
        self.face_count += 1;
        if !self.attributes.uvs.is_empty() {
            self.attributes.uvs.extend([[0.0; 4]; 3]);
        }
        if let Some(&group) = self.attributes.face_groups.get(model.index()) {
            self.attributes.face_groups.push(group);
            self.attributes.copied_faces += self.group(model).copies() - 1;
        }
        face
    }

    fn copy_corner(&mut self, from: Halfedge, to: Halfedge) {
        self.origins[to.index()] = self.origin(from);
        if let Some(&uv) = self.attributes.uvs.get(from.index()) {
            self.attributes.uvs[to.index()] = uv;
        }
    }

    #[inline]
    fn pair(&mut self, a: Halfedge, b: Halfedge) {
        for (side, twin) in [(a, b), (b, a)] {
            if side != Halfedge::NONE {
                self.twins[side.index()] = twin;
            }
        }
    }

    /// Points the halfedge's origin at it, or at the border if turning clockwise meets one.
    #[inline]
    fn anchor(&mut self, start: Halfedge) {
        let mut spoke = start;
        while let Some(twin) = self.twin(spoke) {
            spoke = twin.next();
            if spoke == start {
                break;
            }
        }
        let vertex = self.origin(start);
        self.outgoing[vertex.index()] = spoke;
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::super::{Topology, shapes};
    use super::*;

    fn shuffle_with_legal_moves(mut mesh: Mesh, collapse_share: f64, seed: u64) -> Mesh {
        let mut random = rand_pcg::Pcg32::seed_from_u64(seed);
        let topology = Topology::of(&mesh);
        let mut made = 0;
        while made < 300 {
            let sides: Vec<Halfedge> = mesh.halfedges().collect();
            let side = sides[random.random_range(0..sides.len())];
            let step = match (random.random_bool(collapse_share), random.random_bool(0.6)) {
                (true, _) => Move::Collapse(side),
                (false, true) => Move::Flip(side),
                (false, false) => Move::Split(side),
            };
            if mesh.is_legal(step) {
                let rim = mesh.fan(step).rim.len();
                let free = mesh.apply(step, mesh.midpoint(side));
                assert_eq!(mesh.spokes(free).count(), rim, "{step:?}");
                assert!(mesh.is_manifold(), "{step:?}");
                assert_eq!(Topology::of(&mesh), topology, "{step:?}");
                made += 1;
            }
        }

        mesh.compact();
        assert!(mesh.is_manifold());
        mesh
    }

    #[test]
    fn random_legal_moves_keep_the_mesh_valid_and_its_topology() {
        for seed in 0..3 {
            for collapse_share in [0.3, 0.9] {
                shuffle_with_legal_moves(shapes::torus(8, 6), collapse_share, seed);
                shuffle_with_legal_moves(shapes::sheet(6), collapse_share, seed);
                shuffle_with_legal_moves(shapes::cube(3), collapse_share, seed);
            }
        }
    }

    #[test]
    fn moves_keep_each_texture_chart_apart() {
        let mesh = shuffle_with_legal_moves(shapes::textured_cube(4), 0.7, 1).to_indexed();
        let chart = |uv: &[f32; 2]| (uv[0] / 2.0 + 0.25).floor() as usize;
        let mut charts = [0; 6];
        for corners in &mesh.uvs {
            assert!(corners.iter().all(|uv| chart(uv) == chart(&corners[0])), "{corners:?}");
            charts[chart(&corners[0])] += 1;
        }
        assert!(charts.iter().all(|&faces| faces >= 2), "{charts:?}");
    }
}
