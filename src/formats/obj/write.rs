use std::io::{self, Write};

use rustc_hash::FxHashMap;

use super::write_materials::{file_stem, material_names, one_word, write_materials};
use crate::formats::crs::well_known_text;
use crate::formats::encode::Encoded;
use crate::mesh::IndexedMesh;

pub fn encode(mesh: &IndexedMesh, stem: &str, encoded: &mut Encoded) -> io::Result<()> {
    writeln!(encoded.bytes, "# meshwright")?;
    if let Some(system) = &mesh.system {
        writeln!(encoded.bytes, "# crs {system}")?;
        if let Some(text) = well_known_text(system) {
            writeln!(encoded.bytes, "# COORDINATE_SYSTEM: OGC_DEF {text}")?;
        }
    }
    let names = material_names(&mesh.materials);
    if !mesh.face_materials.is_empty() {
        let stem = file_stem(stem);
        writeln!(encoded.bytes, "mtllib {stem}.mtl")?;
        write_materials(&mesh.materials, &names, &stem, encoded)?;
    }
    let out = &mut encoded.bytes;
    let is_baked = mesh.materials.iter().any(|material| material.details.is_baked);
    for (index, position) in mesh.positions.iter().enumerate() {
        write!(out, "v {:?} {:?} {:?}", position.x, position.y, position.z)?;
        for &channel in mesh.colors.get(index).filter(|_| !is_baked).into_iter().flatten() {
            // Rounded up, since some readers cut off the fraction when they scale to 255.
            write!(out, " {}", (f64::from(channel) / 255.0 * 1e5).ceil() / 1e5)?;
        }
        writeln!(out)?;
    }
    let uvs = write_distinct(out, "vt", &mesh.uvs)?;
    let normals = write_distinct(out, "vn", &mesh.normals)?;
    let group = |face: usize| {
        (mesh.face_placements.get(face), mesh.face_materials.get(face), mesh.segments.get(face))
    };
    let mut order: Vec<usize> = (0..mesh.faces.len()).collect();
    order.sort_by_key(|&face| group(face));
    let mut current = (None, None, None);
    for face in order {
        let (placement, material, segment) = group(face);
        if let Some(&placement) = placement.filter(|_| placement != current.0) {
            let name = mesh.scene.name_of(placement).unwrap_or_default();
            writeln!(out, "o {}", one_word(name, &format!("object_{placement}")))?;
            current = (None, None, None);
        }
        if let Some(segment) = segment.filter(|_| segment != current.2) {
            writeln!(out, "g segment_{segment}")?;
        }
        if let Some(&material) = material.filter(|_| material != current.1) {
            writeln!(out, "usemtl {}", names[material as usize])?;
        }
        current = (placement, material, segment);
        write_face(out, mesh.faces[face], uvs.get(face), normals.get(face))?;
    }
    Ok(())
}

fn write_face(
    out: &mut Vec<u8>,
    vertices: [u32; 3],
    uvs: Option<&[usize; 3]>,
    normals: Option<&[usize; 3]>,
) -> io::Result<()> {
    write!(out, "f")?;
    for (corner, vertex) in vertices.into_iter().enumerate() {
        write!(out, " {}", vertex + 1)?;
        match (uvs, normals) {
            (Some(uvs), Some(normals)) => write!(out, "/{}/{}", uvs[corner], normals[corner])?,
            (Some(uvs), None) => write!(out, "/{}", uvs[corner])?,
            (None, Some(normals)) => write!(out, "//{}", normals[corner])?,
            (None, None) => {}
        }
    }
    writeln!(out)
}

/// Writes each value once, and returns the numbers by which the corners refer to them.
fn write_distinct<const N: usize>(
    out: &mut Vec<u8>,
    keyword: &str,
    faces: &[[[f32; N]; 3]],
) -> io::Result<Vec<[usize; 3]>> {
    let mut numbers = FxHashMap::default();
    let mut references = vec![[0; 3]; faces.len()];
    for (value, reference) in faces.as_flattened().iter().zip(references.as_flattened_mut()) {
        let next = numbers.len() + 1;
        *reference = *numbers.entry(value.map(f32::to_bits)).or_insert(next);
        if *reference == next {
            write!(out, "{keyword}")?;
            value.iter().try_for_each(|number| write!(out, " {number:?}"))?;
            writeln!(out)?;
        }
    }
    Ok(references)
}
