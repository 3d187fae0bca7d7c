//! The processes that run jobs.

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

use super::State;
use super::problem::Result;
use crate::jobs::WorkerView;

#[derive(Serialize, ToSchema)]
pub struct WorkerList {
    workers: Vec<WorkerView>,
}

/// List the workers, with their GPU and load
///
/// One that has died stays listed for at most the time of a lease.
#[utoipa::path(
    get, path = "/v1/workers", tag = "operations", operation_id = "list_workers",
    responses((status = 200, description = "The workers, oldest first", body = WorkerList)),
)]
pub async fn list(app: State) -> Result<Json<WorkerList>> {
    let workers = app.store.database.workers().await?;
    Ok(Json(WorkerList { workers: workers.into_iter().map(WorkerView::from).collect() }))
}
