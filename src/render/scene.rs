//! What is drawn. Luminance is the albedo times |normal . ray|.

use image::imageops::FilterType;
use wide::{f32x4, i32x4};

use crate::geometry::Point;
use crate::mesh::{Material, TextureMap};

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

/// Luminance textures in one list: each is its width, its height, and its rows from the top. An entry holds
/// the four bytes that a bilinear lookup needs, so that each pixel reads memory once.
#[derive(Debug, Clone)]
pub struct Textures {
    pub(super) texels: Vec<u32>,
}

impl Default for Textures {
    fn default() -> Self {
        Self { texels: vec![0] }
    }
}

impl Textures {
    /// Adds the materials, and returns each one's albedo and texture. An image that cannot be
    /// decoded counts as white.
    pub fn add(&mut self, materials: &[Material]) -> Vec<(f32, u32)> {
        let count =
            materials.iter().filter(|material| material.base_map().is_some()).count().max(1);
        let side = ((MAX_TEXELS / count).isqrt() as u32).clamp(1, LONGEST_SIDE);
        let add = |material: &Material| {
            let albedo = luminance(material.tint());
            let image = material.base_map().and_then(TextureMap::decoded);
            let Some(mut image) = image else {
                return (albedo, 0);
            };
            if image.width().max(image.height()) > side {
                image = image.resize_exact(
                    image.width().min(side),
                    image.height().min(side),
                    FilterType::Triangle,
                );
            }
            let byte = |pixel: &image::Rgb<u8>| luminance(pixel.0.map(f32::from)).round() as u8;
            let bytes: Vec<u8> = image.to_rgb8().pixels().map(byte).collect();
            (albedo, self.push(&bytes, image.width() as usize))
        };
        materials.iter().map(add).collect()
    }

    /// Returns where the texture begins.
    pub(super) fn push(&mut self, luminances: &[u8], width: usize) -> u32 {
        let (start, height) = (self.texels.len() as u32, luminances.len() / width);
        let at = |x: usize, y: usize| luminances[y % height * width + x % width];
        self.texels.extend([width as u32, height as u32]);
        for (x, y) in (0..height).flat_map(|y| (0..width).map(move |x| (x, y))) {
            self.texels.push(u32::from_le_bytes([
                at(x, y),
                at(x + 1, y),
                at(x, y + 1),
                at(x + 1, y + 1),
            ]));
        }
        start
    }

    pub fn exist(&self) -> bool {
        self.texels.len() > 1
    }

    /// Bilinear, and repeating.
    #[inline]
    pub(super) fn sample(&self, texture: u32, [u, v]: [f32x4; 2]) -> f32x4 {
        let texels = &self.texels[texture as usize..];
        let between = |coordinate: f32x4, count: f32| {
            let shifted = coordinate - 0.5 / count;
            let whole = f32x4::from_i32x4(shifted.fast_trunc_int());
            let share = shifted - whole + (f32x4::ONE & shifted.simd_lt(whole));
            let place = (share * count).fast_max(f32x4::ZERO).fast_min(f32x4::splat(count - 1e-3));
            let first = f32x4::from_i32x4(place.fast_trunc_int());
            (first, place - first)
        };
        let (width, height) = (texels[0] as f32, texels[1] as f32);
        let ((left, across), (top, down)) = (between(u, width), between(f32x4::ONE - v, height));
        let places = (top * width + left + 2.0).fast_trunc_int().to_array();
        let packed = i32x4::from(
            places.map(|place| texels.get(place as usize).map_or(0, |&own| own as i32)),
        );
        let [a, b, c, d] =
            [0, 8, 16, 24].map(|shift| f32x4::from_i32x4((packed >> shift) & i32x4::splat(255)));
        let (upper, lower) = (a + (b - a) * across, c + (d - c) * across);
        (upper + (lower - upper) * down) * (1.0 / 255.0)
    }
}
