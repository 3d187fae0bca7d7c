//! The database and the storage together, and the operations that touch both.

use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use super::scratch::Scratch;
use super::settings::DatabaseAddress;
use super::storage::{self, Folder, Storage};
use super::telemetry::Telemetry;
use super::{Database, Error, Id, JobSettings, Result};

const LABEL: &str = "installation.json";

/// What a storage says about itself.
#[derive(PartialEq, Serialize, Deserialize)]
struct Label {
    layout: u32,
    installation: Id,
}

pub struct Store {
    pub database: Database,
    pub(super) storage: Box<dyn Storage>,
    pub scratch: Scratch,
    pub settings: JobSettings,
    pub telemetry: Telemetry,
}

impl Store {
    pub async fn open(settings: JobSettings) -> Result<Arc<Self>> {
        let data = &settings.data_dir;
        let store = Self {
            storage: storage::open(&settings)?,
            database: Database::open(&settings).await?,
            scratch: Scratch::open(&data.join("tmp"), settings.min_free_bytes)
                .map_err(|error| Error::unusable(data, error))?,
            telemetry: Telemetry::default(),
            settings,
        };
        match store.check_label().await {
            Err(error) if error.is_missing_file() => store.adopt_storage().await?,
            other => other?,
        }
        Ok(Arc::new(store))
    }

    /// Like `open`, but a slip in a path is an error and not a new, empty installation.
    pub async fn open_existing(settings: JobSettings) -> Result<Arc<Self>> {
        if let DatabaseAddress::Sqlite(path) = settings.database()? {
            fs::metadata(&path).map_err(|error| Error::unusable(&path, error))?;
        }
        Self::open(settings).await
    }

    /// A worker with the right database and the wrong storage would fail every job that it took.
    async fn adopt_storage(&self) -> Result<()> {
        if let Some(input) = self.database.ids(Folder::Input, None, 1).await?.first()
            && !self.database.parts(input).await?.is_empty()
            && self.storage.objects(Folder::Input, input).await?.is_empty()
        {
            return Err(Error::Setup(
                "the database's files are not in this storage; every process needs the same \
                 storage_url, and `meshwright migrate` moves files to a new one"
                    .into(),
            ));
        }
        self.write_label().await
    }

    /// With another database, every stored file would look like an orphan and be swept away.
    pub(super) async fn check_label(&self) -> Result<()> {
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
        // In a bucket, each write costs money and may be kept as a version.
        if self.storage.is_known_writable() { Ok(()) } else { self.write_label().await }
    }

    /// Whether this process could serve all that needs no stored file.
    pub async fn check_ready_without_storage(&self) -> Result<()> {
        self.database.installation().await?;
        self.scratch.check_room(0)
    }

    /// Stores what a job has made. A storage that cannot be written to is never the job's fault.
    pub(super) async fn keep(&self, object: &str, file: &Path) -> Result<()> {
        match self.storage.put(object, file).await {
            Err(Error::Storage(error)) => Err(Error::StorageAway(error.to_string())),
            stored => stored,
        }
    }

    pub async fn read(&self, object: &str) -> Result<Vec<u8>> {
        let mut chunks = self.storage.get(object).await?;
        let mut bytes = Vec::new();
        while let Some(chunk) = chunks.try_next().await? {
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }

    /// Does nothing to a job that has ended.
    pub async fn cancel_job(&self, id: &Id) -> Result<()> {
        self.even_if_full(|| self.database.cancel(id)).await?;
        // A job that waited for its tiles has no worker to tidy up after it.
        if self.database.job(id).await?.is_some_and(|job| job.outputs.next_task.is_some())
            && let Err(error) = self.remove_unused_files(id).await
        {
            tracing::warn!(%error, job_id = %id, "cannot remove the files of the tiles");
        }
        Ok(())
    }

    /// Of a job that has ended or is gone.
    pub(super) async fn remove_unused_files(&self, id: &Id) -> Result<()> {
        match self.database.job(id).await? {
            None => self.storage.delete_folder(Folder::Job, id).await,
            // Another attempt may be storing files that it has not recorded yet.
            Some(job) if !job.status.has_ended() => Ok(()),
            Some(job) => {
                let used: HashSet<&String> = job.outputs.objects().collect();
                for object in self.storage.objects(Folder::Job, id).await? {
                    if !used.contains(&object) {
                        self.storage.delete(&object).await?;
                    }
                }
                Ok(())
            }
        }
    }

    /// For the writes by which users make room: they may use the space that is held back.
    async fn even_if_full<T, F: Future<Output = Result<T>>>(
        &self,
        write: impl Fn() -> F,
    ) -> Result<T> {
        match write().await {
            Err(Error::Full) => {
                self.scratch.drop_ballast();
                write().await
            }
            other => other,
        }
    }

    /// Stops the job if it runs, and removes it with its files.
    pub async fn delete_job(&self, id: &Id) -> Result<()> {
        let unused_inputs = self.even_if_full(|| self.database.delete(id)).await?;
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
}
