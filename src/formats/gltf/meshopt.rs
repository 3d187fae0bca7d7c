//! Packing and unpacking buffer views with EXT_meshopt_compression or KHR_meshopt_compression.

use optimesh::{indexcodec, vcacheoptimizer, vertexcodec, vertexfilter};
use serde::Deserialize;

use crate::formats::decode::without_panics;
use crate::formats::error::{FormatError, Result};
use crate::formats::memory::try_collect;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Compression {
    pub buffer: usize,
    #[serde(default)]
    pub byte_offset: u64,
    pub byte_length: u64,
    byte_stride: u16,
    count: u32,
    mode: String,
    filter: Option<String>,
}

impl Compression {
    pub fn decoded_length(&self) -> u64 {
        u64::from(self.count) * u64::from(self.byte_stride)
    }

    pub fn decode(&self, packed: &[u8]) -> Result<Vec<u8>> {
        let (count, stride) = (self.count as usize, usize::from(self.byte_stride));
        let damaged = || FormatError::malformed("the meshopt data is damaged");
        // Words, so that the filters can see the bytes as any type.
        let zeros = |count: usize| try_collect(std::iter::repeat_n(0_u32, count));
        without_panics("the meshopt data", || {
            if self.mode == "ATTRIBUTES" && (4..=256).contains(&stride) && stride % 4 == 0 {
                let mut words = zeros(count * stride / 4)?;
                vertexcodec::decode_vertex_buffer(
                    bytemuck::cast_slice_mut(&mut words),
                    count,
                    stride,
                    packed,
                )
                .map_err(|_| damaged())?;
                self.unfilter(&mut words)?;
                return try_collect(bytemuck::cast_slice(&words).iter().copied());
            }
            let mut indices = zeros(count)?;
            match (self.mode.as_str(), stride, count % 3) {
                ("TRIANGLES", 2 | 4, 0) => indexcodec::decode_index_buffer(&mut indices, packed),
                ("INDICES", 2 | 4, _) => indexcodec::decode_index_sequence(&mut indices, packed),
                _ => return Err(damaged()),
            }
            .map_err(|_| damaged())?;
            try_collect(
                (0..count * stride).map(|at| indices[at / stride].to_le_bytes()[at % stride]),
            )
        })
    }

    fn unfilter(&self, words: &mut [u32]) -> Result<()> {
        use bytemuck::cast_slice_mut as cast;
        match (self.filter.as_deref().unwrap_or("NONE"), self.byte_stride) {
            ("NONE", _) => {}
            ("OCTAHEDRAL", 4) => vertexfilter::decode_filter_oct8(cast(words)),
            ("OCTAHEDRAL", 8) => vertexfilter::decode_filter_oct16(cast(words)),
            ("QUATERNION", 8) => vertexfilter::decode_filter_quat(cast(words)),
            ("EXPONENTIAL", _) => vertexfilter::decode_filter_exp(words),
            ("COLOR", 4) => vertexfilter::decode_filter_color8(cast(words)),
            ("COLOR", 8) => vertexfilter::decode_filter_color16(cast(words)),
            _ => {
                return Err(FormatError::malformed(
                    "a meshopt filter is unknown, or has the wrong stride",
                ));
            }
        }
        Ok(())
    }
}

pub const EXTENSION: &str = "EXT_meshopt_compression";

/// The data of a buffer view, compressed.
pub struct Packed {
    pub bytes: Vec<u8>,
    pub count: usize,
    pub stride: usize,
    pub mode: &'static str,
    pub filter: &'static str,
}

impl Packed {
    pub fn triangles(indices: &[u32]) -> Self {
        let vertices = indices.iter().max().map_or(0, |&last| last as usize + 1);
        let mut bytes = vec![0; indexcodec::encode_index_buffer_bound(indices.len(), vertices)];
        let length = indexcodec::encode_index_buffer(&mut bytes, indices);
        bytes.truncate(length);
        Self { bytes, count: indices.len(), stride: 4, mode: "TRIANGLES", filter: "NONE" }
    }

    /// Floats that are multiples of `step`, which is a power of 2.
    pub fn multiples<const N: usize>(vectors: &[[f32; N]], step: f32) -> Self {
        let exponent = step.log2().round() as i32;
        let word = |value: &f32| (value / step) as i32 & 0x00ff_ffff | exponent << 24;
        let bytes: Vec<u8> =
            vectors.as_flattened().iter().flat_map(|own| word(own).to_le_bytes()).collect();
        Self::attributes(&bytes, 4 * N, "EXPONENTIAL")
    }

    /// Unit vectors as four signed bytes. A tangent's sign is the last.
    pub fn directions<const N: usize>(vectors: &[[f32; N]]) -> Self {
        let padded =
            |own: &[f32; N]| [0, 1, 2, 3].map(|axis| own.get(axis).copied().unwrap_or(0.0));
        let values: Vec<f32> = vectors.iter().flat_map(padded).collect();
        let mut bytes = vec![0; values.len()];
        vertexfilter::encode_filter_oct8(&mut bytes, 8, &values);
        Self::attributes(bytemuck::cast_slice(&bytes), 4, "OCTAHEDRAL")
    }

    fn attributes(data: &[u8], stride: usize, filter: &'static str) -> Self {
        // The extension allows only the codec's first version.
        const VERSION: i32 = 0;
        let count = data.len() / stride;
        let mut bytes = vec![0; vertexcodec::encode_vertex_buffer_bound(count, stride)];
        let length =
            vertexcodec::encode_vertex_buffer_level(&mut bytes, data, count, stride, 2, VERSION);
        bytes.truncate(length);
        Self { bytes, count, stride, mode: "ATTRIBUTES", filter }
    }
}

/// The largest power of 2 up to `wanted`, or the smallest whose multiples the codec can hold for these values.
pub fn grid_step(wanted: f64, largest_value: f64) -> f32 {
    let least = (largest_value / f64::from((1 << 23) - 2)).log2().ceil();
    wanted.log2().floor().max(least).clamp(-100.0, 106.0).exp2() as f32
}

/// The triangles in an order in which a GPU finds most of their vertices in its cache.
pub fn in_cache_order(faces: &[[u32; 3]], vertices: usize) -> Vec<[u32; 3]> {
    let mut ordered = vec![[0; 3]; faces.len()];
    vcacheoptimizer::optimize_vertex_cache(
        ordered.as_flattened_mut(),
        faces.as_flattened(),
        vertices,
    );
    ordered
}
