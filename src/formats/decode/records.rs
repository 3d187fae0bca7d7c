//! Binary records of fixed size.

use super::Stream;
use crate::formats::error::{FormatError, Result};

const BATCH_BYTES: usize = 1 << 18;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ByteOrder {
    Little,
    Big,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The value at the start of `bytes`, which must be long enough.
    #[inline(always)]
    pub fn read(self, bytes: &[u8], order: ByteOrder) -> f64 {
        match self {
            Self::I8 => f64::from(bytes[0].cast_signed()),
            Self::U8 => f64::from(bytes[0]),
            Self::I16 => f64::from(i16::from_le_bytes(little_endian(bytes, order))),
            Self::U16 => f64::from(u16::from_le_bytes(little_endian(bytes, order))),
            Self::I32 => f64::from(i32::from_le_bytes(little_endian(bytes, order))),
            Self::U32 => f64::from(u32::from_le_bytes(little_endian(bytes, order))),
            Self::I64 => i64::from_le_bytes(little_endian(bytes, order)) as f64,
            Self::U64 => u64::from_le_bytes(little_endian(bytes, order)) as f64,
            Self::F32 => f64::from(f32::from_le_bytes(little_endian(bytes, order))),
            Self::F64 => f64::from_le_bytes(little_endian(bytes, order)),
        }
    }
}

#[inline(always)]
fn little_endian<const N: usize>(bytes: &[u8], order: ByteOrder) -> [u8; N] {
    let mut array = [0; N];
    array.copy_from_slice(&bytes[..N]);
    if order == ByteOrder::Big {
        array.reverse();
    }
    array
}

/// Where a value lies in its record.
#[derive(Debug, Clone, Copy)]
pub struct RecordField {
    pub offset: usize,
    pub scalar: Scalar,
}

impl RecordField {
    #[inline(always)]
    pub fn read(self, record: &[u8], order: ByteOrder) -> f64 {
        self.scalar.read(&record[self.offset..], order)
    }
}

/// Hands `count` records of `size` bytes to `accept`. A file with fewer is refused at once.
pub fn read_records(
    stream: &mut Stream,
    size: usize,
    count: u64,
    what: &str,
    mut accept: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    if size == 0 {
        return Ok(());
    }
    let held = stream.remaining() / size as u64;
    if held < count {
        return Err(FormatError::truncated(what, count, held));
    }
    let mut done = 0;
    while done < count {
        let batch = (count - done).min(BATCH_BYTES.div_ceil(size) as u64);
        let bytes = stream.take(batch as usize * size)?;
        let bytes = bytes.ok_or_else(|| FormatError::truncated(what, count, done))?;
        bytes.chunks_exact(size).try_for_each(&mut accept)?;
        done += batch;
    }
    Ok(())
}
