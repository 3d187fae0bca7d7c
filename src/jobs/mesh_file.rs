//! The stored form of a mesh: lossless, so that every download format can be made from it.
//!
//! Version 1, little-endian: the magic, the version as a u32, the fields of [`IndexedMesh`] in the
//! order of `write`, and a CRC-32 of all before it. A list is its length as a u64, then its items.
//! A new field needs a new version, and `decode` must go on reading the old ones.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use flate2::{Crc, CrcWriter};

use crate::geometry::Vec3;
use crate::mesh::{IndexedMesh, Material, Texture, TextureEncoding};

const MAGIC: &[u8; 8] = b"MWMESH\r\n";
const VERSION: u32 = 1;

pub fn save(mesh: &IndexedMesh, path: &Path) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, CrcWriter::new(File::create(path)?));
    write(mesh, &mut out)?;
    let out = out.into_inner()?;
    let checksum = out.crc().sum();
    out.into_inner().write_all(&checksum.to_le_bytes())
}

fn write(mesh: &IndexedMesh, out: &mut impl Write) -> io::Result<()> {
    // Spelled out, so that a new field cannot be forgotten here.
    let IndexedMesh { positions, faces, colors, normals, uvs, face_materials, materials, segments } =
        mesh;
    out.write_all(MAGIC)?;
    VERSION.write(out)?;
    positions.write(out)?;
    faces.write(out)?;
    colors.write(out)?;
    normals.write(out)?;
    uvs.write(out)?;
    face_materials.write(out)?;
    materials.write(out)?;
    segments.write(out)
}

pub fn decode(bytes: &[u8]) -> io::Result<IndexedMesh> {
    let invalid = |reason| io::Error::new(io::ErrorKind::InvalidData, reason);
    let damaged = || invalid("the stored mesh is damaged");
    let (content, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let mut crc = Crc::new();
    crc.update(content);
    let intact = content.strip_prefix(MAGIC).filter(|_| crc.sum().to_le_bytes() == *checksum);
    let mut rest = intact.ok_or_else(damaged)?;
    match u32::read(&mut rest) {
        Some(VERSION) => read(&mut rest).ok_or_else(damaged),
        _ => Err(invalid("a newer version of meshwright stored this mesh")),
    }
}

fn read(bytes: &mut &[u8]) -> Option<IndexedMesh> {
    Some(IndexedMesh {
        positions: Stored::read(bytes)?,
        faces: Stored::read(bytes)?,
        colors: Stored::read(bytes)?,
        normals: Stored::read(bytes)?,
        uvs: Stored::read(bytes)?,
        face_materials: Stored::read(bytes)?,
        materials: Stored::read(bytes)?,
        segments: Stored::read(bytes)?,
    })
}

trait Stored: Sized {
    fn write(&self, out: &mut impl Write) -> io::Result<()>;
    fn read(bytes: &mut &[u8]) -> Option<Self>;
}

macro_rules! stored_numbers {
    ($($number:ty),*) => {$(
        impl Stored for $number {
            fn write(&self, out: &mut impl Write) -> io::Result<()> {
                out.write_all(&self.to_le_bytes())
            }

            fn read(bytes: &mut &[u8]) -> Option<Self> {
                let (number, rest) = bytes.split_first_chunk()?;
                *bytes = rest;
                Some(Self::from_le_bytes(*number))
            }
        }
    )*};
}
stored_numbers!(u8, u32, u64, f32, f64);

impl<T: Stored + Copy + Default, const N: usize> Stored for [T; N] {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        self.iter().try_for_each(|item| item.write(out))
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let mut items = [T::default(); N];
        for item in &mut items {
            *item = T::read(bytes)?;
        }
        Some(items)
    }
}

impl<T: Stored> Stored for Vec<T> {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        write_list(self, out)
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        (0..u64::read(bytes)?).map(|_| T::read(bytes)).collect()
    }
}

fn write_list<T: Stored>(items: &[T], out: &mut impl Write) -> io::Result<()> {
    (items.len() as u64).write(out)?;
    items.iter().try_for_each(|item| item.write(out))
}

