//! What the service needs of a database. Each method is atomic, and durable once it returns.

use std::path::Path;
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::broadcast;

use super::job::{JobError, Time};
use super::storage::Folder;
use super::{Id, InputRef, Job, Owner, Result, Spec, Status};

#[async_trait]
pub trait Database: Jobs + Leases + Inputs + Outbox + Keys + Send + Sync {
    /// The id that ties this database to its storage.
    async fn installation(&self) -> Result<String>;
    /// Those of `ids` that no row of this kind has.
    async fn unknown(&self, kind: Folder, ids: &[Id]) -> Result<Vec<Id>>;
    /// Writes a consistent copy to a new SQLite file.
    async fn snapshot(&self, path: &Path) -> Result<()>;
    async fn close(&self);
}

/// Jobs as their users see them.
#[async_trait]
pub trait Jobs {
    async fn submit(&self, new: &NewJob<'_>, max_queued: u64) -> Result<Submitted>;
    /// The answer to a submission whose key has been used before.
    async fn replay(&self, owner: Owner, idempotency: &Idempotency) -> Result<Option<Submitted>>;
    async fn job(&self, id: &Id) -> Result<Option<Job>>;
    /// Newest first.
    async fn list(&self, filter: &Filter) -> Result<Vec<Job>>;
    async fn count(&self, owner: Option<Owner>, status: Status) -> Result<u64>;
    /// Does nothing to a job that has ended.
    async fn cancel(&self, id: &Id) -> Result<()>;
    /// Also forgets the inputs that no other job uses, and returns them.
    async fn delete(&self, id: &Id) -> Result<Vec<Id>>;
    /// Some jobs that ended longer ago than `age` and owe no webhook.
    async fn ended_before(&self, age: Duration) -> Result<Vec<Id>>;
    /// Hints that a job has changed. Some are missed, so subscribers also poll.
    fn subscribe(&self) -> broadcast::Receiver<Change>;
}

/// Jobs as workers see them. A lease is a job as `claim` returned it: it is held as long as the job
/// is running with that number of attempts.
#[async_trait]
pub trait Leases {
    /// Takes the job whose turn it is, unless its estimate is above `free_memory`. No smaller job
    /// is taken in its place, or large ones would wait for ever.
    async fn claim(&self, worker: &Id, term: Duration, free_memory: u64) -> Result<Option<Job>>;
    /// Records the job's stage, progress and outputs. False if the lease is lost.
    async fn renew(&self, lease: &Job, term: Duration) -> Result<bool>;
    /// Gives the lease up. False, with nothing changed, if it was lost before.
    async fn settle(&self, lease: &Job, ending: &Ending) -> Result<bool>;
    /// The leases that have run out, or that one of these workers holds.
    async fn lapsed(&self, dead_workers: &[Id]) -> Result<Vec<Job>>;
}

/// Input files, and the resumable uploads among them.
#[async_trait]
pub trait Inputs {
    async fn create_upload(&self, upload: &Upload, lifetime: Duration) -> Result<Upload>;
    async fn upload(&self, id: &Id) -> Result<Option<Upload>>;
    /// Adds a part, if it starts where the upload stops.
    async fn append(&self, id: &Id, part: &Part, lifetime: Duration) -> Result<Option<Upload>>;
    /// The objects that make up an input, in order.
    async fn parts(&self, id: &Id) -> Result<Vec<String>>;
    /// Ends this upload, or else all expired ones. Returns those that no job uses, now forgotten.
    async fn end_uploads(&self, id: Option<&Id>) -> Result<Vec<Id>>;
}

/// Webhooks that wait to be delivered.
#[async_trait]
pub trait Outbox {
    /// Takes ended jobs whose webhook is due, counts an attempt, and hides them for `term`.
    async fn claim_webhooks(&self, limit: usize, term: Duration) -> Result<Vec<Job>>;
    async fn settle_webhook(&self, id: &Id, delivery: Delivery) -> Result<()>;
}

#[async_trait]
pub trait Keys {
    /// False if a key of that name is in use.
    async fn add_key(&self, name: &str, hash: &str, is_admin: bool) -> Result<bool>;
    /// Finds no revoked key.
    async fn key(&self, hash: &str) -> Result<Option<Key>>;
    async fn keys(&self) -> Result<Vec<Key>>;
    /// Revoked keys count.
    async fn has_keys(&self) -> Result<bool>;
    /// False if no key of that name is in use.
    async fn revoke_key(&self, name: &str) -> Result<bool>;
}

#[derive(Debug, Clone)]
pub struct Submission {
    pub owner: Owner,
    pub name: Option<String>,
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
    pub before_seq: Option<i64>,
    pub limit: u32,
}

#[derive(Debug, Clone)]
pub struct Change {
    pub job: Id,
    pub status: Status,
}

#[derive(Debug, Clone)]
pub enum Ending {
    Succeeded,
    Failed(JobError),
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
}
