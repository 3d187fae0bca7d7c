//! The reference's normal, colour and other maps at any of its places.

use std::sync::{Arc, LazyLock};

use image::RgbaImage;
use nalgebra::{Matrix3, Vector4};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::BakeInput;
use super::mipmap::{Mipmap, texel};
use crate::formats::color::{to_linear, to_unit};
use crate::geometry::{Vec2, Vec3, direction};
use crate::mesh::{
    Halfedge, Material, Place, Reference, TextureMap, UvLayout, corner_tangents, tangent_frame,
};

pub type Rgba = Vector4<f64>;

/// From a byte of sRGB.
pub static LINEAR: LazyLock<[f64; 256]> =
    LazyLock::new(|| std::array::from_fn(|byte| to_linear(to_unit(byte as u8)).into()));

/// The maps whose images are sRGB; the rest hold plain numbers.
const COLOR_MAPS: [&str; 10] = [
    "baseColorTexture",
    "diffuseTexture",
    "emissiveTexture",
    "specularColorTexture",
    "sheenColorTexture",
    "specularGlossinessTexture",
    "diffuseTransmissionColorTexture",
    "map_Ks",
    "map_Ka",
    "decal",
];
const CLAMP: u64 = 33071;
const MIRROR: u64 = 33648;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Normal,
    Color,
    Data,
}

/// One image to bake.
pub struct Layer {
    pub slot: String,
    pub kind: Kind,
    pub has_alpha: bool,
    /// Per material of the reference.
    maps: Vec<Option<SourceMap>>,
}

struct SourceMap {
    image: Arc<Mipmap>,
    layout: UvLayout,
    set: usize,
    transform: Matrix3<f64>,
    wraps: [Option<u64>; 2],
    /// Of a normal map's slopes.
    scale: f64,
}

pub struct Source<'a> {
    pub reference: &'a Reference<'a>,
    vertex_colors: &'a [[u8; 3]],
    /// The normal map comes first, and the base colour next if there is any.
    pub layers: Vec<Layer>,
    /// Per face and corner of the reference, if it has a normal map.
    tangents: Vec<[[f32; 4]; 3]>,
    /// The reference's faces or the texels of its images, whichever are more.
    pub detail: usize,
    pub warnings: Vec<String>,
}

impl<'a> Source<'a> {
    /// `wanted` are the result's materials.
    pub fn new(input: &'a BakeInput<'a>, wanted: &[Material]) -> Self {
        let (reference, mesh) = (&input.reference, input.reference.mesh);
        let is_colored =
            |own: &Material| own.base_map().is_some() || own.base_color[..3] != [1.0; 3];
        let has_colors = !input.vertex_colors.is_empty()
            || !input.points.colors.is_empty()
            || mesh.materials().iter().any(is_colored);
        let mut slots = vec![TextureMap::NORMAL];
        slots.extend(has_colors.then_some(TextureMap::BASE_COLOR));
        for map in wanted.iter().flat_map(|material| &material.maps) {
            slots.extend((!slots.contains(&map.slot.as_str())).then_some(map.slot.as_str()));
        }

        let images = decoded_images(mesh.materials().iter().filter(|_| mesh.has_uvs()));
        let mut warnings = Vec::new();
        let mut source_map = |material: &Material, slot: &str| {
            let map = if slot == TextureMap::BASE_COLOR {
                material.base_map()
            } else {
                material.map(slot)
            }?;
            let image = images.get(&map.image_identity()?)?.clone();
            if image.is_none() {
                warnings
                    .push(format!("a {} could not be baked: it is KTX2, or damaged", map.title()));
            }
            Some(SourceMap {
                image: image?,
                layout: material.uv_layout(),
                set: map.uv_set(),
                transform: map.transform(),
                wraps: ["wrapS", "wrapT"].map(|name| map.sampler[name].as_u64()),
                scale: map.info["scale"].as_f64().unwrap_or(1.0),
            })
        };
        let layer = |slot: &str| {
            let maps: Vec<_> =
                mesh.materials().iter().map(|material| source_map(material, slot)).collect();
            let kind = match slot.rsplit('/').next().unwrap_or_default() {
                title if title.ends_with("ormalTexture") => Kind::Normal,
                title if COLOR_MAPS.contains(&title) => Kind::Color,
                _ => Kind::Data,
            };
            let has_alpha =
                kind != Kind::Normal && maps.iter().flatten().any(|map| map.image.has_alpha);
            Layer { slot: slot.into(), kind, has_alpha, maps }
        };
        let layers: Vec<Layer> = slots.into_iter().map(layer).collect();
        warnings.dedup();
        let texels = |layer: &Layer| {
            let mut images: Vec<_> = layer.maps.iter().flatten().map(|map| &map.image).collect();
            images.sort_by_key(|own| Arc::as_ptr(own));
            images.dedup_by(|a, b| Arc::ptr_eq(a, b));
            images.iter().map(|own| own.image.len() / 4).sum::<usize>()
        };
        let detail = layers.iter().map(texels).fold(mesh.face_count(), usize::max);
        let mut source = Self {
            reference,
            vertex_colors: input.vertex_colors,
            layers,
            tangents: Vec::new(),
            detail,
            warnings,
        };
        source.tangents = source.tangents();
        source
    }

