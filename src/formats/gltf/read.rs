use nalgebra::{Matrix3, Matrix4};
use rustc_hash::FxHashMap;

use super::accessors::{Array, BinaryChunk, Buffers};
use super::document::{Document, Primitive, item};
use super::materials::Materials;
use super::nodes::{SceneReader, read_scene};
use super::omissions;
use super::skin::{Influences, joint_matrices};
use crate::formats::container::{Companions, Source};
use crate::formats::decode::{ColorScale, Content, Corner, Faces, Points};
use crate::formats::error::{FormatError, Result};
use crate::formats::filter::Filter;
use crate::formats::{color, limits};
use crate::geometry::Vec3;
use crate::mesh::Material;

const POINTS: u32 = 0;
const TRIANGLES: u32 = 4;
const STRIP: u32 = 5;
const FAN: u32 = 6;

/// The file's header and that of its JSON chunk.
const HEADER_BYTES: u64 = 20;
const CHUNK_HEADER_BYTES: u64 = 8;

pub fn read(source: Source, companions: &Companions, filter: &Filter) -> Result<Content> {
    let (document, chunk) = open(source)?;
    let buffers = Buffers::open(&document, chunk, companions)?;
    let SceneReader { scene, flat, worlds, skins } = read_scene(&document, &buffers)?;
    let placed =
        || scene.placements.iter().map(|own| &document.meshes[own.mesh as usize].primitives);
    let all =
        || placed().zip(0_u32..).flat_map(|(own, number)| own.iter().map(move |one| (one, number)));
    limits::PRIMITIVES.check(placed().map(|primitives| primitives.len() as u64).sum())?;
    let is_surface = |primitive: &Primitive| (TRIANGLES..=FAN).contains(&mode(primitive));
    let is_mesh = all().any(|(primitive, _)| is_surface(primitive));
    let is_wanted = |primitive: &Primitive| {
        if is_mesh { is_surface(primitive) } else { mode(primitive) == POINTS }
    };
    let wanted: Vec<_> = all().filter(|(primitive, _)| is_wanted(primitive)).collect();
    if wanted.is_empty() && all().next().is_some() {
        return Err(FormatError::unsupported(
            "the scene holds only lines, which have no surface; triangles and points are read",
        ));
    }
    let mut points = Points::new(is_mesh, filter);
    points.colors.restart(ColorScale::Byte);
    let materials = Materials::new(&document, &buffers, companions);
    let mut reader =
        Reader { buffers: &buffers, points, faces: Faces::default(), materials, has_alpha: false };
    // Consecutive primitives often share their vertices and differ only in material.
    let groups = || {
        wanted.chunk_by(|a, b| {
            (&a.0.attributes, &a.0.extensions, a.1) == (&b.0.attributes, &b.0.extensions, b.1)
        })
    };
    let declared = |accessor: Option<&usize>| {
        accessor
            .and_then(|&index| document.accessors.get(index))
            .map_or(0, |one| u64::from(one.count))
    };
    let vertices = |primitive: &Primitive| declared(primitive.attributes.get("POSITION"));
    let triangles = |primitive: &Primitive| {
        let corners = primitive.indices.map_or(vertices(primitive), |at| declared(Some(&at)));
        count_triangles(mode(primitive), corners as usize) as u64
    };
    let all_vertices = groups().map(|group| vertices(group[0].0)).sum();
    limits::FACES.check(wanted.iter().map(|(primitive, _)| triangles(primitive)).sum())?;
    reader.points.expect(all_vertices)?;
    let mut joints = FxHashMap::default();
    for group in groups() {
        let (first, placement) = group[0];
        reader.faces.placement = Some(placement);
        let transform = scene.placements[placement as usize].matrix();
        let skin = skins.get(&placement);
        if let Some(&skin) = skin.filter(|skin| !joints.contains_key(*skin)) {
            joints.insert(
                skin,
                joint_matrices(item(&document.skins, skin, "skin")?, &worlds, &buffers)?,
            );
        }
        let joints = skin.map(|skin| &joints[skin][..]);
        reader.add(group.iter().map(|(primitive, _)| *primitive), first, &transform, joints)?;
    }

    let Reader { points, mut faces, materials, has_alpha, .. } = reader;
    let mut warnings = materials.textures.warnings;
    if let count @ 1.. = all().count() - wanted.len() {
        warnings.push(format!("left out {count} primitives that are lines or loose points"));
    }
    if flat > 0 {
        warnings.push(format!("left out {flat} meshes that are scaled to nothing"));
    }
    if has_alpha {
        warnings.push("the alpha of the vertex colours was left out".into());
    }
    warnings.extend(omissions::warnings(
        &document,
        &wanted.iter().map(|own| own.0).collect::<Vec<_>>(),
    ));
    faces.materials = materials.used;
    let has_instances = scene.instances().iter().any(|own| own.len() > 1);
    if has_instances && points.dropped.outside_crop > 0 {
        warnings
            .push("the nodes were merged, since the crop cuts their instances differently".into());
    } else if scene
        .instances()
        .iter()
        .any(|own| own.len() > 1 && own.iter().any(|one| skins.contains_key(one)))
    {
        warnings.push("the nodes were merged, since skins give one mesh several shapes".into());
    } else {
        faces.scene = scene;
    }
    Ok(faces.into_content(points)?.with_warnings(warnings))
}

