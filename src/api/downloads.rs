//! What a job has produced. Each download is made from the stored mesh when it is asked for.

use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use clap::ValueEnum;

use super::State;
use super::disposition::Disposition;
use super::extract::{OwnJob, Params};
use super::on_demand::{Content, OnDemand};
use super::outputs::{chosen_mesh, result, stored_metrics};
use super::problem::{Problem, Result};
use super::ranges::Source;
use crate::formats::{self, Encoded, MeshFormat};
use crate::jobs::{MESH_STEM, Status, decode_mesh};
use crate::mesh::IndexedMesh;
use crate::pipeline::Up;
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
    let (object, label) = chosen_mesh(&job, &params)?;
    let asked = params.get("up", "y or z", |name| Up::from_str(name, false).ok())?;
    let options = job.spec.options.to_options().unwrap_or_default();
    let up = asked.or(options.result_up());
    let in_metres = params.get("metres", "true or false", |text| text.parse().ok())?;
    let is_glb_in_metres = format == MeshFormat::Glb && options.unit.is_some() && in_metres != Some(false);
    let is_turned = format == MeshFormat::Glb && up == Some(Up::Z);
    let flattens =
        params.get("flatten", "true or false", |text| text.parse().ok())?.unwrap_or(false);
    let variant = if is_turned { "glb-up-z" } else { format.extension() };
    let variant = format!("{variant}{}{}", if flattens { "-flat" } else { "" }, if is_glb_in_metres { "-m" } else { "" });
    let load = async {
        let metrics = match job.status == Status::Succeeded {
            true => Some(stored_metrics(&app, &job).await?),
            false => None,
        };
        let placement = metrics.as_ref().and_then(|metrics| metrics.placement.clone());
        let labels = IndexedMesh {
            up: Up::treatment(up, metrics.is_some_and(|metrics| metrics.input.is_z_up)),
            unit: placement.as_ref().map_or(options.unit, |own| own.unit),
            system: placement.and_then(|own| own.coordinate_system),
            ..IndexedMesh::default()
        };
        Ok((labels, app.stored(object).await?))
    };
    let file = OnDemand {
        queue: &app.meshes,
        source: Source::new(object, &variant),
        media_type: format.media_type(),
        disposition: Disposition::of(&job, &format!("{label}.{}", format.extension())),
    };
    let encode = move |(labels, stored): (IndexedMesh, Vec<u8>), progress: Progress| {
        let IndexedMesh { up, unit, system, .. } = labels;
        let mesh = IndexedMesh { up, unit, system, is_glb_in_metres, ..decode_mesh(&stored)? };
        let mesh = if flattens { mesh.flattened() } else { mesh };
        drop(stored);
        progress.report(0.5)?;
        let Encoded { bytes, warnings, .. } = formats::encode(&mesh, format, MESH_STEM)?;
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
    let name = job.outputs.companions.iter().find(|name| *name == asked).ok_or_else(no_file)?;
    let object = result(&job, job.outputs.mesh.as_ref())?;
    let media_type = match name.rsplit('.').next() {
        Some("mtl") => "model/mtl",
        Some("png") => "image/png",
        Some("webp") => "image/webp",
        _ => "image/jpeg",
    };
    let (source, disposition) = (Source::new(object, name), Disposition::fixed(name));
    let wanted = name.clone();
    let encode = move |stored: Vec<u8>, _: Progress| {
        let obj = formats::encode(&decode_mesh(&stored)?, MeshFormat::Obj, MESH_STEM)?;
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
    let json = app.store.read(result(&job, job.outputs.metrics.as_ref())?).await?;
    Ok(([(header::CONTENT_TYPE, "application/json")], json))
}

fn no_file() -> Problem {
    let detail = "the job has no such file; its `links` list them, \
                  and a mesh ends in .ply, .obj, .stl, .glb, .off or .3mf";
    Problem::new(StatusCode::NOT_FOUND, "not_found", detail)
}
