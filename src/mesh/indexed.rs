use std::sync::Arc;

use crate::geometry::Vec3;

/// Triangles as files hold them: possibly a soup, possibly not manifold.
///
/// Positions are finite and indices in range. An attribute list is empty or complete.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct IndexedMesh {
    pub positions: Vec<Vec3>,
    /// Counter-clockwise seen from outside.
    pub faces: Vec<[u32; 3]>,
    /// One sRGB colour per vertex.
    pub colors: Vec<[u8; 3]>,
    /// Per face, a unit shading normal for each corner.
    pub normals: Vec<[[f32; 3]; 3]>,
    /// Per face, texture coordinates for each corner, with v = 0 at the bottom of the image.
    pub uvs: Vec<[[f32; 2]; 3]>,
    /// Per face, an index into `materials`.
    pub face_materials: Vec<u32>,
    pub materials: Vec<Material>,
    /// Per face, the smooth region that it belongs to, numbered from 0.
    pub segments: Vec<u32>,
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Material {
    pub name: String,
    /// Linear RGBA, multiplied with the texture.
    pub base_color: [f32; 4],
    pub texture: Option<Texture>,
}

/// An image, kept in its file's encoding so that writing it again loses nothing.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Texture {
    pub encoding: TextureEncoding,
    pub bytes: Arc<[u8]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TextureEncoding {
    Png,
    Jpeg,
}
