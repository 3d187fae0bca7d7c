//! A survey's heights, change and contours, made from its dense surface when they are asked for.

use axum::http::HeaderMap;
use axum::response::Response;

use super::disposition::Disposition;
use super::extract::{OwnJob, Params};
use super::on_demand::OnDemand;
use super::outputs::{result, stored_metrics};
use super::problem::{Problem, Result};
use super::ranges::Source;
use super::{App, State};
use crate::jobs::{Job, REFERENCE_ARTIFACT, decode_mesh};
use crate::mesh::IndexedMesh;
use crate::progress::Progress;
use crate::survey::{MapError, contour_file, height_file};

/// The heights of the surface, as a GeoTIFF
#[utoipa::path(
    get, path = "/v1/jobs/{id}/height.tif", tag = "results",
    params(("id" = String, Path), ("cell" = Option<f64>, Query, exclusive_minimum = 0, description = "The side of a pixel")),
    responses(
        (status = 200, description = "The raster", content_type = "image/tiff"),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn height(
    app: State,
    OwnJob(job): OwnJob,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let cell = step(&params, "cell")?;
    let map = Map { name: "height.tif", media_type: "image/tiff", step: cell, base: None };
    map.respond(&app, &job, &headers, move |surface, _| height_file(surface, None, cell)).await
}

/// The height above the reference, as a GeoTIFF
#[utoipa::path(
    get, path = "/v1/jobs/{id}/change.tif", tag = "results", operation_id = "change_raster",
    params(("id" = String, Path), ("cell" = Option<f64>, Query, exclusive_minimum = 0, description = "The side of a pixel")),
    responses(
        (status = 200, description = "The raster", content_type = "image/tiff"),
        (status = 409, description = "The job has not succeeded, or is no survey with a reference"),
    ),
)]
pub async fn change(
    app: State,
    OwnJob(job): OwnJob,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let cell = step(&params, "cell")?;
    result(&job, job.outputs.mesh.as_ref())?;
    let missing =
        || Problem::conflict("no_result", "only a survey with a `reference` has a change");
    let base = Some(&**job.outputs.artifacts.get(REFERENCE_ARTIFACT).ok_or_else(missing)?);
    let map = Map { name: "change.tif", media_type: "image/tiff", step: cell, base };
    map.respond(&app, &job, &headers, move |surface, base| height_file(surface, base, cell)).await
}

/// The contours of the surface, as GeoJSON lines with the property `height`
#[utoipa::path(
    get, path = "/v1/jobs/{id}/contours.geojson", tag = "results",
    params(("id" = String, Path), ("interval" = Option<f64>, Query, exclusive_minimum = 0, description = "The height between two lines")),
    responses(
        (status = 200, description = "The lines", content_type = "application/geo+json"),
        (status = 409, description = "The job has not succeeded"),
    ),
)]
pub async fn contours(
    app: State,
    OwnJob(job): OwnJob,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let interval = step(&params, "interval")?;
    let map = Map {
        name: "contours.geojson",
        media_type: "application/geo+json",
        step: interval,
        base: None,
    };
    map.respond(&app, &job, &headers, move |surface, _| contour_file(surface, interval)).await
}

fn step(params: &Params, name: &str) -> Result<Option<f64>> {
    params.get(name, "a number above 0", |text| {
        text.parse().ok().filter(|own: &f64| *own > 0.0 && own.is_finite())
    })
}

struct Map<'a> {
    name: &'static str,
    media_type: &'static str,
    step: Option<f64>,
    base: Option<&'a str>,
}

impl Map<'_> {
    async fn respond(
        self,
        app: &App,
        job: &Job,
        headers: &HeaderMap,
        make: impl FnOnce(&IndexedMesh, Option<&IndexedMesh>) -> Result<Vec<u8>, MapError>
        + Send
        + 'static,
    ) -> Result<Response> {
        let dense =
            job.outputs.stages.iter().find(|own| own.stage == "reconstruct").map(|own| &own.object);
        let object = result(job, dense.or(job.outputs.mesh.as_ref()))?;
        let file = OnDemand {
            queue: &app.pictures,
            source: Source::new(object, &format!("{} {:?}", self.name, self.step)),
            media_type: self.media_type,
            disposition: Disposition::of(job, self.name),
        };
        let load = async {
            let base = match self.base {
                Some(object) => Some(app.stored(object).await?),
                None => None,
            };
            Ok((stored_metrics(app, job).await?, app.stored(object).await?, base))
        };
        let write = move |(metrics, surface, base): (crate::Metrics, Vec<u8>, Option<Vec<u8>>),
                          _: Progress| {
            let surface = IndexedMesh {
                system: metrics.map_system(),
                unit: metrics.unit(),
                ..decode_mesh(&surface)?
            };
            let base = base.as_deref().map(decode_mesh).transpose()?;
            Ok(make(&surface, base.as_ref())
                .map_err(|error| Problem::bad_request(error.to_string()))?
                .into())
        };
        file.respond(app, headers, load, write).await
    }
}
