use crate::formats::container::Source;
use crate::formats::error::{FormatError, Result};
use crate::formats::limits;

const SHORTEST_HEADER: usize = 227;
const EXTENDED_HEADER: usize = 375;
/// Of point formats 0 to 10, without extra bytes.
const RECORD_SIZES: [usize; 11] = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67];

const LASZIP_RECORD: u16 = 22204;
const GEO_KEYS_RECORD: u16 = 34735;
const WKT_RECORD: u16 = 2112;

pub struct Header {
    pub format: u8,
    pub record_size: usize,
    pub points: u64,
    pub data_offset: u64,
    pub data_bytes: u64,
    pub scale: [f64; 3],
    pub offset: [f64; 3],
    /// The LASzip record, if the points are compressed.
    pub compression: Option<Vec<u8>>,
    pub is_geographic: bool,
}

/// The little-endian integer of `size` bytes at `offset`.
pub fn integer(bytes: &[u8], offset: usize, size: usize) -> u64 {
    bytes[offset..offset + size].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

impl Header {
    pub fn read(source: &Source) -> Result<Self> {
        let bytes = source.bytes_at(0, EXTENDED_HEADER as u64)?;
        if bytes.len() < SHORTEST_HEADER {
            return Err(FormatError::truncated_in("its header"));
        }
        let at = |offset, size| integer(&bytes, offset, size);
        let vector = |offset: usize| [0, 8, 16].map(|step| f64::from_bits(at(offset + step, 8)));
        let is_extended =
            bytes[25] >= 4 && at(94, 2).min(bytes.len() as u64) >= EXTENDED_HEADER as u64;
        let mut header = Self {
            format: bytes[104] & 0x3F,
            record_size: at(105, 2) as usize,
            points: if is_extended && at(247, 8) > 0 { at(247, 8) } else { at(107, 4) },
            data_offset: at(96, 4),
            data_bytes: source.len.saturating_sub(at(96, 4)),
            scale: vector(131),
            offset: vector(155),
            compression: None,
            is_geographic: false,
        };
        header.check()?;
        if header.data_offset > source.len {
            return Err(FormatError::truncated("points", header.points, 0));
        }
        header.read_records(source, at(94, 2)..header.data_offset, at(100, 4), 2)?;
        if is_extended && at(243, 4) > 0 && at(235, 8) >= header.data_offset {
            header.data_bytes = header.data_bytes.min(at(235, 8) - header.data_offset);
            header.read_records(source, at(235, 8)..source.len, at(243, 4), 8)?;
        }
        if bytes[104] & 0xC0 == 0 {
            header.compression = None;
            // A writer that was interrupted never fills in the count.
            if header.points == 0 {
                header.points = header.data_bytes / header.record_size as u64;
            }
        } else if header.compression.is_none() {
            return Err(FormatError::malformed(
                "the points are compressed but the LASzip record is missing",
            ));
        }
        Ok(header)
    }

    fn check(&self) -> Result<()> {
        let Self { format, record_size, .. } = *self;
        let least = *RECORD_SIZES.get(usize::from(format)).ok_or_else(|| {
            FormatError::unsupported(format!(
                "LAS point format {format} is unknown; 0 to 10 are read"
            ))
        })?;
        let fault = if record_size < least {
            format!("point format {format} needs {least} bytes, but the header gives {record_size}")
        } else if self.data_offset < SHORTEST_HEADER as u64 {
            "the points are said to start inside the header".to_owned()
        } else if !self.scale.iter().all(|scale| scale.is_normal()) {
            "a scale factor in the header is zero or not finite".to_owned()
        } else {
            return Ok(());
        };
        Err(FormatError::malformed(fault))
    }

    /// Looks through variable-length records, whose length field has `length_size` bytes.
    fn read_records(
        &mut self,
        source: &Source,
        mut place: std::ops::Range<u64>,
        count: u64,
        length_size: usize,
    ) -> Result<()> {
        let head_size = 52 + length_size as u64;
        for _ in 0..count.min(limits::FIELDS.most) {
            let head = source.bytes_at(place.start, head_size)?;
            if head.len() as u64 != head_size || place.start + head_size > place.end {
                break;
            }
            let (start, len) = (place.start + head_size, integer(&head, 20, length_size));
            let body = || source.bytes_at(start, len.min(u16::MAX.into()));
            let is_from = |user: &[u8]| head[2..].starts_with(user);
            match integer(&head, 18, 2) as u16 {
                LASZIP_RECORD if is_from(b"laszip") => self.compression = Some(body()?),
                GEO_KEYS_RECORD if is_from(b"LASF_Proj") => {
                    self.is_geographic |= keys_are_geographic(&body()?)
                }
                WKT_RECORD if is_from(b"LASF_Proj") => {
                    self.is_geographic |= wkt_is_geographic(&body()?)
                }
                _ => {}
            }
            place.start = start.saturating_add(len);
        }
        Ok(())
    }
}

fn keys_are_geographic(keys: &[u8]) -> bool {
    const MODEL_TYPE: u64 = 1024;
    const GEOGRAPHIC: u64 = 2;
    let mut entries = keys.chunks_exact(8).skip(1);
    entries.any(|key| integer(key, 0, 2) == MODEL_TYPE && integer(key, 6, 2) == GEOGRAPHIC)
}

fn wkt_is_geographic(wkt: &[u8]) -> bool {
    let wkt = String::from_utf8_lossy(wkt).to_ascii_uppercase();
    let has = |keywords: [&str; 2]| keywords.iter().any(|keyword| wkt.contains(keyword));
    has(["GEOGCS[", "GEOGCRS["]) && !has(["PROJCS[", "PROJCRS["])
}