fn mode(primitive: &Primitive) -> u32 {
    primitive.mode.unwrap_or(TRIANGLES)
}

fn count_triangles(mode: u32, corners: usize) -> usize {
    match mode {
        TRIANGLES => corners / 3,
        STRIP | FAN => corners.saturating_sub(2),
        _ => 0,
    }
}

fn open(source: Source) -> Result<(Document, Option<BinaryChunk>)> {
    let header = source.bytes_at(0, HEADER_BYTES)?;
    if !header.starts_with(b"glTF") {
        return Ok((parse(&source.bytes_at(0, source.len)?)?, None));
    }
    let &[_, version, total, json, _] = header.as_chunks().0 else {
        return Err(FormatError::truncated_in("its header"));
    };
    let [version, total, json] =
        [version, total, json].map(|word| u64::from(u32::from_le_bytes(word)));
    if version != 2 {
        return Err(FormatError::unsupported(format!(
            "this is glTF {version}; only version 2 is read"
        )));
    }
    if total > source.len {
        return Err(FormatError::truncated("bytes", total, source.len));
    }
    let document = parse(&source.bytes_at(HEADER_BYTES, json)?)?;
    Ok((document, Some((source, HEADER_BYTES + json + CHUNK_HEADER_BYTES))))
}

struct Reader<'a> {
    buffers: &'a Buffers<'a>,
    points: Points,
    faces: Faces,
    materials: Materials<'a>,
    has_alpha: bool,
}

/// The vertices that a primitive's indices refer to.
#[derive(Clone, Copy)]
struct Vertices {
    first: u32,
    count: usize,
    is_mirrored: bool,
}

