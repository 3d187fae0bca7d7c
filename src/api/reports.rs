//! Pictures of a result and of its deviation. Like downloads, they are made when asked for.

use std::sync::LazyLock;

use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::Response;
use base64::prelude::*;
use ring::digest::{SHA256, digest};

use super::disposition::Disposition;
use super::extract::{OwnJob, Params};
use super::on_demand::OnDemand;
use super::outputs::{chosen_mesh, result, stored_metrics};
use super::problem::{Problem, Result};
use super::ranges::Source;
use super::{App, State};
use crate::cloud::PointCloud;
use crate::formats::{self, MeshFormat};
use crate::jobs::{Job, MESH_STEM, decode_evidence, decode_mesh};
use crate::measure::{Metrics, ReferencePoints, scan_color};
use crate::mesh::IndexedMesh;
use crate::progress::Progress;
use crate::report::{self, DeviationMap, Layout, REPORT_STYLE, Report};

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
    let object = result(&job, job.outputs.mesh.as_ref())?;
    let file = OnDemand {
        queue: &app.pictures,
        source: Source::new(object, &format!("preview {width} {side}")),
        media_type: "image/png",
        disposition: Disposition::of(&job, "preview.png").inline(),
    };
    let load = async { Ok((stored_metrics(&app, &job).await?.pose, app.stored(object).await?)) };
    file.respond(&app, &headers, load, move |(pose, mesh): (_, Vec<u8>), progress| {
        Ok(report::preview(&decode_mesh(&mesh)?, pose, layout, progress)?.into())
    })
    .await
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
    let object = result(&job, job.outputs.mesh.as_ref())?;
    let file = OnDemand {
        queue: &app.pictures,
        source: Source::new(object, &format!("report {:?}", job.name)),
        media_type: "text/html; charset=utf-8",
        disposition: Disposition::of(&job, "report.html").inline(),
    };
    let shown = job.clone();
    let write = move |stored: Measured, progress: Progress| {
        Ok(report_html(
            &shown,
            &decode_mesh(&stored.mesh)?,
            &stored.evidence,
            &stored.metrics,
            progress,
        )?
        .into_bytes()
        .into())
    };
    let mut response =
        file.respond(&app, &headers, Measured::load(&app, &job, object), write).await?;
    let policy = format!("default-src 'none'; img-src data:; style-src {}", *STYLE_SOURCE);
    let policy =
        HeaderValue::try_from(policy).map(|value| (header::CONTENT_SECURITY_POLICY, value));
    response.headers_mut().extend(policy);
    Ok(response)
}

/// `evidence` is as it is stored.
pub fn report_html(
    job: &Job,
    mesh: &IndexedMesh,
    evidence: &[u8],
    metrics: &Metrics,
    progress: Progress,
) -> Result<String> {
    let report = Report {
        name: job.name.as_deref().unwrap_or("Scan"),
        job: Some(job.id.as_str()),
        time: job.finished_at.unwrap_or(job.created_at),
        options: &job.spec.options.to_options().unwrap_or_default(),
        mesh,
        evidence: &decode_evidence(evidence)?,
        metrics,
        warnings: &job.outputs.warnings,
    };
    progress.report(0.0)?;
    Ok(report.html(progress)?)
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
    let (object, ..) = chosen_mesh(&job, &params)?;
    evidence_of(&job)?;
    let file = OnDemand {
        queue: &app.pictures,
        source: Source::new(object, "deviation"),
        media_type: MeshFormat::Ply.media_type(),
        disposition: Disposition::of(&job, "deviation.ply"),
    };
    let map = |stored: Measured, progress: Progress| {
        let (mesh, evidence) = (decode_mesh(&stored.mesh)?, decode_evidence(&stored.evidence)?);
        progress.report(0.0)?;
        let map = DeviationMap::new(&mesh, &evidence, stored.metrics.map_tolerance());
        progress.report(0.5)?;
        Ok(formats::encode(&map.mesh, MeshFormat::Ply, MESH_STEM)?.bytes.into())
    };
    file.respond(&app, &headers, Measured::load(&app, &job, object), map).await
}

