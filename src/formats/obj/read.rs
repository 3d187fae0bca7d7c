use super::materials::Materials;
use super::objects::Objects;
use crate::formats::container::Companions;
use crate::formats::decode::{Content, Corner, Faces, Points, Stream, number};
use crate::formats::error::{FormatError, Result, quote};
use crate::formats::filter::Filter;
use crate::formats::limits;
use crate::formats::memory::TryGrow;

pub fn read(mut stream: Stream, companions: &Companions, filter: &Filter) -> Result<Content> {
    let mut reader = Reader::new(filter);
    let mut continued = Vec::new();
    // A guess that is seldom too low. Room that is never used costs no memory.
    reader.points.reserve_about(stream.remaining() / "v 0.000 0.000 0.000\n".len() as u64);
    while let Some((number, line)) = stream.line()? {
        let mut line = line.trim_ascii();
        if let Some(start) = line.strip_suffix(b"\\").filter(|_| !line.starts_with(b"#")) {
            continue_line(&mut continued, start)?;
            continue;
        }
        if !continued.is_empty() {
            continue_line(&mut continued, line)?;
            line = &continued;
        }
        reader.statement(number, line)?;
        continued.clear();
    }
    reader.statement(stream.line_number(), &continued)?;
    reader.finish(companions)
}

fn continue_line(line: &mut Vec<u8>, more: &[u8]) -> Result<()> {
    limits::LINE_BYTES.check((line.len() + more.len()) as u64)?;
    line.try_extend(more.iter().copied())?;
    line.try_push(b' ')
}

struct Reader {
    points: Points,
    faces: Faces,
    normals: Vec<[f32; 3]>,
    uvs: Vec<[f32; 2]>,
    materials: Materials,
    objects: Objects,
    corners: Vec<Corner>,
    /// The highest vertex that a face uses and its line, since the vertex may come later.
    highest: (u32, u64),
    has_dangling_attributes: bool,
    has_free_forms: bool,
}

impl Reader {
    fn new(filter: &Filter) -> Self {
        Self {
            points: Points::of_mesh(filter),
            faces: Faces::default(),
            normals: Vec::new(),
            uvs: Vec::new(),
            materials: Materials::default(),
            objects: Objects::default(),
            corners: Vec::new(),
            highest: (0, 0),
            has_dangling_attributes: false,
            has_free_forms: false,
        }
    }

    fn statement(&mut self, line: u64, text: &[u8]) -> Result<()> {
        let bad = |message| FormatError::bad_line(line, message);
        let (keyword, rest) = number::first_word(text);
        match keyword {
            b"v" => {
                let (position, color) = parse_vertex(rest).map_err(bad)?;
                self.points.push(position, None, color)?;
            }
            b"vn" => {
                let mut normal = [0.0; 3];
                number::leading_floats(number::before_comment(rest), &mut normal).map_err(bad)?;
                self.normals.try_push(normal.map(|value| value as f32))?;
            }
            b"vt" => {
                let mut words = number::words(number::before_comment(rest));
                let u = number::expect_float(words.next()).map_err(bad)?;
                let v = number::expect_float(words.next().or(Some(b"0"))).map_err(bad)?;
                self.uvs.try_push([u as f32, v as f32])?;
            }
            b"f" | b"fo" => {
                self.corners.clear();
                for word in number::words(number::before_comment(rest)) {
                    let corner = self
                        .corner(word)
                        .ok_or_else(|| bad(format!("{} is not a corner of a face", quote(word))))?;
                    if corner.vertex >= self.highest.0 {
                        self.highest = (corner.vertex, line);
                    }
                    self.corners.try_push(corner)?;
                }
                self.objects.before_face(&mut self.faces)?;
                self.faces.push(&self.corners)?;
            }
            b"o" => self.objects.begin_object(rest),
            b"g" => self.objects.begin_group(rest),
            b"usemtl" => self.faces.material = Some(self.materials.select(rest)?),
            b"mtllib" => self.materials.add_library(rest)?,
            b"surf" => self.has_free_forms = true,
            [b'0'..=b'9' | b'-' | b'.', ..] => {
                return Err(bad(format!("{} is not a statement", quote(text))));
            }
            _ => {}
        }
        Ok(())
    }

    /// Reads `v`, `v/vt`, `v//vn` or `v/vt/vn`.
    fn corner(&mut self, word: &[u8]) -> Option<Corner> {
        let mut parts = word.split(|&byte| byte == b'/');
        let vertex = u32::try_from(index(parts.next()?, self.points.seen())?).ok()?;
        let uv = attribute(parts.next(), &self.uvs, &mut self.has_dangling_attributes);
        let normal = attribute(parts.next(), &self.normals, &mut self.has_dangling_attributes);
        Some(Corner { vertex, normal, uv, second_uv: None })
    }

    fn finish(mut self, companions: &Companions) -> Result<Content> {
        let mut warnings = Vec::new();
        let ((vertex, line), vertices) = (self.highest, self.points.seen());
        if self.faces.count() == 0 {
            self.points.attach_normals(&self.normals)?;
        } else if vertex as usize >= vertices {
            let message =
                format!("a face uses vertex {}, but there are {vertices}", u64::from(vertex) + 1);
            return Err(FormatError::bad_line(line, message));
        } else {
            self.faces.materials =
                self.materials.load(companions, &mut self.faces, &mut warnings)?;
            warnings.extend(self.objects.finish(&mut self.faces, vertices)?);
        }
        if self.has_dangling_attributes {
            warnings.push(
                "some faces use normals or texture coordinates that are not there".to_owned(),
            );
        }
        if self.has_free_forms {
            warnings.push("free-form surfaces were left out; export them as polygons".to_owned());
        }
        Ok(self.faces.into_content(self.points)?.with_warnings(warnings))
    }
}

/// A position, which a weight or a colour may follow.
fn parse_vertex(text: &[u8]) -> Result<([f64; 3], Option<[f64; 3]>), String> {
    let (mut position, mut color) = ([0.0; 3], [0.0; 3]);
    let rest = number::leading_floats(number::before_comment(text), &mut position)?;
    let has_color = number::words(rest).nth(2).is_some();
    if has_color {
        number::leading_floats(rest, &mut color)?;
    }
    Ok((position, has_color.then_some(color)))
}

/// Indices count from 1, or back from the latest of `count` items.
fn index(text: &[u8], count: usize) -> Option<usize> {
    match text {
        [b'-', digits @ ..] => {
            count.checked_sub(number::count(digits).filter(|&back| back > 0)? as usize)
        }
        _ => (number::count(text)? as usize).checked_sub(1),
    }
}

fn attribute<T: Copy>(part: Option<&[u8]>, list: &[T], is_dangling: &mut bool) -> Option<T> {
    let part = part.filter(|part| !part.is_empty())?;
    let value = index(part, list.len()).and_then(|index| list.get(index)).copied();
    *is_dangling |= value.is_none();
    value
}
