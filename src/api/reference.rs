//! An earlier job's result as the reference of a new job.

use bytes::Bytes;
use futures_util::stream;

use super::App;
use super::access::Caller;
use super::form::{Form, Role};
use super::outputs::{result, stored_metrics};
use super::problem::{Problem, Result};
use crate::formats::{self, MeshFormat};
use crate::jobs::{Id, MESH_STEM, blocking, decode_mesh};
use crate::mesh::IndexedMesh;

/// Adds a copy of the result to the form's files, so that the new job outlives the earlier one.
pub async fn copy_result(app: &App, caller: Caller, id: &str, form: &mut Form) -> Result<()> {
    let job = app.job(&Id::parse(id).ok_or_else(Problem::no_job)?).await?;
    // Not even an admin's job may be made of another key's data.
    if job.owner != caller.owner {
        return Err(Problem::no_job());
    }
    let stored = app.stored(result(&job, job.outputs.mesh.as_ref())?).await?;
    let metrics = stored_metrics(app, &job).await?;
    let (unit, system) = (metrics.unit(), metrics.map_system());
    let encode = move || {
        let IndexedMesh { positions, faces, .. } = decode_mesh(&stored)?;
        let bare = IndexedMesh { positions, faces, unit, system, ..IndexedMesh::default() };
        Ok::<_, Problem>(formats::encode(&bare, MeshFormat::Ply, MESH_STEM)?.bytes)
    };
    let bytes = Bytes::from(blocking(move || Ok(encode())).await??);
    form.receive(app, &format!("job-{id}.ply"), Role::Reference, stream::iter([Ok(bytes)])).await
}
