//! One attempt at a job, from the claim to the commit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::budget::Reservation;
use super::ending::{after_interruption, settle};
use super::protocol::Fault;
use super::supervise::supervise;
use crate::jobs::database::Ending;
use crate::jobs::job::JobError;
use crate::jobs::settings::seconds;
use crate::jobs::{Job, Result, Store};

/// How often progress is recorded, and so how long a cancellation can go unnoticed.
const HEARTBEAT: Duration = Duration::from_millis(400);
/// A change is recorded this much later, so that a burst of them costs one write.
const DEBOUNCE: Duration = Duration::from_millis(20);

pub async fn run(store: Arc<Store>, job: Job, memory: Reservation, abort: CancellationToken) {
    let began = Instant::now();
    let attempt = Attempt { store: &store, job: watch::Sender::new(job) };
    // Whichever comes first drops the others, and dropping the work kills the child.
    let ending = tokio::select! {
        result = supervise(&store, &attempt.job, &memory) => Some(attempt.ending(result)),
        () = attempt.hold_lease() => None,
        () = abort.cancelled() => {
            let error = JobError::new("worker_stopped", "the job's worker was shut down");
            Some(Ending::Retry { error, delay: Duration::ZERO, counts: false })
        }
    };
    memory.record(0);
    store.telemetry.time_attempt(began.elapsed());
    if let Err(error) = attempt.conclude(ending, &abort).await {
        tracing::error!(%error, "cannot conclude the attempt");
    }
}

struct Attempt<'a> {
    store: &'a Store,
    /// The job as far as it has come. Changes that users wait for are announced, others are not.
    job: watch::Sender<Job>,
}

impl Attempt<'_> {
    fn job(&self) -> Job {
        self.job.borrow().clone()
    }

    /// Records progress until the job is canceled, deleted or given to another worker.
    async fn hold_lease(&self) {
        let term = seconds(self.store.settings.lease_seconds);
        let id = self.job().id;
        let (mut changes, mut news) = (self.store.database.watch(), self.job.subscribe());
        loop {
            tokio::select! {
                () = changes.changed(|change| change.job == id && change.status.has_ended()) => {}
                _ = news.changed() => sleep(DEBOUNCE).await,
                () = sleep(HEARTBEAT) => {}
            }
            news.mark_unchanged();
            match self.store.database.renew(&self.job(), term).await {
                Ok(true) => {}
                Ok(false) => return,
                // The work goes on: should the lease run out meanwhile, the commit is refused.
                Err(error) => tracing::warn!(%error, "cannot renew the lease"),
            }
        }
    }

    fn ending(&self, result: Result<Ending, Fault>) -> Ending {
        match result {
            Ok(ending) => ending,
            Err(Fault::Final(error)) => Ending::Failed(error),
            Err(Fault::Transient(error)) => after_interruption(self.store, &self.job(), error),
            Err(Fault::Outage(error)) => {
                let delay = Duration::from_secs(1 << self.job().attempts.min(5));
                Ending::Retry { error, delay, counts: false }
            }
        }
    }

    async fn conclude(&self, ending: Option<Ending>, abort: &CancellationToken) -> Result<()> {
        let job = self.job();
        let is_settled = match ending {
            Some(ending) => self.commit(&job, &ending, abort).await?,
            None => false,
        };
        if !is_settled {
            tracing::info!("attempt abandoned: the job was canceled, deleted or reassigned");
        }
        // A tile's files are its parent's.
        if !is_settled || job.attempts > 1 || job.parent.is_some() {
            self.store.remove_unused_files(job.parent.as_ref().unwrap_or(&job.id)).await?;
        }
        Ok(())
    }

    /// An outage of the database should not cost the finished work.
    async fn commit(&self, job: &Job, ending: &Ending, abort: &CancellationToken) -> Result<bool> {
        loop {
            match settle(self.store, job, ending).await {
                Err(_) if !abort.is_cancelled() => sleep(HEARTBEAT).await,
                result => return result,
            }
        }
    }
}
