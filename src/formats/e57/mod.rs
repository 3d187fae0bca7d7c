//! ASTM E57: any number of scans, each with its pose.

mod packets;

use std::error::Error as _;
use std::io::{BufReader, Read, Seek};

use e57::{E57Reader, Record, RecordDataType, RecordName, RecordValue};
use nalgebra::{Isometry3, Quaternion, UnitQuaternion};

use self::packets::DataPackets;
#[cfg(test)]
pub use self::packets::checksum;
use super::container::Source;
use super::crs::{self, Axes, Unit};
use super::decode::{ColorScale, Content, Points, without_panics};
use super::error::{FormatError, Result};
use super::filter::Filter;
use super::memory::ensure;
use crate::geometry::{Bounds, Vec3};

const HEADER_BYTES: usize = 48;
/// The invalid state of a point that has a direction but no range.
const DIRECTION_ONLY: f64 = 1.0;
/// A frame whose origin lies more scan diameters than this from the scan is not the scanner's.
const MAX_SCANNER_DISTANCE: f64 = 100.0;

pub fn read(source: Source, filter: &Filter) -> Result<Content> {
    let header = source.bytes_at(0, HEADER_BYTES as u64)?;
    if header.len() < HEADER_BYTES {
        return Err(FormatError::truncated_in("its header"));
    }
    let (declared, len) = (u64::from_le_bytes(header.as_chunks().0[2]), source.len);
    if declared > len {
        return Err(FormatError::truncated("bytes", declared, len));
    }
    // The library holds the XML section, and a tree of it that is several times as large.
    ensure(u64::from_le_bytes(header.as_chunks().0[4]).min(len).saturating_mul(8) as usize)?;
    without_panics("the E57 data", || {
        let mut file = source.into_reader()?;
        let scans = E57Reader::new(&mut file).map_err(damaged)?.pointclouds();
        let sections = scans.iter().map(|scan| scan.file_offset).collect();
        match DataPackets::new(file.into_inner(), sections).into_plain() {
            Ok(file) => read_scans(file, len, filter),
            Err(packets) => read_scans(packets, len, filter),
        }
    })
}

fn read_scans(mut file: impl Read + Seek, len: u64, filter: &Filter) -> Result<Content> {
    file.rewind()?;
    let mut reader = E57Reader::new(BufReader::with_capacity(1 << 16, file)).map_err(damaged)?;
    let scans = reader.pointclouds();
    let total = scans.iter().fold(0, |sum: u64, scan| sum.saturating_add(scan.records));
    let mut points = Points::of_cloud(filter);
    points.expect(total)?;
    // Three coordinates hardly ever fit in fewer than three bytes.
    points.reserve(total, len / 3)?;
    for scan in scans.iter().filter(|scan| scan.records > 0) {
        read_scan(&mut reader, scan, &mut points)?;
        points.end_scan(scan.name.as_deref());
    }
    let mut crs = crs::from_text(reader.coordinate_metadata().unwrap_or_default());
    // The standard prescribes metres.
    crs.unit.get_or_insert_with(Unit::metre);
    Ok(Content { is_z_up: crs.axes != Some(Axes::Geocentric), crs, ..points.into_content()? })
}

/// Reads raw records, since the library's simple reader leaves out normals.
fn read_scan(
    reader: &mut E57Reader<impl Read + Seek>,
    scan: &e57::PointCloud,
    points: &mut Points,
) -> Result<()> {
    let fields = Fields::of(scan)?;
    let pose = pose(scan);
    let is_from_scanner = fields.is_spherical || scan.has_row_column();
    let first = points.kept();
    let (mut at_origin, mut bounds) = ((0, None), Bounds::EMPTY);
    points.colors.restart(fields.color_scale(scan));
    for (done, values) in (0..).zip(reader.pointcloud_raw(scan).map_err(damaged)?) {
        let values = values.map_err(|error| {
            damaged(error).in_file(format_args!("after {done} of a scan's {} points", scan.records))
        })?;
        let value = |index: usize| number(&values[index], &scan.prototype[index].data_type);
        let state = fields.invalid.map_or(0.0, value);
        if state != 0.0 {
            let dropped = &mut points.dropped;
            *(if state == DIRECTION_ONLY {
                &mut dropped.no_return
            } else {
                &mut dropped.flagged
            }) += 1;
            continue;
        }
        let local = fields.position(value);
        let normal = fields.normal.map(|axes| (pose.rotation * Vec3::from(axes.map(value))).into());
        let point: ([f64; 3], _, _) =
            ((pose.rotation * local + pose.translation.vector).into(), normal, fields.color(value));
        if local == Vec3::zeros() {
            at_origin = (at_origin.0 + 1, Some(point));
        } else {
            bounds = bounds.with(&point.0.into());
            points.push(point.0, point.1, point.2)?;
        }
    }
    match at_origin {
        // A lone point at the origin of a cloud that is not a raw scan is a point like any other.
        (1, Some((position, normal, color))) if !is_from_scanner => {
            points.push(position, normal, color)?
        }
        (count, _) => points.dropped.no_return += count,
    }
    if is_from_scanner {
        let distance = (bounds.centre() - pose.translation.vector).norm();
        if fields.is_spherical || distance <= MAX_SCANNER_DISTANCE * bounds.extent().norm() {
            points.add_station(pose.translation.vector, first);
        }
    }
    Ok(())
}

/// Where the values are in a scan's records.
struct Fields {
    coordinates: [usize; 3],
    is_spherical: bool,
    invalid: Option<usize>,
    normal: Option<[usize; 3]>,
    color: Option<[usize; 3]>,
    /// The values of black and of full brightness, if the scan gives them.
    color_ranges: Option<[[f64; 2]; 3]>,
    color_invalid: Option<usize>,
}

