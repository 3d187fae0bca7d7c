//! Copying an installation: to a backup while it runs, or to other engines while it rests.

use std::fs;
use std::path::Path;

use futures_util::{StreamExt, TryStreamExt, stream};
use tempfile::NamedTempFile;

use super::storage::Folder;
use super::{Error, Id, JobSettings, Result, Status, Store};

const FOLDERS_AT_ONCE: usize = 8;

/// How much was copied.
#[derive(Debug, Default)]
pub struct Copied {
    pub jobs: u64,
    pub files: u64,
}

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
        let settings = JobSettings { data_dir: draft.path().into(), ..JobSettings::default() };
        let copy = Self::open(settings).await?;

        // The rows first: the files that they name exist already, and never change.
        self.database.copy_into(&copy.database).await?;
        self.copy_files(&copy, &copy).await?;
        copy.database.close().await;
        drop(copy);

        fs::rename(draft.path(), &target)?;
        Ok(fs::File::open(parent)?.sync_all()?)
    }

    /// Copies everything into an empty installation. The rows come last and all at once, so after
    /// a failure the target is still empty and the call can be repeated.
    pub async fn migrate_to(&self, target: &Self) -> Result<Copied> {
        self.check_at_rest().await?;
        target.database.check_empty().await?;
        let mut copied = Copied { jobs: 0, files: self.copy_files(self, target).await? };
        self.check_at_rest().await?;
        self.database.copy_into(&target.database).await?;
        for status in Status::ALL {
            copied.jobs += target.database.count(None, status).await?;
        }
        Ok(copied)
    }

    /// A job that was accepted during the copy would be left behind.
    async fn check_at_rest(&self) -> Result<()> {
        let dead = self.scratch.sweep().await?;
        self.database.retire_workers(&dead).await?;
        if self.scratch.has_company()? || !self.database.workers().await?.is_empty() {
            return Err(Error::Setup(
                "the service is running; stop all its processes first".into(),
            ));
        }
        Ok(())
    }

    /// Copies the files of the jobs and inputs that `list` has rows for, and counts them.
    async fn copy_files(&self, list: &Self, target: &Self) -> Result<u64> {
        let mut files = 0;
        for kind in [Folder::Job, Folder::Input] {
            let mut page = list.database.ids(kind, None, 1000).await?;
            while let Some(last) = page.last() {
                let copies = stream::iter(&page).map(|id| self.copy_folder(kind, id, target));
                let counts: Vec<u64> =
                    copies.buffer_unordered(FOLDERS_AT_ONCE).try_collect().await?;
                files += counts.iter().sum::<u64>();
                // A row goes before its files, so if it is still there, none of them was missed.
                for deleted in self.database.unknown(kind, &page).await? {
                    target.forget(kind, &deleted).await?;
                }
                page = list.database.ids(kind, Some(last), 1000).await?;
            }
        }
        Ok(files)
    }

    async fn copy_folder(&self, kind: Folder, id: &Id, target: &Self) -> Result<u64> {
        let mut files = 0;
        for object in self.storage.objects(kind, id).await? {
            let file = NamedTempFile::new_in(target.scratch.path())?;
            match self.copy_out(std::slice::from_ref(&object), file.path()).await {
                Err(error) if error.is_missing_file() => continue,
                other => other?,
            }
            target.storage.put(&object, file.path()).await?;
            files += 1;
        }
        Ok(files)
    }

    async fn forget(&self, kind: Folder, id: &Id) -> Result<()> {
        if kind == Folder::Job {
            return self.delete_job(id).await;
        }
        for job in self.database.users_of(id).await? {
            self.delete_job(&job).await?;
        }
        self.database.delete_profiles_with(id).await?;
        self.end_uploads(Some(id)).await
    }
}
