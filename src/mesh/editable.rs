use super::attributes::Attributes;
use super::{FaceId, Halfedge, VertexId};
use crate::geometry::{Triangle, Vec3, area_vector, direction};

/// An oriented manifold triangle mesh, with or without borders, that can be edited in place.
///
/// Removed vertices and faces leave their slots empty until [`Mesh::compact`].
#[derive(Debug, Clone, Default)]
pub struct Mesh {
    pub(super) positions: Vec<Vec3>,
    /// Per vertex, a halfedge that leaves it: the one along the border if there is one.
    pub(super) outgoing: Vec<Halfedge>,
    /// Per halfedge, the vertex that it leaves.
    pub(super) origins: Vec<VertexId>,
    pub(super) twins: Vec<Halfedge>,
    pub(super) vertex_count: usize,
    pub(super) face_count: usize,
    pub(super) attributes: Attributes,
}

impl Mesh {
    pub fn vertex_count(&self) -> usize {
        self.vertex_count
    }

    pub fn face_count(&self) -> usize {
        self.face_count
    }

    pub fn vertex_slots(&self) -> usize {
        self.positions.len()
    }

    pub fn face_slots(&self) -> usize {
        self.origins.len() / 3
    }

    #[inline]
    pub fn has_vertex(&self, vertex: VertexId) -> bool {
        self.outgoing[vertex.index()] != Halfedge::NONE
    }

    #[inline]
    pub fn has_face(&self, face: FaceId) -> bool {
        self.origins[3 * face.index()] != VertexId::NONE
    }

    pub fn vertices(&self) -> impl Iterator<Item = VertexId> {
        (0..self.vertex_slots()).map(VertexId::new).filter(|&vertex| self.has_vertex(vertex))
    }

    pub fn faces(&self) -> impl Iterator<Item = FaceId> {
        (0..self.face_slots()).map(FaceId::new).filter(|&face| self.has_face(face))
    }

    pub fn halfedges(&self) -> impl Iterator<Item = Halfedge> {
        self.faces().flat_map(FaceId::sides)
    }

    /// One halfedge for each edge.
    pub fn edges(&self) -> impl Iterator<Item = Halfedge> {
        self.halfedges().filter(|&side| self.edge_of(side) == side)
    }

    /// The halfedge that stands for its edge.
    #[inline]
    pub fn edge_of(&self, side: Halfedge) -> Halfedge {
        side.min(self.twins[side.index()])
    }

    /// By vertex slot.
    pub fn positions(&self) -> &[Vec3] {
        &self.positions
    }

    /// For moving vertices together with their texture.
    pub fn positions_mut(&mut self) -> &mut [Vec3] {
        &mut self.positions
    }

    #[inline]
    pub fn position(&self, vertex: VertexId) -> Vec3 {
        self.positions[vertex.index()]
    }

    #[inline]
    pub fn origin(&self, side: Halfedge) -> VertexId {
        self.origins[side.index()]
    }

    #[inline]
    pub fn target(&self, side: Halfedge) -> VertexId {
        self.origin(side.next())
    }

    /// The corner of the halfedge's face that it does not touch.
    #[inline]
    pub fn apex(&self, side: Halfedge) -> VertexId {
        self.origin(side.previous())
    }

    /// The positions of the origin and the target.
    #[inline]
    pub fn ends(&self, side: Halfedge) -> [Vec3; 2] {
        [self.position(self.origin(side)), self.position(self.target(side))]
    }

    pub fn length(&self, side: Halfedge) -> f64 {
        let [from, to] = self.ends(side);
        (to - from).norm()
    }

    pub fn midpoint(&self, side: Halfedge) -> Vec3 {
        let [from, to] = self.ends(side);
        (from + to) * 0.5
    }

    /// `None` along a border.
    #[inline]
    pub fn twin(&self, side: Halfedge) -> Option<Halfedge> {
        Some(self.twins[side.index()]).filter(|&twin| twin != Halfedge::NONE)
    }

