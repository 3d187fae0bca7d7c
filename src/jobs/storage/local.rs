//! Storage in a folder on this machine.

use std::fs::{self, DirEntry, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use tempfile::NamedTempFile;
use tokio_util::io::ReaderStream;

use super::{Folder, Storage};
use crate::jobs::error::blocking;
use crate::jobs::scratch::create_private_folder;
use crate::jobs::{Id, Result};

pub struct LocalStorage {
    root: PathBuf,
}

impl LocalStorage {
    pub fn open(root: &Path) -> io::Result<Self> {
        for kind in Folder::ALL {
            create_private_folder(&root.join(kind.prefix()))?;
        }
        sync(root)?;
        Ok(Self { root: root.canonicalize()? })
    }

    fn folder(&self, kind: Folder, id: &Id) -> PathBuf {
        self.root.join(kind.object(id, ""))
    }
}

#[async_trait]
impl Storage for LocalStorage {
    async fn put(&self, object: &str, file: &Path) -> Result<()> {
        let (file, target) = (file.to_owned(), self.root.join(object));
        blocking(move || move_durably(&file, &target)).await
    }

    async fn get(&self, object: &str) -> Result<BoxStream<'static, Result<Bytes>>> {
        let file = tokio::fs::File::open(self.root.join(object)).await?;
        Ok(ReaderStream::with_capacity(file, 1 << 18).err_into().boxed())
    }

    fn local_path(&self, object: &str) -> Option<PathBuf> {
        Some(self.root.join(object))
    }

    async fn delete(&self, object: &str) -> Result<()> {
        Ok(unless_missing(tokio::fs::remove_file(self.root.join(object)).await)?)
    }

    async fn objects(&self, kind: Folder, id: &Id) -> Result<Vec<String>> {
        let folder = self.folder(kind, id);
        let entries = blocking(move || unless_missing(entries(&folder))).await?;
        Ok(entries.iter().map(|entry| kind.object(id, entry.file_name().display())).collect())
    }

    async fn delete_folder(&self, kind: Folder, id: &Id) -> Result<()> {
        Ok(unless_missing(tokio::fs::remove_dir_all(self.folder(kind, id)).await)?)
    }

    async fn folders(&self, kind: Folder) -> Result<Vec<Id>> {
        let parent = self.root.join(kind.prefix());
        let id = |entry: &DirEntry| Id::parse(entry.file_name().to_str()?);
        blocking(move || Ok(entries(&parent)?.iter().filter_map(id).collect())).await
    }

    async fn last_write(&self, kind: Folder, id: &Id) -> Result<Option<SystemTime>> {
        let folder = tokio::fs::metadata(self.folder(kind, id)).await;
        Ok(unless_missing(folder.and_then(|folder| folder.modified().map(Some)))?)
    }
}

fn move_durably(file: &Path, target: &Path) -> io::Result<()> {
    let folder = target.parent().ok_or(ErrorKind::InvalidInput)?;
    sync(file)?;
    // Not `create_dir_all`: if the volume is gone, nothing must be written beneath its mount point.
    let is_new = match fs::create_dir(folder) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => false,
        other => other.map(|()| true)?,
    };
    match fs::rename(file, target) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            let mut copy = NamedTempFile::new_in(folder)?;
            io::copy(&mut File::open(file)?, copy.as_file_mut())?;
            copy.as_file().sync_all()?;
            copy.persist(target)?;
        }
        other => other?,
    }
    sync(folder)?;
    folder.parent().filter(|_| is_new).map_or(Ok(()), sync)
}

fn sync(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

fn entries(folder: &Path) -> io::Result<Vec<DirEntry>> {
    fs::read_dir(folder)?.collect()
}

fn unless_missing<T: Default>(result: io::Result<T>) -> io::Result<T> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(T::default()),
        other => other,
    }
}
