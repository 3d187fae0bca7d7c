//! What the writers share.

use rustc_hash::FxHashMap;

use super::error::{ErrorCode, FormatError, Result};
use crate::geometry::{Bounds, Vec3};
use crate::mesh::{IndexedMesh, TextureEncoding};

/// A mesh as the bytes of a file.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Encoded {
    pub bytes: Vec<u8>,
    /// The names and bytes of the files that belong beside it: an OBJ's MTL and images.
    pub companions: Vec<(String, Vec<u8>)>,
    /// What the format could not keep.
    pub warnings: Vec<String>,
}

/// Faces over vertices that have one normal and one texture coordinate each.
#[derive(Default)]
pub struct SplitVertices {
    /// The mesh's vertex that each of these is a copy of, in rising order.
    sources: Vec<u32>,
    pub normals: Vec<[f32; 3]>,
    pub uvs: Vec<[f32; 2]>,
    pub faces: Vec<[u32; 3]>,
}

impl SplitVertices {
    /// Covers the given faces of the mesh. Vertices that they do not use are left out.
    pub fn new(mesh: &IndexedMesh, faces: impl Iterator<Item = usize>, with_uvs: bool) -> Self {
        let normal = |face: usize, corner: usize| mesh.normals.get(face).map(|all| all[corner]);
        let uv = |face: usize, corner: usize| {
            mesh.uvs.get(face).filter(|_| with_uvs).map(|all| all[corner])
        };
        let mut numbers = FxHashMap::default();
        let mut firsts = Vec::new();
        let mut number = |face: usize, corner: usize| {
            let vertex = mesh.faces[face][corner];
            let normal = normal(face, corner).unwrap_or_default().map(f32::to_bits);
            let uv = uv(face, corner).unwrap_or_default().map(f32::to_bits);
            *numbers.entry((vertex, normal, uv)).or_insert_with(|| {
                firsts.push((vertex, firsts.len(), face, corner));
                firsts.len() - 1
            })
        };
        let faces: Vec<_> =
            faces.map(|face| [0, 1, 2].map(|corner| number(face, corner))).collect();
        // The mesh's own order, so that a mesh without seams keeps its numbering.
        firsts.sort_unstable();
        let mut split = Self::default();
        let mut ranks = vec![0; firsts.len()];
        for (vertex, number, face, corner) in firsts {
            ranks[number] = split.sources.len() as u32;
            split.sources.push(vertex);
            split.normals.extend(normal(face, corner));
            split.uvs.extend(uv(face, corner));
        }
        split.faces = faces.into_iter().map(|face| face.map(|number| ranks[number])).collect();
        split
    }

    /// A list with an entry per vertex of the mesh, or an empty one, for the split vertices.
    pub fn gather<T: Copy>(&self, values: &[T]) -> Vec<T> {
        self.sources.iter().filter_map(|&vertex| values.get(vertex as usize).copied()).collect()
    }
}

pub fn is_single_precision(positions: &[Vec3]) -> bool {
    positions.iter().flatten().all(|&value| f64::from(value as f32) == value)
}

/// How far rounding to f32 moves a coordinate, if that is much for a mesh of this size.
pub fn harmful_rounding(positions: &[Vec3]) -> Option<f64> {
    // A mesh around the origin is rounded by about 3e-8 of its size.
    const HARMLESS: f64 = 1e-6;
    let errors = positions.iter().flatten().map(|&value| (f64::from(value as f32) - value).abs());
    let worst = errors.fold(0.0, f64::max);
    (worst > HARMLESS * Bounds::of(positions).extent().max().max(0.0)).then_some(worst)
}

pub fn to_single(position: Vec3) -> Result<[f32; 3]> {
    let single = <[f64; 3]>::from(position).map(|value| value as f32);
    if single.iter().all(|value| value.is_finite()) {
        return Ok(single);
    }
    let message = "the coordinates are too large for this format's 32-bit floats; use PLY or OBJ";
    Err(FormatError::new(ErrorCode::Output, message))
}

/// The file extension and the media type.
pub fn image_type(encoding: TextureEncoding) -> (&'static str, &'static str) {
    match encoding {
        TextureEncoding::Png => ("png", "image/png"),
        TextureEncoding::Jpeg => ("jpg", "image/jpeg"),
    }
}
