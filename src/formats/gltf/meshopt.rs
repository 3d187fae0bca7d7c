//! Buffer views with EXT_meshopt_compression or KHR_meshopt_compression.

use optimesh::{indexcodec, vertexcodec, vertexfilter};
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
