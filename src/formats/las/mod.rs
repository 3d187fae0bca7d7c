//! LAS 1.0 to 1.4 and its compressed forms LAZ and COPC.
//!
//! The `las` crate allocates what a header's record lengths claim, and refuses headers that are
//! merely untidy. So the header is read here, and only decompression is left to `laz`.

mod compressed;
mod header;
mod record;
mod statistics;

use self::header::Header;
use self::record::Record;
use self::statistics::Statistics;
use super::container::Source;
use super::crs::Axes;
use super::decode::{ColorScale, Content, Points, read_records, without_panics};
use super::error::Result;
use super::filter::Filter;

const LOW_NOISE: u8 = 7;
const HIGH_NOISE: u8 = 18;

/// Compressed points rarely take less than a byte each; if they do, the list grows.
const MIN_COMPRESSED_SIZE: u64 = 1;

/// Every place on the earth is farther than this from its centre, in metres.
const MIN_EARTH_RADIUS: f64 = 6.3e6;

pub fn read(source: Source, filter: &Filter) -> Result<Content> {
    let header = Header::read(&source)?;
    let mut points = Points::of_cloud(filter);
    points.colors.restart(ColorScale::Byte);
    let mut statistics = Statistics::new();
    let (count, size) = match header.compression {
        Some(_) => (header.points, MIN_COMPRESSED_SIZE),
        None => (count_records(&source, &header)?, header.record_size as u64),
    };
    if header.compression.is_some() {
        points.expect(count)?;
    }
    points.reserve(count, header.data_bytes / size)?;
    let accept = |bytes: &[u8]| {
        let record = Record { bytes, format: header.format };
        statistics.add(record);
        push(&header, record, filter, &mut points)
    };
    let has_more = match &header.compression {
        Some(parameters) => without_panics("the compressed data", || {
            compressed::read(source, &header, parameters, accept)
        })?,
        None => {
            let has_more = has_record_at(&source, &header, count)?;
            let mut stream = source.stream_from(header.data_offset)?;
            read_records(&mut stream, header.record_size, count, "points", accept)?;
            has_more
        }
    };
    let mut content = points.into_content()?;
    let (declared, held) = (header.points, statistics.records as u64);
    if has_more {
        content.warnings.push(format!(
            "the data goes on after the {declared} points that the header counts, and the rest \
             was not read; if it holds points, write the file again with the right count"
        ));
    } else if held > declared {
        content.warnings.push(format!(
            "the header counts {declared} points but the file holds {held}; all were read"
        ));
    }
    // Some files claim to be geocentric and are not.
    let is_geocentric = header.crs.axes == Some(Axes::Geocentric)
        && content.uncropped_bounds().centre().norm() > MIN_EARTH_RADIUS;
    Ok(Content {
        crs: header.crs,
        is_z_up: !is_geocentric,
        is_airborne: !is_geocentric && statistics.is_airborne(),
        classes: statistics.classes(),
        ..content
    })
}

/// A writer that is interrupted, or that appends, leaves the header's count too low. The data
/// decides if it is a whole number of records, or if there is no count at all.
fn count_records(source: &Source, header: &Header) -> Result<u64> {
    let size = header.record_size as u64;
    let is_whole = header.data_bytes.is_multiple_of(size);
    let goes_on = header.points == 0 || (is_whole && has_record_at(source, header, header.points)?);
    Ok(if goes_on { header.data_bytes / size } else { header.points })
}

/// Whether the data has something other than padding in the place of record `index`.
fn has_record_at(source: &Source, header: &Header, index: u64) -> Result<bool> {
    let size = header.record_size as u64;
    Ok(index < header.data_bytes / size
        && source.bytes_at(header.data_offset + index * size, size)?.iter().any(|&byte| byte != 0))
}

#[inline]
fn push(header: &Header, record: Record, filter: &Filter, points: &mut Points) -> Result<()> {
    let class = record.class();
    let is_listed = filter.classes.as_ref().map(|classes| classes.contains(&class));
    let is_noise = (class == LOW_NOISE || class == HIGH_NOISE) && is_listed != Some(true);
    if record.is_withheld() || is_noise {
        points.dropped.flagged += 1;
    } else if is_listed == Some(false) {
        points.dropped.other_class += 1;
        record.color().inspect(|&color| points.colors.observe(color));
    } else {
        let steps = record.steps();
        let position = [0, 1, 2].map(|axis| steps[axis] * header.scale[axis] + header.offset[axis]);
        points.push(position, None, record.color())?;
    }
    Ok(())
}
