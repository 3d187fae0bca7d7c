//! What goes into the database and comes out of it, besides jobs.

use std::time::Duration;

use crate::jobs::job::{JobError, Time};
use crate::jobs::{Id, InputRef, Job, JobMetadata, Owner, Spec, Status};
use crate::measure::Verdict;
use crate::metrology::CheckResult;
use crate::pipeline::tiled;

#[derive(Debug, Clone)]
pub struct Submission {
    pub owner: Owner,
    pub name: Option<String>,
    pub metadata: JobMetadata,
    pub priority: i32,
    pub webhook: Option<String>,
    pub idempotency: Option<Idempotency>,
    pub spec: Spec,
}

/// A submission with what the store adds to it.
pub struct NewJob<'a> {
    pub submission: &'a Submission,
    /// The inputs that came with this request, each with its one object.
    pub new_inputs: &'a [(InputRef, String)],
    pub memory_estimate: u64,
    pub needs_gpu: bool,
}

#[derive(Debug, Clone)]
pub struct Idempotency {
    pub key: String,
    /// A hash of what was submitted.
    pub fingerprint: String,
}

#[derive(Debug)]
pub enum Submitted {
    Created(Job),
    Replayed(Job),
    /// The idempotency key was used for other content.
    Conflict,
    QueueFull,
    /// An input was deleted in the meantime.
    InputGone,
}

#[derive(Debug, Clone, Default)]
pub struct Filter {
    pub owner: Option<Owner>,
    pub status: Option<Status>,
    /// The name of the key that sent it.
    pub key: Option<String>,
    pub name: Option<String>,
    pub created_after: Option<Time>,
    pub created_before: Option<Time>,
    pub verdict: Option<Verdict>,
    pub inspection: Option<CheckResult>,
    /// Entries that it has among others.
    pub metadata: JobMetadata,
    pub before_seq: Option<i64>,
    pub limit: u32,
}

/// A worker that asks for a job.
pub struct Claimant<'a> {
    pub worker: &'a Id,
    pub term: Duration,
    pub free_memory: u64,
    pub gpu: GpuClaim,
}

/// Which of the jobs that need a GPU a worker takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum GpuClaim {
    Always,
    Never,
    /// Those that have waited this long while no worker had a GPU, so that they fail and say why.
    Stranded(Duration),
}

#[derive(Debug, Clone)]
pub enum Ending {
    Succeeded,
    Failed(JobError),
    /// The job waits for these tiles, each of which needs about this much memory.
    Divided(tiled::Round, u64),
    /// Back to the queue. Only if `counts` does the job come closer to its limit of attempts.
    Retry {
        error: JobError,
        delay: Duration,
        counts: bool,
    },
}

#[derive(Debug, Clone)]
pub struct Upload {
    pub id: Id,
    pub owner: Owner,
    pub name: String,
    pub length: u64,
    pub received: u64,
    /// The `Upload-Metadata` header, as sent.
    pub metadata: Option<String>,
    pub expires_at: Time,
}

#[derive(Debug, Clone)]
pub struct Part {
    pub start: u64,
    pub length: u64,
    pub object: String,
}

#[derive(Debug, Clone, Copy)]
pub enum Delivery {
    Delivered,
    RetryIn(Duration),
    GivenUp,
}

#[derive(Debug, Clone)]
pub struct Key {
    pub owner: Owner,
    pub name: String,
    pub is_admin: bool,
    pub created_at: Time,
    pub revoked_at: Option<Time>,
    /// That of its jobs that name none.
    pub profile: Option<String>,
}

/// Saved settings.
#[derive(Debug, Clone)]
pub struct Profile {
    pub owner: Owner,
    pub name: String,
    /// Only its options and its reference count.
    pub spec: Spec,
    pub updated_at: Time,
}

#[derive(Debug, Clone)]
pub struct Worker {
    pub id: Id,
    pub host: String,
    pub version: String,
    pub adapter: Option<String>,
    pub slots: u64,
}

#[derive(Debug, Clone)]
pub struct WorkerState {
    pub worker: Worker,
    pub running: u64,
    pub started_at: Time,
    pub seen_at: Time,
}
