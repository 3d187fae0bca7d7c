//! Runs a job in a child process, within its limits, and stores what it makes.

use std::path::Path;
use std::time::Duration;

use futures_util::future::try_join_all;
use tokio::sync::watch;
use tokio::time::sleep;

use super::budget::Reservation;
use super::process::Process;
use super::protocol::{CRASHED, Event, Fault, PANICKED, TILES_FOLDER, Task, TaskFile};
use super::{tile_files, time_limit};
use crate::jobs::database::Ending;
use crate::jobs::job::{JobError, Outputs, StageMesh};
use crate::jobs::settings::seconds;
use crate::jobs::storage::Folder;
use crate::jobs::{Error, InputRef, Job, MESH_STEM, Result, Store, memory};
use crate::pipeline::Renderer;
use crate::render::GpuState;

/// Keeps `job` up to date. Dropping this kills the child.
pub async fn supervise(
    store: &Store,
    job: &watch::Sender<Job>,
    memory: &Reservation,
) -> Result<Ending, Fault> {
    let supervisor = Supervisor { store, job, memory, gpu: watch::Sender::new(GpuState::Unused) };
    let limit = store.settings.max_job_seconds;
    tokio::select! {
        result = supervisor.work() => result,
        () = time_limit::expiry(seconds(limit), &supervisor.gpu) => {
            let message = format!(
                "the job ran longer than {limit} s; try preset `fast` or a larger `cell_size`, \
                 or have the operator raise `max_job_seconds`"
            );
            Err(Fault::Final(JobError::new("time_limit", message)))
        }
    }
}

struct Supervisor<'a> {
    store: &'a Store,
    job: &'a watch::Sender<Job>,
    memory: &'a Reservation,
    gpu: watch::Sender<GpuState>,
}

impl Supervisor<'_> {
    fn job(&self) -> Job {
        self.job.borrow().clone()
    }

    /// A child that dies on the GPU cannot fall back to the CPU itself, so a second one does.
    async fn work(&self) -> Result<Ending, Fault> {
        let folder = tempfile::tempdir_in(self.store.scratch.path())?;
        let mut task = self.task(folder.path()).await?;
        let result = self.run_child(&task).await;
        let may_fall_back = self.gpu.send_replace(GpuState::Unused) != GpuState::Unused
            && task.options.renderer == Renderer::Auto;
        match result {
            Err(Fault::Transient(error) | Fault::Final(error))
                if may_fall_back && [CRASHED, PANICKED].contains(&&*error.code) =>
            {
                tracing::warn!(error = error.message, "the GPU failed; starting again on the CPU");
                task.gpu_failure = Some("the job's process crashed while using it".into());
                self.run_child(&task).await
            }
            result => result,
        }
    }

    async fn run_child(&self, task: &Task) -> Result<Ending, Fault> {
        let mut process = Process::start(task).await?;
        let pid = process.id();
        tracing::info!(job_id = %self.job().id, pid, "attempt started");
        tokio::select! {
            result = self.follow(&mut process, task) => result,
            fault = self.watch_memory(pid) => Err(fault),
        }
    }

    async fn task(&self, folder: &Path) -> Result<Task, Fault> {
        let job = self.job();
        let (spec, step) = (&job.spec, job.spec.tile.as_ref().or(job.outputs.next_task.as_ref()));
        let options = spec.options.to_options();
        let options = options.map_err(|error| Fault::Final(JobError::new(error.code(), &error)))?;
        let mut files = Vec::new();
        for input in spec.files().filter(|_| step.is_none()) {
            files.push(self.fetch(input, folder).await?);
        }
        let needs = step.map_or(&[][..], |own| &own.needs);
        tile_files::fetch(self.store, &job, needs, &folder.join(TILES_FOLDER)).await?;
        let stem = format!("{MESH_STEM}-{:.10}", self.job().id.as_str());
        let reference = files.pop_if(|_| spec.reference.is_some());
        let start = files.pop_if(|_| spec.start.is_some());
        Ok(Task {
            inputs: files,
            start,
            reference,
            options,
            folder: folder.into(),
            stem,
            gpu_failure: None,
            memory: self.memory.budget.job_limit,
            step: step.map(|own| (own.clone(), job.outputs.workers.len())),
            is_tile: job.parent.is_some(),
        })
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

    async fn follow(&self, process: &mut Process, task: &Task) -> Result<Ending, Fault> {
        let folder = Path::new(&task.folder);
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
                Event::Gpu(state) => {
                    if state == GpuState::Waiting {
                        tracing::info!(job_id = %self.job().id, "waiting for the GPU");
                    }
                    self.gpu.send_replace(state);
                }
                Event::Succeeded(outputs) => {
                    let mut outputs = Outputs { stages: self.job().outputs.stages, ..*outputs };
                    let Outputs { mesh, metrics, evidence, artifacts, .. } = &mut outputs;
                    let files: Vec<&mut String> = [mesh, metrics, evidence]
                        .into_iter()
                        .flatten()
                        .chain(artifacts.values_mut())
                        .collect();
                    let mut objects = Vec::new();
                    for some in files.chunks(tile_files::AT_ONCE) {
                        objects.extend(
                            try_join_all(Vec::from_iter(
                                some.iter().map(|file| self.keep(folder, file)),
                            ))
                            .await?,
                        );
                    }
                    files.into_iter().zip(objects).for_each(|(file, object)| *file = object);
                    // No await follows, so only the commit can show these to anyone.
                    self.job.send_modify(|job| job.outputs = outputs);
                    return Ok(Ending::Succeeded);
                }
                Event::Stepped(round) => {
                    let needs = task.step.as_ref().map_or(&[][..], |own| &own.0.needs);
                    tile_files::keep(self.store, &self.job(), needs, &folder.join(TILES_FOLDER))
                        .await?;
                    let Some(round) = round else {
                        let worker = self.store.scratch.id.to_string();
                        self.job.send_if_modified(|job| !job.outputs.workers.insert(worker));
                        return Ok(Ending::Succeeded);
                    };
                    let memory = memory::estimate(&task.options, round.tile_points as u64);
                    return Ok(Ending::Divided(round, memory));
                }
                Event::Failed(fault) => return Err(fault),
            }
        }
    }

    /// Stores a file under this attempt's own name, so that no other attempt's can be overwritten.
    async fn keep(&self, folder: &Path, file: &str) -> Result<String> {
        let job = self.job();
        let object = Folder::Job.object(&job.id, format!("{}-{file}", job.attempts));
        self.store.keep(&object, &folder.join(file)).await.map(|()| object)
    }

    async fn watch_memory(&self, pid: u32) -> Fault {
        let limit = self.memory.budget.job_limit;
        loop {
            let memory::Usage { resident, peak } = memory::of_process(pid).unwrap_or_default();
            self.memory.record(resident);
            if peak > limit {
                let message = format!(
                    "the job needed more than {} MB of memory; send fewer points, use a larger \
                     `cell_size`, or have the operator raise `max_job_memory_bytes`",
                    limit / 1_000_000
                );
                return Fault::Final(JobError::new("memory_limit", message));
            }
            if self.memory.must_yield() {
                // It may not have reached its peak, so it waits for twice the room.
                self.job.send_modify(|job| job.memory_estimate = job.memory_estimate.max(2 * peak));
                let message =
                    "the worker's jobs did not fit in its memory together; this one waits for room";
                return Fault::Outage(JobError::new("memory_pressure", message));
            }
            sleep(Duration::from_millis(25)).await;
        }
    }
}
