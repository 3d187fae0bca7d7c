//! The materials of a baked mesh. They all use the one atlas.

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::source::Source;
use crate::mesh::{Material, Texture, TextureMap};

const SPECULAR_GLOSSINESS: &str = "KHR_materials_pbrSpecularGlossiness";

/// Materials that differ only in what is baked become one. Returns those that are left, whose maps have no
/// images yet, and the one that stands for each of the given. Adds a warning for what cannot be carried over.
pub fn merge_materials(
    materials: &[Material],
    warnings: &mut Vec<String>,
) -> (Vec<Material>, Vec<u32>) {
    let (mut merged, mut numbers) = (Vec::<Material>::new(), FxHashMap::default());
    let replacement = |material: &Material| {
        let own = without_baked_parts(material);
        let maps: Vec<_> = own.maps.iter().map(|map| (&map.slot, &map.info)).collect();
        *numbers.entry(json!([own.base_color, maps, own.details]).to_string()).or_insert_with(
            || {
                merged.push(own);
                merged.len() - 1
            },
        ) as u32
    };
    let replacements = materials.iter().map(replacement).collect();
    if materials.iter().flat_map(|material| &material.maps).any(holds_directions) {
        warnings.push(
            "the anisotropyTexture was left out: its directions belong to the old atlas".into(),
        );
    }
    if materials.iter().any(Material::is_anisotropic) {
        warnings.push(
            "anisotropic highlights follow the new atlas, and so change their direction".into(),
        );
    }
    (merged, replacements)
}

fn holds_directions(map: &TextureMap) -> bool {
    map.title() == "anisotropyTexture"
}

fn without_baked_parts(material: &Material) -> Material {
    let (mut rest, opacity) = (material.clone(), material.base_color[3]);
    rest.base_color = [1.0, 1.0, 1.0, opacity];
    if let Some(gltf) = &mut rest.details.gltf {
        let diffuse = format!("/extensions/{SPECULAR_GLOSSINESS}/diffuseFactor");
        for factor in ["/pbrMetallicRoughness/baseColorFactor", &diffuse] {
            gltf.pointer_mut(factor).into_iter().for_each(|own| *own = json!(rest.base_color));
        }
    }
    let is_made_anew = [TextureMap::BASE_COLOR, TextureMap::DIFFUSE, TextureMap::NORMAL];
    rest.maps.retain(|map| !is_made_anew.contains(&map.slot.as_str()) && !holds_directions(map));
    for map in &mut rest.maps {
        let info = map
            .info
            .get("strength")
            .map_or(Value::Null, |strength| json!({ "strength": strength }));
        *map =
            TextureMap { slot: map.slot.clone(), images: Vec::new(), info, sampler: Value::Null };
    }
    rest
}

/// `images` has one for each layer of the source.
pub fn with_images(merged: &[Material], source: &Source, images: &[Texture]) -> Vec<Material> {
    let image = |slot: &str| {
        Some(images[source.layers.iter().position(|layer| layer.slot == slot)?].clone())
    };
    let finished = |material: &Material| {
        let mut material = material.clone();
        material.maps.iter_mut().for_each(|map| map.images.extend(image(&map.slot)));
        material.details.is_baked = true;
        let is_specular = material
            .details
            .gltf
            .iter()
            .any(|own| own["extensions"][SPECULAR_GLOSSINESS].is_object());
        material
            .with_map(TextureMap::BASE_COLOR, image(TextureMap::BASE_COLOR))
            .with_map(TextureMap::DIFFUSE, image(TextureMap::BASE_COLOR).filter(|_| is_specular))
            .with_map(TextureMap::NORMAL, image(TextureMap::NORMAL))
    };
    merged
        .iter()
        .chain(merged.is_empty().then_some(&Material::plain("baked")))
        .map(finished)
        .collect()
}
