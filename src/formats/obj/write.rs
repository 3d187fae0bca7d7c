use std::io::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::formats::color;
use crate::formats::encode::Encoded;
use crate::formats::encode::image_type;
use crate::mesh::{IndexedMesh, Material};

pub fn encode(mesh: &IndexedMesh, stem: &str, encoded: &mut Encoded) -> io::Result<()> {
    let out = &mut encoded.bytes;
    writeln!(out, "# meshwright")?;
    let names = material_names(&mesh.materials);
    if !mesh.face_materials.is_empty() {
        let stem = one_word(stem, "mesh");
        writeln!(out, "mtllib {stem}.mtl")?;
        encoded.companions = material_files(&mesh.materials, &names, &stem)?;
    }
    for (index, position) in mesh.positions.iter().enumerate() {
        write!(out, "v {:?} {:?} {:?}", position.x, position.y, position.z)?;
        for &channel in mesh.colors.get(index).into_iter().flatten() {
            // Rounded up, since some readers cut off the fraction when they scale to 255.
            write!(out, " {}", (f64::from(channel) / 255.0 * 1e5).ceil() / 1e5)?;
        }
        writeln!(out)?;
    }
    let uvs = write_distinct(out, "vt", &mesh.uvs)?;
    let normals = write_distinct(out, "vn", &mesh.normals)?;
    let group = |face: usize| (mesh.face_materials.get(face), mesh.segments.get(face));
    let mut order: Vec<usize> = (0..mesh.faces.len()).collect();
    order.sort_by_key(|&face| group(face));
    let mut current = (None, None);
    for face in order {
        let (material, segment) = group(face);
        if let Some(segment) = segment.filter(|_| segment != current.1) {
            writeln!(out, "g segment_{segment}")?;
        }
        if let Some(&material) = material.filter(|_| material != current.0) {
            writeln!(out, "usemtl {}", names[material as usize])?;
        }
        current = (material, segment);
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

/// The MTL file, then the images.
fn material_files(
    materials: &[Material],
    names: &[String],
    stem: &str,
) -> io::Result<Vec<(String, Vec<u8>)>> {
    let mut library = Vec::new();
    let mut files: Vec<(String, Vec<u8>)> = Vec::new();
    for (material, name) in materials.iter().zip(names) {
        let [red, green, blue, opacity] = material.base_color;
        let [red, green, blue] = [red, green, blue].map(color::to_srgb);
        writeln!(
            library,
            "newmtl {name}\nKd {red} {green} {blue}\nKs 0 0 0\nd {opacity}\nillum 1"
        )?;
        if let Some(texture) = &material.texture {
            let known = files.iter().position(|(_, bytes)| **bytes == *texture.bytes);
            let image = known.unwrap_or_else(|| {
                let name = format!("{stem}_{}.{}", files.len(), image_type(texture.encoding).0);
                files.push((name, texture.bytes.to_vec()));
                files.len() - 1
            });
            writeln!(library, "map_Kd {}", files[image].0)?;
        }
        writeln!(library)?;
    }
    files.insert(0, (format!("{stem}.mtl"), library));
    Ok(files)
}

fn material_names(materials: &[Material]) -> Vec<String> {
    let mut taken = FxHashSet::default();
    let distinct = |(index, material): (usize, &Material)| {
        let mut name = one_word(&material.name, "material");
        while !taken.insert(name.clone()) {
            name = format!("{name}_{index}");
        }
        name
    };
    materials.iter().enumerate().map(distinct).collect()
}

/// A name that every reader takes as one word, and that is safe as a file name.
fn one_word(name: &str, fallback: &str) -> String {
    let name =
        name.replace(|letter: char| !letter.is_alphanumeric() && !"-.".contains(letter), "_");
    let name = name.trim_start_matches(['-', '.']);
    (if name.is_empty() { fallback } else { name }).to_owned()
}
