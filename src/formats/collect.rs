//! Walks through a job's files and archives and reads each scan or mesh in them.

use super::clutter::{self, Doubt};
use super::container::{Companions, Folder, Source, Unpacker};
use super::decode::Content;
use super::detect::{self, Detected, Format};
use super::error::{ErrorCode, FORMATS, FormatError, Result};
use super::filter::Filter;
use super::input::{InputFile, ReadOptions};
use super::part::{Part, check_any_kept, check_limits, check_not_empty};
use super::{e57, gltf, grid, las, limits, obj, off, pcd, ply, ptx, step, stl, text};

/// A larger table in an archive is not held back from a sink to be judged beside the others.
const MAX_HELD_ROWS: usize = 20_000;

/// Returns at least one part that is not empty, and warnings about the files that were passed over.
pub fn collect(
    files: &[InputFile],
    options: &ReadOptions,
    filter: &Filter,
) -> Result<(Vec<Part>, Vec<String>)> {
    // This starts the threads, which could not report a lack of memory later.
    rayon::current_num_threads();
    let unpacker = Unpacker::default();
    let mut collector = Collector::new(options, filter, &unpacker);
    collector.folder(&Folder::of_files(files), "", 0)?;
    check_any_kept(&collector.parts, filter)?;
    if options.columns.is_some() && !collector.parts.iter().any(|part| part.format.is_table()) {
        collector
            .warnings
            .push("`columns` was ignored: it applies to tables in text only".to_owned());
    }
    Ok((collector.parts, collector.warnings))
}

/// The materials, images, buffers and coordinate systems that a file needs and that lie beside it, so that they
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
            other => matches!(
                other,
                Detected::Geometry(Format::Obj | Format::Gltf | Format::Glb | Format::Grid)
            ),
        }
    };
    if unpacker.open(&file.path).is_ok_and(may_name_some) {
        let folder = Folder::of_files(std::slice::from_ref(file));
        Collector::new(&options, &Filter::default(), &unpacker).folder(&folder, "", 0).ok();
    }
    let mut found = unpacker.found_beside.take();
    found.sort();
    found.dedup();
    found.into_iter().map(|(path, name)| InputFile::stored(path, name)).collect()
}

struct Collector<'a> {
    options: &'a ReadOptions,
    filter: &'a Filter,
    unpacker: &'a Unpacker,
    parts: Vec<Part>,
    warnings: Vec<String>,
    entries: u64,
}

enum Outcome {
    Read,
    Companion(&'static str),
    Deferred(Doubt, String),
}

impl<'a> Collector<'a> {
    fn new(options: &'a ReadOptions, filter: &'a Filter, unpacker: &'a Unpacker) -> Self {
        Self { options, filter, unpacker, parts: Vec::new(), warnings: Vec::new(), entries: 0 }
    }

