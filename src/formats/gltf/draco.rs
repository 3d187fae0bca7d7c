//! Primitives with KHR_draco_mesh_compression.

use std::collections::BTreeMap;

use draco_core::{DecodeLimits, DecoderBuffer, Mesh, MeshDecoder};
use serde::Deserialize;

use crate::formats::decode::without_panics;
use crate::formats::error::{FormatError, Result};
use crate::formats::memory::{ensure, try_collect};

/// What the decoder holds at its peak for each face, rounded up.
const BYTES_PER_FACE: usize = 200;

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "camelCase")]
pub struct Compression {
    pub buffer_view: usize,
    /// Each attribute's id in the compressed data.
    pub attributes: BTreeMap<String, u32>,
}

pub struct DracoMesh(Mesh);

impl DracoMesh {
    /// `faces` is what the document declares, which has been checked against the limits.
    pub fn decode(packed: &[u8], faces: usize) -> Result<Self> {
        ensure(faces * BYTES_PER_FACE)?;
        let limits =
            DecodeLimits::default().with_max_faces(faces as u64).with_max_points(3 * faces as u64);
        without_panics("the Draco data", || {
            let mut mesh = Mesh::new();
            MeshDecoder::new()
                .decode(&mut DecoderBuffer::new(packed).with_limits(limits), &mut mesh)
                .map_err(|error| {
                    FormatError::malformed(format!("the Draco data is damaged: {error}"))
                })?;
            Ok(Self(mesh))
        })
    }

    pub fn indices(&self) -> Result<Vec<u32>> {
        let faces = self.0.faces();
        try_collect((0..3 * faces.len()).map(|corner| faces[corner / 3][corner % 3].0))
    }

    /// `width` numbers for each vertex.
    pub fn attribute(&self, id: u32, width: usize) -> Result<Vec<f32>> {
        let missing = || FormatError::malformed(format!("the Draco data lacks attribute {id}"));
        let attribute = self.0.attribute_by_unique_id(id).ok_or_else(missing)?;
        ensure(8 * self.0.num_points() * width)?;
        without_panics("the Draco data", || Ok(attribute.read_f32s(self.0.num_points(), width)))
    }
}