/// What the colour map stands for at one place
#[utoipa::path(
    get, path = "/v1/jobs/{id}/deviation", tag = "results",
    params(("id" = String, Path), ("at" = String, Query, example = "20,8,10", description = "x,y,z in the result's frame")),
    responses(
        (status = 200, description = "`deviation` from the reference, or else from the mesh; null where there is none", body = Object),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn reading(
    app: State,
    OwnJob(job): OwnJob,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let place = |text: &str| serde_json::from_str::<[f64; 3]>(&format!("[{text}]")).ok();
    let at = params
        .get("at", "x,y,z", place)?
        .ok_or_else(|| Problem::bad_request("`at` must be x,y,z"))?;
    let object = result(&job, job.outputs.mesh.as_ref())?;
    let file = OnDemand {
        queue: &app.meshes,
        source: Source::new(object, &format!("deviation at {at:?}")),
        media_type: "application/json",
        disposition: Disposition::of(&job, "deviation.json").inline(),
    };
    let read = move |stored: Measured, _: Progress| {
        let deviation = report::deviation_at(
            &decode_mesh(&stored.mesh)?,
            &decode_evidence(&stored.evidence)?,
            &at.into(),
        );
        Ok(serde_json::json!({"at": at, "deviation": deviation}).to_string().into_bytes().into())
    };
    file.respond(&app, &headers, Measured::load(&app, &job, object), read).await
}

/// Up to 100,000 of the points that the mesh was fitted to
#[utoipa::path(
    get, path = "/v1/jobs/{id}/points.ply", tag = "results",
    params(
        ("id" = String, Path),
        ("color" = Option<String>, Query, pattern = "^(own|scan)$", description = "`scan` colours the points of several scans by their scan"),
    ),
    responses(
        (status = 200, description = "The points", content_type = "*/*"),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn points(
    app: State,
    OwnJob(job): OwnJob,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let is_by_scan = |text: &str| ["own", "scan"].contains(&text).then(|| text == "scan");
    let is_by_scan = params.get("color", "own or scan", is_by_scan)?.unwrap_or(false);
    let object = evidence_of(&job)?;
    let file = OnDemand {
        queue: &app.meshes,
        source: Source::new(object, if is_by_scan { "points by scan" } else { "points" }),
        media_type: MeshFormat::Ply.media_type(),
        disposition: Disposition::of(&job, "points.ply"),
    };
    let cloud = move |stored: Vec<u8>, _: Progress| {
        let ReferencePoints { points, colors, scans, .. } = decode_evidence(&stored)?;
        let (positions, colors) = if is_by_scan && !scans.is_empty() {
            let colored = |(scan, points): (usize, Vec<_>)| {
                points.into_iter().map(move |point| (point, scan_color(scan)))
            };
            scans.into_iter().enumerate().flat_map(colored).unzip()
        } else {
            (points, colors)
        };
        Ok(formats::encode_cloud(&PointCloud { positions, colors, ..PointCloud::default() }).into())
    };
    file.respond(&app, &headers, app.stored(object), cloud).await
}

/// A mesh and the points to hold it against, still as they are stored.
struct Measured {
    mesh: Vec<u8>,
    evidence: Vec<u8>,
    metrics: Metrics,
}

impl Measured {
    async fn load(app: &App, job: &Job, mesh: &str) -> Result<Self> {
        Ok(Self {
            metrics: stored_metrics(app, job).await?,
            evidence: app.stored(evidence_of(job)?).await?,
            mesh: app.stored(mesh).await?,
        })
    }
}

fn evidence_of(job: &Job) -> Result<&str> {
    result(job, job.outputs.mesh.as_ref())?;
    let missing = || Problem::conflict("no_result", "the job kept no points; POST to its /rerun");
    job.outputs.evidence.as_deref().ok_or_else(missing)
}
