//! Materials, kept as their files give them so that writing them again loses nothing.

use std::io::Cursor;
use std::sync::Arc;

use image::{DynamicImage, ImageReader};
use nalgebra::{Matrix3, Vector3};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// How a part of a mesh looks.
#[derive(Debug, Clone, PartialEq)]
pub struct Material {
    pub(crate) name: String,
    pub(crate) base_color: [f32; 4],
    pub(crate) maps: Vec<TextureMap>,
    pub(crate) details: MaterialDetails,
}

/// What only a writer needs.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct MaterialDetails {
    /// The glTF material without its name and textures.
    pub gltf: Option<Value>,
    /// The MTL statements other than the colour, the opacity and the maps.
    pub mtl: Vec<String>,
    /// Its colour map holds the vertex colours already, so they serve only formats without images.
    pub is_baked: bool,
}

/// An image and what a material uses it for.
#[derive(Debug, Clone, PartialEq)]
pub struct TextureMap {
    /// A JSON pointer into a glTF material, or an MTL keyword that glTF has no place for.
    pub slot: String,
    /// One picture, in one or more encodings; the most widely read comes first.
    pub images: Vec<Texture>,
    /// glTF's texture info without the index, and its sampler; `null` for none.
    pub info: Value,
    pub sampler: Value,
}

/// An image, kept in its file's encoding.
#[derive(Debug, Clone, PartialEq)]
pub struct Texture {
    pub encoding: TextureEncoding,
    pub bytes: Arc<[u8]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TextureEncoding {
    Png,
    Jpeg,
    Webp,
    Ktx2,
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
        Some(&self.base_map()?.images.first()?.bytes)
    }

    /// White and matt.
    pub(crate) fn plain(name: impl Into<String>) -> Self {
        let details = MaterialDetails::default();
        Self { name: name.into(), base_color: [1.0; 4], maps: Vec::new(), details }
    }

    /// Whether a file without it would look the same.
    pub(crate) fn is_plain(&self) -> bool {
        let is_matt = |gltf: &Value| {
            let mut rest = gltf.as_object().cloned().unwrap_or_default();
            rest.remove("doubleSided");
            let surface = rest.remove("pbrMetallicRoughness").unwrap_or_default();
            rest.is_empty()
                && surface["metallicFactor"] == 0.0
                && surface["roughnessFactor"].is_null()
        };
        self.base_color == [1.0; 4] && self.maps.is_empty() && self.details.gltf.iter().all(is_matt)
    }

    /// Whether its highlights follow the tangents.
    pub(crate) fn is_anisotropic(&self) -> bool {
        self.details.gltf.as_ref().is_some_and(Self::is_anisotropic_gltf)
    }

    pub(crate) fn is_anisotropic_gltf(gltf: &Value) -> bool {
        gltf["extensions"]["KHR_materials_anisotropy"].is_object()
    }

    /// Replaces the map in this slot.
    pub(crate) fn with_map(mut self, slot: &str, image: Option<Texture>) -> Self {
        self.maps.retain(|map| map.slot != slot);
        self.maps.extend(image.map(|image| TextureMap::new(slot, image)));
        self
    }

    pub(crate) fn map(&self, slot: &str) -> Option<&TextureMap> {
        self.maps.iter().find(|map| map.slot == slot)
    }

    pub(crate) fn base_map(&self) -> Option<&TextureMap> {
        self.map(TextureMap::DIFFUSE).or_else(|| self.map(TextureMap::BASE_COLOR))
    }

    /// The base colour as pictures show it: close to sRGB, from 0 to 1.
    pub(crate) fn tint(&self) -> [f32; 3] {
        [0, 1, 2].map(|channel| self.base_color[channel].clamp(0.0, 1.0).powf(1.0 / 2.2))
    }

    /// Whether a mesh's first texture coordinates address this map too.
    pub(crate) fn is_placed_like_base(&self, map: &TextureMap) -> bool {
        let placing = |map: &TextureMap| (map.uv_set(), map.transform());
        placing(map) == self.base_map().map_or((0, Matrix3::identity()), placing)
    }

