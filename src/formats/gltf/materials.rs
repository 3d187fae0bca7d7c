//! Reading materials: their textures are resolved, and the rest is kept as it is.

use rustc_hash::FxHashMap;
use serde_json::Value;

use super::accessors::{Buffers, data_uri, percent_decoded};
use super::document::{Document, index, item};
use super::omissions::is_material_extension;
use super::{KTX2, TRANSFORM, WEBP};
use crate::formats::container::Companions;
use crate::formats::error::{FormatError, Result, quote};
use crate::formats::texture::Textures;
use crate::mesh::{Material, MaterialDetails, Texture, TextureMap};

/// The materials in the order of their first use, with the images that they need.
pub struct Materials<'a> {
    pub used: Vec<Material>,
    pub textures: Textures,
    document: &'a Document,
    buffers: &'a Buffers<'a>,
    companions: &'a Companions<'a>,
    selections: FxHashMap<usize, Selection>,
    images: FxHashMap<usize, Option<Texture>>,
}

#[derive(Clone, Copy)]
pub struct Selection {
    /// In `used`.
    pub index: u32,
    /// The file's sets of texture coordinates that become sets 0 and 1.
    pub uv_sets: [usize; 2],
}

impl<'a> Materials<'a> {
    pub fn new(
        document: &'a Document,
        buffers: &'a Buffers<'a>,
        companions: &'a Companions<'a>,
    ) -> Self {
        let (used, textures, selections, images) = Default::default();
        Self { used, textures, document, buffers, companions, selections, images }
    }

    /// Takes an index of the document.
    pub fn select(&mut self, number: usize) -> Result<Selection> {
        if let Some(&known) = self.selections.get(&number) {
            return Ok(known);
        }
        let mut gltf = item(&self.document.materials, number, "material")?.clone();
        let fields = gltf.as_object_mut();
        let fields = fields
            .ok_or_else(|| FormatError::malformed(format!("material {number} is no object")))?;
        let name = match fields.remove("name") {
            Some(Value::String(name)) => name,
            _ => format!("material_{number}"),
        };
        if let Some(Value::Object(mut extensions)) = fields.remove("extensions") {
            extensions.retain(|name, _| is_material_extension(name));
            fields
                .extend((!extensions.is_empty()).then(|| ("extensions".into(), extensions.into())));
        }
        let mut infos = Vec::new();
        take_textures(&mut gltf, "", &mut infos);
        let mut material = Material { base_color: base_color(&gltf), ..Material::plain(name) };
        material.details = MaterialDetails { gltf: Some(gltf), ..MaterialDetails::default() };
        for (slot, info) in infos {
            material.maps.extend(Some(self.map(slot, info)?).filter(|map| !map.images.is_empty()));
        }
        let uv_sets = self.renumber_uv_sets(&mut material);

        let selection = Selection { index: self.used.len() as u32, uv_sets };
        self.used.push(material);
        self.selections.insert(number, selection);
        Ok(selection)
    }

    fn map(&mut self, slot: String, mut info: Value) -> Result<TextureMap> {
        let number = info.as_object_mut().and_then(|info| index(&info.remove("index")?));
        let texture = item(&self.document.textures, number.unwrap_or(usize::MAX), "texture")?;
        if let Some(Value::Object(mut extensions)) =
            info.as_object_mut().and_then(|i| i.remove("extensions"))
            && let Some(Value::Object(mut transform)) = extensions.remove(TRANSFORM)
        {
            // A transform may name another set than the texture info does.
            transform.remove("texCoord").into_iter().for_each(|set| info["texCoord"] = set);
            info["extensions"][TRANSFORM] = transform.into();
        }
        let mut images = Vec::new();
        for holder in [texture, &texture["extensions"][WEBP], &texture["extensions"][KTX2]] {
            images.extend(
                index(&holder["source"]).map(|image| self.image(image)).transpose()?.flatten(),
            );
        }
        images.sort_by_key(|image| image.encoding);
        let sampler =
            index(&texture["sampler"]).map(|own| item(&self.document.samplers, own, "sampler"));
        Ok(TextureMap {
            slot,
            images,
            info,
            sampler: sampler.transpose()?.cloned().unwrap_or_default(),
        })
    }

    /// A mesh has two sets: the base colour's and the next that is used.
    fn renumber_uv_sets(&mut self, material: &mut Material) -> [usize; 2] {
        let used = material.base_map().into_iter().chain(&material.maps).map(TextureMap::uv_set);
        let mut candidates = used.chain([0, 1]);
        let first = candidates.next().unwrap_or(0);
        let second = candidates.find(|&set| set != first).unwrap_or(1);
        let sets = [first.min(second), first.max(second)];
        let name = quote(material.name.as_bytes());
        material.maps.retain_mut(|map| {
            let number = sets.iter().position(|&set| set == map.uv_set());
            match number {
                Some(number) if number != map.uv_set() => map.info["texCoord"] = number.into(),
                Some(_) => {}
                None => self.textures.warnings.push(format!(
                    "the {} of the material {name} was left out: it needs a third set of texture coordinates",
                    quote(map.title().as_bytes())
                )),
            }
            number.is_some()
        });
        sets
    }

    fn image(&mut self, number: usize) -> Result<Option<Texture>> {
        if let Some(known) = self.images.get(&number) {
            return Ok(known.clone());
        }
        let image = item(&self.document.images, number, "image")?;
        let uri = image.uri.as_deref().unwrap_or_default();
        let name = format!("image {number}");
        let texture = if let Some(view) = image.buffer_view {
            let len = item(&self.document.buffer_views, view, "buffer view")?.byte_length;
            self.textures.load(&name, len, || self.buffers.view(view))?
        } else if let Some(bytes) = data_uri(uri)? {
            self.textures.load(&name, bytes.len() as u64, || Ok(bytes))?
        } else {
            self.textures.named(&percent_decoded(uri), self.companions)?
        };
        self.images.insert(number, texture.clone());
        Ok(texture)
    }
}

/// Removes each texture info, and lists it with its JSON pointer. The parser limits the depth.
fn take_textures(value: &mut Value, path: &str, infos: &mut Vec<(String, Value)>) {
    let Some(fields) = value.as_object_mut() else { return };
    fields.retain(|key, field| {
        let (path, is_texture) = (format!("{path}/{key}"), field["index"].is_u64());
        if key == "extras" || key.contains(['/', '~']) {
            return true;
        }
        if is_texture {
            infos.push((path, field.take()));
        } else {
            take_textures(field, &path, infos);
        }
        !is_texture
    });
}

fn base_color(gltf: &Value) -> [f32; 4] {
    let factor = match gltf["extensions"].get("KHR_materials_pbrSpecularGlossiness") {
        Some(surface) => &surface["diffuseFactor"],
        None => &gltf["pbrMetallicRoughness"]["baseColorFactor"],
    };
    let is_opaque = matches!(gltf["alphaMode"].as_str(), None | Some("OPAQUE"));
    let channel = |number: usize| factor[number].as_f64().filter(|_| number < 3 || !is_opaque);
    [0, 1, 2, 3].map(|number| channel(number).unwrap_or(1.0).clamp(0.0, 1.0) as f32)
}
