//! Writing materials: those from glTF as they came, and any other as a matt one.

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use crate::formats::encode::losses;
use crate::formats::gltf::assembly::Assembly;
use crate::formats::gltf::maps::{Channels, Packer};
use crate::mesh::{IndexedMesh, Material, TextureMap};

pub struct MaterialWriter<'a> {
    mesh: &'a IndexedMesh,
    is_open: bool,
    /// By the mesh's number, and by whether the faces have texture coordinates.
    written: FxHashMap<(Option<u32>, bool), usize>,
    /// MTL keywords.
    lost: Vec<String>,
    packer: Packer,
}

impl<'a> MaterialWriter<'a> {
    pub fn new(mesh: &'a IndexedMesh) -> Self {
        Self {
            mesh,
            is_open: mesh.is_open(),
            written: FxHashMap::default(),
            lost: Vec::new(),
            packer: Packer::default(),
        }
    }

    /// Returns its number in the file. Faces without a material get one too, since glTF's default is
    /// one-sided metal.
    pub fn write(&mut self, number: Option<u32>, has_uvs: bool, assembly: &mut Assembly) -> usize {
        if let Some(&known) = self.written.get(&(number, has_uvs)) {
            return known;
        }
        let plain = Material::plain("default");
        let material = number.map_or(&plain, |number| &self.mesh.materials[number as usize]);
        let (material, channels) = if has_uvs {
            self.packer.pack(material)
        } else {
            (material.clone(), Channels::default())
        };
        let mut entry = material.details.gltf.clone().unwrap_or_else(|| self.matt(&material));
        channels.alpha_mode.into_iter().for_each(|mode| entry["alphaMode"] = mode.into());
        // In an MTL a map replaces its number, and in glTF it is multiplied by it.
        for (has_map, factor) in
            [(channels.has_metal, "metallicFactor"), (channels.has_roughness, "roughnessFactor")]
        {
            if has_map {
                entry["pbrMetallicRoughness"][factor] = 1.0.into();
            }
        }
        entry["name"] = material.name.clone().into();
        for map in material.maps.iter().filter(|_| has_uvs) {
            let Some(path) = map.slot.strip_prefix('/') else {
                self.lost.push(map.slot.clone());
                continue;
            };
            let info = path.split('/').fold(&mut entry, |outer, name| {
                if !outer.is_object() {
                    *outer = json!({});
                }
                &mut outer[name]
            });
            *info = map.info.clone();
            info["index"] = assembly.texture(map).into();
        }
        let index = assembly.push("materials", entry);
        self.written.insert((number, has_uvs), index);
        index
    }

    fn matt(&mut self, material: &Material) -> Value {
        let factor = material.base_color.map(|value| value.clamp(0.0, 1.0));
        let mut entry =
            json!({ "pbrMetallicRoughness": { "baseColorFactor": factor, "metallicFactor": 0.0 } });
        if factor[3] < 1.0 {
            entry["alphaMode"] = "BLEND".into();
        }
        if self.is_open {
            entry["doubleSided"] = true.into();
        }
        if material.map(TextureMap::EMISSIVE).is_some() {
            entry["emissiveFactor"] = json!([1.0, 1.0, 1.0]);
        }
        for statement in &material.details.mtl {
            let mut words = statement.split_whitespace();
            let keyword = words.next().unwrap_or_default();
            let numbers =
                words.map_while(|word| word.parse::<f64>().ok().filter(|x| x.is_finite()));
            let values: Vec<f64> = numbers.map(|value| value.clamp(0.0, 1.0)).collect();
            match (keyword.to_ascii_lowercase().as_str(), &values[..]) {
                ("pm", [metallic]) => {
                    entry["pbrMetallicRoughness"]["metallicFactor"] = json!(metallic)
                }
                ("pr", [roughness]) => {
                    entry["pbrMetallicRoughness"]["roughnessFactor"] = json!(roughness)
                }
                ("illum", _) => {}
                (_, [_, ..]) if values.iter().all(|&value| value == 0.0) => {}
                ("ke", [_, _, _]) => entry["emissiveFactor"] = json!(values),
                _ => self.lost.push(keyword.into()),
            }
        }
        entry
    }

    pub fn warning(self) -> Option<String> {
        losses("GLB", self.lost.iter().map(|keyword| format!("MTL's {keyword}")).collect(), "OBJ")
    }
}
