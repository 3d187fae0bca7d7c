//! Walks through a job's files and archives and reads each scan or mesh in them.

use super::container::{Companions, Folder, Source, Unpacker};
use super::decode::Content;
use super::detect::{self, Detected, Format};
use super::error::{FormatError, Kind, Result};
use super::{
    Geometry, InputFile, ReadOptions, e57, gltf, las, limits, obj, off, pcd, ply, ptx, stl, text,
};

const FORMATS: &str = "PLY, PCD, LAS, LAZ, E57, PTS, PTX, XYZ or CSV text, OBJ, STL, OFF and GLB";

/// In an archive, a text file this small is taken for a note or a pose unless its name says scan.
const NOTE_BYTES: u64 = 4096;
const SCAN_EXTENSIONS: [&str; 8] = ["xyz", "xyzn", "xyzrgb", "pts", "asc", "csv", "tsv", "pwn"];

/// One scan or mesh file.
pub struct Part {
    pub name: String,
    pub format: Format,
    pub content: Content,
}

/// Returns at least one part, and warnings about the files that were passed over.
pub fn collect(files: &[InputFile], options: &ReadOptions) -> Result<(Vec<Part>, Vec<String>)> {
    let unpacker = Unpacker::default();
    let mut collector = Collector::new(options, &unpacker);
    collector.folder(&Folder::of_files(files), "", 0)?;
    if options.columns.is_some() && !collector.parts.iter().any(|part| part.format.is_table()) {
        collector
            .warnings
            .push("`columns` was ignored: it applies to tables in text only".to_owned());
    }
    Ok((collector.parts, collector.warnings))
}

/// The materials, images and buffers that a mesh file names and that lie beside it, so that they
/// can be sent along. What cannot be read is left for the job to complain of.
#[cfg(feature = "service")]
pub fn companions_of(file: &InputFile) -> Vec<InputFile> {
    let (unpacker, options) = (Unpacker::default(), ReadOptions::default());
    let may_name_some = |source: Source| {
        let head = source.bytes_at(0, detect::HEAD_BYTES).unwrap_or_default();
        match detect::detect(&head, source.len, &file.name) {
            Detected::Geometry(Format::Ply) => {
                memchr::memmem::find(&head, b"TextureFile").is_some()
            }
            other => matches!(other, Detected::Geometry(Format::Obj | Format::Gltf | Format::Glb)),
        }
    };
    if unpacker.open(&file.path).is_ok_and(may_name_some) {
        let folder = Folder::of_files(std::slice::from_ref(file));
        Collector::new(&options, &unpacker).folder(&folder, "", 0).ok();
    }
    let mut found = unpacker.found_beside.take();
    found.sort();
    found.dedup();
    found.into_iter().map(|(path, name)| InputFile::stored(path, name)).collect()
}

struct Collector<'a> {
    options: &'a ReadOptions,
    unpacker: &'a Unpacker,
    parts: Vec<Part>,
    warnings: Vec<String>,
    entries: u64,
}

enum Outcome {
    Read,
    Companion(&'static str),
    Note,
}

impl<'a> Collector<'a> {
    fn new(options: &'a ReadOptions, unpacker: &'a Unpacker) -> Self {
        Self { options, unpacker, parts: Vec::new(), warnings: Vec::new(), entries: 0 }
    }

    fn folder(&mut self, folder: &Folder, prefix: &str, depth: u64) -> Result<()> {
        let before = self.parts.len();
        let mut notes = Vec::new();
        let mut nothing = FormatError::new(Kind::Empty, "there is no file to read");
        for (member, name) in folder.names.iter().enumerate() {
            match self.try_member(folder, member, prefix, depth, folder.is_archive())? {
                Outcome::Read => {}
                Outcome::Note => notes.push(member),
                Outcome::Companion(what) => {
                    let message =
                        format!("this is {what}, not a scan or a mesh; {FORMATS} are read");
                    nothing = FormatError::new(Kind::Unrecognized, message).in_file(name);
                }
            }
        }
        let has_geometry = self.parts.len() > before;
        for member in notes {
            if has_geometry {
                self.pass_over(prefix, &folder.names[member], "it is taken for a note, not a scan");
            } else {
                self.try_member(folder, member, prefix, depth, false)?;
            }
        }
        if self.parts.len() > before {
            Ok(())
        } else if folder.is_archive() {
            let message = format!("the archive holds no scan or mesh; {FORMATS} are read");
            Err(FormatError::new(Kind::Unrecognized, message))
        } else {
            Err(nothing)
        }
    }

    /// Archives hold all sorts of things, so what is not a scan is passed over there.
    fn try_member(
        &mut self,
        folder: &Folder,
        member: usize,
        prefix: &str,
        depth: u64,
        defer_notes: bool,
    ) -> Result<Outcome> {
        let name = &folder.names[member];
        match self.member(folder, member, prefix, depth, defer_notes) {
            Err(error)
                if folder.is_archive()
                    && matches!(error.kind(), Kind::Unrecognized | Kind::Empty) =>
            {
                self.pass_over(prefix, name, "it holds no scan or mesh");
                Ok(Outcome::Read)
            }
            outcome => outcome.map_err(|error| error.in_file(name)),
        }
    }

