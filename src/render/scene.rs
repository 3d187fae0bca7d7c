//! What is drawn. Luminance is the albedo times |normal . ray|.

use image::imageops::FilterType;

use crate::geometry::Point;
use crate::mesh::Material;

/// All textures together are scaled down to this many texels; a view shows far fewer.
const MAX_TEXELS: usize = 1 << 22;
const LONGEST_SIDE: u32 = 1024;

#[derive(Debug, Clone, Copy, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Corner {
    pub position: Point,
    pub normal: Point,
    pub albedo: f32,
    pub uv: [f32; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct ShadedTriangle {
    pub corners: [Corner; 3],
    /// Where its texture begins in [`Textures`]; 0 for none.
    pub texture: u32,
}

impl ShadedTriangle {
    /// Whether it has one luminance all over.
    #[inline]
    pub(super) fn is_plain(&self) -> bool {
        let [a, b, c] = &self.corners;
        self.texture == 0
            && a.normal == b.normal
            && a.normal == c.normal
            && a.albedo == b.albedo
            && a.albedo == c.albedo
    }
}

/// Of an sRGB colour with channels from 0 to 1, by the NTSC weights.
pub fn luminance([red, green, blue]: [f32; 3]) -> f32 {
    0.299 * red + 0.587 * green + 0.114 * blue
}

/// Luminance textures in one list: each is its width, its height, and its rows from the top.
#[derive(Debug, Clone)]
pub struct Textures {
    pub(super) texels: Vec<f32>,
}

impl Default for Textures {
    fn default() -> Self {
        Self { texels: vec![0.0] }
    }
}

impl Textures {
    /// Adds the materials, and returns each one's albedo and texture. An image that cannot be
    /// decoded counts as white.
    pub fn add(&mut self, materials: &[Material]) -> Vec<(f32, u32)> {
        let count = materials.iter().filter(|material| material.texture.is_some()).count().max(1);
        let side = ((MAX_TEXELS / count).isqrt() as u32).clamp(1, LONGEST_SIDE);
        let add = |material: &Material| {
            let albedo = luminance(material.tint());
            let image = material
                .texture
                .as_ref()
                .and_then(|texture| image::load_from_memory(&texture.bytes).ok());
            let Some(mut image) = image.filter(|image| image.width() > 0 && image.height() > 0)
            else {
                return (albedo, 0);
            };
            if image.width().max(image.height()) > side {
                image = image.resize_exact(
                    image.width().min(side),
                    image.height().min(side),
                    FilterType::Triangle,
                );
            }
            let start = self.texels.len() as u32;
            self.texels.extend([image.width() as f32, image.height() as f32]);
            self.texels.extend(
                image
                    .to_rgb8()
                    .pixels()
                    .map(|pixel| luminance(pixel.0.map(|c| f32::from(c) / 255.0))),
            );
            (albedo, start)
        };
        materials.iter().map(add).collect()
    }

    pub fn exist(&self) -> bool {
        self.texels.len() > 1
    }

    /// Bilinear, and repeating.
    #[inline]
    pub(super) fn sample(&self, texture: u32, [u, v]: [f32; 2]) -> f32 {
        let texels = &self.texels[texture as usize..];
        let (width, height) = (texels[0] as usize, texels[1] as usize);
        let between = |coordinate: f32, count: usize| {
            let whole = coordinate as i32 - i32::from(coordinate < 0.0);
            // One repeat is added, which keeps the place positive for the cast to round it down.
            let place = (coordinate - whole as f32 + 1.0) * count as f32 - 0.5;
            let wrap = |index: usize| if index >= count { index - count } else { index };
            let first = wrap((place as i32 as usize).min(2 * count - 1));
            (first, wrap(first + 1), place - place as i32 as f32)
        };
        let ((left, right, across), (top, bottom, down)) =
            (between(u, width), between(1.0 - v, height));
        let row = |y: usize| {
            let (a, b) = (texels[2 + y * width + left], texels[2 + y * width + right]);
            a + (b - a) * across
        };
        row(top) + (row(bottom) - row(top)) * down
    }
}
