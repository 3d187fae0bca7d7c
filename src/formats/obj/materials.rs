//! The materials that an OBJ uses, and the MTL files that define them.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde_json::json;

use super::tiles;
use crate::formats::container::{Companions, Source, base_name};
use crate::formats::decode::{Faces, number};
use crate::formats::error::{Result, quote};
use crate::formats::texture::{Textures, decode_name};
use crate::formats::{color, limits};
use crate::geometry::Vec3;
use crate::mesh::{Material, Texture, TextureMap};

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
    /// By material, its maps that have an image for each tile.
    tiled: FxHashMap<u32, Vec<MapStatement>>,
    /// By the identity of an image that was given as a bump map.
    holds_normals: FxHashMap<usize, bool>,
}

#[derive(Clone)]
struct MapStatement {
    keyword: String,
    file: String,
    strength: Option<f64>,
    /// The MTL file that it stands in.
    library: String,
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
        faces: &mut Faces,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Material>> {
        let has_uvs = faces.has_uvs();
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
        let (uvs, face_materials) = faces.uvs_and_materials();
        let tiled = std::mem::take(&mut self.tiled);
        for (given, copy, tile) in
            tiles::split(&mut self.used, |own| tiled.contains_key(&own), uvs, face_materials)?
        {
            for map in &tiled[&given] {
                let mut companions = companions.clone();
                companions.from.clone_from(&map.library);
                self.add_map(
                    copy,
                    &MapStatement { file: tile.file_name(&map.file), ..map.clone() },
                    &companions,
                )?;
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
                    let (file, strength) = without_options(rest, &mut self.options);
                    let (keyword, file, library) =
                        (decode_name(spelling), decode_name(file), companions.from.clone());
                    let map = MapStatement { keyword, file, strength, library };
                    match current.filter(|_| has_uvs) {
                        Some(index) if tiles::is_pattern(&map.file) => {
                            let maps = self.tiled.entry(index).or_default();
                            maps.extend((maps.len() < MAX_STATEMENTS).then_some(map));
                        }
                        Some(index) => self.add_map(index as usize, &map, companions)?,
                        None => {}
                    }
                }
                _ => material.details.mtl.push(decode_name(line)),
            }
        }
        Ok(())
    }

    fn add_map(
        &mut self,
        material: usize,
        map: &MapStatement,
        companions: &Companions,
    ) -> Result<()> {
        let image = self.textures.named(&map.file, companions)?;
        let is = |keyword: &str| map.keyword.eq_ignore_ascii_case(keyword);
        // The keyword is meant for heights, but Blender and others put their normal maps there.
        let holds_normals = (is("map_Bump") || is("bump"))
            && image.as_ref().is_some_and(|own| {
                *self.holds_normals.entry(own.identity()).or_insert_with(|| shows_normals(own))
            });
        let shared = SHARED_MAPS.iter().find(|own| is(own.0)).map(|own| own.1);
        let slot = if holds_normals { TextureMap::NORMAL } else { shared.unwrap_or(&map.keyword) };
        let material = &mut self.used[material];
        let earlier = material.map(slot).map(|own| own.info.clone()).unwrap_or_default();
        *material = material.clone().with_map(slot, image);
        match material.maps.last_mut().filter(|own| own.slot == slot) {
            Some(own) if slot == TextureMap::NORMAL => {
                own.info = map.strength.map_or(earlier, |scale| json!({ "scale": scale }))
            }
            _ => self.options.extend(map.strength.map(|_| quote(b"-bm"))),
        }
        Ok(())
    }
}

/// Whether an image's texels are unit vectors that point out of the surface. Heights are grey.
fn shows_normals(texture: &Texture) -> bool {
    let Some(image) = texture.decoded().map(|own| own.into_rgb8()) else { return false };
    let texels = || {
        image
            .pixels()
            .step_by(image.len() / 30_000 + 1)
            .map(|own| Vec3::from(own.0.map(|byte| f64::from(byte) / 127.5 - 1.0)))
    };
    let is_normal =
        |own: &Vec3| own.z > 0.0 && (own.norm() - 1.0).abs() < 0.2 && own.max() - own.min() > 0.1;
    // What an atlas leaves unused may be black.
    let used = texels().filter(|own| own.max() > -0.9).count();
    2 * texels().filter(is_normal).count() > used
}

/// The file name after options such as `-s 1 1 1` or `-clamp on`, and the value of `-bm` unless it is 1.
/// Any other that matters goes into `options`.
fn without_options<'a>(
    mut text: &'a [u8],
    options: &mut BTreeSet<String>,
) -> (&'a [u8], Option<f64>) {
    let mut strength = None;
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
        let neutral = Some(if option == b"-s" { 1.0 } else { 0.0 });
        if option == b"-bm" {
            strength = values[0].filter(|own| own.is_finite() && *own != 1.0);
        } else if values.iter().any(|&value| value != neutral) && options.len() < MAX_STATEMENTS {
            options.insert(quote(option));
        }
    }
    (text, strength)
}