impl Fields {
    fn of(scan: &e57::PointCloud) -> Result<Self> {
        use RecordName::*;
        let find = |name| scan.prototype.iter().position(|record| record.name == name);
        let triple = |[a, b, c]: [RecordName; 3]| Some([find(a)?, find(b)?, find(c)?]);
        let extension = |wanted: &str| {
            (scan.prototype.iter())
                .position(|record| matches!(&record.name, Unknown { name, .. } if name == wanted))
        };
        let cartesian = triple([CartesianX, CartesianY, CartesianZ]);
        let coordinates = (cartesian
            .or_else(|| triple([SphericalRange, SphericalAzimuth, SphericalElevation])))
        .ok_or_else(|| {
            FormatError::malformed("a scan has neither Cartesian nor spherical coordinates")
        })?;
        // Such records take no space, and the library would make them without end.
        if scan.prototype.iter().all(is_constant) {
            return Err(FormatError::malformed("all points of a scan are the same"));
        }
        let color = triple([ColorRed, ColorGreen, ColorBlue]);
        Ok(Self {
            coordinates,
            is_spherical: cartesian.is_none(),
            invalid: find(if cartesian.is_some() {
                CartesianInvalidState
            } else {
                SphericalInvalidState
            }),
            normal: (|| {
                Some([extension("normalX")?, extension("normalY")?, extension("normalZ")?])
            })(),
            color,
            color_ranges: color.and_then(|fields| {
                let range = |channel: usize| color_range(scan, channel, fields[channel]);
                Some([range(0)?, range(1)?, range(2)?])
            }),
            color_invalid: find(IsColorInvalid),
        })
    }

    fn position(&self, value: impl Fn(usize) -> f64) -> Vec3 {
        let coordinates = self.coordinates.map(value);
        if !self.is_spherical {
            return coordinates.into();
        }
        let [range, azimuth, elevation] = coordinates;
        let level = range * elevation.cos();
        Vec3::new(level * azimuth.cos(), level * azimuth.sin(), range * elevation.sin())
    }

    fn color(&self, value: impl Fn(usize) -> f64) -> Option<[f64; 3]> {
        let channels =
            self.color.filter(|_| self.color_invalid.is_none_or(|index| value(index) == 0.0))?;
        Some(std::array::from_fn(|channel| {
            let value = value(channels[channel]);
            let Some(ranges) = &self.color_ranges else { return value };
            let [black, full] = ranges[channel];
            255.0 * ((value - black) / (full - black)).clamp(0.0, 1.0)
        }))
    }

    /// The smallest scale that the values of `color` can have.
    fn color_scale(&self, scan: &e57::PointCloud) -> ColorScale {
        let is_integer = |field: usize| {
            matches!(scan.prototype[field].data_type, RecordDataType::Integer { .. })
        };
        match (self.color, self.color_ranges) {
            (Some([red, ..]), None) if !is_integer(red) => ColorScale::Unit,
            _ => ColorScale::Byte,
        }
    }
}

/// From the scan's limits, else from the field's type.
fn color_range(scan: &e57::PointCloud, channel: usize, field: usize) -> Option<[f64; 2]> {
    let kind = &scan.prototype[field].data_type;
    let stated = scan.color_limits.as_ref().and_then(|limits| {
        let ends = [
            [&limits.red_min, &limits.red_max],
            [&limits.green_min, &limits.green_max],
            [&limits.blue_min, &limits.blue_max],
        ];
        let [min, max] = ends[channel];
        Some([number(min.as_ref()?, kind), number(max.as_ref()?, kind)])
    });
    let of_type = match *kind {
        RecordDataType::Integer { min, max } => Some([min as f64, max as f64]),
        RecordDataType::ScaledInteger { min, max, .. } => {
            Some([min, max].map(|end| number(&RecordValue::ScaledInteger(end), kind)))
        }
        RecordDataType::Single { min, max } => {
            min.zip(max).map(|(min, max)| [min.into(), max.into()])
        }
        RecordDataType::Double { min, max } => min.zip(max).map(Into::into),
    };
    // A type of 16 bits or more may be just the container of smaller values.
    let of_type = of_type.filter(|[min, max]| max - min < f64::from(u16::MAX));
    let is_sensible = |[min, max]: &[f64; 2]| min < max && max - min <= f64::from(u32::MAX);
    [stated, of_type].into_iter().flatten().find(is_sensible)
}

fn is_constant(record: &Record) -> bool {
    matches!(record.data_type, RecordDataType::Integer { min, max } | RecordDataType::ScaledInteger { min, max, .. } if min >= max)
}

fn number(value: &RecordValue, kind: &RecordDataType) -> f64 {
    value.to_f64(kind).unwrap_or(f64::NAN)
}

fn pose(scan: &e57::PointCloud) -> Isometry3<f64> {
    let Some(e57::Transform { rotation: q, translation: t }) = &scan.transform else {
        return Isometry3::identity();
    };
    // Some writers leave the rotation all zero.
    let rotation =
        UnitQuaternion::try_new(Quaternion::new(q.w, q.x, q.y, q.z), 1e-9).unwrap_or_default();
    Isometry3::from_parts(Vec3::new(t.x, t.y, t.z).into(), rotation)
}

fn damaged(error: e57::Error) -> FormatError {
    let cause = error.source().map(|cause| format!(" ({cause})")).unwrap_or_default();
    FormatError::malformed(format!("the E57 data is damaged: {error}{cause}"))
}
