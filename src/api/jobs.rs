//! Listing, showing, canceling and deleting jobs.

use std::time::Duration;

use axum::Json;
use axum::http::StatusCode;
use serde::Serialize;
use tokio::time::Instant;
use utoipa::ToSchema;

use super::State;
use super::access::Caller;
use super::extract::{OwnJob, Params};
use super::problem::{Problem, Result};
use crate::jobs::{Filter, JobView, Status};

const MAX_WAIT_SECONDS: f64 = 3600.0;

#[derive(Serialize, ToSchema)]
pub struct JobPage {
    jobs: Vec<JobView>,
    /// The `cursor` of the next page, or null on the last.
    next: Option<String>,
}

/// List jobs, newest first
#[utoipa::path(
    get, path = "/v1/jobs", tag = "jobs",
    params(
        ("status" = Option<Status>, Query),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 1000, description = "50 by default"),
        (
            "cursor" = Option<String>, Query, pattern = "^[0-9]{1,18}$",
            description = "The `next` of the page before",
        ),
    ),
    responses((status = 200, description = "One page of jobs", body = JobPage)),
)]
pub async fn list(app: State, caller: Caller, params: Params) -> Result<Json<JobPage>> {
    let page_size = |text: &str| text.parse().ok().filter(|size| (1..=1000).contains(size));
    let limit: u32 = params.get("limit", "from 1 to 1000", page_size)?.unwrap_or(50);
    let statuses = "queued, running, succeeded, failed or canceled";
    let filter = Filter {
        owner: (!caller.is_admin).then_some(caller.owner),
        status: params.get("status", statuses, Status::parse)?,
        before_seq: params.get("cursor", "the `next` of a page", parse_cursor)?,
        limit: limit + 1,
    };
    let mut jobs = app.store.database.list(&filter).await?;
    let has_more = jobs.len() > limit as usize;
    jobs.truncate(limit as usize);
    let next = jobs.last().filter(|_| has_more).map(|job| job.seq.to_string());
    Ok(Json(JobPage { jobs: jobs.iter().map(|job| app.view(job)).collect(), next }))
}

fn parse_cursor(text: &str) -> Option<i64> {
    let is_ours = text.len() <= 18 && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_ours)
}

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
    app.store.database.cancel(&job.id).await?;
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
