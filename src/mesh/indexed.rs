use std::sync::Arc;

use crate::geometry::Vec3;

/// Triangles as files hold them. The result of a job is an oriented manifold; what is read need
/// not be.
///
/// Positions are finite and indices in range. An attribute list is empty or complete.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct IndexedMesh {
    pub(crate) positions: Vec<Vec3>,
    pub(crate) faces: Vec<[u32; 3]>,
    pub(crate) colors: Vec<[u8; 3]>,
    pub(crate) normals: Vec<[[f32; 3]; 3]>,
    /// Per face, texture coordinates for each corner, with v = 0 at the bottom of the image.
    pub(crate) uvs: Vec<[[f32; 2]; 3]>,
    /// Per face, an index into `materials`.
    pub(crate) face_materials: Vec<u32>,
    pub(crate) materials: Vec<Material>,
    pub(crate) segments: Vec<u32>,
    pub(crate) up: UpAxis,
}

/// What a format whose Y points up must do about a mesh whose Z does.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum UpAxis {
    /// Nothing is known, or Y is up.
    #[default]
    AsGiven,
    /// The input says that Z is up, but the user has not asked for the turn.
    KnownZ,
    TurnZToY,
}

impl IndexedMesh {
    /// The vertices' positions.
    pub fn positions(&self) -> impl ExactSizeIterator<Item = [f64; 3]> {
        self.positions.iter().map(|&position| position.into())
    }

    /// Each face's vertices, counter-clockwise seen from outside.
    pub fn faces(&self) -> &[[u32; 3]] {
        &self.faces
    }

    /// One sRGB colour per vertex, or none.
    pub fn colors(&self) -> &[[u8; 3]] {
        &self.colors
    }

    /// Per face, a unit shading normal for each corner; none unless the shading is smooth.
    pub fn normals(&self) -> &[[[f32; 3]; 3]] {
        &self.normals
    }

    /// Per face, texture coordinates for each corner, with v = 0 at the bottom of the image; or none.
    pub fn uvs(&self) -> &[[[f32; 2]; 3]] {
        &self.uvs
    }

    /// Per face, an index into [`IndexedMesh::materials`]; or none.
    pub fn face_materials(&self) -> &[u32] {
        &self.face_materials
    }

    /// The materials that the faces use.
    pub fn materials(&self) -> &[Material] {
        &self.materials
    }

    /// Per face, the smooth region that it belongs to, numbered from 0; none for a stage's mesh.
    pub fn segments(&self) -> &[u32] {
        &self.segments
    }
}

/// How a part of a mesh looks.
#[derive(Debug, Clone, PartialEq)]
pub struct Material {
    pub(crate) name: String,
    pub(crate) base_color: [f32; 4],
    pub(crate) texture: Option<Texture>,
}

impl Material {
    /// The name that the input gave it; may be empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Linear RGBA, multiplied with the base colour image.
    pub fn base_color(&self) -> [f32; 4] {
        self.base_color
    }

    /// The base colour image, as the bytes of its file.
    pub fn base_color_image(&self) -> Option<&[u8]> {
        self.texture.as_ref().map(|texture| &*texture.bytes)
    }

    /// The base colour as pictures show it: close to sRGB, from 0 to 1.
    pub(crate) fn tint(&self) -> [f32; 3] {
        [0, 1, 2].map(|channel| self.base_color[channel].clamp(0.0, 1.0).powf(1.0 / 2.2))
    }
}

/// An image, kept in its file's encoding so that writing it again loses nothing.
#[derive(Debug, Clone, PartialEq)]
pub struct Texture {
    pub encoding: TextureEncoding,
    pub bytes: Arc<[u8]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TextureEncoding {
    Png,
    Jpeg,
}
