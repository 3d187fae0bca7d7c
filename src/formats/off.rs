//! Geomview's object file format.

use std::io::{self, Write};

use super::decode::{Content, Corner, Faces, Points, Row, Rows, Stream, number};
use super::error::{FormatError, Result, quote};
use super::filter::Filter;
use super::memory::{TryGrow, ensure};
use crate::mesh::IndexedMesh;

/// Position, normal, colour with alpha, and texture coordinates.
const MAX_VALUES: usize = 12;

/// The first word, `[ST][C][N][4][n]OFF`, whose letters say what a vertex holds.
#[derive(Default)]
pub struct Keyword {
    has_uvs: bool,
    has_normals: bool,
    has_other_dimension: bool,
    len: usize,
}

impl Keyword {
    /// The first count may follow with no space, as it does in ModelNet's files.
    pub fn parse(word: &[u8]) -> Option<Self> {
        let start = memchr::memmem::find(word, b"OFF")?;
        let (letters, rest) = (&word[..start], &word[start + 3..]);
        let is_valid = letters.iter().all(|letter| b"STCN4n".contains(letter))
            && rest.first().is_none_or(|next| next.is_ascii_digit() || *next == b'#');
        is_valid.then(|| Self {
            has_uvs: letters.starts_with(b"ST"),
            has_normals: letters.contains(&b'N'),
            has_other_dimension: letters.contains(&b'4') || letters.contains(&b'n'),
            len: start + 3,
        })
    }

    /// Puts the position at 0, the normal at 3, the colour at 6 and the texture coordinates at 10.
    fn parse_vertex(&self, line: &[u8], values: &mut [f64]) -> Result<Row, String> {
        let line = number::before_comment(line);
        if line.trim_ascii().is_empty() {
            return Ok(Row::Skipped);
        }
        let rest =
            number::leading_floats(line, &mut values[..if self.has_normals { 6 } else { 3 }])?;
        let mut found = 0;
        for (value, word) in values[6..].iter_mut().zip(number::words(rest)) {
            *value = number::expect_float(Some(word))?;
            found += 1;
        }
        if self.has_uvs {
            found = usize::checked_sub(found, 2).ok_or("the texture coordinates are missing")?;
            values.copy_within(6 + found..8 + found, 10);
        }
        if found < 3 {
            values[6] = f64::NAN;
        }
        Ok(Row::Data)
    }
}

pub fn read(mut stream: Stream, filter: &Filter) -> Result<Content> {
    let (keyword, [vertex_count, face_count]) = read_header(&mut stream)?;
    let (mut points, mut faces) = (Points::new(face_count > 0, filter), Faces::default());
    points.reserve(vertex_count, stream.remaining() / "0 0 0\n".len() as u64)?;
    let rows = Rows { width: MAX_VALUES, declared: Some(vertex_count), what: "vertices" };
    rows.read(
        &mut stream,
        |line, values| keyword.parse_vertex(line, values),
        |row| {
            let triple = |start: usize| [row[start], row[start + 1], row[start + 2]];
            if keyword.has_uvs && face_count > 0 {
                faces.vertex_uvs.try_push([row[10] as f32, row[11] as f32])?;
            }
            points.push(
                triple(0),
                keyword.has_normals.then(|| triple(3)),
                (!row[6].is_nan()).then(|| triple(6)),
            )
        },
    )?;
    faces.reserve(face_count, stream.remaining() / "3 0 1 2\n".len() as u64)?;
    let mut corners = Vec::new();
    for done in 0..face_count {
        let truncated = || FormatError::truncated("faces", face_count, done);
        let (number, line) = stream.content_line()?.ok_or_else(truncated)?;
        ensure(line.len() * size_of::<Corner>())?;
        faces.color = parse_face(line, vertex_count, &mut corners)
            .map_err(|message| stream.bad_line_or(number, message, truncated()))?;
        faces.push(&corners)?;
    }
    faces.into_content(points)
}

fn read_header(stream: &mut Stream) -> Result<(Keyword, [u64; 2])> {
    let truncated = || FormatError::truncated_in("its header");
    let (mut number, first) = stream.content_line()?.ok_or_else(truncated)?;
    let keyword = Keyword::parse(number::first_word(first).0).unwrap_or_default();
    let mut line = first[keyword.len..].trim_ascii();
    if keyword.has_other_dimension || line.starts_with(b"BINARY") {
        return Err(FormatError::unsupported("OFF is read only as text and in three dimensions"));
    }
    if line.is_empty() {
        (number, line) = stream.content_line()?.ok_or_else(truncated)?;
    }
    let counts: Vec<_> = number::words(line).map_while(number::count).take(2).collect();
    let [vertices, faces] = counts[..] else {
        let message =
            format!("expected the counts of vertices and faces but found {}", quote(line));
        return Err(stream.bad_line_or(number, message, truncated()));
    };
    Ok((keyword, [vertices, faces]))
}

/// Fills `corners`, and returns the face's colour if it has one.
fn parse_face(
    line: &[u8],
    vertices: u64,
    corners: &mut Vec<Corner>,
) -> Result<Option<[f64; 3]>, String> {
    let (count, rest) = number::first_word(line);
    let count = number::count(count)
        .ok_or_else(|| format!("{} is not a number of corners", quote(count)))?;
    let mut words = number::words(rest);
    corners.clear();
    for _ in 0..count {
        corners.push(Corner::in_range(number::expect_float(words.next())?, vertices)?);
    }
    let mut channel = || words.next().and_then(number::float);
    let (Some(red), Some(green), Some(blue)) = (channel(), channel(), channel()) else {
        return Ok(None);
    };
    Ok(Some([red, green, blue]))
}

pub fn encode(mesh: &IndexedMesh, out: &mut impl Write) -> io::Result<()> {
    let keyword = if mesh.colors.is_empty() { "OFF" } else { "COFF" };
    writeln!(out, "{keyword}\n{} {} 0", mesh.positions.len(), mesh.faces.len())?;
    for (index, position) in mesh.positions.iter().enumerate() {
        write!(out, "{:?} {:?} {:?}", position.x, position.y, position.z)?;
        if let Some([red, green, blue]) = mesh.colors.get(index) {
            write!(out, " {red} {green} {blue} 255")?;
        }
        writeln!(out)?;
    }
    mesh.faces.iter().try_for_each(|[a, b, c]| writeln!(out, "3 {a} {b} {c}"))
}
