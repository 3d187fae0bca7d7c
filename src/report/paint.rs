//! The colour and the shading normal of a mesh at a place on a face.

use image::RgbImage;

use crate::geometry::{Vec3, direction, widen};
use crate::mesh::{IndexedMesh, Material};

/// Of a mesh without colours.
const PLAIN: Vec3 = Vec3::new(186.0, 200.0, 218.0);
/// All textures together are scaled down to this many texels.
const MAX_TEXELS: usize = 1 << 22;

pub struct Paint<'a> {
    mesh: &'a IndexedMesh,
    /// Per material. An image that cannot be decoded counts as white.
    images: Vec<Option<RgbImage>>,
}

impl<'a> Paint<'a> {
    pub fn of(mesh: &'a IndexedMesh) -> Self {
        let longest_side = (MAX_TEXELS / mesh.materials.len().max(1)).isqrt().max(1) as u32;
        let decode = |material: &Material| {
            let image = image::load_from_memory(&material.texture.as_ref()?.bytes).ok()?;
            let side = image.width().max(image.height()).min(longest_side);
            Some(image.thumbnail(side, side).into_rgb8()).filter(|image| !image.is_empty())
        };
        Self { mesh, images: mesh.materials.iter().map(decode).collect() }
    }

    /// In sRGB, with channels up to 255.
    pub fn color(&self, face: usize, weights: [f64; 3]) -> Vec3 {
        let IndexedMesh { faces, colors, face_materials, materials, .. } = self.mesh;
        let own = (!colors.is_empty()).then(|| {
            blend(faces[face].map(|vertex| colors[vertex as usize].map(f64::from).into()), weights)
        });
        let Some(&material) = face_materials.get(face) else { return own.unwrap_or(PLAIN) };
        let tint = widen(&materials[material as usize].tint());
        let texel = self.texel(material, face, weights).unwrap_or(Vec3::repeat(1.0));
        own.unwrap_or(Vec3::repeat(255.0)).component_mul(&tint).component_mul(&texel)
    }

    pub fn normal(&self, face: usize, weights: [f64; 3]) -> Option<Vec3> {
        Some(direction(blend(self.mesh.normals.get(face)?.each_ref().map(widen), weights)))
    }

    fn texel(&self, material: u32, face: usize, weights: [f64; 3]) -> Option<Vec3> {
        let image = self.images[material as usize].as_ref()?;
        let uv = blend(self.mesh.uvs.get(face)?.map(|[u, v]| widen(&[u, 1.0 - v, 0.0])), weights);
        let index = |place: f64, count: u32| {
            ((place.rem_euclid(1.0) * f64::from(count)) as u32).min(count - 1)
        };
        let texel = image[(index(uv.x, image.width()), index(uv.y, image.height()))];
        Some(Vec3::from(texel.0.map(f64::from)) / 255.0)
    }
}

fn blend([a, b, c]: [Vec3; 3], weights: [f64; 3]) -> Vec3 {
    a * weights[0] + b * weights[1] + c * weights[2]
}
