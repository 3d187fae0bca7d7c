//! Workers: each claims a job under a lease and supervises a child process that runs it.

mod attempt;
mod budget;
mod child;
mod ending;
mod panics;
mod presence;
mod process;
mod protocol;
mod supervise;
mod tile_files;
mod time_limit;

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::database::Claimant;
use super::settings::seconds;
use super::{Status, Store};
use budget::Budget;
pub use child::{execute_task, name_adapter};
pub(super) use ending::{after_interruption, settle};
use presence::Presence;

/// Runs jobs until `drain`, then waits for those that run. At `abort` they go back to the queue.
pub async fn run_workers(store: Arc<Store>, drain: CancellationToken, abort: CancellationToken) {
    if store.settings.workers == 0 {
        return drain.cancelled().await;
    }
    let presence = Presence::default();
    tokio::select! {
        () = presence.keep_up(&store) => {}
        () = take_jobs(&store, &presence, drain, abort) => {}
    }
    // If this fails, the entry runs out by itself.
    let retire = store.database.retire_workers(std::slice::from_ref(&store.scratch.id));
    tokio::time::timeout(Duration::from_secs(1), retire).await.ok();
}

async fn take_jobs(
    store: &Arc<Store>,
    presence: &Presence,
    drain: CancellationToken,
    abort: CancellationToken,
) {
    let settings = &store.settings;
    let budget = Budget::new(settings.memory_budget(), settings.job_memory_limit());
    let mut watch = store.database.watch();
    let mut attempts = JoinSet::new();
    while !drain.is_cancelled() {
        if attempts.len() < settings.workers {
            let (term, free_memory) = (seconds(settings.lease_seconds), budget.free());
            let claimant =
                Claimant { worker: &store.scratch.id, term, free_memory, gpu: presence.gpu() };
            let claim = async {
                store.scratch.check_usable()?;
                store.database.claim(&claimant).await
            };
            match claim.await {
                Ok(Some(job)) => {
                    let memory = budget.reserve(job.memory_estimate);
                    let span = tracing::info_span!("job", job_id = %job.id, attempt = job.attempts);
                    let attempt = attempt::run(store.clone(), job, memory, abort.clone());
                    attempts.spawn(attempt.instrument(span));
                    continue;
                }
                Ok(None) => {}
                Err(error) => tracing::error!(%error, "cannot claim a job"),
            }
        }
        tokio::select! {
            Some(_) = attempts.join_next() => {}
            () = watch.changed(|change| change.status == Status::Queued) => {}
            () = drain.cancelled() => {}
        }
    }
    while attempts.join_next().await.is_some() {}
}
