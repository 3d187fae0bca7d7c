//! What the service needs of a file store: immutable objects, in one folder per job or input.

mod local;

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;

use super::{Id, Result};
pub use local::LocalStorage;

#[async_trait]
pub trait Storage: Send + Sync {
    /// Stores a local file, whole or not at all, and durably. The file may be moved away.
    async fn put(&self, object: &str, file: &Path) -> Result<()>;
    async fn get(&self, object: &str) -> Result<BoxStream<'static, io::Result<Bytes>>>;
    /// Where the object can be read in place, if it is on this machine.
    fn local_path(&self, object: &str) -> Option<PathBuf>;
    /// An object that is not there counts as deleted.
    async fn delete(&self, object: &str) -> Result<()>;
    async fn objects(&self, kind: Folder, id: &Id) -> Result<Vec<String>>;
    async fn delete_folder(&self, kind: Folder, id: &Id) -> Result<()>;
    /// The folders that have not been written to for `age`.
    async fn folders(&self, kind: Folder, age: Duration) -> Result<Vec<Id>>;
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
