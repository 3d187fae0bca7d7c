//! Decompresses LAZ chunk by chunk. The chunk table is not needed for that, so a file whose table
//! is missing or claims absurd sizes is still read.

use std::io::{self, Cursor, Read, Seek, SeekFrom};

use laz::record::{
    LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor,
};
use laz::{LazItem, LazItemType, LazVlr};

use super::header::{Header, integer};
use crate::formats::container::{Source, unpacking_error};
use crate::formats::error::{ErrorCode, FormatError, Result};
use crate::formats::memory::ensure;

const UNCHUNKED: u64 = 1;
const CHUNKED: u64 = 2;
const LAYERED: u64 = 3;
/// Chunked data starts with the place of the chunk table.
const TABLE_OFFSET_BYTES: u64 = 8;

/// Returns whether compressed points were left over, which the header does not count.
pub fn read(
    source: Source,
    header: &Header,
    parameters: &[u8],
    accept: impl FnMut(&[u8]) -> Result<()>,
) -> Result<bool> {
    let vlr = LazVlr::from_buffer(parameters).map_err(damaged)?;
    let item_sizes = vlr.items().iter().map(|item| usize::from(item.size()));
    if item_sizes.sum::<usize>() != header.record_size || vlr.chunk_size() == 0 {
        return Err(damaged("its parameters do not match the header"));
    }
    let mut chunks = Chunks { header, items: vlr.items(), accept, done: 0 };
    let start = header.data_offset + TABLE_OFFSET_BYTES;
    let table = source.bytes_at(header.data_offset, TABLE_OFFSET_BYTES)?;
    let data_end = header.data_offset + header.data_bytes;
    // The chunks end where their table starts, if the writer got as far as saying where that is.
    let end = Some(integer(&table, 0, table.len())).filter(|&end| end <= data_end).unwrap_or(0);
    // Less than a record cannot be a chunk, and may be the coder's padding.
    let is_short_of = |end: u64| move |place: u64| place + header.record_size as u64 <= end;
    match integer(parameters, 0, 2) {
        UNCHUNKED => {
            chunks.read_sequential(source, header.data_offset, u64::MAX).map(is_short_of(data_end))
        }
        CHUNKED if !vlr.uses_variable_size_chunks() => {
            chunks.read_sequential(source, start, vlr.chunk_size().into()).map(is_short_of(end))
        }
        LAYERED => chunks.read_layered(&source, start, end).map(|()| false),
        _ => Err(FormatError::unsupported(
            "this kind of LAZ compression is not read; convert the file with laszip",
        )),
    }
}

struct Chunks<'a, F> {
    header: &'a Header,
    items: &'a Vec<LazItem>,
    accept: F,
    done: u64,
}

impl<F: FnMut(&[u8]) -> Result<()>> Chunks<'_, F> {
    /// Point formats 0 to 5: each chunk ends where the decoder stops. Returns that place.
    fn read_sequential(&mut self, source: Source, start: u64, chunk_size: u64) -> Result<u64> {
        let mut reader = source.into_reader()?;
        reader.seek(SeekFrom::Start(start))?;
        while self.done < self.header.points {
            let count = chunk_size.min(self.header.points - self.done);
            self.decode(SequentialPointRecordDecompressor::new(&mut reader), count)?;
        }
        Ok(reader.stream_position()?)
    }

    /// Point formats 6 to 10: a chunk gives its first point, its count and its layers' sizes.
    fn read_layered(&mut self, source: &Source, mut start: u64, end: u64) -> Result<()> {
        let first_point = self.header.record_size;
        let head_size = first_point + 4 + 4 * self.items.iter().map(layers).sum::<usize>();
        while self.done < self.header.points || start + head_size as u64 <= end {
            let head = source.bytes_at(start, head_size as u64)?;
            if head.len() < head_size {
                return Err(self.truncated());
            }
            let layer_sizes =
                head[first_point + 4..].chunks_exact(4).map(|size| integer(size, 0, 4));
            let size = head_size as u64 + layer_sizes.sum::<u64>();
            if size > source.len - start {
                return Err(self.truncated());
            }
            // The decoder copies the layers.
            ensure(2 * size as usize)?;
            let chunk = Cursor::new(source.bytes_at(start, size)?);
            self.decode(
                LayeredPointRecordDecompressor::new(chunk),
                integer(&head, first_point, 4),
            )?;
            start += size;
        }
        Ok(())
    }

    fn decode<R: Read>(
        &mut self,
        mut decoder: impl RecordDecompressor<R>,
        count: u64,
    ) -> Result<()> {
        decoder.set_fields_from(self.items).map_err(damaged)?;
        decoder.set_selection(laz::DecompressionSelection::all());
        if decoder.record_size() != self.header.record_size {
            return Err(damaged("its parameters do not match the header"));
        }
        let mut record = vec![0; self.header.record_size];
        for _ in 0..count {
            decoder.decompress_next(&mut record).map_err(|error| self.failure(error))?;
            (self.accept)(&record)?;
            self.done += 1;
        }
        Ok(())
    }

    fn failure(&self, error: io::Error) -> FormatError {
        let error = unpacking_error(error, "the compressed data");
        if error.kind() == ErrorCode::Truncated { self.truncated() } else { error }
    }

    fn truncated(&self) -> FormatError {
        FormatError::truncated("points", self.header.points, self.done)
    }
}

fn layers(item: &LazItem) -> usize {
    match item.item_type() {
        LazItemType::Point14 => 9,
        LazItemType::RGBNIR14 => 2,
        LazItemType::Byte14(bytes) => bytes.into(),
        _ => 1,
    }
}

fn damaged(cause: impl std::fmt::Display) -> FormatError {
    FormatError::malformed(format!("the compressed data is damaged: {cause}"))
}
