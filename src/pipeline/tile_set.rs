//! A result as 3D Tiles 1.1: its faces in the leaves, and above them ever coarser levels that replace them.

use std::io::Cursor;

use image::imageops::FilterType;
use nalgebra::{Matrix3, Matrix4};
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::error::{Cause, Error};
use super::log::Nested;
use super::source::Source;
use super::{Options, Preparation, Preset, Up};
use crate::formats::{self, FormatError, Geometry, Globe, MeshFormat};
use crate::geometry::{Bounds, Unit, Vec3, direction, narrow, widen};
use crate::mesh::{IndexedMesh, Material, Texture, TextureEncoding, UpAxis};
use crate::progress::Progress;

pub const TILE_SET_FILE: &str = "tileset.json";
/// A tile of about 150 kB, which a viewer loads in a moment.
const TILE_FACES: usize = 6000;
const MIN_TEXTURE_SIZE: u32 = 16;

#[derive(Clone, Copy)]
pub struct TileSetStyle {
    /// The axis of the mesh that points up; Z unless it is given.
    pub up: Option<Up>,
    pub is_compressed: bool,
    /// Otherwise the set is one tile, which takes no time to make.
    pub has_levels: bool,
}

/// Takes a file's name and content.
type WriteFile<'a> = dyn FnMut(&str, &[u8]) -> Result<(), FormatError> + 'a;

/// Hands each file to `write`, the set's own last. Returns any warnings.
pub fn tile_set(
    mesh: &IndexedMesh,
    style: TileSetStyle,
    progress: Progress,
    write: &mut WriteFile,
) -> Result<Vec<String>, Error> {
    let mut warnings = Vec::new();
    let (mesh, transform) = in_metres(mesh, style.up, &mut warnings);
    let mut builder = Builder { mesh: &mesh, style, write, progress, done: 0 };
    let mut faces: Vec<u32> = (0..mesh.faces.len() as u32).collect();
    let mut root = builder.tile("0".into(), &mut faces).map_err(Error::new)?;
    root.json["transform"] = json!(transform.as_slice());
    root.json["refine"] = json!("REPLACE");
    let set = json!({
        "asset": { "version": "1.1", "extras": { "generator": "meshwright" } },
        "geometricError": root.bounds.extent().norm().max(root.error),
        "root": root.json,
    });
    write(TILE_SET_FILE, set.to_string().as_bytes()).map_err(|error| Error::new(error.into()))?;
    Ok(warnings)
}

/// The mesh around the origin, in metres and with Z up, and the way from there to its place.
fn in_metres(
    mesh: &IndexedMesh,
    up: Option<Up>,
    warnings: &mut Vec<String>,
) -> (IndexedMesh, Matrix4<f64>) {
    let (centre, metres) =
        (Bounds::of(&mesh.positions).centre(), mesh.unit.map_or(1.0, Unit::metres));
    let on_globe = |system: &str| {
        let globe = Globe::at(system, &centre, metres)?;
        let positions =
            mesh.positions.iter().map(|own| globe.local(own)).collect::<Option<Vec<_>>>()?;
        let axis = |own: Vec3| globe.local(&(centre + own)).map(direction);
        let turn = Matrix3::from_columns(&[axis(Vec3::x())?, axis(Vec3::y())?, Vec3::z()]);
        Some((positions, turn, globe.to_geocentric()))
    };
    let placed = mesh.system.as_deref().and_then(on_globe);
    if let Some(system) = mesh.system.as_ref().filter(|_| placed.is_none()) {
        warnings.push(format!(
            "the tile set is not placed on the globe, since {system} cannot be converted here"
        ));
    }
    let (positions, turn, transform) = placed.unwrap_or_else(|| {
        let turn = if up == Some(Up::Y) {
            Matrix3::from_columns(&[Vec3::x(), Vec3::z(), -Vec3::y()])
        } else {
            Matrix3::identity()
        };
        let positions = mesh.positions.iter().map(|own| turn * (own - centre) * metres).collect();
        (positions, turn, Matrix4::new_translation(&(turn * centre * metres)))
    });
    let mut local = IndexedMesh { positions, system: None, unit: None, ..mesh.clone() }.flattened();
    // Baked maps hold these colours already, and baking a level would apply them again.
    if local.materials.iter().any(|own| own.details.is_baked) {
        local.colors = Vec::new();
    }
    local
        .normals
        .as_flattened_mut()
        .iter_mut()
        .for_each(|own| *own = narrow(&direction(turn * widen(own))));
    (local, transform)
}

