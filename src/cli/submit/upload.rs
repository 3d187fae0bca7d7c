//! Sending a file as a resumable upload (tus 1.0).

use std::io::SeekFrom;
use std::time::{Duration, Instant};

use base64::prelude::*;
use futures_util::TryStreamExt;
use indicatif::ProgressBar;
use reqwest::{Body, Method, RequestBuilder, StatusCode};
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio_util::io::ReaderStream;

use super::answer::{Answer, JobFailure, not_ours};
use super::client::{Client, Retry, TransientError};
use super::folder::{Source, cannot_read};
use crate::cli::Failure;
use crate::cli::failure::Exit;
use crate::jobs::Id;

/// The first part is as large as nginx takes by default.
const FIRST_PART_BYTES: u64 = 1 << 20;
const MIN_PART_BYTES: u64 = 8 << 10;
const MAX_PART_BYTES: u64 = 16 << 20;
/// Parts grow while they take less than this. A proxy may hold a whole part back, and a break
/// then loses all of it.
const QUICK_PART: Duration = Duration::from_secs(5);

/// How much to send in one request, as the link and the proxies on the way allow.
struct PartSize {
    bytes: u64,
    limit: u64,
}

impl PartSize {
    fn grow(&mut self) {
        self.bytes = (2 * self.bytes).min(self.limit);
    }

    fn shrink(&mut self, failed_length: u64) {
        self.bytes = (failed_length / 2).max(MIN_PART_BYTES);
    }
}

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

/// Sends what the server lacks.
pub async fn complete(
    client: &Client,
    id: &Id,
    source: &Source,
    bar: &ProgressBar,
) -> Result<(), JobFailure> {
    let path = format!("/v1/uploads/{id}");
    let tus = |method| client.request(method, &path).header("tus-resumable", "1.0.0");
    let (sent_before, mut retry, mut furthest) = (bar.position(), Retry::default(), 0);
    let mut part = PartSize { bytes: FIRST_PART_BYTES, limit: MAX_PART_BYTES };
    loop {
        let answer = client.send(|| tus(Method::HEAD)).await?;
        if answer.status == StatusCode::NOT_FOUND {
            return Err(JobFailure::Lost(Failure::of(Exit::Job, "the upload is gone")));
        }
        let mut offset = offset_in(answer)?;
        let error = loop {
            bar.set_position(sent_before + offset);
            if offset >= source.stamp.bytes {
                return Ok(());
            }
            if offset > furthest {
                (retry, furthest) = (Retry::default(), offset);
            }
            source.check_unchanged()?;
            let (length, began) = (part.bytes.min(source.stamp.bytes - offset), Instant::now());
            let request = with_part(tus(Method::PATCH), source, offset, length, bar).await?;
            match client.try_send(request).await {
                // A request that broke off earlier may still have been adding its last bytes.
                Ok(answer) if matches!(answer.status.as_u16(), 404 | 409) => {
                    break TransientError::new(answer.problem().detail);
                }
                // The server took the upload's length, so this is a proxy's limit on one request.
                Ok(answer) if answer.status == StatusCode::PAYLOAD_TOO_LARGE => {
                    if length <= MIN_PART_BYTES {
                        let message =
                            format!("a proxy refuses requests of {length} bytes as too large");
                        return Err(Failure::of(Exit::Job, message).into());
                    }
                    part.shrink(length);
                    part.limit = part.bytes;
                }
                Ok(answer) => {
                    offset = offset_in(answer)?;
                    if began.elapsed() < QUICK_PART {
                        part.grow();
                    }
                }
                // Some proxies hang up on a large request instead of answering it.
                Err(error) => {
                    part.shrink(length);
                    break error;
                }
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
    length: u64,
    bar: &ProgressBar,
) -> Result<RequestBuilder, Failure> {
    let unreadable = |error| cannot_read(&source.path, error);
    let mut file = tokio::fs::File::open(&source.path).await.map_err(unreadable)?;
    file.seek(SeekFrom::Start(offset)).await.map_err(unreadable)?;
    let bar = bar.clone();
    let chunks = ReaderStream::with_capacity(file.take(length), 1 << 18);
    Ok(request
        .header("upload-offset", offset)
        .header("content-type", "application/offset+octet-stream")
        .header("content-length", length)
        .body(Body::wrap_stream(chunks.inspect_ok(move |chunk| bar.inc(chunk.len() as u64)))))
}
