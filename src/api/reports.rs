//! Pictures of a result and of its deviation. Like downloads, they are made when asked for.

use std::sync::LazyLock;

use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::Response;
use base64::prelude::*;
use ring::digest::{SHA256, digest};

use super::downloads::{chosen_mesh, download_name, result};
use super::extract::{OwnJob, Params};
use super::problem::{Problem, Result};
use super::ranges::Download;
use super::{App, State};
use crate::cloud::PointCloud;
use crate::formats::{self, MeshFormat};
use crate::jobs::{self, Job, MESH_STEM};
use crate::report::{self, DeviationMap, Evidence, Layout, Metrics, REPORT_STYLE, Report};

/// How a content security policy names the report's style.
pub static STYLE_SOURCE: LazyLock<String> = LazyLock::new(|| {
    format!("'sha256-{}'", BASE64_STANDARD.encode(digest(&SHA256, REPORT_STYLE.as_bytes())))
});

/// Shaded views of the mesh
#[utoipa::path(
    get, path = "/v1/jobs/{id}/preview.png", tag = "results",
    params(
        ("id" = String, Path),
        ("width" = Option<u32>, Query, minimum = 64, maximum = 2400, description = "1200 pixels by default"),
        ("views" = Option<String>, Query, pattern = "^[14]$", description = "1, or 4 by default"),
    ),
    responses(
        (status = 200, description = "The picture", content_type = "image/png"),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn preview(
    app: State,
    OwnJob(job): OwnJob,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let width = |text: &str| text.parse().ok().filter(|width| (64..=2400).contains(width));
    let side = |text: &str| ["1", "4"].into_iter().zip(1..).find(|c| c.0 == text).map(|c| c.1);
    let width = params.get("width", "from 64 to 2400", width)?.unwrap_or(Layout::PREVIEW.width);
    let side = params.get("views", "1 or 4", side)?.unwrap_or(Layout::PREVIEW.rows);
    let layout = Layout { width, columns: side, rows: side };
    let _permit = app.encoders.acquire().await;
    let pose = stored_metrics(&app, &job).await?.pose;
    let mesh = app.store.read_mesh(result(&job, job.outputs.mesh.as_ref())?).await?;
    let png = Download::make(&app, move || Ok(report::preview(&mesh, pose, layout))).await?;
    png.inline().respond(&headers, "image/png", &download_name(&job, "preview.png")).await
}

/// The deviation report, as one page that needs nothing else
#[utoipa::path(
    get, path = "/v1/jobs/{id}/report.html", tag = "results", params(("id" = String, Path)),
    responses(
        (status = 200, description = "The page", content_type = "text/html"),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn page(app: State, OwnJob(job): OwnJob, headers: HeaderMap) -> Result<Response> {
    let _permit = app.encoders.acquire().await;
    let (metrics, evidence) = (stored_metrics(&app, &job).await?, evidence(&app, &job).await?);
    let mesh = app.store.read_mesh(result(&job, job.outputs.mesh.as_ref())?).await?;
    let file_name = download_name(&job, "report.html");
    let write = move || {
        let (name, warnings) = (job.name.as_deref().unwrap_or("Scan"), &job.outputs.warnings);
        let report = Report { name, mesh: &mesh, evidence: &evidence, metrics: &metrics, warnings };
        Ok(report.html().into_bytes())
    };
    let page = Download::make(&app, write).await?.inline();
    let mut response = page.respond(&headers, "text/html; charset=utf-8", &file_name).await?;
    let policy = format!("default-src 'none'; img-src data:; style-src {}", *STYLE_SOURCE);
    let policy =
        HeaderValue::try_from(policy).map(|value| (header::CONTENT_SECURITY_POLICY, value));
    response.headers_mut().extend(policy);
    Ok(response)
}

/// The report's colour map, as a mesh
#[utoipa::path(
    get, path = "/v1/jobs/{id}/deviation.ply", tag = "results",
    params(
        ("id" = String, Path),
        (
            "stage" = Option<String>, Query, pattern = "^(reconstruct|simplify|fit|appearance)$",
            description = "That of the mesh as it was after this stage",
        ),
    ),
    responses(
        (status = 200, description = "The mesh, cut finer and coloured", content_type = "*/*"),
        (status = 409, description = "The job has not succeeded, or has no such stage"),
    ),
)]
pub async fn deviation(
    app: State,
    OwnJob(job): OwnJob,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let (object, _) = chosen_mesh(&job, &params)?;
    let _permit = app.encoders.acquire().await;
    let tolerance = stored_metrics(&app, &job).await?.fit.within.tolerance;
    let (evidence, mesh) = (evidence(&app, &job).await?, app.store.read_mesh(object).await?);
    let map = move || {
        let map = DeviationMap::new(&mesh, &evidence, tolerance);
        Ok(formats::encode(&map.mesh, MeshFormat::Ply, MESH_STEM)?.bytes)
    };
    let name = download_name(&job, "deviation.ply");
    Download::make(&app, map).await?.respond(&headers, MeshFormat::Ply.media_type(), &name).await
}

/// Up to 100,000 of the points that the mesh was fitted to
#[utoipa::path(
    get, path = "/v1/jobs/{id}/points.ply", tag = "results", params(("id" = String, Path)),
    responses(
        (status = 200, description = "The points", content_type = "*/*"),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn points(app: State, OwnJob(job): OwnJob, headers: HeaderMap) -> Result<Response> {
    let _permit = app.encoders.acquire().await;
    let Evidence { points: positions, colors, .. } = evidence(&app, &job).await?;
    let cloud = move || {
        Ok(formats::encode_cloud(&PointCloud { positions, colors, ..PointCloud::default() }))
    };
    let name = download_name(&job, "points.ply");
    Download::make(&app, cloud).await?.respond(&headers, MeshFormat::Ply.media_type(), &name).await
}

async fn stored_metrics(app: &App, job: &Job) -> Result<Metrics> {
    let json = app.store.read(result(job, job.outputs.metrics.as_ref())?).await?;
    Ok(serde_json::from_slice(&json).map_err(|error| jobs::Error::Storage(error.into()))?)
}

async fn evidence(app: &App, job: &Job) -> Result<Evidence> {
    result(job, job.outputs.mesh.as_ref())?;
    let missing = || Problem::conflict("no_result", "the job kept no points; POST to its /rerun");
    Ok(app.store.read_evidence(job.outputs.evidence.as_ref().ok_or_else(missing)?).await?)
}