struct Builder<'a, 'w> {
    mesh: &'a IndexedMesh,
    style: TileSetStyle,
    write: &'a mut WriteFile<'w>,
    progress: Progress<'a>,
    /// The faces of the leaves so far.
    done: usize,
}

struct Built {
    json: Value,
    bounds: Bounds,
    error: f64,
    /// Those of its faces, with images that are as fine as its parent needs them.
    materials: FxHashMap<u32, Material>,
    /// Of its own images, if it has any.
    texture_size: Option<u32>,
}

impl Builder<'_, '_> {
    fn tile(&mut self, name: String, faces: &mut [u32]) -> Result<Built, Cause> {
        self.progress.report(self.done as f64 / self.mesh.faces.len() as f64)?;
        let mut children = Vec::new();
        if let Some(halves) = self.halves(faces) {
            for half in halves {
                let middle = self.halves(half).map(|quarters| quarters[0].len());
                let (first, second) = half.split_at_mut(middle.unwrap_or(half.len()));
                for quarter in [first, second].into_iter().filter(|own| !own.is_empty()) {
                    children.push(self.tile(format!("{name}{}", children.len()), quarter)?);
                }
            }
        }
        let mut materials: FxHashMap<u32, Material> =
            children.iter_mut().flat_map(|own| own.materials.drain()).collect();
        let mut content = self.part(faces, &mut materials);
        let (mut error, mut texture_size) =
            (0.0, children.iter().filter_map(|own| own.texture_size).max());
        if children.is_empty() {
            self.done += faces.len();
        } else {
            let done = self.done as f64 / self.mesh.faces.len() as f64;
            (content, error) = simplified(content, texture_size, self.progress.part(done, done))?;
        }
        if self.style.has_levels && name.len() > 1 {
            let sizes = materials.values_mut().filter_map(halve_images).max();
            texture_size = texture_size.or(sizes);
        }
        let error = children.iter().map(|own| own.error).fold(error, f64::max);
        let bounds = children.iter().fold(Bounds::of(&content.positions), |all, own| {
            all.with(&own.bounds.min).with(&own.bounds.max)
        });
        let (uri, content) =
            (format!("{name}.glb"), IndexedMesh { up: UpAxis::TurnZToY, ..content });
        let encoded = match self.style.is_compressed {
            true => formats::encode_compressed(&content)?,
            false => formats::encode(&content, MeshFormat::Glb, "")?,
        };
        (self.write)(&uri, &encoded.bytes)?;
        // Files round their positions, and a box must have a volume.
        let ([x, y, z], [a, b, c]) = (
            bounds.centre().into(),
            (bounds.extent() * 0.5).add_scalar(1e-3 * bounds.extent().max()).into(),
        );
        let cuboid: [f64; 12] = [x, y, z, a, 0.0, 0.0, 0.0, b, 0.0, 0.0, 0.0, c];
        let mut json = json!({ "boundingVolume": { "box": cuboid }, "geometricError": error, "content": { "uri": uri } });
        if !children.is_empty() {
            json["children"] = children.into_iter().map(|own| own.json).collect();
        }
        let bounds =
            Bounds { min: Vec3::new(x - a, y - b, z - c), max: Vec3::new(x + a, y + b, z + c) };
        Ok(Built { json, bounds, error, materials, texture_size })
    }

