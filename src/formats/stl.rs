//! STL: a soup of triangles in 32-bit floats.

use super::container::Source;
use super::decode::{Content, Corner, Faces, Points, Stream, number, read_records};
use super::encode::{Encoded, harmful_rounding, to_single};
use super::error::{ErrorCode, FormatError, Result, quote};
use super::filter::Filter;
use super::limits;
use super::memory::TryGrow;
use crate::geometry::Vec3;
use crate::mesh::IndexedMesh;

const HEADER_BYTES: usize = 80;
const RECORD_BYTES: usize = 50;
const DATA_START: usize = HEADER_BYTES + 4;

fn declared_facets(head: &[u8]) -> Option<u64> {
    head.get(HEADER_BYTES..)?.first_chunk().map(|count| u32::from_le_bytes(*count).into())
}

/// The normal and the three corners.
fn vectors(record: &[u8]) -> [[f64; 3]; 4] {
    let floats = record.as_chunks().0;
    [0, 3, 6, 9].map(|start| [0, 1, 2].map(|axis| f32::from_le_bytes(floats[start + axis]).into()))
}

pub fn has_exact_length(head: &[u8], len: u64) -> bool {
    declared_facets(head)
        .is_some_and(|count| count > 0 && len == DATA_START as u64 + count * RECORD_BYTES as u64)
}

/// Recognizes a binary file that has neither the right length nor the right name.
pub fn has_plausible_facets(head: &[u8]) -> bool {
    let is_plausible = |record: &[u8]| {
        let [normal, a, b, _] = vectors(record).map(Vec3::from);
        a != b && (normal == Vec3::zeros() || (normal.norm() - 1.0).abs() < 1e-2)
    };
    head.len() >= DATA_START + RECORD_BYTES
        && declared_facets(head) <= Some(limits::FACES.max)
        && head[DATA_START..].chunks_exact(RECORD_BYTES).take(8).all(is_plausible)
}

pub fn read_binary(source: Source, filter: &Filter) -> Result<Content> {
    let declared = declared_facets(&source.bytes_at(0, DATA_START as u64)?)
        .ok_or_else(|| FormatError::truncated_in("its header"))?;
    let mut stream = source.stream_from(DATA_START as u64)?;
    let held = stream.remaining() / RECORD_BYTES as u64;
    // Writers that cannot seek back leave the count at zero.
    let count = if declared == 0 { held } else { declared };
    let (mut points, mut faces) = (Points::of_mesh(filter), Faces::default());
    faces.reserve(count, held)?;
    points.reserve(3 * count, 3 * held)?;
    read_records(&mut stream, RECORD_BYTES, count, "triangles", |record| {
        let first = points.seen() as u32;
        vectors(record)[1..].iter().try_for_each(|&corner| points.push(corner, None, None))?;
        faces.push(&[first, first + 1, first + 2].map(Corner::at))
    })?;
    let mut content = faces.into_content(points)?;
    if held > count {
        content
            .warnings
            .push(format!("the file goes on after the {count} triangles that it declares"));
    }
    Ok(content)
}

/// Reads all solids as one mesh.
pub fn read_text(mut stream: Stream, filter: &Filter) -> Result<Content> {
    let mut solids = TextSolids {
        points: Points::of_mesh(filter),
        faces: Faces::default(),
        corners: Vec::new(),
        is_open: false,
    };
    let truncated = |faces: &Faces| {
        FormatError::truncated_in(&format!("a solid, after {} triangles", faces.count()))
    };
    while let Some((number, line)) = stream.line()? {
        match solids.add_line(line) {
            Err(error) if error.kind() == ErrorCode::Malformed => {
                return Err(stream.bad_line_or(
                    number,
                    error.to_string(),
                    truncated(&solids.faces),
                ));
            }
            outcome => outcome?,
        }
    }
    if solids.is_open {
        return Err(truncated(&solids.faces));
    }
    solids.faces.into_content(solids.points)
}

struct TextSolids {
    points: Points,
    faces: Faces,
    corners: Vec<Corner>,
    is_open: bool,
}

impl TextSolids {
    fn add_line(&mut self, line: &[u8]) -> Result<()> {
        let mut words = number::words(line);
        // A facet's normal may be anything.
        let mut is_free_text = false;
        while let Some(word) = words.next() {
            let is = |keyword: &str| word.eq_ignore_ascii_case(keyword.as_bytes());
            if is("vertex") && !is_free_text {
                let mut coordinate =
                    || number::expect_float(words.next()).map_err(FormatError::malformed);
                let position = [coordinate()?, coordinate()?, coordinate()?];
                self.corners.try_push(Corner::at(self.points.seen() as u32))?;
                self.points.push(position, None, None)?;
                self.is_open = true;
            } else if (is("endloop") || is("endfacet")) && !is_free_text {
                self.end_facet()?;
            } else if is("outer") || is("loop") {
                is_free_text = false;
            } else if is("facet") || is("color") {
                self.end_facet()?;
                is_free_text = true;
            } else if is("solid") || is("endsolid") || is("end") {
                self.end_facet()?;
                self.is_open = is("solid");
                skip_name(&mut words);
                is_free_text = false;
            } else if !is_free_text && word != b"\x1a" {
                let message = format!("{} has no place in an STL file", quote(word));
                return Err(FormatError::malformed(message));
            }
        }
        Ok(())
    }

    fn end_facet(&mut self) -> Result<()> {
        match self.corners.len() {
            0 => return Ok(()),
            count @ ..3 => {
                return Err(FormatError::malformed(format!("a facet has only {count} vertices")));
            }
            _ => self.faces.push(&self.corners)?,
        }
        self.corners.clear();
        Ok(())
    }
}

/// A solid's name may hold any word. It ends with the line or, in a file without line breaks, where
/// the first vertex begins.
fn skip_name<'a>(words: &mut (impl Iterator<Item = &'a [u8]> + Clone)) {
    while let Some(word) = words.next() {
        let mut ahead = words.clone();
        if word.eq_ignore_ascii_case(b"loop")
            && ahead.next().is_some_and(|word| word.eq_ignore_ascii_case(b"vertex"))
            && ahead.take(3).filter_map(number::float).count() == 3
        {
            return;
        }
    }
}

pub fn encode(mesh: &IndexedMesh, out: &mut Encoded) -> Result<()> {
    let bytes = &mut out.bytes;
    bytes.reserve_exact(DATA_START + RECORD_BYTES * mesh.faces.len());
    bytes.extend(format!("{:HEADER_BYTES$}", "Binary STL from meshwright").bytes());
    bytes.extend((mesh.faces.len() as u32).to_le_bytes());
    for face in &mesh.faces {
        let [a, b, c] = face.map(|vertex| mesh.positions[vertex as usize]);
        let normal = (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default();
        for vector in [normal, a, b, c] {
            bytes.extend(to_single(vector)?.map(f32::to_le_bytes).as_flattened());
        }
        bytes.extend([0; 2]);
    }
    if let Some(error) = harmful_rounding(&mesh.positions) {
        out.warnings.push(format!(
            "STL holds 32-bit floats, which this far from the origin move vertices by up to \
             {error:.1e}; PLY, OBJ, OFF and GLB keep the precision"
        ));
    }
    Ok(())
}
