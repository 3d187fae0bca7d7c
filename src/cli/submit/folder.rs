//! Files on the station's disk: whether one is a scan, and whether it is still being written.

use std::fs::{self, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use ring::digest::{Context, SHA256};
use serde::{Deserialize, Serialize};

use crate::cli::Failure;
use crate::formats::InputFile;
use crate::jobs::hex;

/// Of files on their way, and of those that only accompany a scan.
const NO_SCAN: [&str; 13] = [
    "part",
    "partial",
    "filepart",
    "tmp",
    "temp",
    "crdownload",
    "mtl",
    "png",
    "jpg",
    "jpeg",
    "log",
    "ini",
    "db",
];

/// Changes whenever a file does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    pub bytes: u64,
    modified: (i64, i64),
}

impl Stamp {
    fn of(file: &Metadata) -> Self {
        Self { bytes: file.len(), modified: (file.mtime(), file.mtime_nsec()) }
    }

    /// A folder's stamp covers its scans, and which files it has.
    pub fn now(path: &Path) -> Option<Self> {
        let own = fs::metadata(path).ok()?;
        if !own.is_dir() {
            return Some(Self::of(&own));
        }
        let add = |sum: Self, (_, scan): (PathBuf, Self)| Self {
            bytes: sum.bytes + scan.bytes,
            modified: sum.modified.max(scan.modified),
        };
        Some(scans_in(path).ok()?.into_iter().fold(Self { bytes: 0, ..Self::of(&own) }, add))
    }
}

/// A file to send, as it was at the start.
pub struct Source {
    pub path: PathBuf,
    pub name: String,
    pub stamp: Stamp,
}

impl Source {
    pub fn new(InputFile { path, name, .. }: InputFile) -> Result<Self, Failure> {
        match fs::metadata(&path).map_err(|error| cannot_read(&path, error))? {
            file if !file.is_file() => Err(cannot_read(&path, "it is not a file")),
            file if file.len() == 0 => Err(cannot_read(&path, "it is empty")),
            file => Ok(Self { path, name, stamp: Stamp::of(&file) }),
        }
    }

    pub fn check_unchanged(&self) -> Result<(), Failure> {
        match Stamp::now(&self.path) == Some(self.stamp) {
            true => Ok(()),
            false => Err(cannot_read(&self.path, "it changed while it was being sent")),
        }
    }
}

/// The files directly in the folder that may be scans.
pub fn scans_in(folder: &Path) -> io::Result<Vec<(PathBuf, Stamp)>> {
    let scan = |path: PathBuf| {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let is_buffer = name.ends_with(".bin") && path.with_extension("gltf").exists();
        let file = fs::metadata(&path).ok().filter(|file| file.is_file() && file.len() > 0)?;
        (!is_no_scan(&name) && !is_buffer).then(|| (path, Stamp::of(&file)))
    };
    let mut scans: Vec<_> =
        fs::read_dir(folder)?.flatten().filter_map(|e| scan(e.path())).collect();
    scans.sort_by_key(|(_, stamp)| stamp.modified);
    Ok(scans)
}

/// The folders directly in the folder that hold scans, but for the one that the meshes go to.
pub fn subfolders_in(folder: &Path, output: &Path) -> io::Result<Vec<(PathBuf, Stamp)>> {
    let output = output.canonicalize()?;
    let subfolder = |path: PathBuf| {
        let is_scan_folder = path.is_dir()
            && !is_no_scan(&path.file_name()?.to_string_lossy().to_lowercase())
            && !output.starts_with(path.canonicalize().ok()?);
        let stamp = is_scan_folder.then(|| Stamp::now(&path))?.filter(|stamp| stamp.bytes > 0)?;
        Some((path, stamp))
    };
    Ok(fs::read_dir(folder)?.flatten().filter_map(|entry| subfolder(entry.path())).collect())
}

fn is_no_scan(name: &str) -> bool {
    name.starts_with(['.', '~'])
        || name.ends_with('~')
        || name.rsplit_once('.').is_some_and(|(_, extension)| NO_SCAN.contains(&extension))
}

/// The file itself, or the scans of a folder in the order of their names.
pub fn files_of(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files: Vec<PathBuf> = scans_in(path)?.into_iter().map(|(file, _)| file).collect();
    files.sort();
    Ok(files)
}

/// Whether a process that we may look at has the file, or one in the folder, open for writing. Only
/// Linux tells.
pub fn is_being_written(path: &Path) -> bool {
    let Ok(path) = path.canonicalize() else { return false };
    let entries = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
    entries("/proc".into()).flat_map(|process| entries(process.path().join("fd"))).any(|link| {
        // The link's own permissions are the mode that the file was opened in.
        fs::read_link(link.path()).is_ok_and(|target| target.starts_with(&path))
            && link.metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0)
    })
}

/// This blocks.
pub fn content_hash(files: &[PathBuf]) -> io::Result<String> {
    let (mut hash, mut chunk) = (Context::new(&SHA256), vec![0; 1 << 18]);
    for path in files {
        let mut file = fs::File::open(path)?;
        while let count @ 1.. = file.read(&mut chunk)? {
            hash.update(&chunk[..count]);
        }
    }
    Ok(hex(hash.finish().as_ref()))
}

/// A folder's name, or a file's without its extension and without `.gz` behind that.
pub fn stem_of(path: &Path) -> String {
    /// Leaves room for `-mesh.ply` in the 255 bytes that disks allow a name.
    const MAX_BYTES: usize = 246;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let plain = Path::new(name.strip_suffix(".gz").unwrap_or(&name));
    let stem = if path.is_dir() {
        name.clone()
    } else {
        plain.file_stem().unwrap_or_default().to_string_lossy()
    };
    stem[..stem.floor_char_boundary(MAX_BYTES)].to_owned()
}

pub fn cannot_read(path: &Path, why: impl std::fmt::Display) -> Failure {
    Failure::new(format!("cannot read {}: {why}", path.display()))
}