    pub fn color_layer(&self) -> Option<usize> {
        self.layers.iter().position(|layer| layer.slot == TextureMap::BASE_COLOR)
    }

    fn tangents(&self) -> Vec<[[f32; 4]; 3]> {
        let (mesh, normal_layers) =
            (self.reference.mesh, || self.layers.iter().filter(|own| own.kind == Kind::Normal));
        if normal_layers().all(|layer| layer.maps.iter().all(Option::is_none)) {
            return Vec::new();
        }
        let corner = |face: usize, corner: usize| Halfedge::new(3 * face + corner);
        let uv = |side: Halfedge| {
            let material = mesh.material(side.face())? as usize;
            let map = normal_layers().find_map(|layer| layer.maps[material].as_ref())?;
            let [u, v, s, t] = mesh.both_uvs(side)?;
            let [u, v] = map.layout.to_gltf(map.set, [[u, v], [s, t]]);
            Some([u as f32, 1.0 - v as f32])
        };
        corner_tangents(
            mesh.face_count(),
            |face, number| mesh.position(mesh.origin(corner(face, number))),
            |face, number| self.reference.normals[face][number],
            |face, number| uv(corner(face, number)).unwrap_or_default(),
        )
    }

    /// A unit normal in space, a colour in linear light, or numbers from 0 to 1. Maps are averaged over
    /// about `width` on the surface.
    #[inline]
    pub fn value(&self, layer: &Layer, place: &Place, width: f64) -> Rgba {
        let mesh = self.reference.mesh;
        let material = mesh.material(place.face).map(|material| material as usize);
        let map = material.and_then(|material| layer.maps[material].as_ref());
        let texel = map.map(|map| {
            let corners = place
                .face
                .sides()
                .map(|side| Vector4::from(mesh.both_uvs(side).unwrap_or_default()));
            let corners = corners.map(|own| map.place([own.xy().into(), [own.z, own.w]]));
            let (triangle, (columns, rows)) =
                (mesh.triangle(place.face), map.image.image.dimensions());
            let density = |(from, to): (usize, usize)| {
                let texels = (corners[to] - corners[from])
                    .component_mul(&Vec2::new(columns.into(), rows.into()));
                texels.norm_squared() / (triangle[to] - triangle[from]).norm_squared()
            };
            let texels =
                [(0, 1), (1, 2), (2, 0)].map(density).into_iter().fold(0.0, f64::max).sqrt()
                    * width;
            let at = (0..3).map(|corner| corners[corner] * place.weights[corner]).sum();
            map.sample(&at, texels, layer.kind == Kind::Color)
        });
        match (layer.kind, texel.zip(map)) {
            (Kind::Normal, None) => self.reference.normal(place).push(1.0),
            (Kind::Normal, Some((texel, map))) => {
                let (face, local) = (place.face.index(), texel.xyz() * 2.0 - Vec3::repeat(1.0));
                let [x, y, z] = tangent_frame(
                    &self.reference.normals[face],
                    &self.tangents[face],
                    place.weights,
                );
                direction((x * local.x + y * local.y) * map.scale + z * local.z).push(1.0)
            }
            _ if layer.slot == TextureMap::BASE_COLOR => {
                let mut color = texel.unwrap_or(Rgba::repeat(1.0));
                if let Some(material) = material {
                    let [red, green, blue, _] =
                        mesh.materials()[material].base_color.map(f64::from);
                    color.component_mul_assign(&Rgba::new(red, green, blue, 1.0));
                }
                if !self.vertex_colors.is_empty() {
                    let corners =
                        mesh.corners(place.face).map(|own| linear(self.vertex_colors[own.index()]));
                    color.component_mul_assign(&place.blend(corners).push(1.0));
                }
                color
            }
            _ => texel.unwrap_or(Rgba::repeat(1.0)),
        }
    }
}