    fn pass_over(&mut self, prefix: &str, name: &str, why: &str) {
        self.warnings.push(format!("{prefix}{name} was passed over: {why}"));
    }

    fn member(
        &mut self,
        folder: &Folder,
        member: usize,
        prefix: &str,
        mut depth: u64,
        defer_notes: bool,
    ) -> Result<Outcome> {
        let name = &folder.names[member];
        let mut source = folder.open(member, self.unpacker)?;
        let mut is_transcoded = false;
        let format = loop {
            limits::NESTING.check(depth)?;
            if source.len == 0 {
                return Err(FormatError::new(Kind::Empty, "the file is empty"));
            }
            match detect::detect(&source.bytes_at(0, detect::HEAD_BYTES)?, source.len, name) {
                Detected::Geometry(format) => break format,
                Detected::Gzip => (source, depth) = (self.unpacker.gunzip(source)?, depth + 1),
                Detected::Utf16(encoding) if !is_transcoded => {
                    (source, is_transcoded) = (self.unpacker.to_utf8(source, encoding)?, true);
                }
                Detected::Zip => {
                    let archive = Folder::of_zip(source, folder, self.unpacker)?;
                    self.entries += archive.names.len() as u64;
                    limits::ARCHIVE_ENTRIES.check(self.entries)?;
                    self.folder(&archive, &format!("{prefix}{name}: "), depth + 1)?;
                    return Ok(Outcome::Read);
                }
                Detected::Companion(what) => return Ok(Outcome::Companion(what)),
                Detected::Foreign(what) => return Err(unrecognized(&format!("it is {what}"))),
                Detected::Unknown | Detected::Utf16(_) => {
                    return Err(unrecognized("it is binary data of an unknown kind"));
                }
            }
        };
        let is_named_as_scan = SCAN_EXTENSIONS.contains(&detect::extension(name).as_str());
        if defer_notes && format.is_table() && source.len < NOTE_BYTES && !is_named_as_scan {
            return Ok(Outcome::Note);
        }
        let content =
            self.parse(format, source, &Companions::new(folder, member, self.unpacker))?;
        check_not_empty(&content)?;
        self.add(Part { name: format!("{prefix}{name}"), format, content })?;
        Ok(Outcome::Read)
    }

    fn parse(&self, format: Format, source: Source, companions: &Companions) -> Result<Content> {
        match format {
            Format::Ply => ply::read(source.text()?, companions),
            Format::Pcd => pcd::read(source.text()?),
            Format::Las | Format::Laz => las::read(source),
            Format::E57 => e57::read(source),
            Format::Ptx => ptx::read(source.text()?),
            Format::Pts | Format::Xyz => {
                let is_pts = format == Format::Pts || detect::extension(&companions.from) == "pts";
                text::read(source, self.options.columns.as_deref(), is_pts)
            }
            Format::Obj => obj::read(source.text()?, companions),
            Format::BinaryStl => stl::read_binary(source),
            Format::TextStl => stl::read_text(source.text()?),
            Format::Off => off::read(source.text()?),
            Format::Glb | Format::Gltf => gltf::read(source, companions),
        }
    }

    fn add(&mut self, part: Part) -> Result<()> {
        self.parts.push(part);
        let geometries = || self.parts.iter().map(|part| &part.content.geometry);
        limits::POINTS
            .check(geometries().map(|geometry| geometry.positions().len() as u64).sum())?;
        let faces = |geometry: &Geometry| match geometry {
            Geometry::Cloud(_) => 0,
            Geometry::Mesh(mesh) => mesh.faces.len() as u64,
        };
        limits::FACES.check(geometries().map(faces).sum())
    }
}

pub fn unrecognized(why: &str) -> FormatError {
    let message = format!(
        "the format is not recognized: {why}; {FORMATS} are read, plain, gzipped or in a zip"
    );
    FormatError::new(Kind::Unrecognized, message)
}

fn check_not_empty(content: &Content) -> Result<()> {
    let dropped = content.dropped;
    let message = match &content.geometry {
        Geometry::Mesh(mesh) if mesh.faces.is_empty() => {
            "no face has three finite corners".to_owned()
        }
        geometry if !geometry.positions().is_empty() => return Ok(()),
        _ if dropped.total() == 0 => "the file is empty: it holds no points".to_owned(),
        _ => format!(
            "the file holds no valid points: {} are not finite, {} are flagged, {} had no return",
            dropped.not_finite, dropped.flagged, dropped.no_return
        ),
    };
    Err(FormatError::new(Kind::Empty, message))
}
