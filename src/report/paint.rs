//! The colour and the shading normal of a mesh at a place on a face.

use image::RgbImage;
use image::imageops::{FilterType, sample_bilinear};

use crate::geometry::{Vec3, direction, widen};
use crate::mesh::{IndexedMesh, Material, TextureMap, corner_tangents, tangent_frame};

/// Of a mesh without colours.
const PLAIN: Vec3 = Vec3::new(186.0, 200.0, 218.0);
/// The textures of one kind are scaled down to this many texels in all.
const MAX_TEXELS: usize = 1 << 22;

pub struct Paint<'a> {
    mesh: &'a IndexedMesh,
    /// Per material. An image that cannot be decoded is not shown.
    color_maps: Vec<Option<RgbImage>>,
    normal_maps: Vec<Option<RgbImage>>,
    /// Per face and corner, if there is a normal map.
    tangents: Vec<[[f32; 4]; 3]>,
}

impl<'a> Paint<'a> {
    pub fn of(mesh: &'a IndexedMesh) -> Self {
        let longest_side = (MAX_TEXELS / mesh.materials.len().max(1)).isqrt().max(1) as u32;
        let decode = |map: Option<&TextureMap>| {
            let image = map.filter(|_| !mesh.uvs.is_empty())?.decoded()?;
            let [width, height] =
                [image.width(), image.height()].map(|side| side.min(longest_side));
            Some(image.resize_exact(width, height, FilterType::Triangle).into_rgb8())
        };
        // Only a map that lies like the base colour is addressed by the mesh's first coordinates.
        let normal_map = |own: &'a Material| {
            own.map(TextureMap::NORMAL)
                .filter(|map| own.is_placed_like_base(map) && !mesh.normals.is_empty())
        };
        let normal_maps: Vec<_> = mesh.materials.iter().map(normal_map).map(decode).collect();
        let tangents = corner_tangents(
            if normal_maps.iter().any(Option::is_some) { mesh.faces.len() } else { 0 },
            |face, corner| mesh.positions[mesh.faces[face][corner] as usize] - mesh.positions[0],
            |face, corner| mesh.normals[face][corner],
            |face, corner| mesh.uvs[face][corner],
        );
        let color_maps = mesh.materials.iter().map(Material::base_map).map(decode).collect();
        Self { mesh, color_maps, normal_maps, tangents }
    }

    /// In sRGB, with channels up to 255.
    pub fn color(&self, face: usize, weights: [f64; 3]) -> Vec3 {
        let IndexedMesh { faces, colors, face_materials, materials, .. } = self.mesh;
        let material = face_materials.get(face).map(|&material| &materials[material as usize]);
        let has_own = !colors.is_empty() && material.is_none_or(|own| !own.details.is_baked);
        let own = has_own.then(|| {
            blend(faces[face].map(|vertex| colors[vertex as usize].map(f64::from).into()), weights)
        });
        let texel = self.texel(&self.color_maps, face, weights);
        let Some(tint) =
            material.map(Material::tint).filter(|&tint| tint != [1.0; 3] || texel.is_some())
        else {
            return own.unwrap_or(PLAIN);
        };
        let texel = texel.unwrap_or(Vec3::repeat(1.0));
        own.unwrap_or(Vec3::repeat(255.0)).component_mul(&widen(&tint)).component_mul(&texel)
    }

    pub fn normal(&self, face: usize, weights: [f64; 3]) -> Option<Vec3> {
        let normals = self.mesh.normals.get(face)?;
        Some(direction(match self.texel(&self.normal_maps, face, weights) {
            Some(texel) => {
                let local = texel * 2.0 - Vec3::repeat(1.0);
                blend(tangent_frame(normals, &self.tangents[face], weights), local.into())
            }
            None => blend(normals.each_ref().map(widen), weights),
        }))
    }

    fn texel(&self, maps: &[Option<RgbImage>], face: usize, weights: [f64; 3]) -> Option<Vec3> {
        let image = maps[*self.mesh.face_materials.get(face)? as usize].as_ref()?;
        let uv = blend(self.mesh.uvs.get(face)?.map(|[u, v]| widen(&[u, 1.0 - v, 0.0])), weights);
        let texel =
            sample_bilinear(image, uv.x.rem_euclid(1.0) as f32, uv.y.rem_euclid(1.0) as f32)?;
        Some(Vec3::from(texel.0.map(f64::from)) / 255.0)
    }
}

fn blend([a, b, c]: [Vec3; 3], weights: [f64; 3]) -> Vec3 {
    a * weights[0] + b * weights[1] + c * weights[2]
}
