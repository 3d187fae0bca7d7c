//! What the writers share.

use rustc_hash::FxHashMap;

use super::error::{ErrorCode, FormatError, Result};
use crate::geometry::{Bounds, Vec3};
use crate::mesh::TextureEncoding;

/// A mesh as the bytes of a file.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Encoded {
    pub bytes: Vec<u8>,
    /// The names and bytes of the files that belong beside it: an OBJ's MTL and images.
    pub companions: Vec<(String, Vec<u8>)>,
    /// What the format could not keep.
    pub warnings: Vec<String>,
}

/// Faces over copies of vertices, one for each set of values that a vertex has at its corners.
#[derive(Default)]
pub struct SplitVertices {
    /// The mesh's vertex that each of these is a copy of.
    sources: Vec<u32>,
    /// For each, a corner that has its values, as a place in the list of faces and a number.
    corners: Vec<(usize, usize)>,
    pub faces: Vec<[u32; 3]>,
}

impl SplitVertices {
    /// Vertices that no face uses are left out. `values` takes a face's place and a corner's number.
    pub fn new<const N: usize>(
        faces: &[[u32; 3]],
        values: impl Fn(usize, usize) -> [f32; N],
    ) -> Self {
        let mut numbers = FxHashMap::default();
        let mut firsts = Vec::new();
        let mut number = |face: usize, corner: usize| {
            let vertex = faces[face][corner];
            *numbers.entry((vertex, values(face, corner).map(f32::to_bits))).or_insert_with(|| {
                firsts.push((vertex, firsts.len(), face, corner));
                firsts.len() - 1
            })
        };
        let faces: Vec<_> =
            (0..faces.len()).map(|face| [0, 1, 2].map(|corner| number(face, corner))).collect();
        // The mesh's own order, so that a mesh without seams keeps its numbering.
        firsts.sort_unstable();
        let mut split = Self::default();
        let mut ranks = vec![0; firsts.len()];
        for (vertex, number, face, corner) in firsts {
            ranks[number] = split.sources.len() as u32;
            split.sources.push(vertex);
            split.corners.push((face, corner));
        }
        split.faces = faces.into_iter().map(|face| face.map(|number| ranks[number])).collect();
        split
    }

    /// With the same faces in another order, and the vertices in the order in which those use them.
    pub fn reordered(&self, faces: Vec<[u32; 3]>) -> Self {
        let (mut ordered, mut numbers) = (Self::default(), vec![None; self.sources.len()]);
        let mut number = |vertex: u32| {
            *numbers[vertex as usize].get_or_insert_with(|| {
                ordered.sources.push(self.sources[vertex as usize]);
                ordered.corners.push(self.corners[vertex as usize]);
                ordered.sources.len() as u32 - 1
            })
        };
        let faces = faces.into_iter().map(|face| face.map(&mut number)).collect();
        Self { faces, ..ordered }
    }

    pub fn vertex_count(&self) -> usize {
        self.sources.len()
    }

    /// A list with an entry per face and corner, or an empty one, for the split vertices.
    pub fn gather_corners<T: Copy>(&self, values: &[[T; 3]]) -> Vec<T> {
        self.corners.iter().filter_map(|&(face, corner)| Some(values.get(face)?[corner])).collect()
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
        TextureEncoding::Webp => ("webp", "image/webp"),
        TextureEncoding::Ktx2 => ("ktx2", "image/ktx2"),
    }
}

/// A warning that names what a format cannot hold, each thing once.
pub fn losses(format: &str, mut names: Vec<String>, keeper: &str) -> Option<String> {
    names.sort();
    names.dedup();
    let list = names.join(", ");
    (!names.is_empty()).then(|| format!("{format} has no place for {list}; {keeper} keeps them"))
}
