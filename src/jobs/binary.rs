//! The stored forms of a mesh and of its evidence: lossless, so that every download can be made.
//!
//! Little-endian: the magic, the version as a u32, the fields in the order of `write`, and a CRC-32 of
//! all before it. A list is its length as a u64, then its items. A new field needs a new version, and
//! `decode` must go on reading the old ones. Version 2 of the evidence adds the dropped points, and version 3 the
//! deviations from a reference.
//! The mesh's own fields are in `stored_mesh`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use flate2::{Crc, CrcWriter};

use crate::geometry::Vec3;
use crate::measure::ReferencePoints;
use crate::mesh::IndexedMesh;

pub trait Stored: Sized {
    fn write(&self, out: &mut impl Write) -> io::Result<()>;
    fn read(bytes: &mut &[u8]) -> Option<Self>;
}

/// What can be a file of its own.
pub trait Document: Sized {
    const MAGIC: &[u8; 8];
    const VERSION: u32;

    fn write(&self, out: &mut impl Write) -> io::Result<()>;
    fn read(bytes: &mut &[u8], version: u32) -> Option<Self>;
}

pub fn save<T: Document>(document: &T, path: &Path) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, CrcWriter::new(File::create(path)?));
    out.write_all(T::MAGIC)?;
    T::VERSION.write(&mut out)?;
    document.write(&mut out)?;
    let out = out.into_inner()?;
    let checksum = out.crc().sum();
    out.into_inner().write_all(&checksum.to_le_bytes())
}

pub fn decode<T: Document>(bytes: &[u8]) -> io::Result<T> {
    let invalid = |reason| io::Error::new(io::ErrorKind::InvalidData, reason);
    let damaged = || invalid("a stored result is damaged");
    let (content, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let mut crc = Crc::new();
    crc.update(content);
    let intact = content.strip_prefix(T::MAGIC).filter(|_| crc.sum().to_le_bytes() == *checksum);
    let mut rest = intact.ok_or_else(damaged)?;
    match u32::read(&mut rest) {
        Some(version) if version <= T::VERSION => T::read(&mut rest, version).ok_or_else(damaged),
        _ => Err(invalid("a newer version of meshwright stored this result")),
    }
}

pub fn decode_mesh(bytes: &[u8]) -> super::Result<IndexedMesh> {
    Ok(decode(bytes)?)
}

pub fn decode_evidence(bytes: &[u8]) -> super::Result<ReferencePoints> {
    Ok(decode(bytes)?)
}

impl Document for ReferencePoints {
    const MAGIC: &[u8; 8] = b"MWEVID\r\n";
    const VERSION: u32 = 3;

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { points, colors, patches, dropped, scans, deviations } = self;
        points.write(out)?;
        colors.write(out)?;
        patches.write(out)?;
        dropped.write(out)?;
        scans.write(out)?;
        deviations.write(out)
    }

    fn read(bytes: &mut &[u8], version: u32) -> Option<Self> {
        Some(Self {
            points: Stored::read(bytes)?,
            colors: Stored::read(bytes)?,
            patches: Stored::read(bytes)?,
            dropped: if version > 1 { Stored::read(bytes)? } else { Vec::new() },
            scans: if version > 1 { Stored::read(bytes)? } else { Vec::new() },
            deviations: if version > 2 { Stored::read(bytes)? } else { Vec::new() },
        })
    }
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

pub fn write_list<T: Stored>(items: &[T], out: &mut impl Write) -> io::Result<()> {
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

#[cfg(test)]
mod tests {
    use base64::prelude::*;

    use super::*;
    use crate::mesh::{Material, Texture, TextureEncoding, TextureMap};

    fn first_version_mesh() -> IndexedMesh {
        let texture = Texture { encoding: TextureEncoding::Jpeg, bytes: [1, 2, 3].into() };
        IndexedMesh {
            positions: vec![Vec3::new(4e6 + 1e-7, 0.1, -0.0), Vec3::x(), Vec3::y()],
            faces: vec![[0, 1, 2]],
            colors: vec![[1, 2, 3], [4, 5, 6], [7, 8, 9]],
            normals: vec![[[0.0, 0.6, 0.8]; 3]],
            uvs: vec![[[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]]],
            face_materials: vec![1],
            materials: vec![
                Material { base_color: [0.5; 4], ..Material::plain("matt") },
                Material::plain("ø").with_map(TextureMap::BASE_COLOR, Some(texture)),
            ],
            segments: vec![7],
            ..IndexedMesh::default()
        }
    }

    fn full_mesh() -> IndexedMesh {
        let mut mesh = first_version_mesh();
        mesh.second_uvs = vec![[[0.5; 2]; 3]];
        mesh.face_placements = vec![mesh.scene.add_object(Some("bolt"))];
        let mut map =
            TextureMap { slot: TextureMap::NORMAL.into(), ..mesh.materials[1].maps[0].clone() };
        map.images.push(Texture { encoding: TextureEncoding::Ktx2, bytes: [9].into() });
        map.sampler = serde_json::json!({ "wrapS": 33071 });
        mesh.materials[0].maps.push(map);
        mesh.materials[0].details.gltf = Some(serde_json::json!({ "alphaCutoff": 0.4 }));
        mesh
    }

    fn saved(mesh: &impl Document) -> Vec<u8> {
        let file = tempfile::NamedTempFile::new().unwrap();
        save(mesh, file.path()).unwrap();
        std::fs::read(file.path()).unwrap()
    }

    #[test]
    fn every_attribute_survives() {
        assert_eq!(decode::<IndexedMesh>(&saved(&full_mesh())).unwrap(), full_mesh());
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
        assert_eq!(decode::<IndexedMesh>(&stored.unwrap()).unwrap(), first_version_mesh());
    }

    #[test]
    fn evidence_keeps_its_layout_and_is_not_taken_for_a_mesh() {
        let (points, patches) = (vec![Vec3::x()], vec![Vec3::y(), Vec3::z()]);
        let evidence = ReferencePoints {
            points,
            colors: vec![[1, 2, 3]],
            patches,
            dropped: vec![-Vec3::x()],
            scans: vec![vec![Vec3::z()], Vec::new()],
            deviations: vec![0.5],
        };
        let bytes = saved(&evidence);
        assert!(bytes.starts_with(b"MWEVID\r\n\x03\0\0\0\x01\0\0\0\0\0\0\0"));
        assert_eq!((&bytes[52..56], bytes.len()), (&[1, 2, 3, 2][..], 207));
        assert_eq!(decode::<ReferencePoints>(&bytes).unwrap(), evidence);
        assert!(decode::<IndexedMesh>(&bytes).is_err());

        let released = |version: u8, end: usize| {
            let mut file = [&bytes[..8], &[version], &bytes[9..end]].concat();
            let mut crc = Crc::new();
            crc.update(&file);
            file.extend(crc.sum().to_le_bytes());
            decode::<ReferencePoints>(&file).unwrap()
        };
        let second = ReferencePoints { deviations: Vec::new(), ..evidence };
        assert_eq!(released(2, 191), second);
        assert_eq!(
            released(1, 111),
            ReferencePoints { dropped: Vec::new(), scans: Vec::new(), ..second }
        );
    }

    #[test]
    fn a_cut_or_a_flipped_bit_is_noticed() {
        let bytes = saved(&full_mesh());
        for index in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[index] ^= 4;
            assert!(
                decode::<IndexedMesh>(&flipped).is_err()
                    && decode::<IndexedMesh>(&bytes[..index]).is_err()
            );
        }
    }
}
