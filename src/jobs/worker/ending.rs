//! How an attempt ends, whether its own worker ends it or another process finds it lost.

use std::time::Duration;

use crate::jobs::database::Ending;
use crate::jobs::job::JobError;
use crate::jobs::{Job, Result, Store};

/// What becomes of a job whose attempt was cut short by something that the job may have caused.
pub fn after_interruption(store: &Store, job: &Job, error: JobError) -> Ending {
    let failures = job.failures + 1;
    if failures >= store.settings.max_attempts.get() {
        let message = format!("gave up after {failures} attempts; in the last, {}", error.message);
        return Ending::Failed(JobError { message, ..error });
    }
    let delay = Duration::from_millis(500 << job.failures.min(7));
    Ending::Retry { error, delay, counts: true }
}

/// Ends an attempt in the database, the log and the metrics. False if the lease was lost before.
pub async fn settle(store: &Store, job: &Job, ending: &Ending) -> Result<bool> {
    if !store.database.settle(job, ending).await? {
        return Ok(false);
    }
    let (outcome, error) = match ending {
        Ending::Succeeded => ("succeeded", None),
        Ending::Divided(..) => ("divided", None),
        Ending::Failed(error) => ("failed", Some(error)),
        Ending::Retry { error, .. } => ("retried", Some(error)),
    };
    store.telemetry.count_attempt(outcome);
    let (code, error) = error.map(|error| (&error.code, &error.message)).unzip();
    tracing::info!(job_id = %job.id, outcome, code, error, "attempt ended");
    Ok(true)
}
