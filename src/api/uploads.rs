//! Resumable uploads: tus 1.0 with the creation, expiration and termination extensions.

use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use futures_util::TryStreamExt;
use tokio::time::{Instant, timeout_at};
use tracing::Instrument;

use super::access::Caller;
use super::body::{self, Chunks};
use super::extract::{OwnUpload, header_number, media_type};
use super::form::file_name;
use super::problem::{Problem, Result};
use super::{App, State, tus};
use crate::jobs::{Id, Spool, Upload};

/// A long PATCH is made durable in parts of at most this size and time, so a crash loses little.
const PART_BYTES: u64 = 32 << 20;
const PART_TIME: Duration = Duration::from_secs(2);

/// What this server supports of tus
#[utoipa::path(
    options, path = "/v1/uploads", tag = "uploads",
    responses((
        status = 204, description = "The capabilities",
        headers(("Tus-Version" = String), ("Tus-Extension" = String), ("Tus-Max-Size" = u64)),
    )),
)]
pub async fn describe(app: State) -> impl IntoResponse {
    let headers = [
        ("tus-version", tus::VERSION.to_owned()),
        ("tus-extension", "creation,expiration,termination".to_owned()),
        ("tus-max-size", app.settings.max_upload_bytes.to_string()),
    ];
    (StatusCode::NO_CONTENT, headers)
}

/// Start an upload
///
/// When it is complete, submit a job with its id or URL as `upload`.
#[utoipa::path(
    post, path = "/v1/uploads", tag = "uploads",
    params(
        ("Upload-Length" = u64, Header, example = 4),
        ("Upload-Metadata" = Option<String>, Header, nullable = false, description = "`filename`"),
    ),
    responses(
        (status = 201, description = "The upload exists", headers(("Location" = String))),
        (status = 413, description = "The length is above the limit"),
    ),
)]
pub async fn create(app: State, caller: Caller, headers: HeaderMap) -> Result<impl IntoResponse> {
    let length = tus::byte_count(&headers, "Upload-Length")?;
    let limit = app.settings.max_upload_bytes.get();
    if length > limit {
        return Err(Problem::too_large(limit));
    }
    let (metadata, name) = tus::metadata(&headers)?;
    let (id, owner, name) = (Id::random(), caller.owner, file_name(&name));
    let upload = Upload { id, owner, name, length, received: 0, metadata, expires_at: 0 };
    let upload = app.store.create_upload(&upload).await?;
    let location = [(header::LOCATION, format!("{}/v1/uploads/{}", app.prefix(), upload.id))];
    Ok((StatusCode::CREATED, location, tus::progress(&upload), ()))
}

/// Ask where to resume
#[utoipa::path(
    head, path = "/v1/uploads/{id}", tag = "uploads", params(("id" = String, Path)),
    responses((
        status = 200, description = "How much has arrived",
        headers(("Upload-Offset" = u64), ("Upload-Length" = u64)),
    )),
)]
pub async fn offset(OwnUpload(upload): OwnUpload) -> impl IntoResponse {
    let headers =
        [("upload-length", upload.length.to_string()), ("cache-control", "no-store".into())];
    (tus::progress(&upload), headers, upload.metadata.map(|text| [("upload-metadata", text)]), ())
}

/// Send more bytes
#[utoipa::path(
    patch, path = "/v1/uploads/{id}", tag = "uploads",
    params(("id" = String, Path), ("Upload-Offset" = u64, Header, example = 0)),
    responses(
        (status = 204, description = "The bytes are on disk", headers(("Upload-Offset" = u64))),
        (status = 408, description = "The body arrived too slowly; what came is kept"),
        (status = 409, description = "The offset is not where the upload stops"),
        (status = 413, description = "The body runs past the upload's length"),
        (status = 415, description = "The content type is wrong"),
    ),
)]
pub async fn append(
    app: State,
    OwnUpload(upload): OwnUpload,
    headers: HeaderMap,
    body: Body,
) -> Result<impl IntoResponse> {
    if media_type(&headers) != "application/offset+octet-stream" {
        let detail = "send `Content-Type: application/offset+octet-stream`";
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "wrong_content_type", detail));
    }
    if tus::byte_count(&headers, "Upload-Offset")? != upload.received {
        return Err(wrong_offset());
    }
    check_fits(&upload, header_number(&headers, "content-length").unwrap_or(0))?;
    // A task of its own, which keeps what has arrived even if the connection's task is dropped.
    let chunks = body::chunks(&app, body);
    let task = tokio::spawn(async move { receive(&app, upload, chunks).await }.in_current_span());
    let upload = task.await.map_err(|error| crate::jobs::Error::Storage(error.into()))??;
    Ok((StatusCode::NO_CONTENT, tus::progress(&upload)))
}

/// Abandon an upload
///
/// Jobs that were made from it keep their input.
#[utoipa::path(
    delete, path = "/v1/uploads/{id}", tag = "uploads", params(("id" = String, Path)),
    responses((status = 204, description = "The upload is gone")),
)]
pub async fn terminate(app: State, OwnUpload(upload): OwnUpload) -> Result<StatusCode> {
    app.store.end_uploads(Some(&upload.id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn receive(app: &App, mut upload: Upload, mut chunks: Chunks) -> Result<Upload> {
    loop {
        let mut spool = app.store.scratch.spool()?;
        let has_more = fill(&mut spool, &upload, &mut chunks).await?;
        if spool.length() > 0 {
            upload = app.store.append(&upload, spool).await?.ok_or_else(wrong_offset)?;
        }
        if !has_more? {
            return Ok(upload);
        }
    }
}

/// Reads one part. The inner result is the body's: the part is good even if the body broke off.
async fn fill(spool: &mut Spool<'_>, upload: &Upload, chunks: &mut Chunks) -> Result<Result<bool>> {
    let deadline = Instant::now() + PART_TIME;
    while spool.length() < PART_BYTES
        && let Ok(next) = timeout_at(deadline, chunks.try_next()).await
    {
        let Ok(Some(chunk)) = next else { return Ok(next.map(|_| false)) };
        check_fits(upload, spool.length() + chunk.len() as u64)?;
        spool.write(&chunk).await?;
    }
    Ok(Ok(true))
}

fn check_fits(upload: &Upload, more: u64) -> Result<()> {
    if more <= upload.length - upload.received {
        return Ok(());
    }
    let detail = format!("the body runs past the upload's length of {} bytes", upload.length);
    Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "upload_too_large", detail))
}

fn wrong_offset() -> Problem {
    let detail = "the upload does not stop at this offset; ask with HEAD where it does";
    Problem::conflict("wrong_offset", detail)
}
