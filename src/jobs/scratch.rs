//! Room for files that are not stored yet, or not for good.
//!
//! Each process has a folder that it keeps locked. A folder that can be locked therefore belongs to
//! a process that has died: its files can go, and its jobs need not wait for their leases to end.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};
use tokio::io::{AsyncWriteExt, BufWriter};

use super::error::blocking;
use super::{Error, Id, Result};

const BALLAST: &str = "ballast";

pub struct Scratch {
    /// Also the name of this process as a worker.
    pub id: Id,
    root: PathBuf,
    path: PathBuf,
    reserve: u64,
    _lock: File,
}

impl Scratch {
    pub fn open(root: &Path, reserve: Option<u64>) -> io::Result<Self> {
        create_private_folder(root)?;
        let root = root.canonicalize()?;
        let id = Id::random();
        let path = root.join(id.as_str());
        // A sweep must not find the folder before it is locked.
        let _root_lock = lock(&root)?;
        fs::create_dir(&path)?;
        let disk = rustix::fs::statvfs(&root)?;
        let reserve = reserve.unwrap_or((disk.f_blocks * disk.f_frsize / 20).min(256 << 20));
        Ok(Self { id, _lock: lock(&path)?, root, path, reserve })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Uploads must leave room for the database, and for the results of jobs already accepted.
    pub fn check_room(&self, bytes: u64) -> Result<()> {
        let disk = rustix::fs::statvfs(&self.path).map_err(io::Error::from)?;
        let free = disk.f_bavail.saturating_mul(disk.f_frsize);
        if free < bytes.saturating_add(self.reserve) { Err(Error::Full) } else { Ok(()) }
    }

    /// A worker whose own disk is gone, read-only or full would spoil jobs that others could run.
    pub(super) fn check_usable(&self) -> Result<()> {
        let disk = rustix::fs::statvfs(&self.path).map_err(io::Error::from)?;
        if disk.f_flag.contains(rustix::fs::StatVfsMountFlags::RDONLY) {
            return Err(io::Error::from(io::ErrorKind::ReadOnlyFilesystem).into());
        }
        if disk.f_bavail == 0 { Err(Error::Full) } else { Ok(()) }
    }

    /// Deleting a job takes a write to the database, so a little room is held back for that.
    pub(super) async fn hold_ballast(&self) -> Result<()> {
        const BYTES: u64 = 256 << 10;
        let path = self.root.with_file_name(BALLAST);
        let is_whole = fs::metadata(&path).is_ok_and(|file| file.len() == BYTES);
        if !is_whole && self.check_room(4 * BYTES).is_ok() {
            tokio::fs::write(path, vec![1; BYTES as usize]).await?;
        }
        Ok(())
    }

    pub(super) fn drop_ballast(&self) {
        fs::remove_file(self.root.with_file_name(BALLAST)).ok();
    }

    pub fn spool(&self) -> Result<Spool<'_>> {
        let (file, path) = NamedTempFile::new_in(&self.path)?.into_parts();
        let file = BufWriter::with_capacity(1 << 18, file.into());
        Ok(Spool { scratch: self, file, path, length: 0 })
    }

    /// Whether another process has a folder here. Ask after a sweep.
    pub(super) fn has_company(&self) -> Result<bool> {
        Ok(fs::read_dir(&self.root)?.flatten().any(|entry| {
            entry.file_name().to_str().and_then(Id::parse).is_some_and(|id| id != self.id)
        }))
    }

    /// Removes the folders of dead processes, and returns their ids.
    pub(super) async fn sweep(&self) -> Result<Vec<Id>> {
        let root = self.root.clone();
        blocking(move || {
            let mut dead = Vec::new();
            let root_lock = File::open(&root)?;
            if root_lock.try_lock().is_err() {
                return Ok(dead);
            }
            for entry in fs::read_dir(&root)?.flatten() {
                if let Some(id) = entry.file_name().to_str().and_then(Id::parse)
                    && File::open(entry.path()).is_ok_and(|folder| folder.try_lock().is_ok())
                {
                    // If a last child process still writes there, the next sweep gets it.
                    fs::remove_dir_all(entry.path()).ok();
                    dead.push(id);
                }
            }
            Ok(dead)
        })
        .await
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        fs::remove_dir_all(&self.path).ok();
    }
}

/// A file on its way in. It is removed when dropped.
pub struct Spool<'a> {
    scratch: &'a Scratch,
    file: BufWriter<tokio::fs::File>,
    path: TempPath,
    length: u64,
}

impl Spool<'_> {
    pub fn length(&self) -> u64 {
        self.length
    }

    pub async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        const CHECK_EVERY: u64 = 1 << 20;
        let length = self.length + bytes.len() as u64;
        if length.div_ceil(CHECK_EVERY) > self.length.div_ceil(CHECK_EVERY) {
            self.scratch.check_room(bytes.len() as u64)?;
        }
        self.file.write_all(bytes).await?;
        self.length = length;
        Ok(())
    }

    pub async fn finish(mut self) -> Result<TempPath> {
        self.file.flush().await?;
        Ok(self.path)
    }
}

/// Scans are other people's property, so the machine's other users stay out.
pub(super) fn create_private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

fn lock(folder: &Path) -> io::Result<File> {
    let file = File::open(folder)?;
    file.lock()?;
    Ok(file)
}
