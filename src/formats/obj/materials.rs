//! The materials that an OBJ uses, and the MTL files that define them.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::formats::container::{Companions, Source, base_name};
use crate::formats::decode::number;
use crate::formats::error::{Result, quote};
use crate::formats::texture::{Textures, decode_name};
use crate::formats::{color, limits};
use crate::mesh::{Material, TextureMap};

/// The MTL keywords of the maps that glTF has too.
pub const SHARED_MAPS: [(&str, &str); 3] = [
    ("map_Kd", TextureMap::BASE_COLOR),
    ("map_Ke", TextureMap::EMISSIVE),
    ("norm", TextureMap::NORMAL),
];
/// Far more than the format defines.
const MAX_STATEMENTS: usize = 64;

#[derive(Default)]
pub struct Materials {
    libraries: Vec<String>,
    indices: FxHashMap<String, u32>,
    used: Vec<Material>,
    textures: Textures,
    is_any_defined: bool,
    /// The options of maps, such as `-s`.
    options: BTreeSet<String>,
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
            self.used.push(Material::plain(name));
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
        if !self.options.is_empty() {
            let names = self.options.into_iter().collect::<Vec<_>>().join(", ");
            warnings.push(format!("these options of MTL maps were left out: {names}"));
        }
        for material in &mut self.used {
            // Several exporters write black beside a texture that is meant to replace it.
            if material.base_map().is_some() && material.base_color[..3] == [0.0; 3] {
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
            let (spelling, rest) = number::first_word(line);
            let keyword = spelling.to_ascii_lowercase();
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
                // `Tr` is only passed on: programs disagree on whether 1 is opaque.
                (b"d", &[opacity]) => material.base_color[3] = opacity,
                (b"newmtl" | [] | [b'#', ..], _) => {}
                _ if material.maps.len() + material.details.mtl.len() >= MAX_STATEMENTS => {}
                (
                    [b'm', b'a', b'p', b'_', ..] | b"bump" | b"norm" | b"disp" | b"decal" | b"refl",
                    _,
                ) => {
                    if has_uvs {
                        let name = decode_name(without_options(rest, &mut self.options));
                        let shared = SHARED_MAPS
                            .iter()
                            .find(|own| own.0.as_bytes().eq_ignore_ascii_case(spelling));
                        let slot = shared.map_or_else(|| decode_name(spelling), |own| own.1.into());
                        *material = material
                            .clone()
                            .with_map(&slot, self.textures.named(&name, companions)?);
                    }
                }
                _ => material.details.mtl.push(decode_name(line)),
            }
        }
        Ok(())
    }
}

/// The file name after options such as `-s 1 1 1` or `-clamp on`. Those that matter go into `options`.
fn without_options<'a>(mut text: &'a [u8], options: &mut BTreeSet<String>) -> &'a [u8] {
    while text.starts_with(b"-") && !number::first_word(text).1.is_empty() {
        let (option, rest) = number::first_word(text);
        let (first, after) = number::first_word(rest);
        let mut values = vec![number::float(first)];
        text = after;
        for _ in 0..if matches!(option, b"-o" | b"-s" | b"-t" | b"-mm") { 2 } else { 0 } {
            let (word, rest) = number::first_word(text);
            if let Some(value) = number::float(word) {
                values.push(Some(value));
                text = rest;
            }
        }
        let neutral = Some(if matches!(option, b"-s" | b"-bm") { 1.0 } else { 0.0 });
        if values.iter().any(|&value| value != neutral) && options.len() < MAX_STATEMENTS {
            options.insert(quote(option));
        }
    }
    text
}
