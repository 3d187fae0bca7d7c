//! What a job has produced. Each download is made from the stored mesh when it is asked for.

use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

use super::extract::{OwnJob, Params};
use super::problem::{Problem, Result};
use super::ranges::Download;
use super::{App, State};
use crate::formats::{self, Encoded, MeshFormat};
use crate::jobs::{Job, MESH_STEM, Status, blocking};

/// Download the mesh
#[utoipa::path(
    get, path = "/v1/jobs/{id}/mesh.{format}", tag = "results",
    params(
        ("id" = String, Path),
        (
            "format" = String, Path, pattern = "^(ply|obj|stl|glb|off|mtl)$", example = "ply",
            description = "`mtl` is the material library of an OBJ that has one",
        ),
        (
            "stage" = Option<String>, Query, pattern = "^(reconstruct|simplify|fit|appearance)$",
            description = "The mesh as it was after this stage; the job's `links` list them",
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
    let (object, label) = chosen_mesh(&job, &params)?;
    let (download, warnings) = encode(&app, object, format, |encoded| Some(encoded.bytes)).await?;
    let name = download_name(&job, &format!("{label}.{}", format.extension()));
    let mut response = download.respond(&headers, format.media_type(), &name).await?;
    for warning in warnings.into_iter().flat_map(HeaderValue::try_from) {
        response.headers_mut().append("meshwright-warning", warning);
    }
    Ok(response)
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
    let name = job.outputs.companions.iter().find(|name| *name == asked).ok_or_else(no_file)?;
    let wanted = name.clone();
    let pick = move |obj: Encoded| Some(obj.companions.into_iter().find(|c| c.0 == wanted)?.1);
    let object = result(&job, job.outputs.mesh.as_ref())?;
    let (download, _) = encode(&app, object, MeshFormat::Obj, pick).await?;
    let media_type = match name.rsplit('.').next() {
        Some("mtl") => "model/mtl",
        Some("png") => "image/png",
        _ => "image/jpeg",
    };
    download.respond(&headers, media_type, name).await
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
    let json = app.store.read(result(&job, job.outputs.metrics.as_ref())?).await?;
    Ok(([(header::CONTENT_TYPE, "application/json")], json))
}

/// One of the files that the mesh becomes in this format, and the format's warnings.
async fn encode(
    app: &App,
    object: &str,
    format: MeshFormat,
    pick: impl FnOnce(Encoded) -> Option<Vec<u8>> + Send + 'static,
) -> Result<(Download, Vec<String>)> {
    let _permit = app.encoders.acquire().await;
    let mesh = app.store.read_mesh(object).await?;
    let scratch = app.store.scratch.path().to_owned();
    let encode = move || {
        let mut encoded = formats::encode(&mesh, format, MESH_STEM)?;
        let warnings = std::mem::take(&mut encoded.warnings);
        Ok((Download::new(pick(encoded).ok_or_else(no_file)?, &scratch), warnings))
    };
    blocking(|| Ok(encode())).await?
}

/// The object of the result or of the `stage` that is asked for, and what to call it.
pub fn chosen_mesh<'a>(job: &'a Job, params: &Params) -> Result<(&'a str, String)> {
    Ok(match params.get("stage", "one name", |name| Some(name.to_owned()))? {
        Some(stage) => (stage_mesh(job, &stage)?, stage),
        None => (result(job, job.outputs.mesh.as_ref())?, MESH_STEM.to_owned()),
    })
}

pub fn result<'a>(job: &Job, object: Option<&'a String>) -> Result<&'a str> {
    object.filter(|_| job.status == Status::Succeeded).map(String::as_str).ok_or_else(|| {
        let detail = match (&job.error, job.status) {
            (Some(error), Status::Failed) => format!("the job failed: {}", error.message),
            (_, Status::Canceled) => "the job was canceled; POST to its /rerun to run it".into(),
            (_, status) => format!("the job is {}; GET it with ?wait=60 to wait", status.name()),
        };
        Problem::conflict("no_result", detail)
    })
}

fn stage_mesh<'a>(job: &'a Job, stage: &str) -> Result<&'a str> {
    const STAGES: [&str; 4] = ["reconstruct", "simplify", "fit", "appearance"];
    match job.outputs.stages.iter().find(|mesh| mesh.stage == stage) {
        Some(mesh) => Ok(&mesh.object),
        None if STAGES.contains(&stage) => {
            let detail = format!("the job has no mesh of stage `{stage}`; see its `links.stages`");
            Err(Problem::conflict("no_result", detail))
        }
        None => Err(Problem::bad_request(format!("`stage` must be one of {}", STAGES.join(", ")))),
    }
}

/// The job's name, cut down to what is harmless in a header and on any disk, and `ending`.
pub fn download_name(job: &Job, ending: &str) -> String {
    let name = job.name.as_deref().unwrap_or_default();
    let name = name.rsplit(['/', '\\']).next().unwrap_or_default();
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let words = stem.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let prefix: String = words.filter(|word| !word.is_empty()).flat_map(|w| [w, "-"]).collect();
    prefix.chars().take(100).chain(ending.chars()).collect()
}

fn no_file() -> Problem {
    let detail = "the job has no such file; its `links` list them, \
                  and a mesh ends in .ply, .obj, .stl, .glb or .off";
    Problem::new(StatusCode::NOT_FOUND, "not_found", detail)
}
