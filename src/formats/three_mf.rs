//! Writing 3MF: a zip archive with one model, which names its unit.

use std::fmt::Write as _;
use std::io::{Cursor, Write};

use rustc_hash::FxHashMap;
use zip::write::{SimpleFileOptions, ZipWriter};

use super::encode::Encoded;
use super::error::{ErrorCode, FormatError, Result};
use crate::geometry::Unit;
use crate::mesh::IndexedMesh;

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const CONTENT_TYPES: &str = r#"<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
</Types>"#;
const RELATIONSHIPS: &str = r#"<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">
<Relationship Id="model" Target="/3D/3dmodel.model" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>
</Relationships>"#;
const NAMESPACES: &str = r#"xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02" xmlns:m="http://schemas.microsoft.com/3dmanufacturing/material/2015/02""#;

pub fn encode(mesh: &IndexedMesh, encoded: &mut Encoded) -> Result<()> {
    if mesh.unit.is_none() {
        encoded
            .warnings
            .push("the unit is not known, so the 3MF says millimetres; input_unit names it".into());
    }
    let failed = |error: &dyn std::fmt::Display| {
        FormatError::new(ErrorCode::Output, format!("cannot write the 3MF: {error}"))
    };
    let model = model(mesh).map_err(|error| failed(&error))?;
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [
        ("[Content_Types].xml", CONTENT_TYPES),
        ("_rels/.rels", RELATIONSHIPS),
        ("3D/3dmodel.model", &model),
    ] {
        let options = SimpleFileOptions::DEFAULT.large_file(text.len() > u32::MAX as usize / 2);
        archive.start_file(name, options).map_err(|error| failed(&error))?;
        writeln!(archive, "{DECLARATION}\n{text}").map_err(|error| failed(&error))?;
    }
    encoded.bytes = archive.finish().map_err(|error| failed(&error))?.into_inner();
    Ok(())
}

fn model(mesh: &IndexedMesh) -> std::result::Result<String, std::fmt::Error> {
    let (unit, scale) = match mesh.unit.unwrap_or(Unit::Mm) {
        Unit::Mm => ("millimeter", 1.0),
        Unit::Cm => ("centimeter", 1.0),
        Unit::M => ("meter", 1.0),
        Unit::In => ("inch", 1.0),
        Unit::Ft => ("foot", 1.0),
        Unit::UsFt => ("foot", Unit::UsFt.metres() / Unit::Ft.metres()),
    };
    let mut text = format!("<model unit=\"{unit}\" {NAMESPACES}>\n");
    text += "<metadata name=\"Application\">meshwright</metadata>\n<resources>\n";
    let (mut palette, mut numbers) = (FxHashMap::default(), Vec::new());
    let mut colors = String::new();
    for color @ [red, green, blue] in &mesh.colors {
        let next = palette.len();
        numbers.push(*palette.entry(color).or_insert(next));
        if palette.len() > next {
            writeln!(colors, "<m:color color=\"#{red:02X}{green:02X}{blue:02X}\"/>")?;
        }
    }
    if colors.is_empty() {
        text += "<object id=\"2\" type=\"model\">\n";
    } else {
        writeln!(text, "<m:colorgroup id=\"1\">\n{colors}</m:colorgroup>")?;
        text += "<object id=\"2\" type=\"model\" pid=\"1\" pindex=\"0\">\n";
    }
    text += "<mesh>\n<vertices>\n";
    for position in &mesh.positions {
        let [x, y, z] = <[f64; 3]>::from(position * scale);
        writeln!(text, "<vertex x=\"{x}\" y=\"{y}\" z=\"{z}\"/>")?;
    }
    text += "</vertices>\n<triangles>\n";
    for face @ [a, b, c] in &mesh.faces {
        write!(text, "<triangle v1=\"{a}\" v2=\"{b}\" v3=\"{c}\"")?;
        if !numbers.is_empty() {
            let [a, b, c] = face.map(|vertex| numbers[vertex as usize]);
            write!(text, " pid=\"1\" p1=\"{a}\" p2=\"{b}\" p3=\"{c}\"")?;
        }
        text += "/>\n";
    }
    text += "</triangles>\n</mesh>\n</object>\n</resources>\n";
    Ok(text + "<build>\n<item objectid=\"2\"/>\n</build>\n</model>")
}