#[inline]
pub fn linear(color: [u8; 3]) -> Vec3 {
    color.map(|channel| LINEAR[usize::from(channel)]).into()
}

/// By the identity of the images.
fn decoded_images<'a>(
    materials: impl Iterator<Item = &'a Material>,
) -> FxHashMap<usize, Option<Arc<Mipmap>>> {
    let maps = materials.flat_map(|material| &material.maps);
    let maps: FxHashMap<_, _> = maps.filter_map(|map| Some((map.image_identity()?, map))).collect();
    maps.into_par_iter()
        .map(|(key, map)| (key, map.decoded().map(|own| Arc::new(Mipmap::new(own.into_rgba8())))))
        .collect()
}

impl SourceMap {
    /// Where in the image a corner lies, from 0 to 1. `uvs` are the mesh's two sets.
    #[inline]
    fn place(&self, uvs: [[f32; 2]; 2]) -> Vec2 {
        (self.transform * Vec2::from(self.layout.to_gltf(self.set, uvs)).push(1.0)).xy()
    }

    /// Trilinear, for a sample that stands for this many texels along a side.
    #[inline]
    fn sample(&self, place: &Vec2, texels: f64, is_color: bool) -> Rgba {
        let at_level =
            |level: usize| self.bilinear(self.image.level(level, is_color), place, is_color);
        if texels > 1.0 {
            let level = texels.log2().min(16.0);
            at_level(level as usize).lerp(&at_level(level as usize + 1), level.fract())
        } else {
            at_level(0)
        }
    }

    #[inline]
    fn bilinear(&self, image: &RgbaImage, place: &Vec2, is_color: bool) -> Rgba {
        let sides = [image.width(), image.height()].map(i64::from);
        let [(columns, across), (rows, down)] = [0, 1].map(|axis| {
            let (at, side) =
                ((place[axis] * sides[axis] as f64 - 0.5).clamp(-1e15, 1e15), sides[axis]);
            let wrap = |index: i64| match self.wraps[axis] {
                _ if (0..side).contains(&index) => index,
                Some(CLAMP) => index.clamp(0, side - 1),
                Some(MIRROR) => index.rem_euclid(2 * side).min((-1 - index).rem_euclid(2 * side)),
                _ => index.rem_euclid(side),
            } as u32;
            let first = at as i64 - i64::from(at < 0.0);
            ([first, first + 1].map(wrap), at - first as f64)
        });
        let texel = |x: u32, y: u32| texel(image, x, y, is_color);
        let [top, bottom] = rows.map(|y| texel(columns[0], y).lerp(&texel(columns[1], y), across));
        top.lerp(&bottom, down)
    }
}
