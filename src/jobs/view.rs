//! Jobs and workers as users see them, in answers, events and webhooks.

use std::collections::BTreeMap;

use chrono::{DateTime, SecondsFormat};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::database::WorkerState;
use super::job::{JobError, Time, Webhook};
use super::{Figures, InputRef, Job, Owner, PathPrefix, Profile, Status};
use crate::measure::Quality;
use crate::metrology::InspectionMetrics;
use crate::pipeline::Options;

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = Job)]
pub struct JobView {
    id: String,
    name: Option<String>,
    /// The name of the API key that sent it.
    key: Option<String>,
    /// The user's own strings, by name.
    metadata: BTreeMap<String, String>,
    /// The profile that its options and reference were copied from.
    profile: Option<String>,
    status: Status,
    /// The stage that is running, or in which the job stopped.
    stage: Option<String>,
    /// From 0 to 1. A retry starts again from 0.
    progress: f64,
    /// How often a worker has started the job.
    attempts: u32,
    priority: i32,
    /// Once the job has succeeded, with the values that were chosen from the data.
    #[schema(value_type = Options)]
    options: Value,
    /// Only the options that the job was given.
    #[schema(value_type = Object)]
    given_options: Value,
    inputs: Vec<FileView>,
    start: Option<FileView>,
    reference: Option<FileView>,
    warnings: Vec<String>,
    /// The result's verdict on itself, once the job has succeeded.
    quality: Option<Quality>,
    /// The answer to its checks, once it has succeeded.
    inspection: Option<InspectionMetrics>,
    /// The main figures of its metrics, once it has succeeded.
    figures: Option<Figures>,
    /// Why the job failed.
    error: Option<JobError>,
    /// Why the last attempt was cut short, while the job has not ended.
    interruption: Option<JobError>,
    webhook: Option<Webhook>,
    #[schema(format = DateTime)]
    created_at: String,
    #[schema(format = DateTime)]
    started_at: Option<String>,
    #[schema(format = DateTime)]
    finished_at: Option<String>,
    links: Links,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = File)]
struct FileView {
    name: String,
    bytes: u64,
    /// Where a job's file is served as it was uploaded.
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<String>,
}

/// Paths on this server.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
struct Links {
    #[serde(rename = "self")]
    job: String,
    events: String,
    mesh: String,
    metrics: String,
    preview: String,
    report: String,
    bundle: String,
    /// The result as 3D Tiles.
    tile_set: String,
    /// The meshes of the stages that have finished, by stage.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    stages: BTreeMap<String, String>,
    /// The material library and the images that belong beside `mesh.obj`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    companions: Vec<String>,
}

impl JobView {
    pub fn new(job: &Job, prefix: &PathPrefix) -> Self {
        let mut numbers = 0..;
        let mut file = |input: &InputRef| {
            let link =
                numbers.next().map(|number| format!("{prefix}/v1/jobs/{}/inputs/{number}", job.id));
            FileView { name: input.name.clone(), bytes: input.bytes, link }
        };
        let given = || {
            let mut options = job.spec.options.to_options().unwrap_or_default();
            // Clients and stored jobs of the first release know `flat` as the default.
            options.shading = options.shading_for(false);
            json!(options)
        };
        Self {
            id: job.id.to_string(),
            name: job.name.clone(),
            key: job.key.clone(),
            metadata: job.metadata.0.clone(),
            profile: job.spec.profile.clone(),
            figures: job.outputs.figures,
            status: job.status,
            stage: job.stage.clone(),
            progress: job.progress,
            attempts: job.attempts,
            priority: job.priority,
            options: job.outputs.options.clone().unwrap_or_else(given),
            given_options: json!(job.spec.options),
            inputs: job.spec.inputs.iter().map(&mut file).collect(),
            start: job.spec.start.as_ref().map(&mut file),
            reference: job.spec.reference.as_ref().map(file),
            inspection: job.outputs.inspection.clone(),
            warnings: job.outputs.warnings.clone(),
            quality: job.outputs.quality.clone(),
            error: job.error.clone().filter(|_| job.status == Status::Failed),
            interruption: job.error.clone().filter(|_| !job.status.has_ended()),
            webhook: job.webhook.clone(),
            created_at: time_text(job.created_at),
            started_at: job.started_at.map(time_text),
            finished_at: job.finished_at.map(time_text),
            links: Links::of(job, prefix),
        }
    }
}

impl Links {
    fn of(job: &Job, prefix: &PathPrefix) -> Self {
        let path = format!("{prefix}/v1/jobs/{}", job.id);
        let stages = job.outputs.stages.iter().map(|mesh| &mesh.stage);
        Self {
            events: format!("{path}/events"),
            mesh: format!("{path}/mesh.ply"),
            metrics: format!("{path}/metrics"),
            preview: format!("{path}/preview.png"),
            report: format!("{path}/report.html"),
            bundle: format!("{path}/bundle.zip"),
            tile_set: format!("{path}/tiles/tileset.json"),
            stages: stages.map(|s| (s.clone(), format!("{path}/mesh.ply?stage={s}"))).collect(),
            companions: job.outputs.companions.iter().map(|c| format!("{path}/{c}")).collect(),
            job: path,
        }
    }
}

/// Saved options, checks and a reference.
#[derive(Serialize, ToSchema)]
#[schema(as = Profile)]
pub struct ProfileView {
    name: String,
    /// Whether it is an admin's, and serves all keys.
    is_shared: bool,
    /// Only those that it was given.
    #[schema(value_type = Object)]
    options: Value,
    reference: Option<FileView>,
    #[schema(format = DateTime)]
    updated_at: String,
}

impl From<Profile> for ProfileView {
    fn from(Profile { owner, name, spec, updated_at }: Profile) -> Self {
        Self {
            name,
            is_shared: owner == Owner::ADMINS,
            options: json!(spec.options),
            reference: spec.reference.map(|own| FileView {
                name: own.name,
                bytes: own.bytes,
                link: None,
            }),
            updated_at: time_text(updated_at),
        }
    }
}

/// A process that runs jobs.
#[derive(Serialize, ToSchema)]
#[schema(as = Worker)]
pub struct WorkerView {
    /// The `worker_id` in its log.
    id: String,
    host: String,
    version: String,
    /// The GPU that it gives to jobs with `renderer=gpu`.
    adapter: Option<String>,
    /// How many jobs it runs at once, and is running now.
    slots: u64,
    running: u64,
    #[schema(format = DateTime)]
    started_at: String,
    #[schema(format = DateTime)]
    seen_at: String,
}

impl From<WorkerState> for WorkerView {
    fn from(WorkerState { worker, running, started_at, seen_at }: WorkerState) -> Self {
        Self {
            id: worker.id.to_string(),
            host: worker.host,
            version: worker.version,
            adapter: worker.adapter,
            slots: worker.slots,
            running,
            started_at: time_text(started_at),
            seen_at: time_text(seen_at),
        }
    }
}

/// RFC 3339, in UTC.
pub fn time_text(time: Time) -> String {
    let time = DateTime::from_timestamp_millis(time).unwrap_or_default();
    time.to_rfc3339_opts(SecondsFormat::Millis, true)
}