impl Reader<'_> {
    /// Adds primitives that all have the attributes of `first`.
    fn add<'p>(
        &mut self,
        primitives: impl Iterator<Item = &'p Primitive>,
        first: &Primitive,
        transform: &Matrix4<f64>,
        joints: Option<&[Matrix4<f64>]>,
    ) -> Result<()> {
        let Some(positions) = self.buffers.attribute(first, "POSITION", 3)? else { return Ok(()) };
        let count = positions.count;
        let normals = self.attribute(first, "NORMAL", 3, count)?;
        let colors = self.attribute(first, "COLOR_0", 3, count)?.map(Array::normalized);
        self.has_alpha |= (colors.as_ref().filter(|all| all.width == 4))
            .is_some_and(|all| (0..count).any(|index| all.get::<4>(index)[3] < 0.99));
        let skin =
            joints.map(|joints| Influences::of(first, count, joints, self.buffers)).transpose()?;
        let parts = |transform: &Matrix4<f64>| {
            let linear: Matrix3<f64> = transform.fixed_view::<3, 3>(0, 0).into();
            (linear, transform.column(3).xyz(), linear.try_inverse().unwrap_or(linear).transpose())
        };
        let rigid = parts(transform);
        let parts_at = |index: usize| {
            skin.as_ref().map_or(Ok(rigid), |skin| skin.transform(index).map(|own| parts(&own)))
        };
        let is_mirrored = count > 0 && parts_at(0)?.0.determinant() < 0.0;
        let vertices = Vertices { first: self.points.seen() as u32, count, is_mirrored };
        self.points.reserve(count as u64, count as u64)?;
        for index in 0..count {
            let (linear, translation, for_normals) = parts_at(index)?;
            let position = linear * Vec3::from(positions.get(index)) + translation;
            let normal =
                normals.as_ref().map(|all| (for_normals * Vec3::from(all.get(index))).into());
            let to_byte = |linear: f64| f64::from(color::to_byte(color::to_srgb(linear as f32)));
            let color = colors.as_ref().map(|all| all.get(index).map(to_byte));
            self.points.push(position.into(), normal, color)?;
        }
        primitives
            .filter(|primitive| mode(primitive) != POINTS)
            .try_for_each(|primitive| self.add_faces(primitive, vertices))
    }

    fn attribute(
        &self,
        primitive: &Primitive,
        name: &str,
        width: usize,
        count: usize,
    ) -> Result<Option<Array>> {
        let Some(array) = self.buffers.attribute(primitive, name, width)? else { return Ok(None) };
        if array.count < count {
            return Err(FormatError::malformed(format!(
                "{name} has {} items for {count} vertices",
                array.count
            )));
        }
        Ok(Some(array))
    }

    fn add_faces(&mut self, primitive: &Primitive, vertices: Vertices) -> Result<()> {
        let selection = primitive.material.map(|index| self.materials.select(index)).transpose()?;
        self.faces.material = selection.map(|selection| selection.index);
        let material = self.faces.material.map(|index| &self.materials.used[index as usize]);
        let layout = material.unwrap_or(&Material::plain("")).uv_layout();
        let read_set = |set: usize| {
            let name = format!("TEXCOORD_{}", selection.map_or(set, |own| own.uv_sets[set]));
            Ok::<_, FormatError>(
                self.attribute(primitive, &name, 2, vertices.count)?.map(|all| (set, all)),
            )
        };
        let sets = [read_set(layout.first_set)?, read_set(1 - layout.first_set)?];
        let indices = self.buffers.indices(primitive)?;
        let corner = |place: usize| {
            let index = indices.as_ref().map_or(place as f64, |indices| indices.get::<1>(place)[0]);
            let local = Corner::in_range(index, vertices.count as u64)
                .map_err(FormatError::malformed)?
                .vertex;
            let [uv, second_uv] = sets.each_ref().map(|own| {
                own.as_ref().map(|(set, all)| layout.to_mesh(*set, all.get(local as usize)))
            });
            Ok::<_, FormatError>(Corner {
                vertex: vertices.first + local,
                normal: None,
                uv,
                second_uv,
            })
        };
        let places = indices.as_ref().map_or(vertices.count, |indices| indices.count);
        // Draco gives a list of triangles, whatever the primitive was before.
        let mode = if primitive.extensions.draco.is_some() { TRIANGLES } else { mode(primitive) };
        let triangles = count_triangles(mode, places);
        self.faces.reserve(triangles as u64, triangles as u64)?;
        for at in 0..triangles {
            let [a, b, c] = match mode {
                STRIP => [at, at + 1 + at % 2, at + 2 - at % 2],
                FAN => [0, at + 1, at + 2],
                _ => [3 * at, 3 * at + 1, 3 * at + 2],
            };
            let [a, b, c] = [corner(a)?, corner(b)?, corner(c)?];
            let only_joins = mode == STRIP
                && (a.vertex == b.vertex || b.vertex == c.vertex || c.vertex == a.vertex);
            if !only_joins {
                self.faces.push(&if vertices.is_mirrored { [a, c, b] } else { [a, b, c] })?;
            }
        }
        Ok(())
    }
}

fn parse(json: &[u8]) -> Result<Document> {
    let document = Document::parse(json)?;
    document.extensions_required.iter().try_for_each(|name| omissions::check_required(name))?;
    Ok(document)
}
