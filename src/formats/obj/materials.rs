//! The materials that an OBJ uses, and the MTL files that define them.

use rustc_hash::FxHashMap;

use crate::formats::container::{Companions, Source, base_name};
use crate::formats::decode::{number, plain_material};
use crate::formats::error::{Result, quote};
use crate::formats::texture::{Textures, decode_name};
use crate::formats::{color, limits};
use crate::mesh::Material;

#[derive(Default)]
pub struct Materials {
    libraries: Vec<String>,
    indices: FxHashMap<String, u32>,
    used: Vec<Material>,
    textures: Textures,
    is_any_defined: bool,
}

impl Materials {
    pub fn add_library(&mut self, name: &[u8]) -> Result<()> {
        let name = decode_name(name);
        if !self.libraries.contains(&name) {
            self.libraries.push(name);
        }
        limits::ARCHIVE_ENTRIES.check(self.libraries.len() as u64)
    }

    /// The index of a material, in the order of first use.
    pub fn select(&mut self, name: &[u8]) -> Result<u32> {
        let index = *self.indices.entry(decode_name(name)).or_insert_with_key(|name| {
            self.used.push(Material { name: name.clone(), ..plain_material() });
            self.used.len() as u32 - 1
        });
        limits::MATERIALS.check(self.used.len() as u64)?;
        Ok(index)
    }

    /// Returns no materials if none of them is defined anywhere.
    pub fn load(
        mut self,
        companions: &Companions,
        has_uvs: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Material>> {
        if self.used.is_empty() {
            return Ok(Vec::new());
        }
        // Files get renamed in pairs, while the line inside keeps the old name.
        let own_name =
            base_name(&companions.from).rsplit_once('.').map(|(stem, _)| format!("{stem}.mtl"));
        for library in std::mem::take(&mut self.libraries) {
            // The line holds one name with spaces in it, or several names.
            let attempts = [
                vec![library.as_str()],
                library.split_whitespace().collect(),
                own_name.as_deref().into_iter().collect(),
            ];
            let mut is_found = false;
            for names in attempts {
                for name in names.into_iter().take(if is_found { 0 } else { 16 }) {
                    if let Some(source) = companions.open(name)? {
                        self.read_library(source, &companions.seen_from(name), has_uvs)?;
                        is_found = true;
                    }
                }
            }
            if !is_found {
                let name = quote(library.as_bytes());
                warnings.push(format!(
                    "the material library {name} was not found; send it with the mesh"
                ));
            }
        }
        warnings.append(&mut self.textures.warnings);
        for material in &mut self.used {
            // Several exporters write black beside a texture that is meant to replace it.
            if material.texture.is_some() && material.base_color[..3] == [0.0; 3] {
                material.base_color[..3].fill(1.0);
            }
        }
        Ok(if self.is_any_defined { self.used } else { Vec::new() })
    }

    fn read_library(
        &mut self,
        source: Source,
        companions: &Companions,
        has_uvs: bool,
    ) -> Result<()> {
        let mut stream = source.text()?;
        let mut current = None;
        while let Some((_, line)) = stream.line()? {
            let (keyword, rest) = number::first_word(line);
            let keyword = keyword.to_ascii_lowercase();
            if keyword == b"newmtl" {
                current = self.indices.get(&decode_name(rest)).copied();
                self.is_any_defined |= current.is_some();
            }
            let Some(material) = current.map(|index| &mut self.used[index as usize]) else {
                continue;
            };
            let values: Vec<f32> = (number::words(rest).map_while(number::float))
                .map(|value| if value.is_nan() { 1.0 } else { value.clamp(0.0, 1.0) as f32 })
                .collect();
            match (keyword.as_slice(), values.as_slice()) {
                (b"kd", &[red, green, blue, ..]) => {
                    material.base_color[..3]
                        .copy_from_slice(&[red, green, blue].map(color::to_linear));
                }
                (b"kd", &[grey]) => material.base_color[..3].fill(color::to_linear(grey)),
                // `Tr` is left alone: programs disagree on whether 1 is opaque.
                (b"d", &[opacity]) => material.base_color[3] = opacity,
                (b"map_kd", _) if has_uvs => {
                    let name = decode_name(without_options(rest));
                    material.texture = self.textures.named(&name, companions)?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// The file name after options such as `-s 1 1 1` or `-clamp on`.
fn without_options(mut text: &[u8]) -> &[u8] {
    while text.starts_with(b"-") && !number::first_word(text).1.is_empty() {
        let (option, rest) = number::first_word(text);
        text = number::first_word(rest).1;
        for _ in 0..if matches!(option, b"-o" | b"-s" | b"-t" | b"-mm") { 2 } else { 0 } {
            let (word, rest) = number::first_word(text);
            if number::float(word).is_some() {
                text = rest;
            }
        }
    }
    text
}
