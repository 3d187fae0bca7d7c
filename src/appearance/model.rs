//! A mesh with all that decides how it looks.

use crate::geometry::{Triangle, Vec3, area_vector, direction, narrow};
use crate::mesh::{FaceId, Mesh, Move, VertexId};
use crate::render::{Corner, ShadedTriangle, luminance};

#[derive(Clone)]
pub struct Model {
    pub mesh: Mesh,
    /// Per vertex slot, of unit length; empty for flat shading.
    pub normals: Vec<Vec3>,
    /// Per vertex slot, sRGB from 0 to 1; empty if there are none.
    pub colors: Vec<Vec3>,
    /// A face further than this from a vertex's normal is across a crease, and uses its own there.
    pub crease_cosine: f64,
    /// Per material, its albedo and texture.
    pub materials: Vec<(f32, u32)>,
}

/// What a vertex gives one of its corners.
#[derive(Debug, Clone, Copy)]
pub struct CornerLook {
    pub position: Vec3,
    /// Zero for flat shading.
    pub normal: Vec3,
    pub color: Vec3,
    pub uv: [f32; 2],
}

#[derive(Debug, Clone, Copy)]
pub struct FaceLook {
    pub corners: [CornerLook; 3],
    pub material: (f32, u32),
    crease_cosine: f64,
}

impl FaceLook {
    pub fn triangle(&self) -> Triangle {
        self.corners.each_ref().map(|corner| corner.position)
    }

    #[inline]
    pub fn shaded(&self) -> ShadedTriangle {
        let own = direction(area_vector(&self.triangle()));
        let corner = |look: &CornerLook| Corner {
            position: narrow(&look.position),
            normal: narrow(&corner_normal(&look.normal, &own, self.crease_cosine)),
            albedo: self.material.0 * luminance(narrow(&look.color)),
            uv: look.uv,
        };
        ShadedTriangle { corners: self.corners.each_ref().map(corner), texture: self.material.1 }
    }
}

#[inline]
pub fn corner_normal(of_vertex: &Vec3, of_face: &Vec3, crease_cosine: f64) -> Vec3 {
    if of_vertex.dot(of_face) > crease_cosine.max(0.0) { *of_vertex } else { *of_face }
}

impl Model {
    /// Whether its vertices have anything to optimize besides their positions.
    pub fn has_attributes(&self) -> bool {
        !self.normals.is_empty() || !self.colors.is_empty() || self.mesh.has_uvs()
    }

    pub fn look(&self, face: FaceId) -> FaceLook {
        let corner = |side| {
            let vertex = self.mesh.origin(side);
            CornerLook {
                position: self.mesh.position(vertex),
                normal: self.normals.get(vertex.index()).copied().unwrap_or_default(),
                color: self.colors.get(vertex.index()).copied().unwrap_or(Vec3::repeat(1.0)),
                uv: self.mesh.uv(side).unwrap_or_default(),
            }
        };
        let (albedo, texture) = self
            .mesh
            .material(face)
            .and_then(|m| self.materials.get(m as usize))
            .copied()
            .unwrap_or((1.0, 0));
        let material = (albedo, if self.mesh.has_uvs() { texture } else { 0 });
        FaceLook { corners: face.sides().map(corner), material, crease_cosine: self.crease_cosine }
    }

    pub fn shaded(&self) -> Vec<ShadedTriangle> {
        self.mesh.faces().map(|face| self.look(face).shaded()).collect()
    }

    /// Makes a legal move; a vertex that stands for an edge gets the mean of its ends' attributes.
    pub fn apply(&mut self, step: Move, position: Vec3) -> VertexId {
        let ends = match step {
            Move::Collapse(edge) | Move::Split(edge) => {
                [self.mesh.origin(edge), self.mesh.target(edge)]
            }
            Move::Flip(_) | Move::Shift(_) => return self.mesh.apply(step, position),
        };
        let free = self.mesh.apply(step, position);
        for values in
            [&mut self.normals, &mut self.colors].into_iter().filter(|values| !values.is_empty())
        {
            values.resize(self.mesh.vertex_slots(), Vec3::zeros());
            values[free.index()] = (values[ends[0].index()] + values[ends[1].index()]) * 0.5;
        }
        if let Some(normal) = self.normals.get_mut(free.index()) {
            *normal = direction(*normal);
        }
        free
    }

    pub fn compact(&mut self) {
        let kept = self.mesh.compact();
        for values in
            [&mut self.normals, &mut self.colors].into_iter().filter(|values| !values.is_empty())
        {
            *values = kept.iter().map(|old| values[old.index()]).collect();
        }
    }

    /// Per face and corner; empty for flat shading.
    pub fn corner_normals(&self) -> Vec<[[f32; 3]; 3]> {
        let faces = self.mesh.faces().take_while(|_| !self.normals.is_empty());
        faces.map(|face| self.look(face).shaded().corners.map(|corner| corner.normal)).collect()
    }

    pub fn vertex_colors(&self) -> Vec<[u8; 3]> {
        self.colors
            .iter()
            .map(|color| color.map(|channel| (255.0 * channel).round() as u8).into())
            .collect()
    }
}
