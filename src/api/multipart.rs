//! `multipart/form-data` bodies.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::http::HeaderMap;
use futures_util::{StreamExt, TryStreamExt};
use multer::Multipart;

use super::App;
use super::body::{Chunks, MAX_TEXT_BYTES};
use super::extract::header_text;
use super::form::{Form, Role};
use super::problem::{Problem, Result};

const MAX_PARTS: usize = 2000;

/// Far above what a well-formed body leaves waiting in the parser.
const MAX_UNPARSED_BYTES: usize = 8 << 20;

pub async fn read(form: &mut Form, app: &App, headers: &HeaderMap, chunks: Chunks) -> Result<()> {
    let content_type = header_text(headers, "content-type").unwrap_or_default();
    let boundary = multer::parse_boundary(content_type).map_err(problem)?;
    // The parser buffers without limit while it looks for a boundary or the end of a header.
    let unparsed = AtomicUsize::new(0);
    let chunks = chunks.map(|chunk| match chunk? {
        chunk if unparsed.fetch_add(chunk.len(), Relaxed) <= MAX_UNPARSED_BYTES => Ok(chunk),
        _ => Err(malformed("no boundary was found")),
    });
    let mut parts = Multipart::new(chunks, boundary);
    let mut text_budget = MAX_TEXT_BYTES;
    for _ in 0..MAX_PARTS {
        let Some(part) = parts.next_field().await.map_err(problem)? else { return Ok(()) };
        let name = part.name().unwrap_or_default().to_owned();
        let file_name = part.file_name().unwrap_or_default().to_owned();
        let mut content = part.map_err(problem).inspect_ok(|_| unparsed.store(0, Relaxed));
        if let Some(role) = Role::of_field(&name) {
            form.receive(app, &file_name, role, content).await?;
            continue;
        }
        if !file_name.is_empty()
            && !matches!(
                name.as_str(),
                "options" | "influence_regions" | "checks" | "boundary" | "metadata"
            )
        {
            let detail =
                format!("the field {name:?} takes no file; send scans in the field `file`");
            return Err(Problem::bad_request(detail));
        }
        let mut text = Vec::new();
        while let Some(chunk) = content.try_next().await? {
            text_budget = text_budget.checked_sub(chunk.len()).ok_or_else(|| no_text(&name))?;
            text.extend_from_slice(&chunk);
        }
        form.set(app, &name, str::from_utf8(&text).map_err(|_| no_text(&name))?)?;
    }
    Err(malformed("it has too many parts"))
}

fn no_text(name: &str) -> Problem {
    malformed(format!("the field {name:?} is too long, or is not UTF-8 text"))
}

fn malformed(reason: impl std::fmt::Display) -> Problem {
    Problem::bad_request(format!("the multipart body cannot be read: {reason}"))
}

fn problem(error: multer::Error) -> Problem {
    match error {
        multer::Error::StreamReadFailed(cause) => {
            cause.downcast().map_or_else(malformed, |own| *own)
        }
        other => malformed(other),
    }
}