    fn folder(&mut self, folder: &Folder, prefix: &str, depth: u64) -> Result<()> {
        let before = self.parts.len();
        let mut deferred = Vec::new();
        let mut nothing = FormatError::new(ErrorCode::Empty, "there is no file to read");
        for (member, name) in folder.names.iter().enumerate() {
            match self.try_member(folder, member, prefix, depth, folder.is_archive())? {
                Outcome::Read => {}
                Outcome::Deferred(doubt, why) => deferred.push((doubt, member, why)),
                Outcome::Companion(what) => {
                    let message =
                        format!("this is {what}, not a scan or a mesh; {FORMATS} are read");
                    nothing = FormatError::new(ErrorCode::Unrecognized, message).in_file(name);
                }
            }
        }
        deferred.sort();
        for equals in deferred.chunk_by(|a, b| a.0 == b.0) {
            let has_geometry = self.parts.len() > before;
            for (_, member, why) in equals {
                if has_geometry {
                    self.pass_over(prefix, &folder.names[*member], why);
                } else {
                    self.try_member(folder, *member, prefix, depth, false)?;
                }
            }
        }
        if folder.is_archive() && self.parts.len() > before + 1 {
            self.pass_over_misfits(before);
        }
        if let Some(sink) = &self.filter.sink {
            self.parts[before..].iter_mut().try_for_each(|part| sink.drain(&mut part.content))?;
        }
        if self.parts.len() > before {
            Ok(())
        } else if folder.is_archive() {
            let message = format!("the archive holds no scan or mesh; {FORMATS} are read");
            Err(FormatError::new(ErrorCode::Unrecognized, message))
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
        may_defer: bool,
    ) -> Result<Outcome> {
        let name = &folder.names[member];
        match self.member(folder, member, prefix, depth, may_defer) {
            Err(error)
                if folder.is_archive()
                    && matches!(error.kind(), ErrorCode::Unrecognized | ErrorCode::Empty) =>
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

    fn pass_over_misfits(&mut self, first: usize) {
        let parts = self.parts.split_off(first);
        for (why, part) in clutter::misfits(&parts).into_iter().zip(parts) {
            match why.filter(|_| !part.content.is_drained) {
                Some(why) => self.pass_over("", &part.name, why),
                None => self.parts.push(part),
            }
        }
    }

    fn member(
        &mut self,
        folder: &Folder,
        member: usize,
        prefix: &str,
        mut depth: u64,
        may_defer: bool,
    ) -> Result<Outcome> {
        let name = &folder.names[member];
        let mut source = folder.open(member, self.unpacker)?;
        let mut is_transcoded = false;
        let format = loop {
            limits::NESTING.check(depth)?;
            if source.len == 0 {
                return Err(FormatError::new(ErrorCode::Empty, "the file is empty"));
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
                Detected::Foreign(what) => {
                    return Err(FormatError::unrecognized(&format!("it is {what}")));
                }
                Detected::Unknown | Detected::Utf16(_) => {
                    return Err(FormatError::unrecognized("it is binary data of an unknown kind"));
                }
            }
        };
        let lacks_classes =
            self.filter.classes.is_some() && !matches!(format, Format::Las | Format::Laz);
        if may_defer && format.is_table() {
            let doubt = clutter::doubt(name, source.len, &self.table_shape(&source, format, name));
            let doubt = doubt.or(lacks_classes.then(|| (Doubt::Small, "it has no classes".into())));
            if let Some((doubt, why)) = doubt {
                return Ok(Outcome::Deferred(doubt, why));
            }
        }
        if lacks_classes {
            let message = format!(
                "`classes` needs LAS or LAZ, and this {} file has no classes",
                format.name().to_uppercase()
            );
            return Err(FormatError::new(ErrorCode::NoClasses, message));
        }
        let mut content =
            self.parse(format, source, &Companions::new(folder, member, self.unpacker))?;
        check_not_empty(&content)?;
        let is_held = folder.is_archive() && format.is_table() && content.rows < MAX_HELD_ROWS;
        if let Some(sink) = self.filter.sink.as_ref().filter(|_| !is_held) {
            sink.drain(&mut content)?;
        }
        self.parts.push(Part { name: format!("{prefix}{name}"), format, content });
        check_limits(&self.parts)?;
        Ok(Outcome::Read)
    }

    fn table_shape(&self, source: &Source, format: Format, name: &str) -> Result<text::TableShape> {
        let is_pts = format == Format::Pts || detect::extension(name) == "pts";
        text::TableShape::of(source, self.options.columns.as_deref(), is_pts)
    }

    fn parse(&self, format: Format, source: Source, companions: &Companions) -> Result<Content> {
        let filter = self.filter;
        match format {
            Format::Ply => ply::read(source.text()?, companions, filter),
            Format::Pcd => pcd::read(source.text()?, self.options.viewpoint, filter),
            Format::Las | Format::Laz => las::read(source, filter),
            Format::E57 => e57::read(source, filter),
            Format::Ptx => ptx::read(source.text()?, filter),
            Format::Pts | Format::Xyz => {
                let shape = self.table_shape(&source, format, &companions.from)?;
                text::read(source, shape, filter)
            }
            Format::Grid => grid::read(source.text()?, companions, filter),
            Format::Obj => obj::read(source.text()?, companions, filter),
            Format::BinaryStl => stl::read_binary(source, filter),
            Format::TextStl => stl::read_text(source.text()?, filter),
            Format::Step => step::read(source, filter),
            Format::Off => off::read(source.text()?, filter),
            Format::Glb | Format::Gltf => gltf::read(source, companions, filter),
        }
    }
}
