//! LAS 1.0 to 1.4 and its compressed forms LAZ and COPC.
//!
//! The `las` crate allocates what a header's record lengths claim, and refuses headers that are
//! merely untidy. So the header is read here, and only decompression is left to `laz`.

mod compressed;
mod header;

use self::header::Header;
use super::container::Source;
use super::decode::{ColorScale, Content, Points, read_records, without_panics};
use super::error::Result;

const LOW_NOISE: u8 = 7;
const HIGH_NOISE: u8 = 18;

/// Compressed points rarely take less than a byte each; if they do, the list grows.
const LEAST_COMPRESSED_SIZE: u64 = 1;

pub fn read(source: Source) -> Result<Content> {
    let header = Header::read(&source)?;
    let mut points = Points::new(ColorScale::Byte);
    let size = if header.compression.is_some() {
        LEAST_COMPRESSED_SIZE
    } else {
        header.record_size as u64
    };
    points.reserve(header.points, header.data_bytes / size)?;
    let accept = |record: &[u8]| push(&header, record, &mut points);
    match &header.compression {
        Some(parameters) => without_panics("the compressed data", || {
            compressed::read(source, &header, parameters, accept)
        }),
        None => {
            let mut stream = source.stream_from(header.data_offset)?;
            read_records(&mut stream, header.record_size, header.points, "points", accept)
        }
    }?;
    Ok(Content { declares_degrees: header.is_geographic, ..points.into_content() })
}

#[inline]
fn push(header: &Header, record: &[u8], points: &mut Points) -> Result<()> {
    let (is_withheld, class) = match header.format {
        ..6 => (record[15] & 0x80 != 0, record[15] & 0x1F),
        _ => (record[15] & 0x04 != 0, record[16]),
    };
    if is_withheld || class == LOW_NOISE || class == HIGH_NOISE {
        points.dropped.flagged += 1;
        return Ok(());
    }
    let steps = record.as_chunks().0;
    let position = [0, 1, 2].map(|axis| {
        f64::from(i32::from_le_bytes(steps[axis])) * header.scale[axis] + header.offset[axis]
    });
    let color_offset = match header.format {
        2 => Some(20),
        3 | 5 => Some(28),
        7 | 8 | 10 => Some(30),
        _ => None,
    };
    let color = color_offset.map(|offset| {
        let channels = record[offset..].as_chunks().0;
        [0, 1, 2].map(|channel| f64::from(u16::from_le_bytes(channels[channel])))
    });
    points.push(position, None, color)
}
