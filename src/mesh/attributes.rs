//! What an editable mesh carries besides its shape, and the seams that this makes.
//!
//! A seam is an edge across which texture coordinates or the material change. A vertex on a seam
//! is pinned: it keeps its texture coordinates, and can only be removed along the seam.

use smallvec::SmallVec;

use super::{FaceId, Halfedge, Material, Mesh, VertexId};
use crate::geometry::{Vec3, closest_point};

/// Each list is empty or complete.
#[derive(Debug, Clone, Default)]
pub struct Attributes {
    /// Per halfedge, at its origin.
    pub uvs: Vec<[f32; 2]>,
    pub face_materials: Vec<u32>,
    pub materials: Vec<Material>,
    /// Per vertex: it belongs to, or descends from, a face that crossed another in the input.
    pub tangled: Vec<bool>,
    /// No move may turn a face away from +z.
    pub faces_up: bool,
}

impl Attributes {
    pub fn retain(&mut self, vertices: &[VertexId], faces: &[FaceId]) {
        fn pick<T: Copy>(list: &mut Vec<T>, kept: impl Iterator<Item = usize>) {
            if !list.is_empty() {
                *list = kept.map(|index| list[index]).collect();
            }
        }
        pick(&mut self.uvs, faces.iter().flat_map(|face| face.sides()).map(Halfedge::index));
        pick(&mut self.face_materials, faces.iter().map(|face| face.index()));
        pick(&mut self.tangled, vertices.iter().map(|vertex| vertex.index()));
    }
}

/// What must agree between two corners of a vertex for the surface to be seamless there.
type Wedge = (Option<[f32; 2]>, Option<u32>);

impl Mesh {
    #[inline]
    pub fn may_have_seams(&self) -> bool {
        !self.attributes.uvs.is_empty() || self.attributes.materials.len() > 1
    }

    /// Makes every later move keep the mesh a height field.
    pub fn keep_facing_up(&mut self) {
        self.attributes.faces_up = true;
    }

    pub fn has_uvs(&self) -> bool {
        !self.attributes.uvs.is_empty()
    }

    /// At the halfedge's origin.
    pub fn uv(&self, corner: Halfedge) -> Option<[f32; 2]> {
        self.attributes.uvs.get(corner.index()).copied()
    }

    pub fn material(&self, face: FaceId) -> Option<u32> {
        self.attributes.face_materials.get(face.index()).copied()
    }

    pub fn materials(&self) -> &[Material] {
        &self.attributes.materials
    }

    fn wedge(&self, corner: Halfedge) -> Wedge {
        (self.uv(corner), self.material(corner.face()))
    }

    #[inline]
    pub fn is_seam(&self, side: Halfedge) -> bool {
        self.may_have_seams()
            && self.twin(side).is_some_and(|twin| {
                self.wedge(side) != self.wedge(twin.next())
                    || self.wedge(side.next()) != self.wedge(twin)
            })
    }

    #[inline]
    pub fn is_pinned(&self, vertex: VertexId) -> bool {
        self.may_have_seams() && self.spokes(vertex).any(|spoke| self.is_seam(spoke))
    }

    /// Whether merging the halfedge's origin into its target leaves every seam in place.
    pub fn collapse_keeps_seams(&self, side: Halfedge) -> bool {
        let (removed, kept) = (self.origin(side), self.target(side));
        if !self.is_pinned(removed) {
            return !self.is_pinned(kept) || self.is_border(kept) || !self.is_border(removed);
        }
        let is_edge = |side| self.is_seam(side) || self.twin(side).is_none();
        let loses_chart = |side: Halfedge| is_edge(side.next()) && is_edge(side.previous());
        self.is_seam(side)
            && !self.is_border(removed)
            && self.spokes(removed).filter(|&spoke| self.is_seam(spoke)).count() == 2
            && !loses_chart(side)
            && !self.twin(side).is_some_and(loses_chart)
    }

    /// The end of an edge that a seam holds in place when the edge collapses.
    #[inline]
    pub fn pinned_end(&self, edge: Halfedge) -> Option<VertexId> {
        let side = self.may_have_seams().then(|| self.collapse_direction(edge))??;
        Some(self.target(side)).filter(|&kept| self.is_pinned(kept))
    }

    /// After vertices have moved from where they are in `old`, puts the texture back in its place.
    pub fn slide_texture_from(&mut self, old: &Self) {
        for vertex in old.vertices().take_while(|_| old.may_have_seams()) {
            if !old.is_pinned(vertex)
                && let Some(uv) = old.uv_at(&[vertex], &self.position(vertex))
            {
                self.set_uv(vertex, uv);
            }
        }
    }

    /// The texture coordinates that a seamless `vertex` would have at `position`.
    pub(super) fn uv_at(&self, around: &[VertexId], position: &Vec3) -> Option<[f32; 2]> {
        let uvs = Some(&self.attributes.uvs).filter(|uvs| !uvs.is_empty())?;
        let faces = around.iter().flat_map(|&vertex| self.spokes(vertex)).map(Halfedge::face);
        let nearest = faces.map(|face| (face, closest_point(&self.triangle(face), position)));
        let gap = |point: &Vec3| (point - position).norm_squared();
        let (face, (_, weights)) = nearest.min_by(|a, b| gap(&a.1.0).total_cmp(&gap(&b.1.0)))?;
        let blend = |axis: usize| -> f64 {
            let corners = face.sides().map(|corner| f64::from(uvs[corner.index()][axis]));
            corners.iter().zip(weights).map(|(value, weight)| value * weight).sum()
        };
        Some([blend(0) as f32, blend(1) as f32])
    }

    /// The vertex must not be pinned.
    pub fn set_uv(&mut self, vertex: VertexId, uv: [f32; 2]) {
        for corner in self.spokes(vertex).collect::<SmallVec<[_; 12]>>() {
            self.attributes.uvs[corner.index()] = uv;
        }
    }

    /// Gives the corners of the halfedge's origin what the target has on their side of any seam.
    pub(super) fn merge_attributes(&mut self, side: Halfedge, corners: &[Halfedge]) {
        if self.is_tangled(self.origin(side)) {
            let kept = self.target(side);
            self.attributes.tangled[kept.index()] = true;
        }
        if self.attributes.uvs.is_empty() {
            return;
        }
        let near_wedge = self.wedge(side);
        let near = self.attributes.uvs[side.next().index()];
        let far = self.twin(side).map_or(near, |twin| self.attributes.uvs[twin.index()]);
        for &corner in corners {
            let uv = if self.wedge(corner) == near_wedge { near } else { far };
            self.attributes.uvs[corner.index()] = uv;
        }
    }

    #[inline]
    pub fn is_tangled(&self, vertex: VertexId) -> bool {
        self.attributes.tangled.get(vertex.index()).is_some_and(|&tangled| tangled)
    }

    pub fn tolerate_no_intersections(&mut self) {
        self.attributes.tangled.clear();
    }

    /// Lets these faces and their descendants go on crossing each other.
    pub fn tolerate_intersections(&mut self, pairs: &[[FaceId; 2]]) {
        for vertex in
            pairs.as_flattened().iter().flat_map(|&face| self.corners(face)).collect::<Vec<_>>()
        {
            self.attributes.tangled.resize(self.positions.len(), false);
            self.attributes.tangled[vertex.index()] = true;
        }
    }
}
