//! What an editable mesh carries besides its shape, and the seams that this makes.
//!
//! A seam is an edge across which texture coordinates or the faces' group change. A vertex at which
//! they do is pinned: it keeps its texture coordinates, and can only be removed along the seam. The tip of
//! a seam is not, as beside the pole of a sphere. A vertex on a locked border is pinned too, and neither
//! moves nor goes.

use std::sync::Arc;

use smallvec::SmallVec;

use super::color_quadrics::ColorQuadric;
use super::groups::Asset;
use super::{FaceId, Halfedge, Mesh, VertexId};
use crate::geometry::{Vec3, closest_point};

/// The first set of texture coordinates, then the second.
pub type Uvs = [f32; 4];

/// Each list is empty or complete.
#[derive(Debug, Clone, Default)]
pub struct Attributes {
    /// Per halfedge, at its origin.
    pub uvs: Vec<Uvs>,
    pub has_second_uvs: bool,
    /// Per face, an index into the asset's groups.
    pub face_groups: Vec<u32>,
    pub asset: Arc<Asset>,
    /// The faces that are drawn besides those of the mesh.
    pub copied_faces: usize,
    /// Per vertex.
    pub color_quadrics: Vec<ColorQuadric>,
    pub locks_borders: bool,
    /// Per vertex of a region: its id in the whole mesh if other regions have it too, or else `NONE`.
    pub frozen: Vec<VertexId>,
    /// Per vertex: it belongs to, or descends from, a face that crossed another in the input.
    pub tangled: Vec<bool>,
    /// No move may turn a face away from +z.
    pub faces_up: bool,
}

impl Attributes {
    /// Those of these vertices and faces, in this order.
    pub fn select(&self, vertices: &[VertexId], faces: &[FaceId]) -> Self {
        fn pick<T: Copy>(list: &[T], kept: impl Iterator<Item = usize>) -> Vec<T> {
            if list.is_empty() { Vec::new() } else { kept.map(|index| list[index]).collect() }
        }
        let vertices = || vertices.iter().map(|vertex| vertex.index());
        Self {
            uvs: pick(&self.uvs, faces.iter().flat_map(|face| face.sides()).map(Halfedge::index)),
            face_groups: pick(&self.face_groups, faces.iter().map(|face| face.index())),
            color_quadrics: pick(&self.color_quadrics, vertices()),
            tangled: pick(&self.tangled, vertices()),
            frozen: pick(&self.frozen, vertices()),
            asset: self.asset.clone(),
            ..*self
        }
    }

    /// Adds those of a region, and thaws it.
    pub fn append(&mut self, region: Self) {
        self.uvs.extend(region.uvs);
        self.face_groups.extend(region.face_groups);
        self.color_quadrics.extend(region.color_quadrics);
        self.tangled.extend(region.tangled);
    }
}

/// What must agree between two corners of a vertex for the surface to be seamless there.
type Wedge = (Option<Uvs>, Option<u32>);

impl Mesh {
    #[inline]
    pub fn may_have_seams(&self) -> bool {
        let Attributes { uvs, asset, locks_borders, .. } = &self.attributes;
        !uvs.is_empty() || asset.groups.len() > 1 || *locks_borders
    }

    /// Makes every later move leave the vertices and edges of the borders as they are.
    pub fn lock_borders(&mut self) {
        self.attributes.locks_borders = true;
    }

    #[inline]
    pub fn is_locked(&self, vertex: VertexId) -> bool {
        self.attributes.locks_borders && self.is_border(vertex) || self.is_frozen(vertex)
    }

    /// Makes every later move keep the mesh a height field.
    pub fn keep_facing_up(&mut self) {
        self.attributes.faces_up = true;
    }

    pub fn is_height_field(&self) -> bool {
        self.attributes.faces_up
    }

    pub fn has_uvs(&self) -> bool {
        !self.attributes.uvs.is_empty()
    }

    /// At the halfedge's origin.
    pub fn uv(&self, corner: Halfedge) -> Option<[f32; 2]> {
        self.both_uvs(corner).map(|[u, v, ..]| [u, v])
    }

    pub fn both_uvs(&self, corner: Halfedge) -> Option<Uvs> {
        self.attributes.uvs.get(corner.index()).copied()
    }

    fn wedge(&self, corner: Halfedge) -> Wedge {
        (self.both_uvs(corner), self.attributes.face_groups.get(corner.face().index()).copied())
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
        let parts_wedges = |spoke| {
            self.twin(spoke).is_some_and(|twin| self.wedge(spoke) != self.wedge(twin.next()))
        };
        self.is_locked(vertex) || self.may_have_seams() && self.spokes(vertex).any(parts_wedges)
    }

    /// Whether merging the halfedge's origin into its target leaves every seam in place.
    pub fn collapse_keeps_seams(&self, side: Halfedge) -> bool {
        let (removed, kept) = (self.origin(side), self.target(side));
        if !self.is_pinned(removed) {
            return !self.is_pinned(kept)
                || !self.is_seam(side) && (self.is_border(kept) || !self.is_border(removed));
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
                self.set_both_uvs(vertex, uv);
            }
        }
    }

    /// The texture coordinates that a seamless `vertex` would have at `position`.
    pub(super) fn uv_at(&self, around: &[VertexId], position: &Vec3) -> Option<Uvs> {
        let uvs = Some(&self.attributes.uvs).filter(|uvs| !uvs.is_empty())?;
        let faces = around.iter().flat_map(|&vertex| self.spokes(vertex)).map(Halfedge::face);
        let nearest = faces.map(|face| (face, closest_point(&self.triangle(face), position)));
        let gap = |point: &Vec3| (point - position).norm_squared();
        let (face, (_, weights)) = nearest.min_by(|a, b| gap(&a.1.0).total_cmp(&gap(&b.1.0)))?;
        let blend = |axis: usize| -> f64 {
            let corners = face.sides().map(|corner| f64::from(uvs[corner.index()][axis]));
            corners.iter().zip(weights).map(|(value, weight)| value * weight).sum()
        };
        Some([0, 1, 2, 3].map(|axis| blend(axis) as f32))
    }

    /// Sets the first coordinates. The vertex must not be pinned.
    pub fn set_uv(&mut self, vertex: VertexId, [u, v]: [f32; 2]) {
        let old = self.spokes(vertex).next().and_then(|corner| self.both_uvs(corner));
        old.into_iter().for_each(|[.., s, t]| self.set_both_uvs(vertex, [u, v, s, t]));
    }

    pub(super) fn set_both_uvs(&mut self, vertex: VertexId, uv: Uvs) {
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
        if self.holds_colors() {
            let [removed, kept] = [self.origin(side), self.target(side)].map(VertexId::index);
            let all = &mut self.attributes.color_quadrics;
            all[kept] = all[kept] + all[removed];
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