impl Stored for Vec3 {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        [self.x, self.y, self.z].write(out)
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        <[f64; 3]>::read(bytes).map(Self::from)
    }
}

/// The name, the colour, then 0 for no texture, or 1 (PNG) or 2 (JPEG) and the image's bytes.
impl Stored for Material {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { name, base_color, texture } = self;
        write_list(name.as_bytes(), out)?;
        base_color.write(out)?;
        let Some(Texture { encoding, bytes }) = texture else { return 0_u8.write(out) };
        match encoding {
            TextureEncoding::Png => 1_u8.write(out)?,
            TextureEncoding::Jpeg => 2_u8.write(out)?,
        }
        write_list(bytes, out)
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let name = String::from_utf8(Stored::read(bytes)?).ok()?;
        let base_color = Stored::read(bytes)?;
        let encoding = match u8::read(bytes)? {
            0 => return Some(Self { name, base_color, texture: None }),
            1 => TextureEncoding::Png,
            2 => TextureEncoding::Jpeg,
            _ => return None,
        };
        let texture = Texture { encoding, bytes: Vec::<u8>::read(bytes)?.into() };
        Some(Self { name, base_color, texture: Some(texture) })
    }
}

#[cfg(test)]
mod tests {
    use base64::prelude::*;

    use super::*;

    fn full_mesh() -> IndexedMesh {
        let texture = Texture { encoding: TextureEncoding::Jpeg, bytes: [1, 2, 3].into() };
        IndexedMesh {
            positions: vec![Vec3::new(4e6 + 1e-7, 0.1, -0.0), Vec3::x(), Vec3::y()],
            faces: vec![[0, 1, 2]],
            colors: vec![[1, 2, 3], [4, 5, 6], [7, 8, 9]],
            normals: vec![[[0.0, 0.6, 0.8]; 3]],
            uvs: vec![[[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]]],
            face_materials: vec![1],
            materials: vec![
                Material { name: "matt".into(), base_color: [0.5; 4], texture: None },
                Material { name: "ø".into(), base_color: [1.0; 4], texture: Some(texture) },
            ],
            segments: vec![7],
        }
    }

    fn saved(mesh: &IndexedMesh) -> Vec<u8> {
        let file = tempfile::NamedTempFile::new().unwrap();
        save(mesh, file.path()).unwrap();
        std::fs::read(file.path()).unwrap()
    }

    #[test]
    fn every_attribute_survives() {
        assert_eq!(decode(&saved(&full_mesh())).unwrap(), full_mesh());
    }

    #[test]
    fn version_1_still_opens() {
        let stored = BASE64_STANDARD.decode(concat!(
            "TVdNRVNIDQoBAAAAAwAAAAAAAADXAAAAgIROQZqZmZmZmbk/AAAAAAAAAIAAAAAAAADwPwAAAAAAAAAA",
            "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAPA/AAAAAAAAAAABAAAAAAAAAAAAAAABAAAAAgAAAAMAAAAAAAAA",
            "AQIDBAUGBwgJAQAAAAAAAAAAAAAAmpkZP83MTD8AAAAAmpkZP83MTD8AAAAAmpkZP83MTD8BAAAAAAAA",
            "AM3MzD3NzEw+mpmZPs3MzD4AAAA/mpkZPwEAAAAAAAAAAQAAAAIAAAAAAAAABAAAAAAAAABtYXR0AAAA",
            "PwAAAD8AAAA/AAAAPwACAAAAAAAAAMO4AACAPwAAgD8AAIA/AACAPwIDAAAAAAAAAAECAwEAAAAAAAAA",
            "BwAAAO9L6qQ=",
        ));
        assert_eq!(decode(&stored.unwrap()).unwrap(), full_mesh());
    }

    #[test]
    fn a_cut_or_a_flipped_bit_is_noticed() {
        let bytes = saved(&full_mesh());
        for index in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[index] ^= 4;
            assert!(decode(&flipped).is_err() && decode(&bytes[..index]).is_err());
        }
    }
}
