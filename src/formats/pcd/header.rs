use crate::formats::decode::{RecordField, Role, Scalar, Stream, number};
use crate::formats::error::{FormatError, Result, quote};
use crate::formats::limits;
use crate::geometry::Vec3;
use nalgebra::{Isometry3, Quaternion, UnitQuaternion};

const DEFAULT_VIEWPOINT: [f64; 7] = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Data {
    Text,
    Binary,
    Compressed,
}

pub struct NamedField {
    name: String,
    scalar: Scalar,
    count: usize,
}

pub struct Header {
    pub fields: Vec<NamedField>,
    pub points: u64,
    pub data: Data,
    pub is_organized: bool,
    viewpoint: [f64; 7],
    /// What the points are moved by.
    pub pose: Option<Isometry3<f64>>,
}

/// The header's lines. Older versions leave most of them out.
#[derive(Default)]
struct Lines {
    names: Vec<String>,
    sizes: Vec<u64>,
    types: Vec<String>,
    counts: Vec<u64>,
    width: Option<u64>,
    height: Option<u64>,
    points: Option<u64>,
    viewpoint: Option<[f64; 7]>,
    data: Option<Data>,
}

impl Lines {
    fn add(&mut self, keyword: &[u8], rest: &[u8]) -> Option<()> {
        let names =
            || number::words(rest).map(|word| String::from_utf8_lossy(word).to_ascii_lowercase());
        let counts = || number::words(rest).map(number::count).collect::<Option<_>>();
        match keyword.to_ascii_uppercase().as_slice() {
            b"FIELDS" | b"COLUMNS" => self.names = names().collect(),
            b"SIZE" => self.sizes = counts()?,
            b"TYPE" => self.types = names().collect(),
            b"COUNT" => self.counts = counts()?,
            b"WIDTH" => self.width = Some(number::count(rest)?),
            b"HEIGHT" => self.height = Some(number::count(rest)?),
            b"POINTS" => self.points = Some(number::count(rest)?),
            b"VIEWPOINT" => {
                number::leading_floats(rest, self.viewpoint.insert(DEFAULT_VIEWPOINT)).ok()?;
            }
            b"DATA" => {
                self.data = Some(match names().next()?.as_str() {
                    "ascii" => Data::Text,
                    "binary" => Data::Binary,
                    "binary_compressed" => Data::Compressed,
                    _ => return None,
                });
            }
            b"VERSION" | b"" => {}
            _ => return None,
        }
        Some(())
    }

    fn fields(&self) -> Result<Vec<NamedField>> {
        let lengths = [self.sizes.len(), self.types.len(), self.counts.len()];
        if lengths.iter().any(|&len| len != 0 && len != self.names.len()) {
            return Err(FormatError::malformed("FIELDS, SIZE, TYPE and COUNT differ in length"));
        }
        let counts = self.counts.iter().fold(0, |sum: u64, &count| sum.saturating_add(count));
        limits::FIELDS.check(counts.max(self.names.len() as u64))?;
        let field = |(index, name): (usize, &String)| {
            let kind = self.types.get(index).map_or("f", String::as_str);
            let scalar =
                scalar(kind, self.sizes.get(index).copied().unwrap_or(4)).ok_or_else(|| {
                    FormatError::malformed(format!(
                        "the field {} has no valid TYPE and SIZE",
                        quote(name.as_bytes())
                    ))
                })?;
            let count = self.counts.get(index).map_or(1, |&count| count as usize);
            Ok(NamedField { name: name.clone(), scalar, count })
        };
        self.names.iter().enumerate().map(field).collect()
    }
}

impl Header {
    pub fn read(stream: &mut Stream) -> Result<Self> {
        stream.expect_binary_after_header()?;
        let mut lines = Lines::default();
        let data = loop {
            let (number, line) =
                stream.line()?.ok_or_else(|| FormatError::truncated_in("its header"))?;
            let (keyword, rest) = number::first_word(number::before_comment(line));
            if lines.add(keyword, rest).is_none() {
                let message = format!("{} is not a valid line of a PCD header", quote(line));
                return Err(stream.bad_line_or(
                    number,
                    message,
                    FormatError::truncated_in("its header"),
                ));
            }
            if let Some(data) = lines.data {
                break data;
            }
        };
        let (width, height) = (lines.width, lines.height.unwrap_or(1));
        let points = (lines.points.or(width.map(|width| width.saturating_mul(height))))
            .ok_or_else(|| FormatError::malformed("the header gives neither POINTS nor WIDTH"))?;
        let is_organized = width > Some(1) && height > 1;
        let viewpoint = lines.viewpoint.unwrap_or(DEFAULT_VIEWPOINT);
        Ok(Self { fields: lines.fields()?, points, data, is_organized, viewpoint, pose: None })
    }

    pub fn roles(&self) -> Vec<Role> {
        let role = |field: &NamedField| {
            if field.count == 0 { Role::Other } else { Role::from_name(&field.name) }
        };
        self.fields.iter().map(role).collect()
    }

    /// Where a field starts in a line of text.
    pub fn column(&self, index: usize) -> usize {
        self.fields[..index].iter().map(|field| field.count).sum()
    }

    /// Where a field starts in a binary record.
    pub fn field(&self, index: usize) -> RecordField {
        RecordField { offset: self.sizes().take(index).sum(), scalar: self.fields[index].scalar }
    }

    pub fn record_size(&self) -> usize {
        self.sizes().sum()
    }

    /// The size of the field that starts at `offset`.
    pub fn stride_at(&self, offset: usize) -> usize {
        let mut end = 0;
        let reaches_past = |size: &usize| {
            end += size;
            end > offset
        };
        self.sizes().find(reaches_past).unwrap_or_default()
    }

    /// `None` for the default one, and for zeros.
    pub fn viewpoint(&self) -> Option<Isometry3<f64>> {
        let [x, y, z, w, i, j, k] = self.viewpoint;
        let turn = UnitQuaternion::try_new(Quaternion::new(w, i, j, k), 1e-9).unwrap_or_default();
        (self.viewpoint != DEFAULT_VIEWPOINT && self.viewpoint != [0.0; 7])
            .then(|| Isometry3::from_parts(Vec3::new(x, y, z).into(), turn))
    }

    /// An unorganized cloud has the default viewpoint whether or not a sensor stood there.
    pub fn sensor(&self) -> Option<Vec3> {
        (self.is_organized || self.viewpoint().is_some())
            .then(|| Vec3::from_column_slice(&self.viewpoint[..3]))
    }

    fn sizes(&self) -> impl Iterator<Item = usize> {
        self.fields.iter().map(|field| field.scalar.size() * field.count)
    }
}

fn scalar(kind: &str, size: u64) -> Option<Scalar> {
    Some(match (kind, size) {
        ("i", 1) => Scalar::I8,
        ("i", 2) => Scalar::I16,
        ("i", 4) => Scalar::I32,
        ("i", 8) => Scalar::I64,
        ("u", 1) => Scalar::U8,
        ("u", 2) => Scalar::U16,
        ("u", 4) => Scalar::U32,
        ("u", 8) => Scalar::U64,
        ("f", 4) => Scalar::F32,
        ("f", 8) => Scalar::F64,
        _ => return None,
    })
}
