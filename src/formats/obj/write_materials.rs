//! Writing an MTL file and its images.

use std::io::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;

use super::materials::SHARED_MAPS;
use crate::formats::color;
use crate::formats::encode::{Encoded, image_type, losses};
use crate::mesh::{Material, TextureEncoding, TextureMap};

/// Adds the MTL file and then the images to the companions.
pub fn write_materials(
    materials: &[Material],
    names: &[String],
    stem: &str,
    encoded: &mut Encoded,
) -> io::Result<()> {
    let (mut library, mut lost) = (Vec::new(), Vec::new());
    let mut files: Vec<(String, Vec<u8>)> = Vec::new();
    let (mut by_identity, mut by_content) = (FxHashMap::default(), FxHashMap::default());
    for (material, name) in materials.iter().zip(names) {
        let [red, green, blue, opacity] = material.base_color;
        let [red, green, blue] = [red, green, blue].map(color::to_srgb);
        writeln!(library, "newmtl {name}\nKd {red} {green} {blue}\nd {opacity}")?;
        if material.details.mtl.is_empty() {
            writeln!(library, "Ks 0 0 0\nillum 1")?;
        }
        material.details.mtl.iter().try_for_each(|statement| writeln!(library, "{statement}"))?;
        if let Some(gltf) = &material.details.gltf {
            write_factors(gltf, &mut library, &mut lost)?;
        }
        for map in &material.maps {
            let image = map.images.first().filter(|image| image.encoding != TextureEncoding::Ktx2);
            let Some((keyword, image)) = keyword_for(map, material).zip(image) else {
                lost.push(if image.is_some() { map.title().into() } else { "KTX2 images".into() });
                continue;
            };
            let file = *by_identity.entry(image.identity()).or_insert_with(|| {
                *by_content.entry(&*image.bytes).or_insert_with(|| {
                    let name = format!("{stem}_{}.{}", files.len(), image_type(image.encoding).0);
                    files.push((name, image.bytes.to_vec()));
                    files.len() - 1
                })
            });
            if map.slot == TextureMap::NORMAL {
                // Blender reads a normal map from this keyword only.
                writeln!(
                    library,
                    "map_Bump -bm {} {}",
                    map.info["scale"].as_f64().unwrap_or(1.0),
                    files[file].0
                )?;
            }
            writeln!(library, "{keyword} {}", files[file].0)?;
            lost.extend(map.sampler.as_object().is_some_and(is_unusual).then(|| "samplers".into()));
        }
        writeln!(library)?;
    }
    files.insert(0, (format!("{stem}.mtl"), library));
    encoded.companions = files;
    encoded.warnings.extend(losses("OBJ", lost, "GLB"));
    Ok(())
}

/// Whether a sampler does anything but blend texels and repeat.
fn is_unusual(sampler: &serde_json::Map<String, Value>) -> bool {
    const USUAL: [(&str, u32); 3] = [("magFilter", 9729), ("wrapS", 10497), ("wrapT", 10497)];
    USUAL.iter().any(|&(name, usual)| sampler.get(name).is_some_and(|own| *own != usual))
}

/// An OBJ has one set of texture coordinates, which is the base colour's.
fn keyword_for<'a>(map: &'a TextureMap, material: &Material) -> Option<&'a str> {
    let base = material.base_map();
    if base == Some(map) {
        return Some(SHARED_MAPS[0].0);
    }
    let shared = SHARED_MAPS[1..].iter().find(|own| own.1 == map.slot).map(|own| own.0);
    shared
        .or((!map.slot.starts_with('/')).then_some(&map.slot))
        .filter(|_| material.is_placed_like_base(map))
}

/// In the keywords of MTL's extension for physically based materials.
fn write_factors(gltf: &Value, library: &mut Vec<u8>, lost: &mut Vec<String>) -> io::Result<()> {
    let factor = |name: &str| gltf["pbrMetallicRoughness"][name].as_f64().unwrap_or(1.0);
    writeln!(library, "Pm {}\nPr {}", factor("metallicFactor"), factor("roughnessFactor"))?;
    if let [Some(red), Some(green), Some(blue)] =
        [0, 1, 2].map(|i| gltf["emissiveFactor"][i].as_f64())
    {
        writeln!(library, "Ke {red} {green} {blue}")?;
    }
    lost.extend((gltf["alphaMode"] == "MASK").then(|| "alphaCutoff".into()));
    // A name from the file goes into a message, and from there into a header.
    let extensions = gltf["extensions"].as_object().into_iter().flatten();
    lost.extend(extensions.map(|(name, _)| one_word(name, "extensions")));
    Ok(())
}

pub fn material_names(materials: &[Material]) -> Vec<String> {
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
pub fn one_word(name: &str, fallback: &str) -> String {
    let name =
        name.replace(|letter: char| !letter.is_alphanumeric() && !"-.".contains(letter), "_");
    let name = name.trim_start_matches(['-', '.']);
    (if name.is_empty() { fallback } else { name }).to_owned()
}

/// What an OBJ's companions are named after: one word, and never the same for two OBJs.
pub fn file_stem(stem: &str) -> String {
    match one_word(stem, "mesh") {
        word if word == stem => word,
        word => format!(
            "{word}-{:08x}",
            crc::Crc::<u32>::new(&crc::CRC_32_ISCSI).checksum(stem.as_bytes())
        ),
    }
}
