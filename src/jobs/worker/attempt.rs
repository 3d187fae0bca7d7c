//! One attempt at a job, from the claim to the commit.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::ending::{after_interruption, settle};
use super::process::Process;
use super::protocol::{EVIDENCE_FILE, Event, Fault, MESH_FILE, METRICS_FILE, Task, TaskFile};
use crate::jobs::database::Ending;
use crate::jobs::job::{JobError, Outputs, StageMesh};
use crate::jobs::settings::seconds;
use crate::jobs::storage::Folder;
use crate::jobs::{Error, InputRef, Job, Result, Store};
use crate::report::peak_memory_bytes;

/// How often progress is recorded, and so how long a cancellation can go unnoticed.
const HEARTBEAT: Duration = Duration::from_millis(400);
/// A change is recorded this much later, so that a burst of them costs one write.
const DEBOUNCE: Duration = Duration::from_millis(20);

pub async fn run(store: Arc<Store>, job: Job, memory_limit: u64, abort: CancellationToken) {
    let began = Instant::now();
    let attempt = Attempt { store: &store, job: watch::Sender::new(job), memory_limit };
    // Whichever comes first drops the others, and dropping the work kills the child.
    let ending = tokio::select! {
        result = attempt.work_in_time() => Some(attempt.ending(result)),
        () = attempt.hold_lease() => None,
        () = abort.cancelled() => {
            let error = JobError::new("worker_stopped", "the job's worker was shut down");
            Some(Ending::Retry { error, delay: Duration::ZERO, counts: false })
        }
    };
    store.telemetry.time_attempt(began.elapsed());
    if let Err(error) = attempt.conclude(ending, &abort).await {
        tracing::error!(%error, "cannot conclude the attempt");
    }
}

struct Attempt<'a> {
    store: &'a Store,
    /// The job as far as it has come. Changes that users wait for are announced, others are not.
    job: watch::Sender<Job>,
    memory_limit: u64,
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
            () = sleep(HEARTBEAT) => {} }
            news.mark_unchanged();
            match self.store.database.renew(&self.job(), term).await {
                Ok(true) => {}
                Ok(false) => return,
                // The work goes on: should the lease run out meanwhile, the commit is refused.
                Err(error) => tracing::warn!(%error, "cannot renew the lease"),
            }
        }
    }

    async fn work_in_time(&self) -> Result<(), Fault> {
        let limit = self.store.settings.max_job_seconds;
        timeout(seconds(limit), self.work()).await.unwrap_or_else(|_| {
            let message = format!(
                "the job ran longer than {limit} s; try preset `fast` or a larger `cell_size`, \
                 or have the operator raise `max_job_seconds`"
            );
            Err(Fault::Final(JobError::new("time_limit", message)))
        })
    }

    async fn work(&self) -> Result<(), Fault> {
        let folder = tempfile::tempdir_in(self.store.scratch.path())?;
        let mut process = Process::start(&self.task(folder.path()).await?).await?;
        let pid = process.id();
        tracing::info!(job_id = %self.job().id, pid, "attempt started");
        tokio::select! {
            result = self.follow(&mut process, folder.path()) => result,
            fault = self.watch_memory(pid) => Err(fault),
        }
    }

    async fn task(&self, folder: &Path) -> Result<Task, Fault> {
        let spec = self.job().spec;
        let options = spec.options.to_options();
        let options = options.map_err(|error| Fault::Final(JobError::new(error.code(), &error)))?;
        let mut files = Vec::new();
        for input in spec.files() {
            files.push(self.fetch(input, folder).await?);
        }
        let start = files.pop_if(|_| spec.start.is_some());
        Ok(Task { inputs: files, start, options, folder: folder.into() })
    }

    async fn fetch(&self, input: &InputRef, folder: &Path) -> Result<TaskFile, Fault> {
        match self.store.fetch_input(input, folder).await {
            Err(error) if error.is_missing_file() => {
                // If all files are gone, it is the volume or the bucket that is away.
                self.store.check_label().await.map_err(|e| Error::StorageAway(e.to_string()))?;
                let message = format!("the stored copy of {:?} is gone; send it again", input.name);
                Err(Fault::Transient(JobError::new("input_lost", message)))
            }
            path => Ok(TaskFile { path: path?.into(), name: input.name.clone() }),
        }
    }

    async fn follow(&self, process: &mut Process, folder: &Path) -> Result<(), Fault> {
        loop {
            match process.next_event().await? {
                Event::Progress { stage, fraction } => {
                    self.job.send_if_modified(|job| {
                        job.progress = fraction;
                        job.stage.replace(stage) != job.stage
                    });
                }
                Event::StageMesh { stage, file } => {
                    let object = self.keep(folder, &file).await?;
                    self.job.send_modify(|job| {
                        job.outputs.stages.retain(|earlier| earlier.stage != stage);
                        job.outputs.stages.push(StageMesh { stage, object });
                    });
                }
                Event::Succeeded { options, warnings, companions } => {
                    let (mesh, metrics, evidence) = tokio::try_join!(
                        self.keep(folder, MESH_FILE),
                        self.keep(folder, METRICS_FILE),
                        self.keep(folder, EVIDENCE_FILE)
                    )?;
                    let outputs = Outputs {
                        stages: self.job().outputs.stages,
                        mesh: Some(mesh),
                        metrics: Some(metrics),
                        evidence: Some(evidence),
                        companions,
                        options: Some(options),
                        warnings,
                    };
                    // No await follows, so only the commit can show these to anyone.
                    self.job.send_modify(|job| job.outputs = outputs);
                    return Ok(());
                }
                Event::Failed(fault) => return Err(fault),
            }
        }
    }

    /// Stores a file under this attempt's own name, so that no other attempt's can be overwritten.
    async fn keep(&self, folder: &Path, file: &str) -> Result<String> {
        let job = self.job();
        let object = Folder::Job.object(&job.id, format!("{}-{file}", job.attempts));
        match self.store.storage.put(&object, &folder.join(file)).await {
            // A storage that cannot be written to is never the job's fault.
            Err(Error::Storage(error)) => Err(Error::StorageAway(error.to_string())),
            stored => stored.map(|()| object),
        }
    }

    async fn watch_memory(&self, pid: u32) -> Fault {
        while peak_memory_bytes(pid).is_none_or(|peak| peak <= self.memory_limit) {
            sleep(Duration::from_millis(25)).await;
        }
        let message = format!(
            "the job needed more than {} MB of memory; send fewer points, use a larger \
             `cell_size`, or have the operator raise `max_job_memory_bytes`",
            self.memory_limit / 1_000_000
        );
        Fault::Final(JobError::new("memory_limit", message))
    }

    fn ending(&self, result: Result<(), Fault>) -> Ending {
        match result {
            Ok(()) => Ending::Succeeded,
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
        if !is_settled || job.attempts > 1 {
            self.remove_unused_files(&job).await?;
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

    async fn remove_unused_files(&self, job: &Job) -> Result<()> {
        let storage = &self.store.storage;
        match self.store.database.job(&job.id).await? {
            None => storage.delete_folder(Folder::Job, &job.id).await,
            // Another attempt may be storing files that it has not recorded yet.
            Some(job) if !job.status.has_ended() => Ok(()),
            Some(job) => {
                for object in storage.objects(Folder::Job, &job.id).await? {
                    if !job.outputs.objects().any(|used| *used == object) {
                        storage.delete(&object).await?;
                    }
                }
                Ok(())
            }
        }
    }
}
