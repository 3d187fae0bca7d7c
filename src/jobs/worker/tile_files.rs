//! The files that the steps of a job in tiles pass on. They are stored with the job until it ends.
//!
//! Two attempts at a step may store one name. Each stores whole files, and either's will do.

use std::path::Path;

use futures_util::future::try_join_all;

use crate::jobs::storage::Folder;
use crate::jobs::{Job, Result, Store};

/// Files that are moved at a time.
pub const AT_ONCE: usize = 8;

fn object(job: &Job, file: &str) -> String {
    Folder::Job.object(job.parent.as_ref().unwrap_or(&job.id), format!("step-{file}"))
}

/// Makes the folder, with these files in it.
pub async fn fetch(store: &Store, job: &Job, files: &[String], folder: &Path) -> Result<()> {
    tokio::fs::create_dir(folder).await?;
    for some in files.chunks(AT_ONCE) {
        try_join_all(Vec::from_iter(
            some.iter().map(|file| fetch_one(store, object(job, file), folder, file)),
        ))
        .await?;
    }
    Ok(())
}

async fn fetch_one(store: &Store, object: String, folder: &Path, file: &str) -> Result<()> {
    match store.storage.local_path(&object) {
        Some(path) => Ok(tokio::fs::symlink(path, folder.join(file)).await?),
        None => store.copy_out(&[object], &folder.join(file)).await,
    }
}

/// Stores the files of the folder that were not `given`.
pub async fn keep(store: &Store, job: &Job, given: &[String], folder: &Path) -> Result<()> {
    let (mut entries, mut made) = (tokio::fs::read_dir(folder).await?, Vec::new());
    while let Some(entry) = entries.next_entry().await? {
        let file = entry.file_name().to_string_lossy().into_owned();
        made.extend((!given.contains(&file)).then(|| (object(job, &file), entry.path())));
    }
    for some in made.chunks(AT_ONCE) {
        try_join_all(Vec::from_iter(some.iter().map(|(object, path)| store.keep(object, path))))
            .await?;
    }
    Ok(())
}
