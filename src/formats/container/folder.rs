use std::cell::RefCell;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use zip::ZipArchive;
use zip::result::ZipError;

use super::source::unpacking_error;
use super::{Source, Unpacker};
use crate::formats::error::{FormatError, Result};
use crate::formats::{InputFile, limits};

/// Named files that belong together: those of a job, or those in an archive.
///
/// A name is only ever compared with other names. It never becomes a path on disk.
pub struct Folder<'a> {
    pub names: Vec<String>,
    /// The folder that holds this one, if it is an archive.
    pub parent: Option<&'a Folder<'a>>,
    store: Store<'a>,
}

enum Store<'a> {
    Files(&'a [InputFile]),
    /// With the archive's index of each name.
    Zip(RefCell<ZipArchive<BufReader<File>>>, Vec<usize>),
}

impl<'a> Folder<'a> {
    pub fn of_files(files: &'a [InputFile]) -> Self {
        let names = files.iter().map(|file| printable(&file.name)).collect();
        Self { names, parent: None, store: Store::Files(files) }
    }

    /// The files of an archive by name, without folders, links and hidden files.
    pub fn of_zip(source: Source, parent: &'a Self, unpacker: &Unpacker) -> Result<Self> {
        let archive = ZipArchive::new(source.into_reader()?).map_err(zip_error)?;
        limits::ARCHIVE_ENTRIES.check(archive.len() as u64)?;
        let mut entries = Vec::new();
        let mut declared: u64 = 0;
        for index in 0..archive.len() {
            let entry = archive.by_index_data(index).map_err(zip_error)?;
            let name = printable(&entry.name().map_err(zip_error)?).replace('\\', "/");
            let is_hidden = name.split('/').any(|part| part == "__MACOSX")
                || super::base_name(&name).starts_with('.');
            if entry.is_file() && !is_hidden {
                declared = declared.saturating_add(entry.size());
                entries.push((name, index));
            }
        }
        unpacker.expect(declared)?;
        entries.sort();
        let (names, indices) = entries.into_iter().unzip();
        Ok(Self { names, parent: Some(parent), store: Store::Zip(archive.into(), indices) })
    }

    pub fn is_archive(&self) -> bool {
        self.parent.is_some()
    }

    pub fn open(&self, member: usize, unpacker: &Unpacker) -> Result<Source> {
        match &self.store {
            Store::Files(files) => unpacker.open(&files[member].path),
            Store::Zip(archive, indices) => {
                let mut archive = archive.borrow_mut();
                unpacker
                    .copy(archive.by_index(indices[member]).map_err(zip_error)?, "the zip entry")
            }
        }
    }

    /// The directory on the user's own disk in which a member lies.
    pub fn directory_of(&self, member: usize) -> Option<&Path> {
        let Store::Files(files) = self.store else { return None };
        let directory = files[member].path.parent().filter(|_| files[member].may_look_beside)?;
        Some(if directory.as_os_str().is_empty() { Path::new(".") } else { directory })
    }
}

fn printable(name: &str) -> String {
    name.replace(char::is_control, " ")
}

fn zip_error(error: ZipError) -> FormatError {
    match error {
        ZipError::Io(error) => unpacking_error(error, "the zip archive"),
        ZipError::InvalidArchive(cause) => {
            FormatError::malformed(format!("the zip archive is truncated or damaged: {cause}"))
        }
        other => FormatError::unsupported(format!(
            "{other}; pack the files again with plain deflate and no password"
        )),
    }
}
