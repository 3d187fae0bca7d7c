//! What a job has produced. Each download is made from the stored mesh when it is asked for.

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

use super::State;
use super::disposition::Disposition;
use super::extract::{OwnJob, Params};
use super::mesh_style::MeshStyle;
use super::on_demand::{Content, OnDemand};
use super::outputs::{chosen_mesh, level_mesh, level_name, result, stored_metrics};
use super::problem::{Problem, Result};
use super::ranges::Source;
use crate::formats::{self, Encoded, MeshFormat};
use crate::jobs::{MESH_STEM, Status, decode_mesh};
use crate::measure::Metrics;
use crate::progress::Progress;

/// Download the mesh
#[utoipa::path(
    get, path = "/v1/jobs/{id}/mesh.{format}", tag = "results",
    params(
        ("id" = String, Path),
        (
            "format" = String, Path, pattern = "^(ply|obj|stl|glb|off|3mf|mtl)$", example = "ply",
            description = "`mtl` is the material library of an OBJ that has one",
        ),
        (
            "stage" = Option<String>, Query, pattern = "^(reconstruct|simplify|fit|appearance)$",
            description = "The mesh as it was after this stage; the job's `links` list them",
        ),
        ("level" = Option<u32>, Query, maximum = 7, description = "One of the job's `levels`; the result is 0"),
        (
            "up" = Option<String>, Query, pattern = "^(y|z)$",
            description = "In place of the job's option `up`: with `z`, a GLB is turned so that Y is up",
        ),
        (
            "metres" = Option<bool>, Query,
            description = "`false` keeps a GLB in the job's `unit`, like the other formats",
        ),
        (
            "compress" = Option<bool>, Query,
            description = "A small GLB: quantized, meshopt-compressed geometry, and JPEG maps where there is no alpha",
        ),
        (
            "flatten" = Option<bool>, Query,
            description = "Merge the nodes and instances into one mesh in world coordinates",
        ),
    ),
    responses(
        (
            status = 200, description = "The mesh", content_type = "*/*",
            headers(
                ("ETag" = String),
                ("Meshwright-Warning" = String, description = "What the format could not keep"),
            ),
        ),
        (status = 206, description = "The range that was asked for", content_type = "*/*"),
        (status = 304, description = "The client has this version"),
        (status = 409, description = "There is no such mesh, or not yet"),
        (status = 416, description = "The range lies outside the file"),
    ),
)]
pub async fn mesh(
    app: State,
    OwnJob(job): OwnJob,
    params: Params,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response> {
    let extension = uri.path().rsplit('.').next().unwrap_or_default();
    let Some(format) = MeshFormat::from_extension(extension) else {
        return companion(app, OwnJob(job), uri, headers).await;
    };
    let (object, label, level) = chosen_mesh(&job, &params)?;
    let (style, stem) =
        (MeshStyle::of(&job, format, &params)?, level_name(job.companion_stem(), level));
    let load = async {
        let metrics = match job.status == Status::Succeeded {
            true => Some(stored_metrics(&app, &job).await?),
            false => None,
        };
        Ok((metrics, app.stored(object).await?))
    };
    let file = OnDemand {
        queue: &app.meshes,
        source: Source::new(object, &style.variant()),
        media_type: format.media_type(),
        disposition: Disposition::of(&job, &format!("{label}.{}", format.extension())),
    };
    let encode = move |(metrics, stored): (Option<Metrics>, Vec<u8>), _: Progress| {
        let Encoded { bytes, warnings, .. } = style.encode(stored, metrics.as_ref(), &stem)?;
        Ok(Content { bytes, warnings })
    };
    file.respond(&app, &headers, load, encode).await
}

/// Download a texture image that belongs beside `mesh.obj`
///
/// The job's `links.companions` lists them.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/{file}", tag = "results",
    params(("id" = String, Path), ("file" = String, Path, example = "mesh_0.png")),
    responses((status = 200, description = "The file", content_type = "*/*")),
)]
pub async fn companion(
    app: State,
    OwnJob(job): OwnJob,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response> {
    let asked = uri.path().rsplit('/').next().unwrap_or_default();
    // Those of each level, under the job's own names and under the one that all jobs once shared.
    let stems = [job.companion_stem(), MESH_STEM].map(|stem| {
        (0..=job.outputs.artifacts.len()).map(move |level| (level_name(stem, level), level))
    });
    let is_asked = |stem: &str| {
        let ending = asked.strip_prefix(stem);
        job.outputs
            .companions
            .iter()
            .any(|own| ending.is_some() && own.strip_prefix(job.companion_stem()) == ending)
    };
    let (stem, level) =
        stems.into_iter().flatten().find(|own| is_asked(&own.0)).ok_or_else(no_file)?;
    let (name, object) = (asked, level_mesh(&job, level)?);
    let media_type = match name.rsplit('.').next() {
        Some("mtl") => "model/mtl",
        Some("png") => "image/png",
        Some("webp") => "image/webp",
        _ => "image/jpeg",
    };
    let (source, disposition) = (Source::new(object, name), Disposition::fixed(name));
    let wanted = name.to_owned();
    let encode = move |stored: Vec<u8>, _: Progress| {
        let obj = formats::encode(&decode_mesh(&stored)?, MeshFormat::Obj, &stem)?;
        let companion = obj.companions.into_iter().find(|(name, _)| *name == wanted);
        Ok(companion.ok_or_else(no_file)?.1.into())
    };
    let file = OnDemand { queue: &app.meshes, source, media_type, disposition };
    file.respond(&app, &headers, app.stored(object), encode).await
}

/// What was done, and how well the mesh fits
#[utoipa::path(
    get, path = "/v1/jobs/{id}/metrics", tag = "results", operation_id = "job_metrics",
    params(("id" = String, Path)),
    responses(
        (status = 200, description = "The metrics", body = Object),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn metrics(app: State, OwnJob(job): OwnJob) -> Result<impl IntoResponse> {
    let json = app.stored(result(&job, job.outputs.metrics.as_ref())?).await?;
    Ok(([(header::CONTENT_TYPE, "application/json")], json))
}

/// A file as it was uploaded
///
/// The job's `inputs` count from 0. Its `start` and its `reference` follow them.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/inputs/{number}", tag = "results",
    params(("id" = String, Path), ("number" = u32, Path)),
    responses((status = 200, description = "The file", content_type = "application/octet-stream")),
)]
pub async fn input(app: State, OwnJob(job): OwnJob, uri: Uri) -> Result<impl IntoResponse> {
    let number = uri.path().rsplit('/').next().and_then(|text| text.parse().ok());
    let input = number.and_then(|number| job.spec.files().nth(number)).ok_or_else(|| {
        let detail = format!(
            "the job's files have the numbers 0 to {}",
            job.spec.files().count().saturating_sub(1)
        );
        Problem::new(StatusCode::NOT_FOUND, "not_found", detail)
    })?;
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream".to_owned()),
        (header::CONTENT_LENGTH, input.bytes.to_string()),
        (header::CONTENT_DISPOSITION, Disposition::of_upload(&input.name).header()),
    ];
    match app.store.clone().stream_input(&input.id).await {
        Ok(chunks) => Ok((headers, Body::from_stream(chunks))),
        Err(error) => Err(app.missing_file(error, Some(&job.id)).await),
    }
}

fn no_file() -> Problem {
    let detail = "the job has no such file; its `links` list them, \
                  and a mesh ends in .ply, .obj, .stl, .glb, .off or .3mf";
    Problem::new(StatusCode::NOT_FOUND, "not_found", detail)
}
