//! The database and the storage together, and the operations that touch both.

use std::fs;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;
use tokio::sync::broadcast::{self, error::RecvError};

use super::database::{Change, Database};
use super::error::blocking;
use super::scratch::{Scratch, create_private_folder};
use super::sqlite::Sqlite;
use super::storage::{Folder, LocalStorage, Storage};
use super::telemetry::Telemetry;
use super::{Error, Id, JobSettings, Result, mesh_file};
use crate::mesh::IndexedMesh;

/// How long a change made by another process can go unnoticed.
pub(super) const POLL: Duration = Duration::from_millis(250);

pub(super) const LABEL: &str = "installation.json";

/// What a storage says about itself.
#[derive(PartialEq, Serialize, Deserialize)]
struct Label {
    layout: u32,
    installation: String,
}

pub struct Store {
    pub database: Arc<dyn Database>,
    pub(super) storage: Box<dyn Storage>,
    pub scratch: Scratch,
    pub settings: JobSettings,
    pub telemetry: Telemetry,
}

pub async fn open_database(settings: &JobSettings) -> Result<Arc<dyn Database>> {
    let path = settings.database_path()?;
    let open = async {
        path.parent().map_or(Ok(()), create_private_folder)?;
        Sqlite::open(&path).await
    };
    Ok(Arc::new(open.await.map_err(|error| Error::unusable(&path, error))?))
}

impl Store {
    pub async fn open(settings: JobSettings) -> Result<Arc<Self>> {
        let (files, data) = (settings.storage_path()?, &settings.data_dir);
        let store = Self {
            database: open_database(&settings).await?,
            storage: Box::new(LocalStorage::open(&files).map_err(|e| Error::unusable(&files, e))?),
            scratch: Scratch::open(&data.join("tmp"), settings.min_free_bytes)
                .map_err(|error| Error::unusable(data, error))?,
            telemetry: Telemetry::default(),
            settings,
        };
        match store.check_label().await {
            Err(error) if error.is_missing_file() => store.write_label().await?,
            other => other?,
        }
        Ok(Arc::new(store))
    }

    /// Like `open`, but a slip in a path is an error and not a new, empty installation.
    pub async fn open_existing(settings: JobSettings) -> Result<Arc<Self>> {
        let path = settings.database_path()?;
        fs::metadata(&path).map_err(|error| Error::unusable(&path, error))?;
        Self::open(settings).await
    }

    /// With another database, every stored file would look like an orphan and be swept away.
    async fn check_label(&self) -> Result<()> {
        let found = serde_json::from_slice::<Label>(&self.read(LABEL).await?).ok();
        if found != Some(self.label().await?) {
            return Err(Error::Setup(format!(
                "the stored files belong to another database or version (see {LABEL} among them); \
                 restore the two together, or give a new database an empty storage"
            )));
        }
        Ok(())
    }

    async fn label(&self) -> Result<Label> {
        Ok(Label { layout: 1, installation: self.database.installation().await? })
    }

    async fn write_label(&self) -> Result<()> {
        let file = NamedTempFile::new_in(self.scratch.path())?;
        fs::write(&file, serde_json::json!(self.label().await?).to_string())?;
        self.storage.put(LABEL, file.path()).await
    }

    /// Whether a job could be accepted now: the database answers, and the storage can be written.
    pub async fn check_ready(&self) -> Result<()> {
        self.check_label().await?;
        self.scratch.check_room(0)?;
        self.write_label().await
    }

    pub async fn read(&self, object: &str) -> Result<Vec<u8>> {
        let mut chunks = self.storage.get(object).await?;
        let mut bytes = Vec::new();
        while let Some(chunk) = chunks.try_next().await? {
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }

    pub async fn read_mesh(&self, object: &str) -> Result<IndexedMesh> {
        let bytes = self.read(object).await?;
        blocking(move || mesh_file::decode(&bytes)).await
    }

    /// Stops the job if it runs, and removes it with its files.
    pub async fn delete_job(&self, id: &Id) -> Result<()> {
        let unused_inputs = match self.database.delete(id).await {
            Err(Error::Full) => {
                self.scratch.drop_ballast();
                self.database.delete(id).await?
            }
            other => other?,
        };
        self.discard(Folder::Job, std::slice::from_ref(id)).await;
        self.discard(Folder::Input, &unused_inputs).await;
        Ok(())
    }

    /// Removes folders that no row names. What cannot be removed now is left to the next sweep.
    pub(super) async fn discard(&self, kind: Folder, ids: &[Id]) {
        for id in ids {
            if let Err(error) = self.storage.delete_folder(kind, id).await {
                tracing::warn!(%error, folder = kind.object(id, ""), "cannot remove files");
            }
        }
    }

    /// Make it before reading the database, so that no change falls between the two.
    pub fn watch(&self) -> Watch {
        Watch(self.database.subscribe())
    }
}

pub struct Watch(broadcast::Receiver<Change>);

impl Watch {
    /// Returns when it is worth reading the database again.
    pub async fn changed(&mut self, matters: impl Fn(&Change) -> bool) {
        let hint = async {
            loop {
                match self.0.recv().await {
                    Ok(change) if !matters(&change) => {}
                    Ok(_) | Err(RecvError::Lagged(_)) => break,
                    Err(RecvError::Closed) => std::future::pending().await,
                }
            }
        };
        tokio::time::timeout(POLL, hint).await.ok();
        // The read that follows covers the hints that have piled up.
        self.0 = self.0.resubscribe();
    }
}
