//! Periodic chores. Every process does them, and none minds if another has been quicker.

use std::sync::Arc;
use std::time::Duration;

use super::job::JobError;
use super::settings::seconds;
use super::storage::Folder;
use super::worker::{after_interruption, settle};
use super::{Result, Store};

/// Files are stored moments before a row names them, so only far older ones are taken for orphans.
const ORPHAN_AGE: Duration = Duration::from_secs(3600);

/// Runs until it is dropped.
pub async fn keep_house(store: Arc<Store>) {
    let second = Duration::from_secs(1);
    tokio::join!(
        repeat("recover jobs", second, || recover_jobs(&store)),
        repeat("remove expired uploads", second, || store.end_uploads(None)),
        repeat("remove old jobs", second, || remove_old_jobs(&store)),
        repeat("hold back disk space", second, || store.scratch.hold_ballast()),
        repeat("remove orphan files", ORPHAN_AGE, || remove_orphans(&store)),
    );
}

async fn repeat<F: Future<Output = Result<()>>>(
    name: &str,
    pause: Duration,
    chore: impl Fn() -> F,
) {
    loop {
        if let Err(error) = chore().await {
            tracing::error!(%error, "cannot {name}");
        }
        tokio::time::sleep(pause).await;
    }
}

async fn recover_jobs(store: &Store) -> Result<()> {
    let dead_workers = store.scratch.sweep().await.unwrap_or_else(|error| {
        tracing::error!(%error, "cannot remove temporary files");
        Vec::new()
    });
    for job in store.database.lapsed(&dead_workers).await? {
        let error = JobError::new("worker_lost", "the job's worker died or stopped answering");
        settle(store, &job, &after_interruption(store, &job, error)).await?;
    }
    Ok(())
}

async fn remove_old_jobs(store: &Store) -> Result<()> {
    let Some(retention) = store.settings.retention_seconds else { return Ok(()) };
    for id in store.database.ended_before(seconds(retention)).await? {
        store.delete_job(&id).await?;
        tracing::info!(job_id = %id, "job removed after its retention time");
    }
    Ok(())
}

async fn remove_orphans(store: &Store) -> Result<()> {
    for kind in Folder::ALL {
        for batch in store.storage.folders(kind, ORPHAN_AGE).await?.chunks(1000) {
            store.discard(kind, &store.database.unknown(kind, batch).await?).await;
        }
    }
    Ok(())
}
