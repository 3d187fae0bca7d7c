//! Workers: each claims a job under a lease and supervises a child process that runs it.

mod attempt;
mod child;
mod ending;
mod presence;
mod process;
mod protocol;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::database::Claimant;
use super::settings::seconds;
use super::{Status, Store};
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
    let (budget, limit) = (settings.memory_budget(), settings.job_memory_limit());
    let mut watch = store.database.watch();
    let mut attempts = JoinSet::new();
    let mut reserved = HashMap::new();
    while !drain.is_cancelled() {
        if attempts.len() < settings.workers {
            // An estimate may be too high, so a job that seems too large gets its chance alone.
            let free_memory = match budget.saturating_sub(reserved.values().sum()) {
                free if attempts.is_empty() || free >= limit => u64::MAX,
                free => free,
            };
            let term = seconds(settings.lease_seconds);
            let claimant =
                Claimant { worker: &store.scratch.id, term, free_memory, gpu: presence.gpu() };
            let claim = async {
                store.scratch.check_usable()?;
                store.database.claim(&claimant).await
            };
            match claim.await {
                Ok(Some(job)) => {
                    let memory = job.memory_estimate.min(limit);
                    let span = tracing::info_span!("job", job_id = %job.id, attempt = job.attempts);
                    let attempt = attempt::run(store.clone(), job, limit, abort.clone());
                    reserved.insert(attempts.spawn(attempt.instrument(span)).id(), memory);
                    continue;
                }
                Ok(None) => {}
                Err(error) => tracing::error!(%error, "cannot claim a job"),
            }
        }
        tokio::select! {
            Some(ended) = attempts.join_next_with_id() => {
                reserved.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
            }
            () = watch.changed(|change| change.status == Status::Queued) => {}
            () = drain.cancelled() => {}
        }
    }
    while attempts.join_next().await.is_some() {}
}
