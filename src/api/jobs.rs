//! Showing, relabelling, canceling and deleting jobs.

use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::http::StatusCode;
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use tokio::time::Instant;
use utoipa::ToSchema;

use super::extract::{OwnJob, Params};
use super::form::job_name;
use super::problem::{Problem, Result};
use super::{State, body};
use crate::jobs::{JobMetadata, JobView, MetadataChanges, Status};

const MAX_WAIT_SECONDS: f64 = 3600.0;

/// Show a job
#[utoipa::path(
    get, path = "/v1/jobs/{id}", tag = "jobs",
    params(
        ("id" = String, Path),
        (
            "wait" = Option<f64>, Query, minimum = 0,
            description = "Hold the answer until the job ends, but at most this many seconds",
        ),
    ),
    responses((status = 200, description = "The job", body = JobView)),
)]
pub async fn show(app: State, OwnJob(mut job): OwnJob, params: Params) -> Result<Json<JobView>> {
    let seconds = |text: &str| text.parse::<f64>().ok().filter(|s| s.is_finite() && *s >= 0.0);
    let wait = params.get("wait", "a number of seconds, 0 or more", seconds)?.unwrap_or(0.0);
    let deadline = Instant::now() + Duration::from_secs_f64(wait.abs().min(MAX_WAIT_SECONDS));
    let mut watch = app.store.database.watch();
    while wait > 0.0 && !job.status.has_ended() {
        job = app.job(&job.id).await?;
        if job.status.has_ended() || Instant::now() >= deadline || app.closing.is_cancelled() {
            break;
        }
        let end = watch.changed(|change| change.job == job.id && change.status.has_ended());
        tokio::time::timeout_at(deadline, end).await.ok();
    }
    Ok(Json(app.view(&job)))
}

/// What is left out stays as it is, and null removes it.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JobChange {
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<String>, max_length = 255)]
    name: Option<Option<String>>,
    /// The same holds for each of its entries.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<std::collections::BTreeMap<String, Option<String>>>)]
    metadata: Option<Option<Value>>,
}

/// Tells a field that is null from one that is left out.
fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(field: D) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
}

/// Change a job's name and metadata
#[utoipa::path(
    patch, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = String, Path)), request_body = JobChange,
    responses((status = 200, description = "The job", body = JobView)),
)]
pub async fn change(app: State, OwnJob(job): OwnJob, body: Body) -> Result<Json<JobView>> {
    let given: JobChange = body::json(&app, body).await?;
    let apply = |name: &mut Option<String>, metadata: &mut JobMetadata| {
        if let Some(new) = given.name {
            *name = new.as_deref().map(job_name).transpose()?;
        }
        let mut changes = MetadataChanges::default();
        match given.metadata {
            Some(Some(entries)) => changes.set_all(&entries)?,
            Some(None) => metadata.0.clear(),
            None => {}
        }
        *metadata = std::mem::take(metadata).changed_by(&changes)?;
        Ok::<_, Problem>(())
    };
    let job = app.store.database.relabel(&job.id, apply).await?.ok_or_else(Problem::no_job)??;
    Ok(Json(app.view(&job)))
}

/// Cancel a job
///
/// The meshes of its finished stages stay.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/cancel", tag = "jobs", params(("id" = String, Path)),
    responses(
        (status = 200, description = "The canceled job", body = JobView),
        (status = 409, description = "The job has succeeded or failed already"),
    ),
)]
pub async fn cancel(app: State, OwnJob(job): OwnJob) -> Result<Json<JobView>> {
    app.store.cancel_job(&job.id).await?;
    let job = app.job(&job.id).await?;
    if job.status != Status::Canceled {
        let detail = format!("the job has {} already; DELETE removes it", job.status.name());
        return Err(Problem::conflict("job_ended", detail));
    }
    Ok(Json(app.view(&job)))
}

/// Delete a job and its files
///
/// A job that has not ended is stopped first.
#[utoipa::path(
    delete, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = String, Path)),
    responses((status = 204, description = "The job is gone")),
)]
pub async fn delete(app: State, OwnJob(job): OwnJob) -> Result<StatusCode> {
    app.store.delete_job(&job.id).await?;
    Ok(StatusCode::NO_CONTENT)
}
