//! The texels of all maps that are baked.

use std::sync::LazyLock;

use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{ExtendedColorType, ImageEncoder};
use rayon::prelude::*;
use smallvec::SmallVec;

use super::atlas::Atlas;
use super::padding::pad;
use super::point_colors::PointColors;
use super::projection::Projector;
use super::source::{Kind, Layer, Rgba, Source};
use super::texels::{BAND, centre, faces_by_band, for_each_tile};
use crate::formats::color::{to_byte, to_srgb};
use crate::geometry::{Vec2, Vec3, direction};
use crate::mesh::{Mesh, Texture, TextureEncoding};
use crate::progress::{Canceled, Progress};

/// The most samples along a side of a texel, for a source that is finer than the atlas.
const MAX_SAMPLES: usize = 3;
/// Steps of linear light; the darkest sRGB bytes are five apart.
const LINEAR_STEPS: usize = 1 << 14;

static SRGB: LazyLock<Vec<u8>> = LazyLock::new(|| {
    (0..=LINEAR_STEPS).map(|step| to_byte(to_srgb(step as f32 / LINEAR_STEPS as f32))).collect()
});

pub struct Layers {
    size: usize,
    count: usize,
    /// Rows from the bottom; each texel has all its layers. The first's alpha is 0 until it is painted.
    texels: Vec<[u8; 4]>,
}

impl Layers {
    pub fn paint(
        mesh: &Mesh,
        atlas: &Atlas,
        source: &Source,
        points: Option<&PointColors>,
        progress: Progress,
    ) -> Result<Self, Canceled> {
        let (size, count) = (atlas.size, source.layers.len());
        let used = atlas.fill * (size * size) as f64;
        let samples = ((source.detail as f64 / used).sqrt().round() as usize).clamp(1, MAX_SAMPLES);
        let from_points = points.zip(source.color_layer());
        // A scan has nothing but normals and colours.
        let projected = &source.layers[..if from_points.is_some() { 1 } else { count }];
        let (mut texels, bands) = (vec![[0; 4]; size * size * count], faces_by_band(atlas));
        let paint_band = |(band, (rows, faces)): (usize, (&mut [[u8; 4]], &Vec<_>))| {
            progress.report(band as f64 / bands.len() as f64)?;
            let (mut projector, mut reach) = (Projector::new(source.reference, samples), 0.0);
            let first = |[x, y]: [u32; 2]| ((y as usize - band * BAND) * size + x as usize) * count;
            let mut sums: SmallVec<[Rgba; 4]> = SmallVec::from_elem(Rgba::zeros(), projected.len());
            for_each_tile(mesh, atlas, band, faces, |tile| {
                projector.draw(tile);
                for &texel in tile.texels {
                    let (frame, mut hits) =
                        (atlas.frame_at(&tile.plane.place(&centre(texel))), 0.0);
                    sums.fill(Rgba::zeros());
                    projector.for_each_hit(tile, texel, |hit| {
                        for (sum, layer) in sums.iter_mut().zip(projected) {
                            let is_own = layer.kind == Kind::Normal && !hit.is_opposite;
                            *sum += if is_own {
                                tile.plane.normal.push(1.0)
                            } else {
                                source.value(layer, &hit.place, tile.plane.texel / samples as f64)
                            };
                        }
                        hits += 1.0;
                    });
                    for ((bytes, sum), layer) in
                        rows[first(texel)..].iter_mut().zip(&sums).zip(projected)
                    {
                        *bytes = encode(layer.kind, &(sum / hits), &frame);
                    }
                }
                if let Some((points, layer)) = from_points {
                    points.paint(
                        tile.plane,
                        &mut tile.texels.to_vec(),
                        &mut reach,
                        &mut |texel, color| {
                            rows[first(texel) + layer] = srgb_bytes(&color.push(1.0));
                        },
                    );
                }
            });
            Ok(())
        };
        texels
            .par_chunks_mut(BAND * size * count)
            .zip(&bands)
            .enumerate()
            .with_max_len(1)
            .try_for_each(paint_band)?;
        Ok(Self { size, count, texels })
    }

    pub fn pad(&mut self) {
        pad(&mut self.texels, self.size, self.count);
    }

    /// Bilinear, as a viewer reads it, from 0 to 255.
    pub fn read(&self, layer: usize, place: &Vec2) -> Vec3 {
        let at = place.map(|x| (x - 0.5).clamp(0.0, self.size as f64 - 1.001));
        let texel = |dx: usize, dy: usize| {
            let bytes = self.texels
                [((at.y as usize + dy) * self.size + at.x as usize + dx) * self.count + layer];
            Rgba::from(bytes.map(f64::from)).xyz()
        };
        let [below, above] = [0, 1].map(|dy| texel(0, dy).lerp(&texel(1, dy), at.x.fract()));
        below.lerp(&above, at.y.fract())
    }

    /// One PNG for each layer.
    pub fn encode(&self, source: &Source) -> Vec<Texture> {
        let encode = |(number, layer): (usize, &Layer)| {
            let (channels, kind) = if layer.has_alpha {
                (4, ExtendedColorType::Rgba8)
            } else {
                (3, ExtendedColorType::Rgb8)
            };
            let mut pixels = Vec::with_capacity(self.size * self.size * channels);
            for texel in self
                .texels
                .chunks(self.size * self.count)
                .rev()
                .flat_map(|row| row.chunks(self.count))
            {
                let [red, green, blue, alpha] = texel[number];
                pixels.extend([red, green, blue]);
                pixels.extend(layer.has_alpha.then_some(alpha));
            }
            let (mut png, side) = (Vec::new(), self.size as u32);
            PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Paeth)
                .write_image(&pixels, side, side, kind)
                .expect("an image can be written to memory");
            Texture { encoding: TextureEncoding::Png, bytes: png.into() }
        };
        source.layers.par_iter().enumerate().map(encode).collect()
    }
}

#[inline]
fn encode(kind: Kind, value: &Rgba, [tangent, bitangent, normal]: &[Vec3; 3]) -> [u8; 4] {
    match kind {
        Kind::Color => srgb_bytes(value),
        Kind::Data => value.map(|share| to_byte(share as f32)).into(),
        Kind::Normal => {
            // Between corners the tangent leans towards the normal, so the frame is inverted and not transposed.
            let dual = [bitangent.cross(normal), normal.cross(tangent), tangent.cross(bitangent)];
            let local = Vec3::from(dual.map(|axis| axis.dot(&value.xyz())))
                * tangent.dot(&dual[0]).signum();
            let local = direction(Vec3::new(local.x, local.y, local.z.max(1e-9)));
            local.push(1.0).map(|x| to_byte(0.5 + 0.5 * x as f32)).into()
        }
    }
}

#[inline]
pub fn srgb_bytes(color: &Rgba) -> [u8; 4] {
    let byte =
        |linear: f64| SRGB[((linear * LINEAR_STEPS as f64 + 0.5) as usize).min(LINEAR_STEPS)];
    [byte(color.x), byte(color.y), byte(color.z), to_byte(color.w as f32)]
}
