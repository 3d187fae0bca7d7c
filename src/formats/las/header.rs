use crate::formats::container::Source;
use crate::formats::crs::{self, Crs};
use crate::formats::error::{FormatError, Result};
use crate::formats::limits;

const MIN_HEADER_BYTES: usize = 227;
const EXTENDED_HEADER: usize = 375;
/// Of point formats 0 to 10, without extra bytes.
const RECORD_SIZES: [usize; 11] = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67];

const LASZIP_RECORD: u16 = 22204;
const GEO_KEYS_RECORD: u16 = 34735;
const GEO_TEXTS_RECORD: u16 = 34737;
const WKT_RECORD: u16 = 2112;
/// The bit of the global encoding which says that well-known text gives the coordinate system.
const USES_WKT: u8 = 0x10;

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
    pub crs: Crs,
}

/// The variable-length records that matter here.
#[derive(Default)]
struct Records {
    laszip: Option<Vec<u8>>,
    geo_keys: Vec<u8>,
    geo_texts: Vec<u8>,
    wkt: Vec<u8>,
}

/// The little-endian integer of `size` bytes at `offset`.
pub fn integer(bytes: &[u8], offset: usize, size: usize) -> u64 {
    bytes[offset..offset + size].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

impl Header {
    pub fn read(source: &Source) -> Result<Self> {
        let bytes = source.bytes_at(0, EXTENDED_HEADER as u64)?;
        if bytes.len() < MIN_HEADER_BYTES {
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
            crs: Crs::default(),
        };
        header.check()?;
        if header.data_offset > source.len {
            return Err(FormatError::truncated("points", header.points, 0));
        }
        let mut records = Records::default();
        records.read(source, at(94, 2)..header.data_offset, at(100, 4), 2)?;
        if is_extended && at(243, 4) > 0 && at(235, 8) >= header.data_offset {
            header.data_bytes = header.data_bytes.min(at(235, 8) - header.data_offset);
            records.read(source, at(235, 8)..source.len, at(243, 4), 8)?;
        }
        // From version 1.3 on, waveforms may follow the points.
        if bytes[25] >= 3
            && at(94, 2).min(bytes.len() as u64) >= 235
            && at(227, 8) > header.data_offset
        {
            header.data_bytes = header.data_bytes.min(at(227, 8) - header.data_offset);
        }
        header.crs = records.crs(bytes[6] & USES_WKT != 0);
        let is_compressed = bytes[104] & 0xC0 != 0;
        header.compression = records.laszip.filter(|_| is_compressed);
        if is_compressed && header.compression.is_none() {
            return Err(FormatError::malformed(
                "the points are compressed but the LASzip record is missing",
            ));
        }
        Ok(header)
    }

    fn check(&self) -> Result<()> {
        let Self { format, record_size, .. } = *self;
        let min_size = *RECORD_SIZES.get(usize::from(format)).ok_or_else(|| {
            FormatError::unsupported(format!(
                "LAS point format {format} is unknown; 0 to 10 are read"
            ))
        })?;
        let fault = if record_size < min_size {
            format!(
                "point format {format} needs {min_size} bytes, but the header gives {record_size}"
            )
        } else if self.data_offset < MIN_HEADER_BYTES as u64 {
            "the points are said to start inside the header".to_owned()
        } else if !self.scale.iter().all(|scale| scale.is_normal()) {
            "a scale factor in the header is zero or not finite".to_owned()
        } else {
            return Ok(());
        };
        Err(FormatError::malformed(fault))
    }
}

impl Records {
    /// Looks through variable-length records, whose length field has `length_size` bytes.
    fn read(
        &mut self,
        source: &Source,
        mut place: std::ops::Range<u64>,
        count: u64,
        length_size: usize,
    ) -> Result<()> {
        let head_size = 52 + length_size as u64;
        for _ in 0..count.min(limits::FIELDS.max) {
            let head = source.bytes_at(place.start, head_size)?;
            if head.len() as u64 != head_size || place.start + head_size > place.end {
                break;
            }
            let (start, len) = (place.start + head_size, integer(&head, 20, length_size));
            let body = || source.bytes_at(start, len.min(u16::MAX.into()));
            let is_from = |user: &[u8]| head[2..].starts_with(user);
            match integer(&head, 18, 2) as u16 {
                LASZIP_RECORD if is_from(b"laszip") => self.laszip = Some(body()?),
                GEO_KEYS_RECORD if is_from(b"LASF_Proj") => self.geo_keys = body()?,
                GEO_TEXTS_RECORD if is_from(b"LASF_Proj") => self.geo_texts = body()?,
                WKT_RECORD if is_from(b"LASF_Proj") || is_from(b"liblas") => self.wkt = body()?,
                _ => {}
            }
            place.start = start.saturating_add(len);
        }
        Ok(())
    }

    fn crs(&self, prefers_wkt: bool) -> Crs {
        let wkt = crs::from_text(String::from_utf8_lossy(&self.wkt).trim_end_matches('\0'));
        let keys = crs::from_geo_keys(&self.geo_keys, &self.geo_texts);
        if prefers_wkt { wkt.or(keys) } else { keys.or(wkt) }
    }
}
