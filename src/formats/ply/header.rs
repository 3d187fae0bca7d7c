use clap::ValueEnum;

use crate::formats::crs::{self, Crs, from_title};
use crate::formats::decode::{ByteOrder, Scalar, Stream, number};
use crate::formats::error::{FormatError, Result, quote};
use crate::formats::limits;
use crate::geometry::Unit;

pub struct Header {
    /// None for text.
    pub order: Option<ByteOrder>,
    pub elements: Vec<Element>,
    pub texture_files: Vec<Vec<u8>>,
    pub crs: Crs,
}

pub struct Element {
    pub name: String,
    pub count: u64,
    pub properties: Vec<Property>,
}

pub struct Property {
    pub name: String,
    pub scalar: Scalar,
    /// The type of the length, if this is a list.
    pub length: Option<Scalar>,
}

impl Header {
    pub fn read(stream: &mut Stream) -> Result<Self> {
        stream.expect_binary_after_header()?;
        let mut header = Self {
            order: None,
            elements: Vec::new(),
            texture_files: Vec::new(),
            crs: Crs::default(),
        };
        let mut has_format = false;
        loop {
            let (number, line) =
                stream.line()?.ok_or_else(|| FormatError::truncated_in("its header"))?;
            let (keyword, rest) = number::first_word(line);
            let keyword = keyword.to_ascii_lowercase();
            if keyword == b"end_header" {
                break;
            }
            limits::FIELDS.check(number)?;
            has_format |= keyword == b"format";
            if header.add(&keyword, rest).is_none() {
                let message = format!("{} is not a valid line of a PLY header", quote(line));
                return Err(stream.bad_line_or(
                    number,
                    message,
                    FormatError::truncated_in("its header"),
                ));
            }
        }
        if !has_format {
            return Err(FormatError::malformed("the PLY header has no format line"));
        }
        Ok(header)
    }

    fn add(&mut self, keyword: &[u8], rest: &[u8]) -> Option<()> {
        let lower = String::from_utf8_lossy(rest).to_ascii_lowercase();
        let words: Vec<&str> = lower.split_ascii_whitespace().collect();
        match (keyword, words.as_slice()) {
            (b"format", ["ascii", ..]) => self.order = None,
            (b"format", ["binary_little_endian", ..]) => self.order = Some(ByteOrder::Little),
            (b"format", ["binary_big_endian", ..]) => self.order = Some(ByteOrder::Big),
            (b"element", [name, count]) => {
                let (name, count) = ((*name).to_owned(), count.parse().ok()?);
                self.elements.push(Element { name, count, properties: Vec::new() });
            }
            (b"property", ["list", length, item, name @ ..]) => {
                self.add_property(name, scalar(item)?, Some(scalar(length)?))?;
            }
            (b"property", [kind, name @ ..]) => self.add_property(name, scalar(kind)?, None)?,
            (b"comment", ["texturefile", _, ..]) => {
                self.texture_files.push(number::first_word(rest).1.to_vec());
            }
            (b"comment", ["crs", _, ..]) => {
                self.crs = from_title(String::from_utf8_lossy(number::first_word(rest).1).trim());
            }
            (b"comment", ["unit", word]) => {
                let unit = Unit::from_str(word, true)
                    .ok()
                    .map(|own| crs::Unit::of_length(word, own.metres()));
                (self.crs.unit, self.crs.height_unit) = (unit.clone(), unit);
            }
            (b"format" | b"element" | b"property", _) => return None,
            // A number means that the data has begun without an end to the header.
            _ if number::float(keyword).is_some() => return None,
            // Besides comments and obj_info, some programs write their name on a bare line.
            _ => {}
        }
        Some(())
    }

    fn add_property(
        &mut self,
        name: &[&str],
        scalar: Scalar,
        length: Option<Scalar>,
    ) -> Option<()> {
        let property = Property { name: name.join(" "), scalar, length };
        self.elements.last_mut()?.properties.push(property);
        Some(())
    }
}

impl Element {
    pub fn has_lists(&self) -> bool {
        self.properties.iter().any(|property| property.length.is_some())
    }

    /// The index of the first list, or else the first single value, with one of these names.
    pub fn find(&self, names: &[&str], list: bool) -> Option<usize> {
        let matches = |p: &Property| p.length.is_some() == list && names.contains(&p.name.as_str());
        self.properties.iter().position(matches)
    }

    /// What the entries are called in a message.
    pub fn plural(&self) -> String {
        match self.name.as_str() {
            "vertex" => "vertices".to_owned(),
            "face" => "faces".to_owned(),
            other => format!("{} elements", quote(other.as_bytes())),
        }
    }

    /// The fewest bytes that an entry takes.
    pub fn min_size(&self, order: Option<ByteOrder>) -> usize {
        let size = |p: &Property| order.map_or(2, |_| p.length.unwrap_or(p.scalar).size());
        self.properties.iter().map(size).sum()
    }
}

fn scalar(name: &str) -> Option<Scalar> {
    Some(match name {
        "char" | "int8" => Scalar::I8,
        "uchar" | "uint8" => Scalar::U8,
        "short" | "int16" => Scalar::I16,
        "ushort" | "uint16" => Scalar::U16,
        "int" | "int32" => Scalar::I32,
        "uint" | "uint32" => Scalar::U32,
        "int64" => Scalar::I64,
        "uint64" => Scalar::U64,
        "float" | "float32" => Scalar::F32,
        "double" | "float64" => Scalar::F64,
        _ => return None,
    })
}
