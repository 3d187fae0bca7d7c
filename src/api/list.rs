//! Lists of jobs, as JSON and as a table.

use axum::Json;
use axum::body::Body;
use axum::http::header;
use axum::response::IntoResponse;
use chrono::{DateTime, NaiveDate, NaiveTime};
use futures_util::stream;
use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use super::State;
use super::access::Caller;
use super::disposition::Disposition;
use super::extract::Params;
use super::outputs::stored_metrics;
use super::problem::{Problem, Result};
use super::table::Table;
use crate::jobs::{Figures, Filter, JobMetadata, JobView, MetadataChanges, Status};

const MAX_PAGE: u32 = 1000;

#[derive(Serialize, ToSchema)]
pub struct JobPage {
    jobs: Vec<JobView>,
    /// The `cursor` of the next page, or null on the last.
    next: Option<String>,
}

/// List jobs, newest first
///
/// `metadata.NAME=VALUE` keeps those with this entry. All filters must hold.
#[utoipa::path(
    get, path = "/v1/jobs", tag = "jobs",
    params(("limit" = Option<u32>, Query, minimum = 1, maximum = 1000, description = "50 by default")),
    responses((status = 200, description = "One page of jobs", body = JobPage)),
)]
pub async fn list(app: State, caller: Caller, params: Params) -> Result<Json<JobPage>> {
    let page_size = |text: &str| text.parse().ok().filter(|size| (1..=MAX_PAGE).contains(size));
    let limit: u32 = params.get("limit", "from 1 to 1000", page_size)?.unwrap_or(50);
    let mut jobs =
        app.store.database.list(&Filter { limit: limit + 1, ..filter(caller, &params)? }).await?;
    let has_more = jobs.len() > limit as usize;
    jobs.truncate(limit as usize);
    let next = jobs.last().filter(|_| has_more).map(|job| job.seq.to_string());
    Ok(Json(JobPage { jobs: jobs.iter().map(|job| app.view(job)).collect(), next }))
}

/// The same jobs with their main figures, as a table
#[utoipa::path(
    get, path = "/v1/jobs.csv", tag = "jobs",
    params(("limit" = Option<u32>, Query, minimum = 1, maximum = 1_000_000_000, description = "All by default")),
    responses((status = 200, description = "The jobs", content_type = "text/csv")),
)]
pub async fn table(app: State, caller: Caller, params: Params) -> Result<impl IntoResponse> {
    let count =
        |text: &str| text.parse().ok().filter(|own: &u32| (1..=1_000_000_000).contains(own));
    let limit = params.get("limit", "from 1 to 1000000000", count)?;
    let filter = Filter { limit: limit.unwrap_or(u32::MAX), ..filter(caller, &params)? };
    let page_of = |filter: &Filter| Filter { limit: filter.limit.min(MAX_PAGE), ..filter.clone() };
    // The first page is read before the answer begins, so that a failure has its status.
    let first = app.store.database.list(&page_of(&filter)).await?;
    let table = Table::for_jobs(&first);
    let next = move |(app, table, mut filter, first): (State, Table, Filter, Option<Vec<_>>)| async move {
        let (mut text, mut jobs) = match first {
            Some(first) => (table.heading(), first),
            None => (String::new(), app.store.database.list(&page_of(&filter)).await?),
        };
        for job in &mut jobs {
            // Earlier releases kept the figures in the metrics only.
            if job.status == Status::Succeeded && job.outputs.figures.is_none() {
                job.outputs.figures =
                    stored_metrics(&app, job).await.ok().as_ref().map(Figures::of);
            }
            text += &table.row(job);
            (filter.before_seq, filter.limit) = (Some(job.seq), filter.limit - 1);
        }
        Ok::<_, Problem>((!text.is_empty()).then_some((text, (app, table, filter, None))))
    };
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (header::CONTENT_DISPOSITION, Disposition::fixed("jobs.csv").header()),
    ];
    Ok((headers, Body::from_stream(stream::try_unfold((app, table, filter, Some(first)), next))))
}

fn filter(caller: Caller, params: &Params) -> Result<Filter> {
    let text = |name| {
        params.get(name, "text without NUL", |text| (!text.contains('\0')).then(|| text.to_owned()))
    };
    let time =
        |name| params.get(name, "a time such as 2026-03-01T08:00:00Z, or a date", parse_time);
    let mut metadata = MetadataChanges::default();
    for (name, value) in params.with_prefix("metadata.") {
        metadata.set(name, Some(value))?;
    }
    Ok(Filter {
        owner: (!caller.is_admin).then_some(caller.owner),
        status: params.get(
            "status",
            "queued, running, succeeded, failed or canceled",
            Status::parse,
        )?,
        key: text("key")?,
        name: text("name")?,
        created_after: time("created_after")?,
        created_before: time("created_before")?,
        verdict: params.get("verdict", "good, doubtful or poor", by_name)?,
        inspection: params.get("inspection", "pass, fail or undecided", by_name)?,
        metadata: JobMetadata::default().changed_by(&metadata)?,
        before_seq: params.get("cursor", "the `next` of a page", parse_cursor)?,
        limit: 0,
    })
}

fn by_name<T: DeserializeOwned>(name: &str) -> Option<T> {
    serde_json::from_value(name.into()).ok()
}

/// RFC 3339, or a date for its beginning in UTC. A query turns the `+` of an offset into a space.
fn parse_time(text: &str) -> Option<i64> {
    let exact = [text, &text.replace(' ', "+")]
        .map(DateTime::parse_from_rfc3339)
        .into_iter()
        .flatten()
        .next();
    let day = || {
        Some(text.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN).and_utc().timestamp_millis())
    };
    exact.map(|time| time.timestamp_millis()).or_else(day)
}

fn parse_cursor(text: &str) -> Option<i64> {
    let is_ours = text.len() <= 18 && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_ours)
}
