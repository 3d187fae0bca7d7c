//! Unwrapping a mesh, and baking the looks of its data into textures.

mod atlas;
mod charts;
mod errors;
mod flatten;
mod layers;
mod materials;
mod mipmap;
mod pack;
mod padding;
mod point_colors;
mod projection;
mod smoothing;
mod source;
#[cfg(test)]
mod tests;
mod texels;

use crate::geometry::Point;
use crate::measure::TextureMetrics;
use crate::mesh::{Material, Mesh, Reference};
use crate::progress::{Canceled, Progress};
use atlas::Atlas;
use layers::Layers;
use point_colors::PointColors;
use source::Source;

pub use materials::merge_materials;
pub use point_colors::ColoredPoints;
pub use smoothing::smoothed_normals;

/// The sides that a texture may have.
pub const SIZES: std::ops::RangeInclusive<usize> = 16..=16_384;

/// What the looks are taken from, in the unit cube.
pub struct BakeInput<'a> {
    pub reference: Reference<'a>,
    /// Per vertex of the reference, or none.
    pub vertex_colors: &'a [[u8; 3]],
    /// A scan's; they may have no colours.
    pub points: ColoredPoints<'a>,
}

pub struct Baked {
    /// Per face and corner.
    pub uvs: Vec<[[f32; 2]; 3]>,
    pub normals: Vec<[Point; 3]>,
    /// In place of the mesh's materials; one if it had none.
    pub materials: Vec<Material>,
    pub metrics: TextureMetrics,
    pub warnings: Vec<String>,
}

/// The peak memory of baking a colour and a normal map, in bytes.
pub fn memory_needed(size: usize) -> u64 {
    // Two layers of four bytes, the padding's six, and two images with their encoded forms.
    const BYTES_PER_TEXEL: u64 = 26;
    (size as u64).saturating_pow(2).saturating_mul(BYTES_PER_TEXEL)
}

/// `mesh` is compact, and has materials from [`merge_materials`] or none. The textures are larger than
/// `size` only if the charts cannot fit otherwise.
pub fn bake(
    mesh: &Mesh,
    input: &BakeInput,
    size: usize,
    progress: Progress,
) -> Result<Baked, Canceled> {
    let ((atlas, points), source) = rayon::join(
        || {
            let atlas = Atlas::new(mesh, size);
            let points = PointColors::new(mesh, &atlas, &input.points);
            (atlas, points)
        },
        || Source::new(input, mesh.materials()),
    );
    progress.report(0.3)?;
    let mut layers =
        Layers::paint(mesh, &atlas, &source, points.as_ref(), progress.part(0.3, 0.8))?;
    layers.pad();
    let (color_error, normal_error) =
        errors::measure(mesh, &atlas, &layers, &source, &input.points);
    let materials = materials::with_images(mesh.materials(), &source, &layers.encode(&source));

    let mut warnings = source.warnings;
    if atlas.size > size {
        warnings.push(format!(
            "the mesh needs {} charts, too many for texture_size {size}, so the textures have {} pixels a side",
            atlas.charts, atlas.size
        ));
    }
    let Atlas { size, charts, fill, stretch, .. } = atlas;
    Ok(Baked {
        uvs: atlas.uvs(),
        normals: atlas.normals,
        materials,
        metrics: TextureMetrics { size, charts, fill, stretch, color_error, normal_error },
        warnings,
    })
}
