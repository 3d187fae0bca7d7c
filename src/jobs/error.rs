//! Trouble with the database or the storage.

use std::io;
use std::path::Path;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the disk is full")]
    Full,
    #[error("database: {0}")]
    Database(Box<dyn std::error::Error + Send + Sync>),
    #[error("storage: {0}")]
    Storage(io::Error),
    /// It does not answer or refuses us, which says nothing about any one file.
    #[error("storage: {0}")]
    StorageAway(String),
    /// The operator asked for something that cannot be.
    #[error("{0}")]
    Setup(String),
}

impl Error {
    pub fn is_missing_file(&self) -> bool {
        matches!(self, Self::Storage(error) if error.kind() == io::ErrorKind::NotFound)
    }

    pub fn unusable(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Setup(format!("cannot use {}: {cause}", path.display()))
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::Full,
            _ => Self::Storage(error),
        }
    }
}

/// Runs file work off the async threads.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(io::Error::other)??)
}
