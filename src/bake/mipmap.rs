//! An image and its halvings, so that a texture that is finer than the atlas is averaged and not aliased.

use std::sync::OnceLock;

use image::RgbaImage;

use super::layers::srgb_bytes;
use super::source::{Rgba, linear};

pub struct Mipmap {
    pub image: RgbaImage,
    pub has_alpha: bool,
    /// Made when first needed: as plain numbers, and as colours, which are averaged in linear light.
    halvings: [OnceLock<Vec<RgbaImage>>; 2],
}

impl Mipmap {
    pub fn new(image: RgbaImage) -> Self {
        Self {
            has_alpha: image.pixels().any(|pixel| pixel[3] < 255),
            image,
            halvings: Default::default(),
        }
    }

    /// The image halved this often, or as often as it can be.
    #[inline]
    pub fn level(&self, level: usize, is_color: bool) -> &RgbaImage {
        if level == 0 {
            return &self.image;
        }
        let halvings = self.halvings[usize::from(is_color)].get_or_init(|| {
            std::iter::successors(halved(&self.image, is_color), |last| halved(last, is_color))
                .collect()
        });
        halvings.get(level - 1).or(halvings.last()).unwrap_or(&self.image)
    }
}

#[inline]
pub fn texel(image: &RgbaImage, x: u32, y: u32, is_color: bool) -> Rgba {
    let own @ [red, green, blue, alpha] = image[(x, y)].0;
    match is_color {
        true => linear([red, green, blue]).push(f64::from(alpha) / 255.0),
        false => Rgba::from(own.map(f64::from)) / 255.0,
    }
}

fn halved(image: &RgbaImage, is_color: bool) -> Option<RgbaImage> {
    let (width, height) = image.dimensions();
    let mean = |x: u32, y: u32| {
        let corners = [(0, 0), (1, 0), (0, 1), (1, 1)];
        let at = |(dx, dy)| texel(image, (2 * x + dx) % width, (2 * y + dy) % height, is_color);
        let mean = corners.into_iter().map(at).sum::<Rgba>() / 4.0;
        image::Rgba(if is_color {
            srgb_bytes(&mean)
        } else {
            mean.map(|own| (own * 255.0).round() as u8).into()
        })
    };
    (width.max(height) > 1).then(|| RgbaImage::from_fn(width.div_ceil(2), height.div_ceil(2), mean))
}
