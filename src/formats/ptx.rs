//! Leica PTX: scans as grids of text, each after a header with its pose.

use nalgebra::Matrix3;

use super::decode::{Content, Points, Row, Rows, Stream, number};
use super::error::{FormatError, Result, quote};
use super::filter::Filter;
use crate::geometry::Vec3;

/// Position, intensity, colour and normal.
const WIDTH: usize = 10;
const MIN_ROW: &str = "0 0 0\n";

struct ScanHeader {
    points: u64,
    scanner: Vec3,
    rotation: Matrix3<f64>,
    translation: Vec3,
}

pub fn read(mut stream: Stream, filter: &Filter) -> Result<Content> {
    let mut points = Points::of_cloud(filter);
    while let Some(scan) = ScanHeader::read(&mut stream)? {
        let first = points.kept();
        points.reserve(scan.points, stream.remaining() / MIN_ROW.len() as u64)?;
        let rows = Rows { width: WIDTH, declared: Some(scan.points), what: "points in a scan" };
        rows.read(&mut stream, parse_row, |row| {
            let triple = |start: usize| Vec3::from_column_slice(&row[start..start + 3]);
            let optional = |start: usize| (!row[start].is_nan()).then(|| triple(start));
            if triple(0) == Vec3::zeros() {
                points.dropped.no_return += 1;
                return Ok(());
            }
            let position = scan.rotation * triple(0) + scan.translation;
            let normal = optional(7).map(|normal| (scan.rotation * normal).into());
            points.push(position.into(), normal, optional(4).map(Into::into))
        })?;
        // With no translation the points are registered already, and the header alone knows.
        let is_registered = scan.translation == Vec3::zeros();
        points.add_station(if is_registered { scan.scanner } else { scan.translation }, first);
        points.end_scan(None);
    }
    Ok(Content { is_z_up: true, ..points.into_content()? })
}

/// Rows differ in length: many writers give no colour where there was no return.
fn parse_row(line: &[u8], values: &mut [f64]) -> Result<Row, String> {
    if matches!(line.trim_ascii_start(), [] | [b'#', ..]) {
        return Ok(Row::Skipped);
    }
    let rest = number::leading_floats(line, &mut values[..3])?;
    values[3..].fill(f64::NAN);
    let mut found = 3;
    for (value, word) in values[3..].iter_mut().zip(number::words(rest)) {
        *value = number::expect_float(Some(word))?;
        found += 1;
    }
    match found {
        3 | 4 | 7 | 10 => {}
        // A colour, with no intensity before it.
        6 => values.copy_within(3..6, 4),
        _ => return Err(format!("expected 4, 7 or 10 numbers but found {found}")),
    }
    Ok(Row::Data)
}

impl ScanHeader {
    fn read(stream: &mut Stream) -> Result<Option<Self>> {
        let Some(columns) = read_count(stream)? else { return Ok(None) };
        let rows = read_count(stream)?.ok_or_else(truncated)?;
        // The scanner's position and axes, then a matrix that multiplies row vectors.
        let mut vectors = [Vec3::zeros(); 8];
        for vector in &mut vectors {
            let (number, line) = stream.content_line()?.ok_or_else(truncated)?;
            let parsed = number::leading_floats(line, vector.as_mut_slice()).map(drop);
            parsed.map_err(|message| stream.bad_line_or(number, message, truncated()))?;
        }
        let [scanner, _, _, _, x, y, z, translation] = vectors;
        let rotation = Matrix3::from_columns(&[x, y, z]);
        Ok(Some(Self { points: columns.saturating_mul(rows), scanner, rotation, translation }))
    }
}

fn read_count(stream: &mut Stream) -> Result<Option<u64>> {
    let Some((number, line)) = stream.content_line()? else { return Ok(None) };
    let message = || format!("expected the size of the next scan but found {}", quote(line));
    number::count(line).map(Some).ok_or_else(|| FormatError::bad_line(number, message()))
}

fn truncated() -> FormatError {
    FormatError::truncated_in("the header of a scan")
}
