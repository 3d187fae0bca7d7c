//! Gaussian splats, plain or in PlayCanvas's compressed form. Each is read as its centre and its
//! base colour.

use super::element::{Entry, read_entries};
use super::header::Element;
use crate::formats::decode::{ByteOrder, ColorScale, Content, Points, Stream};
use crate::formats::error::{FormatError, Result};
use crate::formats::filter::Filter;
use crate::formats::memory::TryGrow;

/// The spherical harmonic of degree 0: 1 / (2 sqrt(pi)).
const SH_DC: f64 = 0.282_094_791_773_878_14;
/// Fainter splats are haze that training left in the air.
const MIN_OPACITY: f64 = 0.1;
const SPLATS_PER_CHUNK: usize = 256;

const PLAIN: [&str; 7] = ["x", "y", "z", "f_dc_0", "f_dc_1", "f_dc_2", "opacity"];
const PACKED: [&str; 2] = ["packed_position", "packed_color"];
const POSITION_RANGE: [&str; 6] = ["min_x", "min_y", "min_z", "max_x", "max_y", "max_z"];
const COLOR_RANGE: [&str; 6] = ["min_r", "min_g", "min_b", "max_r", "max_g", "max_b"];

/// The ranges that a chunk's positions and colours are quantized in: three minima, three maxima.
struct Chunk {
    position: [f64; 6],
    color: [f64; 6],
}

fn find_all<const N: usize>(element: &Element, names: [&str; N]) -> Option<[usize; N]> {
    let found: Option<Vec<_>> = names.iter().map(|name| element.find(&[name], false)).collect();
    found?.try_into().ok()
}

pub fn are_splats(vertices: &Element) -> bool {
    find_all(vertices, PLAIN).is_some() || find_all(vertices, PACKED).is_some()
}

/// Reads `elements`, of which the last holds the splats.
pub fn read(
    stream: &mut Stream,
    elements: &[Element],
    order: Option<ByteOrder>,
    filter: &Filter,
) -> Result<Content> {
    let mut points = Points::of_cloud(filter);
    points.colors.restart(ColorScale::Byte);
    let mut chunks = Vec::new();
    for element in elements {
        let (plain, packed) = (find_all(element, PLAIN), find_all(element, PACKED));
        let ranges =
            find_all(element, POSITION_RANGE).map(|at| (at, find_all(element, COLOR_RANGE)));
        if plain.is_some() || packed.is_some() {
            points.reserve(element.count, stream.remaining() / element.min_size(order) as u64)?;
        }
        let mut index = 0;
        read_entries(stream, element, order, |entry| {
            index += 1;
            if let Some(plain) = plain {
                let [x, y, z, red, green, blue, logit] = values(entry, plain);
                let color = [red, green, blue].map(|coefficient| 0.5 + SH_DC * coefficient);
                push(&mut points, [x, y, z], color, 1.0 / (1.0 + (-logit).exp()))
            } else if let Some(packed) = packed {
                let chunk: &Chunk =
                    chunks.get((index - 1) / SPLATS_PER_CHUNK).ok_or_else(|| {
                        FormatError::malformed("the compressed splats have too few chunks")
                    })?;
                let [position, color] = values(entry, packed).map(|value| value as i64 as u32);
                let position = unpack(position, [(21, 11), (11, 10), (0, 11)], chunk.position);
                let opacity = f64::from(color & 0xFF) / 255.0;
                let color = unpack(color, [(24, 8), (16, 8), (8, 8)], chunk.color);
                push(&mut points, position, color, opacity)
            } else if let Some((position, color)) = ranges {
                let color = color.map_or([0.0, 0.0, 0.0, 1.0, 1.0, 1.0], |at| values(entry, at));
                chunks.try_push(Chunk { position: values(entry, position), color })
            } else {
                Ok(())
            }
        })?;
    }
    let warning = format!(
        "the file holds Gaussian splats, whose centres lie only roughly on the surface; {} nearly \
         transparent ones were left out",
        points.dropped.flagged
    );
    Ok(points.into_content()?.with_warnings([warning]))
}

fn values<const N: usize>(entry: &Entry, properties: [usize; N]) -> [f64; N] {
    properties.map(|property| entry.value(property))
}

/// `fields` gives the shift and the number of bits of each component.
fn unpack(bits: u32, fields: [(u32, u32); 3], range: [f64; 6]) -> [f64; 3] {
    std::array::from_fn(|axis| {
        let (shift, full) = (fields[axis].0, (1 << fields[axis].1) - 1);
        let share = f64::from(bits >> shift & full) / f64::from(full);
        range[axis] + share * (range[axis + 3] - range[axis])
    })
}

fn push(points: &mut Points, centre: [f64; 3], color: [f64; 3], opacity: f64) -> Result<()> {
    if opacity < MIN_OPACITY {
        points.dropped.flagged += 1;
        return Ok(());
    }
    points.push(centre, None, Some(color.map(|channel| 255.0 * channel.clamp(0.0, 1.0))))
}