    pub(crate) fn uv_layout(&self) -> UvLayout {
        let base = self.base_map();
        let forward = base.map_or_else(Matrix3::identity, TextureMap::transform);
        let (forward, backward) = forward
            .try_inverse()
            .map_or((Matrix3::identity(), Matrix3::identity()), |backward| (forward, backward));
        UvLayout { first_set: base.map_or(0, TextureMap::uv_set).min(1), forward, backward }
    }
}

impl Texture {
    /// Equal for two that are one image of their file, and not just alike, while both exist.
    pub fn identity(&self) -> usize {
        self.bytes.as_ptr().addr()
    }

    /// `None` for KTX2, which is only passed on, and for a damaged image.
    pub fn decoded(&self) -> Option<DynamicImage> {
        let mut reader = ImageReader::new(Cursor::new(&self.bytes)).with_guessed_format().ok()?;
        // Reading has limited its sides already.
        reader.no_limits();
        reader.decode().ok().filter(|image| image.width() > 0 && image.height() > 0)
    }
}

impl TextureMap {
    pub const BASE_COLOR: &str = "/pbrMetallicRoughness/baseColorTexture";
    pub const DIFFUSE: &str = "/extensions/KHR_materials_pbrSpecularGlossiness/diffuseTexture";
    pub const NORMAL: &str = "/normalTexture";
    pub const EMISSIVE: &str = "/emissiveTexture";

    pub fn new(slot: &str, image: Texture) -> Self {
        Self { slot: slot.into(), images: vec![image], info: Value::Null, sampler: Value::Null }
    }

    /// What a message calls it, such as `occlusionTexture`.
    pub fn title(&self) -> &str {
        self.slot.rsplit('/').next().unwrap_or_default()
    }

    pub fn decoded(&self) -> Option<DynamicImage> {
        self.images.iter().find_map(Texture::decoded)
    }

    /// Equal for two maps of the same images.
    pub fn image_identity(&self) -> Option<usize> {
        self.images.first().map(Texture::identity)
    }

    pub fn holds_normals(&self) -> bool {
        self.slot.ends_with("ormalTexture")
    }

    pub fn uv_set(&self) -> usize {
        self.info["texCoord"].as_f64().unwrap_or(0.0) as usize
    }

    /// KHR_texture_transform, on glTF's coordinates, whose v runs down the image.
    pub fn transform(&self) -> Matrix3<f64> {
        let given = &self.info["extensions"]["KHR_texture_transform"];
        let pair =
            |name: &str, absent: f64| [0, 1].map(|i| given[name][i].as_f64().unwrap_or(absent));
        let ([x, y], [across, down]) = (pair("offset", 0.0), pair("scale", 1.0));
        let (sin, cos) = given["rotation"].as_f64().unwrap_or(0.0).sin_cos();
        Matrix3::new(cos * across, sin * down, x, -sin * across, cos * down, y, 0.0, 0.0, 1.0)
    }
}

/// Between glTF's two sets of texture coordinates and a mesh's. A mesh's first set addresses the base
/// colour image directly, with v running up, so that only glTF code has to know about transforms.
pub struct UvLayout {
    /// The glTF set that the base colour uses.
    pub first_set: usize,
    forward: Matrix3<f64>,
    backward: Matrix3<f64>,
}

impl UvLayout {
    pub fn to_mesh(&self, set: usize, [u, v]: [f64; 2]) -> [f32; 2] {
        let given = Vector3::new(u, v, 1.0);
        let placed = if set == self.first_set { self.forward * given } else { given };
        [placed.x as f32, (1.0 - placed.y) as f32]
    }

    /// `uvs` are a corner's first and second coordinates in the mesh.
    pub fn to_gltf(&self, set: usize, uvs: [[f32; 2]; 2]) -> [f64; 2] {
        let [u, v] = uvs[usize::from(set != self.first_set)].map(f64::from);
        let placed = Vector3::new(u, 1.0 - v, 1.0);
        (if set == self.first_set { self.backward * placed } else { placed }).xy().into()
    }
}
