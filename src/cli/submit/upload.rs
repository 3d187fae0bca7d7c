//! Sending a file as a resumable upload (tus 1.0).

use std::io::SeekFrom;

use base64::prelude::*;
use futures_util::TryStreamExt;
use indicatif::ProgressBar;
use reqwest::{Body, Method, RequestBuilder, StatusCode};
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio_util::io::ReaderStream;

use super::client::{Answer, Client, Retry, TransientError, not_ours};
use super::folder::{Source, cannot_read};
use crate::cli::Failure;
use crate::jobs::Id;

/// Small enough for the usual proxies to take, and for a slow link to finish in time.
const REQUEST_BYTES: u64 = 16 << 20;

pub async fn create(client: &Client, source: &Source) -> Result<Id, Failure> {
    let metadata = format!("filename {}", BASE64_STANDARD.encode(&source.name));
    let request = || {
        let request = client.request(Method::POST, "/v1/uploads").header("tus-resumable", "1.0.0");
        request.header("upload-length", source.stamp.bytes).header("upload-metadata", &metadata)
    };
    let answer = client.send(request).await?.accepted()?;
    let id = answer.header("location")?.rsplit('/').next().and_then(Id::parse);
    id.ok_or_else(|| not_ours(&"it names no upload"))
}

/// Sends what the server lacks. False if it does not know the upload.
pub async fn complete(
    client: &Client,
    id: &Id,
    source: &Source,
    bar: &ProgressBar,
) -> Result<bool, Failure> {
    let path = format!("/v1/uploads/{id}");
    let tus = |method| client.request(method, &path).header("tus-resumable", "1.0.0");
    let (sent_before, mut retry, mut furthest) = (bar.position(), Retry::default(), 0);
    loop {
        let answer = client.send(|| tus(Method::HEAD)).await?;
        if answer.status == StatusCode::NOT_FOUND {
            return Ok(false);
        }
        let mut offset = offset_in(answer)?;
        let error = loop {
            bar.set_position(sent_before + offset);
            if offset >= source.stamp.bytes {
                return Ok(true);
            }
            if offset > furthest {
                (retry, furthest) = (Retry::default(), offset);
            }
            source.check_unchanged()?;
            match client.try_send(with_part(tus(Method::PATCH), source, offset, bar).await?).await {
                // A request that broke off earlier may still have been adding its last bytes.
                Ok(answer) if matches!(answer.status.as_u16(), 404 | 409) => {
                    break TransientError(answer.problem().detail);
                }
                Ok(answer) => offset = offset_in(answer)?,
                Err(error) => break error,
            }
        };
        client.pause(&mut retry, error).await?;
    }
}

fn offset_in(answer: Answer) -> Result<u64, Failure> {
    answer.accepted()?.header("upload-offset")?.parse().map_err(|error| not_ours(&error))
}

async fn with_part(
    request: RequestBuilder,
    source: &Source,
    offset: u64,
    bar: &ProgressBar,
) -> Result<RequestBuilder, Failure> {
    let unreadable = |error| cannot_read(&source.path, error);
    let mut file = tokio::fs::File::open(&source.path).await.map_err(unreadable)?;
    file.seek(SeekFrom::Start(offset)).await.map_err(unreadable)?;
    let (length, bar) = (REQUEST_BYTES.min(source.stamp.bytes - offset), bar.clone());
    let chunks = ReaderStream::with_capacity(file.take(length), 1 << 18);
    Ok(request
        .header("upload-offset", offset)
        .header("content-type", "application/offset+octet-stream")
        .header("content-length", length)
        .body(Body::wrap_stream(chunks.inspect_ok(move |chunk| bar.inc(chunk.len() as u64)))))
}
