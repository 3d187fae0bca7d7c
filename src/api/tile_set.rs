//! A result as 3D Tiles. A job that worked in tiles has stored its set; any other's is one tile, made on demand.

use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::Response;

use super::State;
use super::disposition::Disposition;
use super::extract::OwnJob;
use super::on_demand::{Content, OnDemand};
use super::outputs::{result, stored_metrics};
use super::problem::{Problem, Result};
use super::ranges::Source;
use crate::jobs::{decode_mesh, tile_artifact};
use crate::measure::Metrics;
use crate::mesh::IndexedMesh;
use crate::pipeline::{TILE_SET_FILE, TileSetStyle, tile_set};
use crate::progress::Progress;

/// The result as 3D Tiles 1.1
///
/// `tileset.json` names the other files.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/tiles/{file}", tag = "results", operation_id = "tile_set",
    params(("id" = String, Path), ("file" = String, Path, example = "tileset.json")),
    responses(
        (status = 200, description = "The file", content_type = "*/*"),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn file(
    app: State,
    OwnJob(job): OwnJob,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response> {
    let (name, mesh) = (
        uri.path().rsplit('/').next().unwrap_or_default(),
        result(&job, job.outputs.mesh.as_ref())?,
    );
    let stored = |name| job.outputs.artifacts.get(&tile_artifact(name));
    let is_made_now = stored(TILE_SET_FILE).is_none() && [TILE_SET_FILE, "0.glb"].contains(&name);
    let object =
        stored(name).map(String::as_str).or(is_made_now.then_some(mesh)).ok_or_else(|| {
            Problem::new(
                StatusCode::NOT_FOUND,
                "not_found",
                "the tile set has no such file; tiles/tileset.json lists them",
            )
        })?;
    let file = OnDemand {
        queue: &app.meshes,
        source: Source::new(object, &tile_artifact(name)),
        media_type: if name == TILE_SET_FILE { "application/json" } else { "model/gltf-binary" },
        disposition: Disposition::fixed(name),
    };
    if !is_made_now {
        return file.respond(&app, &headers, app.stored(object), |bytes, _| Ok(bytes.into())).await;
    }
    let (wanted, up) =
        (name.to_owned(), job.spec.options.to_options().unwrap_or_default().result_up());
    let load = async { Ok((stored_metrics(&app, &job).await?, app.stored(object).await?)) };
    let make = move |(metrics, stored): (Metrics, Vec<u8>), progress: Progress| {
        let mesh = IndexedMesh {
            system: metrics.map_system(),
            unit: metrics.unit(),
            ..decode_mesh(&stored)?
        };
        let (style, mut bytes) =
            (TileSetStyle { up, is_compressed: false, has_levels: false }, Vec::new());
        let warnings = tile_set(&mesh, style, progress, &mut |name, content| {
            bytes.extend(content.iter().take_while(|_| name == wanted));
            Ok(())
        });
        let warnings =
            warnings.map_err(|error| Problem::conflict("no_result", error.to_string()))?;
        Ok(Content { bytes, warnings })
    };
    file.respond(&app, &headers, load, make).await
}