    /// The halfedge that leaves `vertex` along a border, if it lies on one.
    #[inline]
    pub fn border_from(&self, vertex: VertexId) -> Option<Halfedge> {
        Some(self.outgoing[vertex.index()]).filter(|&side| self.twin(side).is_none())
    }

    #[inline]
    pub fn is_border(&self, vertex: VertexId) -> bool {
        self.border_from(vertex).is_some()
    }

    /// The halfedges that leave `vertex`, one per face, counter-clockwise.
    #[inline]
    pub fn spokes(&self, vertex: VertexId) -> impl Iterator<Item = Halfedge> {
        let first = self.outgoing[vertex.index()];
        let mut current = first;
        std::iter::from_fn(move || {
            let spoke = Some(current).filter(|&spoke| spoke != Halfedge::NONE)?;
            let following = self.twins[spoke.previous().index()];
            current = if following == first { Halfedge::NONE } else { following };
            Some(spoke)
        })
    }

    #[inline]
    pub fn neighbors(&self, vertex: VertexId) -> impl Iterator<Item = VertexId> {
        let along_border = self.border_from(vertex).map(|side| self.target(side));
        along_border.into_iter().chain(self.spokes(vertex).map(|spoke| self.apex(spoke)))
    }

    /// The halfedge from `from` to `to`.
    pub fn halfedge_between(&self, from: VertexId, to: VertexId) -> Option<Halfedge> {
        self.spokes(from).find(|&spoke| self.target(spoke) == to)
    }

    #[inline]
    pub fn corners(&self, face: FaceId) -> [VertexId; 3] {
        let corners = &self.origins[3 * face.index()..][..3];
        [corners[0], corners[1], corners[2]]
    }

    #[inline]
    pub fn triangle(&self, face: FaceId) -> Triangle {
        let [a, b, c] = self.corners(face);
        [self.position(a), self.position(b), self.position(c)]
    }

    #[inline]
    pub fn area_vector(&self, face: FaceId) -> Vec3 {
        area_vector(&self.triangle(face))
    }

    pub fn area(&self) -> f64 {
        self.faces().map(|face| self.area_vector(face).norm()).sum()
    }

    pub fn face_normal(&self, face: FaceId) -> Vec3 {
        direction(self.area_vector(face))
    }

    /// Along the normal, and as long as the vertex's third of the area around it.
    pub fn vertex_area_vector(&self, vertex: VertexId) -> Vec3 {
        self.spokes(vertex).map(|spoke| self.area_vector(spoke.face())).sum::<Vec3>() / 3.0
    }

    /// The mean position of the neighbours.
    pub fn ring_centre(&self, vertex: VertexId) -> Vec3 {
        let add = |(sum, count), neighbor| (sum + self.position(neighbor), count + 1.0);
        let (sum, count) = self.neighbors(vertex).fold((Vec3::zeros(), 0.0), add);
        sum / count
    }

    /// Closes the empty slots. Returns each remaining vertex's former id.
    pub fn compact(&mut self) -> Vec<VertexId> {
        let vertices: Vec<VertexId> = self.vertices().collect();
        let faces: Vec<FaceId> = self.faces().collect();
        let mut new_vertices = vec![VertexId::NONE; self.vertex_slots()];
        let mut new_faces = vec![0; self.face_slots()];
        vertices.iter().zip(0..).for_each(|(old, new)| new_vertices[old.index()] = VertexId(new));
        faces.iter().zip(0..).for_each(|(old, new)| new_faces[old.index()] = new);
        let renumber = |side: Halfedge| match side {
            Halfedge::NONE => side,
            _ => Halfedge(3 * new_faces[side.face().index()] + side.0 % 3),
        };
        let sides = || faces.iter().flat_map(|face| face.sides());
        self.origins = sides().map(|side| new_vertices[self.origin(side).index()]).collect();
        self.twins = sides().map(|side| renumber(self.twins[side.index()])).collect();
        self.outgoing = vertices.iter().map(|old| renumber(self.outgoing[old.index()])).collect();
        self.positions = vertices.iter().map(|&old| self.position(old)).collect();
        self.attributes = self.attributes.select(&vertices, &faces);
        vertices
    }
}
