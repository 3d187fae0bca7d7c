use std::path::{Path, PathBuf};

use super::{Folder, Source, Unpacker};
use crate::formats::error::Result;

/// Finds the materials, images and buffers that a mesh file names, never outside the job.
#[derive(Clone)]
pub struct Companions<'a> {
    folder: &'a Folder<'a>,
    unpacker: &'a Unpacker,
    /// On the user's own disk: the directory of the input, below which companions may lie.
    disk: Option<&'a Path>,
    /// The name of the file that does the naming.
    pub from: String,
}

impl<'a> Companions<'a> {
    pub fn new(folder: &'a Folder<'a>, member: usize, unpacker: &'a Unpacker) -> Self {
        let from = folder.names[member].clone();
        Self { folder, unpacker, disk: folder.directory_of(member), from }
    }

    /// The view from another file, as from an MTL in a folder of its own.
    pub fn seen_from(&self, reference: &str) -> Self {
        Self { from: self.resolve(reference).unwrap_or_default(), ..self.clone() }
    }

    /// Tries the path as written, then its last part alone: exporters often write the full path
    /// that a file had on another machine.
    pub fn open(&self, reference: &str) -> Result<Option<Source>> {
        let path = self.resolve(reference);
        let base = base_name(reference);
        let beside = self.resolve(base);
        let source = match self.find_member(&[&path, &beside], base) {
            Some((folder, member)) => folder.open(member, self.unpacker)?,
            None => {
                let on_disk = |name: String| Some((self.find_on_disk(&name)?, name));
                let Some(found) = [path, beside].into_iter().flatten().find_map(on_disk) else {
                    return Ok(None);
                };
                let source = self.unpacker.open(&found.0)?;
                self.unpacker.found_beside.borrow_mut().push(found);
                source
            }
        };
        let is_gzipped = source.bytes_at(0, 3)? == b"\x1f\x8b\x08";
        Ok(Some(if is_gzipped { self.unpacker.gunzip(source)? } else { source }))
    }

    /// The path from the top of the folder, or None if it leads out of it.
    fn resolve(&self, reference: &str) -> Option<String> {
        if reference.starts_with(['/', '\\']) || reference.contains(':') {
            return None;
        }
        let mut parts: Vec<&str> = self.from.split(['/', '\\']).collect();
        parts.pop();
        for part in reference.split(['/', '\\']) {
            match part {
                "" | "." => {}
                ".." => _ = parts.pop()?,
                _ => parts.push(part),
            }
        }
        Some(parts.join("/"))
    }

    fn find_member(&self, paths: &[&Option<String>], base: &str) -> Option<(&Folder<'_>, usize)> {
        std::iter::successors(Some(self.folder), |folder| folder.parent).find_map(|folder| {
            let find = |wanted: &str, part: fn(&str) -> &str| {
                let names = || folder.names.iter().map(|name| part(name));
                (names().position(|name| name == wanted))
                    .or_else(|| names().position(|name| is_same_name(name, wanted)))
            };
            let by_path = paths.iter().find_map(|path| find(path.as_ref()?, |name| name));
            Some((folder, by_path.or_else(|| find(base, base_name))?))
        })
    }

    fn find_on_disk(&self, relative: &str) -> Option<PathBuf> {
        let root = self.disk?.canonicalize().ok()?;
        let mut path = root.join(relative);
        if !path.exists() {
            let entries = path.parent()?.read_dir().ok()?.flatten();
            let wanted = base_name(relative);
            let same =
                entries.filter(|entry| is_same_name(&entry.file_name().to_string_lossy(), wanted));
            path = same.map(|entry| entry.path()).min()?;
        }
        // Resolving links first keeps them from leading elsewhere.
        path.canonicalize().ok().filter(|path| path.starts_with(&root) && path.is_file())
    }
}

/// Files made on Windows get the case wrong, and a companion may have been gzipped.
fn is_same_name(name: &str, wanted: &str) -> bool {
    name.strip_suffix(".gz").unwrap_or(name).eq_ignore_ascii_case(wanted)
}

pub fn base_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}