    /// Divides the faces across their longest side, unless they are few. Faces that share an image stay together.
    fn halves<'f>(&self, faces: &'f mut [u32]) -> Option<[&'f mut [u32]; 2]> {
        let IndexedMesh { positions, materials, face_materials, .. } = self.mesh;
        let corner = |face: u32| positions[self.mesh.faces[face as usize][0] as usize];
        let image_of = |face: u32| {
            face_materials
                .get(face as usize)
                .filter(|&&own| !materials[own as usize].maps.is_empty())
        };
        let mut groups: FxHashMap<u32, Bounds> = FxHashMap::default();
        for (face, &material) in faces.iter().filter_map(|&face| Some((face, image_of(face)?))) {
            groups
                .entry(material)
                .and_modify(|own| *own = own.with(&corner(face)))
                .or_insert(Bounds::of([&corner(face)]));
        }
        if !self.style.has_levels || faces.len() <= TILE_FACES && groups.len() < 2 {
            return None;
        }
        let place =
            |face: u32| image_of(face).map_or_else(|| corner(face), |own| groups[own].centre());
        let axis =
            faces.iter().fold(Bounds::EMPTY, |all, &face| all.with(&place(face))).extent().imax();
        faces.sort_by(|&a, &b| place(a)[axis].total_cmp(&place(b)[axis]));
        let middle = place(faces[faces.len() / 2])[axis];
        let ends = [
            faces.partition_point(|&own| place(own)[axis] < middle),
            faces.partition_point(|&own| place(own)[axis] <= middle),
        ];
        let end = ends
            .into_iter()
            .filter(|end| (1..faces.len()).contains(end))
            .min_by_key(|end| end.abs_diff(faces.len() / 2))?;
        Some(faces.split_at_mut(end).into())
    }

    /// These faces as a mesh of their own. The materials that it needs are added to `known`, unless they are there.
    fn part(&self, faces: &[u32], known: &mut FxHashMap<u32, Material>) -> IndexedMesh {
        fn picked<T: Copy>(list: &[T], numbers: &[u32]) -> Vec<T> {
            numbers.iter().filter_map(|&own| list.get(own as usize).copied()).collect()
        }
        fn renumber(numbers: &mut [u32]) -> Vec<u32> {
            let mut used = numbers.to_vec();
            used.sort_unstable();
            used.dedup();
            numbers
                .iter_mut()
                .for_each(|own| *own = used.partition_point(|other| other < own) as u32);
            used
        }
        let whole = self.mesh;
        let (mut corners, mut face_materials) =
            (picked(&whole.faces, faces), picked(&whole.face_materials, faces));
        let vertices = renumber(corners.as_flattened_mut());
        let material = |own: u32| {
            known.entry(own).or_insert_with(|| whole.materials[own as usize].clone()).clone()
        };
        IndexedMesh {
            positions: picked(&whole.positions, &vertices),
            colors: picked(&whole.colors, &vertices),
            faces: corners,
            normals: picked(&whole.normals, faces),
            uvs: picked(&whole.uvs, faces),
            second_uvs: picked(&whole.second_uvs, faces),
            materials: renumber(&mut face_materials).into_iter().map(material).collect(),
            face_materials,
            ..IndexedMesh::default()
        }
    }
}

/// The content of a tile that has children, and its geometric error. It is made from the result's own faces, so
/// that the cracks between simplified tiles do not add up.
fn simplified(
    part: IndexedMesh,
    texture_size: Option<u32>,
    progress: Progress,
) -> Result<(IndexedMesh, f64), Cause> {
    let options = Options {
        preset: Preset::Fast,
        target_faces: Some(TILE_FACES.min(part.faces.len().div_ceil(2))),
        texture_size: texture_size.map(|size| (size as usize).min(*crate::bake::SIZES.end())),
        ..Options::default()
    };
    let source =
        Source::new(Geometry::Mesh(part), "memory".into(), Default::default(), Default::default());
    let watcher = Nested { progress, wants_metrics: true };
    let outcome =
        Preparation::of(|_| Ok(source), &options, &watcher)?.finish(&options, &watcher)?;
    let error = outcome.metrics.map_or(0.0, |own| {
        let texel = texture_size.map_or(0.0, |size| own.area().sqrt() / f64::from(size));
        own.max_distance().max(2.0 * texel)
    });
    Ok((outcome.mesh, error))
}

/// Returns the longest side that its images had.
fn halve_images(material: &mut Material) -> Option<u32> {
    let halve = |map: &mut crate::mesh::TextureMap| {
        let image = map.decoded()?;
        let [width, height] =
            [image.width(), image.height()].map(|side| (side / 2).max(MIN_TEXTURE_SIZE.min(side)));
        let mut png = Cursor::new(Vec::new());
        image
            .resize_exact(width, height, FilterType::Triangle)
            .write_to(&mut png, image::ImageFormat::Png)
            .ok()?;
        map.images =
            vec![Texture { encoding: TextureEncoding::Png, bytes: png.into_inner().into() }];
        Some(image.width().max(image.height()).max(MIN_TEXTURE_SIZE))
    };
    material.maps.iter_mut().filter_map(halve).max()
}
