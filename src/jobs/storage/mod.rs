//! What the service needs of a file store: immutable objects, in one folder per job or input.

mod local;
mod s3;

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;

use super::settings::StorageAddress;
use super::{Error, Id, JobSettings, Result};

pub fn open(settings: &JobSettings) -> Result<Box<dyn Storage>> {
    Ok(match settings.storage()? {
        StorageAddress::Folder(path) => Box::new(
            local::LocalStorage::open(&path).map_err(|error| Error::unusable(&path, error))?,
        ),
        StorageAddress::S3 { bucket, prefix } => {
            Box::new(s3::S3Storage::open(bucket, prefix, settings)?)
        }
    })
}

#[async_trait]
pub trait Storage: Send + Sync {
    /// Stores a local file, whole or not at all, and durably. The file may be moved away.
    async fn put(&self, object: &str, file: &Path) -> Result<()>;
    /// Whether earlier writes show that it can be written, so that a probe need not try.
    fn is_known_writable(&self) -> bool {
        false
    }
    async fn get(&self, object: &str) -> Result<BoxStream<'static, Result<Bytes>>>;
    /// Where the object can be read in place, if it is on this machine.
    fn local_path(&self, object: &str) -> Option<PathBuf>;
    /// An object that is not there counts as deleted.
    async fn delete(&self, object: &str) -> Result<()>;
    async fn objects(&self, kind: Folder, id: &Id) -> Result<Vec<String>>;
    async fn delete_folder(&self, kind: Folder, id: &Id) -> Result<()>;
    async fn folders(&self, kind: Folder) -> Result<Vec<Id>>;
    /// `None` for a folder that is not there.
    async fn last_write(&self, kind: Folder, id: &Id) -> Result<Option<SystemTime>>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Folder {
    Input,
    Job,
}

impl Folder {
    pub const ALL: [Self; 2] = [Self::Input, Self::Job];

    fn prefix(self) -> &'static str {
        match self {
            Self::Input => "inputs",
            Self::Job => "jobs",
        }
    }

    /// The name of an object in a folder. No part of it comes from a user.
    pub fn object(self, id: &Id, name: impl std::fmt::Display) -> String {
        format!("{}/{id}/{name}", self.prefix())
    }
}
