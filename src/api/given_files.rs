//! The files that a request names: its own, finished uploads, and an earlier job's result.

use bytes::Bytes;
use futures_util::stream;

use super::App;
use super::access::Caller;
use super::form::{Form, Role, empty_input};
use super::outputs::{result, stored_metrics};
use super::problem::{Problem, Result};
use crate::formats::{self, MeshFormat};
use crate::jobs::{Id, InputRef, MESH_STEM, blocking, decode_mesh};
use crate::mesh::IndexedMesh;

pub async fn given_reference(
    app: &App,
    caller: Caller,
    form: &mut Form,
) -> Result<Option<InputRef>> {
    if let Some(id) = form.reference_job.clone() {
        copy_result(app, caller, &id, form).await?;
    }
    only_file(app, caller, form, Role::Reference, &form.reference_upload).await
}

/// The start mesh or the reference, from the request's files or from an upload.
pub async fn only_file(
    app: &App,
    caller: Caller,
    form: &Form,
    role: Role,
    upload: &Option<String>,
) -> Result<Option<InputRef>> {
    let mut files: Vec<InputRef> = form.files_in(role).collect();
    if let Some(id) = upload {
        files.push(finished_upload(app, caller, id).await?);
    }
    match (files.len(), role) {
        (..2, _) => Ok(files.pop()),
        (_, Role::Start) => Err(Problem::bad_request("a job has at most one `start` mesh")),
        _ => Err(Problem::bad_request("a job has at most one reference")),
    }
}

pub async fn finished_upload(app: &App, caller: Caller, id: &str) -> Result<InputRef> {
    let upload = app.upload(caller, id).await?;
    if upload.received < upload.length {
        let (received, length) = (upload.received, upload.length);
        let detail =
            format!("the upload has {received} of its {length} bytes; send the rest first");
        return Err(Problem::conflict("upload_incomplete", detail));
    }
    if upload.length == 0 {
        return Err(empty_input("the upload is empty"));
    }
    Ok(InputRef { id: upload.id, name: upload.name, bytes: upload.length })
}

/// Adds a copy of the result to the form's files, so that the new job outlives the earlier one.
async fn copy_result(app: &App, caller: Caller, id: &str, form: &mut Form) -> Result<()> {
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
