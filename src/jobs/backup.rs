//! A copy of a running installation.

use std::fs;
use std::path::Path;

use super::database::{Database, Inputs, Jobs};
use super::sqlite::Sqlite;
use super::storage::{Folder, LocalStorage, Storage};
use super::store::LABEL;
use super::{Error, Id, JobSettings, Result, Store};

impl Store {
    /// Writes a new data folder with all that was stored when the call began, less what is deleted
    /// while it runs. The folder appears whole or not at all.
    pub async fn back_up(&self, target: &Path) -> Result<()> {
        if target.exists() {
            return Err(Error::unusable(target, "it exists; a backup needs a new folder"));
        }
        let target = std::path::absolute(target)?;
        let parent = target.parent().unwrap_or(&target);
        let draft = tempfile::Builder::new().prefix(".meshwright-backup-").tempdir_in(parent);
        let draft = draft.map_err(|error| Error::unusable(parent, error))?;

        // The rows first: the files that they name exist already, and never change.
        let database_file = draft.path().join(JobSettings::DATABASE_FILE);
        self.database.snapshot(&database_file).await?;
        let rows = Sqlite::open(&database_file).await?;
        let files = LocalStorage::open(&draft.path().join(JobSettings::STORAGE_FOLDER))?;
        let copy = Copy { live: self, rows: &rows, files: &files, transit: draft.path() };
        copy.object(LABEL).await?;
        for kind in [Folder::Job, Folder::Input] {
            copy.folders(kind).await?;
        }
        rows.close().await;

        fs::rename(draft.path(), &target)?;
        Ok(fs::File::open(parent)?.sync_all()?)
    }
}

struct Copy<'a> {
    live: &'a Store,
    rows: &'a Sqlite,
    files: &'a LocalStorage,
    transit: &'a Path,
}

impl Copy<'_> {
    async fn folders(&self, kind: Folder) -> Result<()> {
        for id in self.rows.ids(kind).await? {
            for object in self.live.storage.objects(kind, &id).await? {
                match self.object(&object).await {
                    Err(error) if error.is_missing_file() => {}
                    other => other?,
                }
            }
            // A row goes before its files, so if it is still there, none of them was missed.
            if !self.live.database.unknown(kind, std::slice::from_ref(&id)).await?.is_empty() {
                self.forget(kind, &id).await?;
            }
        }
        Ok(())
    }

    async fn object(&self, object: &str) -> Result<()> {
        let file = tempfile::NamedTempFile::new_in(self.transit)?;
        self.live.copy_out(&[object.to_owned()], file.path()).await?;
        self.files.put(object, file.path()).await
    }

    async fn forget(&self, kind: Folder, id: &Id) -> Result<()> {
        let jobs = match kind {
            Folder::Job => vec![id.clone()],
            Folder::Input => self.rows.users_of(id).await?,
        };
        for job in &jobs {
            self.rows.delete(job).await?;
            self.files.delete_folder(Folder::Job, job).await?;
        }
        if kind == Folder::Input {
            self.rows.end_uploads(Some(id)).await?;
        }
        self.files.delete_folder(kind, id).await
    }
}
