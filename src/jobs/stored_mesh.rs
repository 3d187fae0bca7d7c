//! The fields of a stored mesh.
//!
//! In version 1 a material is a name, a colour and at most one image. Version 2 lists each image once,
//! gives a material any maps, and adds the second texture coordinates and the nodes. What comes from glTF
//! is stored as JSON text.

use std::io::{self, Write};

use rustc_hash::FxHashMap;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::binary::{Document, Stored, write_list};
use crate::mesh::{IndexedMesh, Material, MaterialDetails, Texture, TextureEncoding, TextureMap};

/// Each is stored as its place here, from 1.
const ENCODINGS: [TextureEncoding; 4] =
    [TextureEncoding::Png, TextureEncoding::Jpeg, TextureEncoding::Webp, TextureEncoding::Ktx2];

/// The slot, the numbers of the images, the texture info and the sampler.
type StoredMap = (String, Vec<usize>, Value, Value);

impl Document for IndexedMesh {
    const MAGIC: &[u8; 8] = b"MWMESH\r\n";
    const VERSION: u32 = 2;

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        // All are spelled out, so that a new one cannot be forgotten. The last four are the download's.
        let Self {
            positions,
            faces,
            colors,
            normals,
            uvs,
            second_uvs,
            face_materials,
            materials,
            segments,
            face_placements,
            scene,
            up: _,
            unit: _,
            system: _,
            is_glb_in_metres: _,
        } = self;
        positions.write(out)?;
        faces.write(out)?;
        colors.write(out)?;
        normals.write(out)?;
        uvs.write(out)?;
        face_materials.write(out)?;
        write_materials(materials, out)?;
        segments.write(out)?;
        second_uvs.write(out)?;
        face_placements.write(out)?;
        write_json(scene, out)
    }

    fn read(bytes: &mut &[u8], version: u32) -> Option<Self> {
        let mut mesh = Self {
            positions: Stored::read(bytes)?,
            faces: Stored::read(bytes)?,
            colors: Stored::read(bytes)?,
            normals: Stored::read(bytes)?,
            uvs: Stored::read(bytes)?,
            face_materials: Stored::read(bytes)?,
            materials: if version > 1 {
                read_materials(bytes)?
            } else {
                read_first_materials(bytes)?
            },
            segments: Stored::read(bytes)?,
            ..Self::default()
        };
        if version > 1 {
            mesh.second_uvs = Stored::read(bytes)?;
            mesh.face_placements = Stored::read(bytes)?;
            mesh.scene = read_json(bytes)?;
        }
        Some(mesh)
    }
}

impl Stored for Texture {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        (1 + ENCODINGS.iter().take_while(|&&own| own != self.encoding).count() as u8).write(out)?;
        (self.bytes.len() as u64).write(out)?;
        out.write_all(&self.bytes)
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let encoding = *ENCODINGS.get(usize::from(u8::read(bytes)?).checked_sub(1)?)?;
        Some(Self { encoding, bytes: read_bytes(bytes)?.into() })
    }
}

fn write_materials(materials: &[Material], out: &mut impl Write) -> io::Result<()> {
    let (mut images, mut numbers) = (Vec::<Texture>::new(), FxHashMap::default());
    let mut number = |image: &Texture| {
        *numbers.entry(image.identity()).or_insert_with(|| {
            images.push(image.clone());
            images.len() - 1
        })
    };
    let mut stored = Vec::new();
    for Material { name, base_color, maps, details } in materials {
        let stored_map = |TextureMap { slot, images, info, sampler }: &TextureMap| -> StoredMap {
            (slot.clone(), images.iter().map(&mut number).collect(), info.clone(), sampler.clone())
        };
        stored.push((name, base_color, maps.iter().map(stored_map).collect::<Vec<_>>(), details));
    }
    images.write(out)?;
    write_json(&stored, out)
}

fn read_materials(bytes: &mut &[u8]) -> Option<Vec<Material>> {
    let images: Vec<Texture> = Stored::read(bytes)?;
    let stored: Vec<(String, [f32; 4], Vec<StoredMap>, MaterialDetails)> = read_json(bytes)?;
    let map = |(slot, numbers, info, sampler): StoredMap| {
        let images =
            numbers.iter().map(|&number| images.get(number).cloned()).collect::<Option<_>>()?;
        Some(TextureMap { slot, images, info, sampler })
    };
    let material = |(name, base_color, maps, details): (_, _, Vec<StoredMap>, _)| {
        Some(Material {
            name,
            base_color,
            maps: maps.into_iter().map(map).collect::<Option<_>>()?,
            details,
        })
    };
    stored.into_iter().map(material).collect()
}

/// Each is the name, the colour, and then 0 or an image.
fn read_first_materials(bytes: &mut &[u8]) -> Option<Vec<Material>> {
    let (count, mut images) = (u64::read(bytes)?, Vec::new());
    let material = |_| {
        let plain = Material::plain(str::from_utf8(read_bytes(bytes)?).ok()?);
        let material = Material { base_color: Stored::read(bytes)?, ..plain };
        if let Some(rest) = bytes.strip_prefix(&[0]) {
            *bytes = rest;
            return Some(material);
        }
        // An image that materials share was stored for each of them.
        images.push(Texture::read(bytes)?);
        let first = images.iter().find(|own| Some(*own) == images.last()).cloned();
        Some(material.with_map(TextureMap::BASE_COLOR, first))
    };
    (0..count).map(material).collect()
}

fn read_bytes<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(u64::read(bytes)?).ok()?;
    bytes.split_off(..length)
}

fn write_json(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    write_list(&serde_json::to_vec(value)?, out)
}

fn read_json<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    serde_json::from_slice(read_bytes(bytes)?).ok()
}
