//! What monitors ask for.

use std::time::Duration;

use axum::Json;
use axum::http::header;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use super::State;
use super::extract::Params;
use super::problem::{Problem, Result};
use crate::jobs::Error;

#[derive(Serialize, ToSchema)]
pub struct Health {
    status: &'static str,
    version: &'static str,
}

const HEALTHY: Json<Health> = Json(Health { status: "ok", version: env!("CARGO_PKG_VERSION") });

/// Whether the process answers
#[utoipa::path(
    get, path = "/healthz", tag = "operations",
    responses((status = 200, description = "It does", body = Health)),
)]
pub async fn health() -> Json<Health> {
    HEALTHY
}

/// Whether jobs can be taken
///
/// Not if the database or the storage fails, the disk is full, or the server is shutting down.
#[utoipa::path(
    get, path = "/readyz", tag = "operations",
    params((
        "exclude" = Option<String>, Query, pattern = "^storage$",
        description = "Leave the storage out: without it, jobs can still be listed and polled",
    )),
    responses(
        (status = 200, description = "They can", body = Health),
        (status = 400, description = "The request is invalid"),
    ),
)]
pub async fn readiness(app: State, params: Params) -> Result<Json<Health>> {
    let excluded = params.get("exclude", "`storage`", |name| (name == "storage").then_some(()))?;
    if app.draining.is_cancelled() {
        return Err(Problem::unavailable("draining", "the server is shutting down"));
    }
    let check = async {
        match excluded {
            Some(()) => app.store.check_ready_without_storage().await,
            None => app.store.check_ready().await,
        }
    };
    match tokio::time::timeout(Duration::from_secs(5), check).await {
        Ok(Ok(())) => Ok(HEALTHY),
        Ok(Err(Error::Full)) => Err(Problem::unavailable("storage_full", "the disk is full")),
        Ok(Err(error)) => Err(error.into()),
        Err(_) => Err(Problem::unavailable("not_ready", "the database or the storage hangs")),
    }
}

/// Figures for Prometheus
#[utoipa::path(
    get, path = "/metrics", tag = "operations",
    responses((
        status = 200, description = "OpenMetrics text", content_type = "application/openmetrics-text",
    )),
)]
pub async fn metrics(app: State) -> Result<impl IntoResponse> {
    app.store.telemetry.refresh(&app.store.database).await?;
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &app.metrics.registry)
        .expect("writing to a string cannot fail");
    let media_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(([(header::CONTENT_TYPE, media_type)], text))
}
