//! Sending a file, with conditional requests and ranges (RFC 9110).

use std::fs::File;
use std::io::{self, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio_util::io::ReaderStream;

use super::disposition::Disposition;
use super::extract::header_text;
use super::problem::{Problem, Result};
use crate::jobs;

/// A hash of all that a download is made from. It is the first half of the entity tag, and enough
/// to say that a client's copy is as good as a new one. The second half is a hash of the bytes,
/// because ranges from two builds may be joined only if those are the same.
pub struct Source(String);

impl Source {
    /// Stored objects never change. `variant` tells apart the files that are made from one.
    pub fn new(object: &str, variant: &str) -> Self {
        let whole = format!("{} {object} {variant}", env!("CARGO_PKG_VERSION"));
        Self(jobs::sha256(whole.as_bytes())[..16].to_owned())
    }

    /// The answer to a client that has this file.
    pub fn not_modified(&self, request: &HeaderMap) -> Option<Response> {
        let start = format!("\"{}-", self.0);
        // `If-Match` comes first, and can only be answered from the bytes.
        let tags = header_text(request, "if-none-match")
            .filter(|_| !request.contains_key(header::IF_MATCH))?
            .split(',');
        let mut tags = tags.map(|tag| tag.trim().trim_start_matches("W/"));
        let tag = tags.find(|tag| *tag == "*" || tag.starts_with(&start))?;
        let etag = (tag != "*").then(|| [(header::ETAG, tag.to_owned())]);
        Some((StatusCode::NOT_MODIFIED, etag, ()).into_response())
    }
}

pub struct Download {
    content: Content,
    length: usize,
    etag: String,
}

enum Content {
    Memory(Bytes),
    Disk(File),
}

impl Download {
    /// Large content waits for slow clients on disk, if there is room. This blocks.
    pub fn new(bytes: Vec<u8>, source: &Source, scratch: &Path) -> Self {
        const MAX_IN_MEMORY: usize = 1 << 20;
        let (length, etag) =
            (bytes.len(), format!("\"{}-{}\"", source.0, &jobs::sha256(&bytes)[..16]));
        let spill = || {
            let mut file = tempfile::tempfile_in(scratch).ok()?;
            file.write_all(&bytes).ok().map(|()| Content::Disk(file))
        };
        let on_disk = (length > MAX_IN_MEMORY).then(spill).flatten();
        let content = on_disk.unwrap_or_else(|| Content::Memory(bytes.into()));
        Self { content, length, etag }
    }

    pub async fn respond(
        self,
        request: &HeaderMap,
        media_type: &str,
        disposition: &Disposition,
    ) -> Result<Response> {
        let Self { content, length, etag } = self;
        let is_own = |tag: &str| tag.trim() == "*" || tag.trim() == etag;
        if header_text(request, "if-match").is_some_and(|tags| !tags.split(',').any(is_own)) {
            let detail = "the file has changed since that ETag; download all of it again";
            return Err(Problem::new(StatusCode::PRECONDITION_FAILED, "file_changed", detail));
        }
        let range = header_text(request, "range")
            .filter(|_| header_text(request, "if-range").is_none_or(|tag| tag == etag))
            .and_then(|text| parse_range(text, length));
        let (status, content_range) = match &range {
            None => (StatusCode::OK, None),
            Some(range) if range.is_empty() => {
                let detail = format!("the file has {length} bytes; ask for a range within them");
                return Err(Problem::new(StatusCode::RANGE_NOT_SATISFIABLE, "bad_range", detail)
                    .with_header(header::CONTENT_RANGE, format!("bytes */{length}")));
            }
            Some(Range { start, end }) => {
                let text = format!("bytes {start}-{}/{length}", end - 1);
                (StatusCode::PARTIAL_CONTENT, Some([(header::CONTENT_RANGE, text)]))
            }
        };
        let range = range.unwrap_or(0..length);
        let headers = [
            (header::CONTENT_TYPE, media_type.to_owned()),
            (header::CONTENT_LENGTH, range.len().to_string()),
            (header::CONTENT_DISPOSITION, disposition.header()),
            (header::ACCEPT_RANGES, "bytes".to_owned()),
            (header::ETAG, etag),
        ];
        let body = content.into_body(range).await.map_err(jobs::Error::from)?;
        Ok((status, headers, content_range, body).into_response())
    }
}

impl Content {
    async fn into_body(self, range: Range<usize>) -> io::Result<Body> {
        match self {
            Self::Memory(bytes) => Ok(bytes.slice(range).into()),
            Self::Disk(file) => {
                let mut file = tokio::fs::File::from(file);
                file.seek(SeekFrom::Start(range.start as u64)).await?;
                let part = file.take(range.len() as u64);
                Ok(Body::from_stream(ReaderStream::with_capacity(part, 1 << 17)))
            }
        }
    }
}

/// `None` for a header that may be ignored, as one with several ranges may. An empty range is one
/// that cannot be satisfied.
fn parse_range(text: &str, length: usize) -> Option<Range<usize>> {
    let (first, last) = text.strip_prefix("bytes=")?.trim().split_once('-')?;
    if first.is_empty() {
        return Some(length.saturating_sub(last.parse().ok()?)..length);
    }
    let first: usize = first.parse().ok()?;
    let last = if last.is_empty() { usize::MAX } else { last.parse().ok()? };
    (first <= last).then(|| first..last.saturating_add(1).min(length))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_clipped_refused_or_ignored() {
        let range = |text| parse_range(text, 100);
        assert_eq!(range("bytes=0-0"), Some(0..1));
        assert_eq!(range("bytes=90-"), Some(90..100));
        assert_eq!(range("bytes=90-500"), Some(90..100));
        assert_eq!(range("bytes=-500"), Some(0..100));
        assert!(range("bytes=100-").unwrap().is_empty() && range("bytes=-0").unwrap().is_empty());
        for ignored in ["bytes=5-1", "bytes=0-1,5-6", "lines=0-1", "bytes=-", "bytes=a-"] {
            assert_eq!(range(ignored), None, "{ignored}");
        }
    }

    #[tokio::test]
    async fn a_large_download_is_served_from_disk() {
        let bytes: Vec<u8> = (0..3_000_000_u32).map(|index| (index % 251) as u8).collect();
        let download =
            Download::new(bytes.clone(), &Source::new("a", "stl"), &std::env::temp_dir());
        assert!(matches!(download.content, Content::Disk(_)));
        let request = HeaderMap::from_iter([(header::RANGE, "bytes=7-2000000".parse().unwrap())]);
        let body = download
            .respond(&request, "model/stl", &Disposition::fixed("a.stl"))
            .await
            .unwrap()
            .into_body();
        assert_eq!(axum::body::to_bytes(body, usize::MAX).await.unwrap(), bytes[7..=2_000_000]);
    }
}
