use rustc_hash::FxHashMap;

use super::accessors::{Buffers, data_uri, percent_decoded};
use super::document::{Document, TextureTransform, item};
use crate::formats::container::Companions;
use crate::formats::error::Result;
use crate::formats::texture::Textures;
use crate::mesh::{Material, Texture};

/// The materials in the order of their first use, with the images that they need.
#[derive(Default)]
pub struct Materials {
    pub used: Vec<Material>,
    pub textures: Textures,
    indices: FxHashMap<usize, u32>,
    images: FxHashMap<usize, Option<Texture>>,
}

impl Materials {
    /// Turns an index of the document into an index of `used`.
    pub fn select(
        &mut self,
        index: usize,
        document: &Document,
        buffers: &Buffers,
        companions: &Companions,
    ) -> Result<u32> {
        if let Some(&known) = self.indices.get(&index) {
            return Ok(known);
        }
        let material = item(&document.materials, index, "material")?;
        let mut base_color =
            material.surface().factor.unwrap_or([1.0; 4]).map(|value| value.clamp(0.0, 1.0));
        if matches!(material.alpha_mode.as_deref(), None | Some("OPAQUE")) {
            base_color[3] = 1.0;
        }
        let mut texture = None;
        if let Some(usage) = &material.surface().texture {
            texture = match item(&document.textures, usage.index, "texture")?.source {
                Some(image) => self.image(image, document, buffers, companions)?,
                // Only an extension, such as that for WebP, has the image.
                None => self.textures.load(&usage.index.to_string(), 0, || Ok(Vec::new()))?,
            };
        }
        let name = material.name.clone().unwrap_or_else(|| format!("material_{index}"));
        self.indices.insert(index, self.used.len() as u32);
        self.used.push(Material { name, base_color, texture });
        Ok(self.used.len() as u32 - 1)
    }

    fn image(
        &mut self,
        index: usize,
        document: &Document,
        buffers: &Buffers,
        companions: &Companions,
    ) -> Result<Option<Texture>> {
        if let Some(known) = self.images.get(&index) {
            return Ok(known.clone());
        }
        let image = item(&document.images, index, "image")?;
        let uri = image.uri.as_deref().unwrap_or_default();
        let name = format!("image {index}");
        let texture = if let Some(view) = image.buffer_view {
            let len = item(&document.buffer_views, view, "buffer view")?.byte_length;
            self.textures.load(&name, len, || buffers.bytes(view, 0, len))?
        } else if let Some(bytes) = data_uri(uri)? {
            self.textures.load(&name, bytes.len() as u64, || Ok(bytes))?
        } else {
            self.textures.named(&percent_decoded(uri), companions)?
        };
        self.images.insert(index, texture.clone());
        Ok(texture)
    }
}

/// Applies a texture's transform, and moves the origin from the image's top to its bottom.
pub fn to_mesh_uv([mut u, mut v]: [f64; 2], transform: Option<&TextureTransform>) -> [f32; 2] {
    if let Some(TextureTransform { offset, rotation, scale, .. }) = transform {
        let [across, down] = scale.unwrap_or([1.0; 2]);
        let (sin, cos) = rotation.sin_cos();
        (u, v) = (u * across, v * down);
        (u, v) = (cos * u + sin * v + offset[0], cos * v - sin * u + offset[1]);
    }
    [u as f32, (1.0 - v) as f32]
}
