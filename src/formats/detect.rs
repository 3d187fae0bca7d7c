//! Tells a file's format from its first bytes. The name only settles what they leave open.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::container::base_name;
use super::decode::number;
use super::{grid, off, stl};

/// Enough to see past long comments.
pub const HEAD_BYTES: u64 = 1 << 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Ply,
    Pcd,
    Las,
    Laz,
    E57,
    Ptx,
    Pts,
    Xyz,
    Grid,
    Obj,
    BinaryStl,
    TextStl,
    Off,
    Glb,
    Gltf,
    Step,
}

impl Format {
    /// Whether its specification says so.
    pub fn is_in_metres(self) -> bool {
        matches!(self, Self::E57 | Self::Glb | Self::Gltf)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Ply => "ply",
            Self::Pcd => "pcd",
            Self::Las => "las",
            Self::Laz => "laz",
            Self::E57 => "e57",
            Self::Ptx => "ptx",
            Self::Pts => "pts",
            Self::Xyz => "xyz",
            Self::Grid => "grid",
            Self::Obj => "obj",
            Self::BinaryStl | Self::TextStl => "stl",
            Self::Off => "off",
            Self::Glb => "glb",
            Self::Gltf => "gltf",
            Self::Step => "step",
        }
    }

    pub fn is_table(self) -> bool {
        matches!(self, Self::Pts | Self::Xyz)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detected {
    Geometry(Format),
    Gzip,
    Zip,
    Utf16(&'static Encoding),
    /// A file that a mesh may name, and what it is.
    Companion(&'static str),
    /// A format that is known but not read, and what it is.
    Foreign(&'static str),
    Unknown,
}

const SIGNATURES: [(&[u8], Detected); 18] = [
    (b"\x1f\x8b\x08", Detected::Gzip),
    (b"PK\x03\x04", Detected::Zip),
    (b"PK\x05\x06", Detected::Zip),
    (b"LASF", Detected::Geometry(Format::Las)),
    (b"ASTM-E57", Detected::Geometry(Format::E57)),
    (b"glTF", Detected::Geometry(Format::Glb)),
    (b"\x89PNG", Detected::Companion("an image")),
    (b"\xff\xd8\xff", Detected::Companion("an image")),
    (b"II*\0", Detected::Companion("an image")),
    (b"MM\0*", Detected::Companion("an image")),
    (b"DRACO", Detected::Foreign("compressed with Draco")),
    (b"Kaydara FBX", Detected::Foreign("an FBX scene")),
    (b"%PDF", Detected::Foreign("a PDF document")),
    (b"7z\xbc\xaf", Detected::Foreign("a 7z archive")),
    (b"Rar!", Detected::Foreign("a RAR archive")),
    (b"\xfd7zXZ", Detected::Foreign("compressed with xz")),
    (b"\x28\xb5\x2f\xfd", Detected::Foreign("compressed with zstd")),
    (b"BZh91AY", Detected::Foreign("compressed with bzip2")),
];

/// The extension in lower case, looking through `.gz`.
pub fn extension(name: &str) -> String {
    let name = base_name(name).to_ascii_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

pub fn detect(head: &[u8], len: u64, name: &str) -> Detected {
    let extension = extension(name);
    let text = head.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(head);
    if number::first_word(text).0.eq_ignore_ascii_case(b"ply") {
        return Detected::Geometry(Format::Ply);
    }
    if text.trim_ascii_start().starts_with(b"ISO-10303-21") {
        return Detected::Geometry(Format::Step);
    }
    // The header of a binary STL is free text, so it may start like anything.
    if stl::has_exact_length(head, len) {
        return Detected::Geometry(Format::BinaryStl);
    }
    match SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature)) {
        Some((b"LASF", _)) if head.get(104).is_some_and(|format| format & 0xC0 != 0) => {
            return Detected::Geometry(Format::Laz);
        }
        Some(&(_, detected)) => return detected,
        None => {}
    }
    if let Some(encoding) = utf16(head) {
        return Detected::Utf16(encoding);
    }
    let first = content_lines(text).next().map_or(&[][..], |line| number::first_word(line).0);
    let is_pcd_keyword = [&b"VERSION"[..], b"FIELDS", b"COLUMNS"]
        .iter()
        .any(|word| first.eq_ignore_ascii_case(word));
    let has_line = |start: &[u8]| content_lines(text).take(16).any(|line| line.starts_with(start));
    if text.starts_with(b"# .PCD") || (is_pcd_keyword && (has_line(b"DATA") || extension == "pcd"))
    {
        Detected::Geometry(Format::Pcd)
    } else if off::Keyword::parse(first).is_some() {
        Detected::Geometry(Format::Off)
    } else if is_text(text) {
        detect_text(text, first, &extension)
    } else if head.get(257..262) == Some(b"ustar") {
        Detected::Foreign("a tar archive")
    } else if ["bin", "bmp", "tga", "webp", "ktx2", "dds", "exr", "gif"]
        .contains(&extension.as_str())
    {
        Detected::Companion("an image or a buffer")
    } else if extension == "stl" || head.starts_with(b"solid") || stl::has_plausible_facets(head) {
        Detected::Geometry(Format::BinaryStl)
    } else {
        Detected::Unknown
    }
}

fn detect_text(text: &[u8], first: &[u8], extension: &str) -> Detected {
    let contains = |word: &str| memchr::memmem::find(text, word.as_bytes()).is_some();
    let keywords = || content_lines(text).take(200).map(|line| number::first_word(line).0);
    let is_obj_statement = |word: &&[u8]| {
        matches!(*word, b"v" | b"vn" | b"vt" | b"f" | b"o" | b"g" | b"s" | b"usemtl" | b"mtllib")
    };
    let is_solid = first.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"solid"));
    let format = if is_solid
        && (["facet", "FACET", "endsolid"].into_iter().any(contains) || extension == "stl")
    {
        Format::TextStl
    } else if first.starts_with(b"{")
        && (extension == "gltf" || contains("\"asset\"") || contains("\"accessors\""))
    {
        Format::Gltf
    } else if grid::has_header(content_lines(text)) {
        Format::Grid
    } else if extension == "prj" {
        return Detected::Companion("a coordinate system");
    } else if is_markup(text) {
        return Detected::Foreign("XML or HTML text");
    } else if first.starts_with(b"{") && contains("\":") {
        return Detected::Foreign("JSON text, but not glTF");
    } else if keywords().any(|word| word == b"newmtl") || extension == "mtl" {
        return Detected::Companion("a material library");
    } else if 2 * keywords().filter(is_obj_statement).count() > keywords().count() {
        Format::Obj
    } else if starts_like_ptx(text) {
        Format::Ptx
    } else {
        let starts_with_count =
            content_lines(text).next().is_some_and(|line| number::count(line).is_some());
        match extension {
            "obj" if keywords().all(|word| number::float(word).is_none()) => Format::Obj,
            "off" if number::count(first).is_some() => Format::Off,
            _ if starts_with_count => Format::Pts,
            _ => Format::Xyz,
        }
    };
    Detected::Geometry(format)
}

/// A table may start with a tag too, in a point's name or as in `<X>,<Y>,<Z>`.
fn is_markup(text: &[u8]) -> bool {
    let first = content_lines(text).next().unwrap_or_default();
    let closes_tags = memchr::memmem::find(text, b"</").is_some();
    matches!(first, [b'<', b'?' | b'!', ..]) || (closes_tags && matches!(first, [b'<', .., b'>']))
}

/// Two counts on lines of their own, then the scanner's position.
fn starts_like_ptx(text: &[u8]) -> bool {
    let mut lines = content_lines(text);
    let mut is_count = || lines.next().and_then(number::count).is_some();
    is_count() && is_count() && lines.next().is_none_or(|line| number::words(line).count() <= 3)
}

fn content_lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|byte| matches!(byte, b'\n' | b'\r')).map(<[u8]>::trim_ascii);
    lines.filter(|line| !matches!(line, [] | [b'#', ..]))
}

/// True for every code page. The odd control character, such as DOS's end mark, is allowed.
fn is_text(head: &[u8]) -> bool {
    let controls =
        head.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    controls.count() <= 1 + head.len() / 500
}

/// With a byte-order mark, or else with a zero in every other byte.
fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    let pairs = head[..head.len().min(512)].as_chunks::<2>().0;
    let mostly_ascii = |low: usize| {
        let is_ascii = |pair: &&[u8; 2]| pair[1 - low] == 0 && (9..127).contains(&pair[low]);
        10 * pairs.iter().filter(is_ascii).count() > 9 * pairs.len()
    };
    match head {
        [0xFF, 0xFE, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] => Some(UTF_16BE),
        _ if mostly_ascii(0) => Some(UTF_16LE),
        _ => mostly_ascii(1).then_some(UTF_16BE),
    }
}
