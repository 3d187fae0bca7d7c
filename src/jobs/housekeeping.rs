//! Periodic chores. Any process may do them, and none minds if another has been quicker.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::job::JobError;
use super::periodic::repeat;
use super::settings::seconds;
use super::storage::Folder;
use super::worker::{after_interruption, settle};
use super::{Id, Result, Store};

const SECOND: Duration = Duration::from_secs(1);
/// Files are stored moments before a row names them, so only far older ones are taken for orphans.
const ORPHAN_AGE: Duration = Duration::from_secs(3600);

/// What every process does. Runs until it is dropped.
pub async fn keep_house(store: Arc<Store>) {
    let ballast = repeat("hold back disk space", SECOND, || store.scratch.hold_ballast());
    tokio::join!(recover_jobs(&store), ballast);
}

/// What only the processes that serve the API do, as there are few of them. Runs until it is dropped.
pub async fn tidy_up(store: Arc<Store>) {
    let memory_of_workers = store.settings.gpu_wait().max(ORPHAN_AGE);
    tokio::join!(
        repeat("remove expired uploads", SECOND, || store.end_uploads(None)),
        repeat("remove old jobs", SECOND, || remove_old_jobs(&store)),
        repeat("rest idle keys", 5 * SECOND, || store.database.rest_idle_owners()),
        repeat("forget workers", ORPHAN_AGE, || store.database.forget_workers(memory_of_workers)),
        repeat("remove orphan files", ORPHAN_AGE, || remove_orphans(&store)),
    );
}

async fn recover_jobs(store: &Store) {
    let mut recovery = Recovery { dead: Vec::new(), last_look: Instant::now(), grace_until: None };
    loop {
        if let Err(error) = recovery.look(store).await {
            tracing::error!(%error, "cannot recover jobs");
            recovery.start_grace_period();
        }
        tokio::time::sleep(SECOND).await;
    }
}

/// Leases run out in an outage of the database too, through no fault of their workers. So after one,
/// the workers get a moment to renew them.
struct Recovery {
    /// Workers on this data folder that are known to have died.
    dead: Vec<Id>,
    last_look: Instant,
    grace_until: Option<Instant>,
}

impl Recovery {
    async fn look(&mut self, store: &Store) -> Result<()> {
        match store.scratch.sweep().await {
            Ok(dead) => self.dead.extend(dead),
            Err(error) => tracing::error!(%error, "cannot remove temporary files"),
        }
        let lapsed = store.database.lapsed(&self.dead).await?;
        if std::mem::replace(&mut self.last_look, Instant::now()).elapsed() > 3 * SECOND {
            self.start_grace_period();
        }
        if self.grace_until.is_some_and(|end| Instant::now() < end) {
            return Ok(());
        }
        for job in lapsed {
            let error = JobError::new("worker_lost", "the job's worker died or stopped answering");
            settle(store, &job, &after_interruption(store, &job, error)).await?;
            if let Some(parent) = &job.parent {
                store.remove_unused_files(parent).await?;
            }
        }
        if !self.dead.is_empty() {
            store.database.retire_workers(&self.dead).await?;
            self.dead.clear();
        }
        Ok(())
    }

    fn start_grace_period(&mut self) {
        self.grace_until = Some(Instant::now() + 5 * SECOND);
    }
}

async fn remove_old_jobs(store: &Store) -> Result<()> {
    let Some(retention) = store.settings.retention_seconds else { return Ok(()) };
    for id in store.database.ended_before(seconds(retention)).await? {
        store.delete_job(&id).await?;
        tracing::info!(job_id = %id, "job removed after its retention time");
    }
    Ok(())
}

pub(super) async fn remove_orphans(store: &Store) -> Result<()> {
    for kind in Folder::ALL {
        for batch in store.storage.folders(kind).await?.chunks(1000) {
            for id in store.database.unknown(kind, batch).await? {
                let last_write = store.storage.last_write(kind, &id).await?;
                if last_write.is_some_and(|time| time.elapsed().is_ok_and(|age| age > ORPHAN_AGE)) {
                    store.discard(kind, &[id]).await;
                }
            }
        }
    }
    Ok(())
}
