//! The body of a submission: a multipart form, plain fields, or the scan itself.

use axum::body::Body;
use axum::http::HeaderMap;
use futures_util::{StreamExt, stream};

use super::body::{self, MAX_TEXT_BYTES};
use super::extract::{header_number, media_type};
use super::form::{Form, Role};
use super::problem::{Problem, Result};
use super::{App, multipart};

pub async fn read(form: &mut Form, app: &App, headers: &HeaderMap, body: Body) -> Result<()> {
    let is_multipart = media_type(headers) == "multipart/form-data";
    let limit = app.settings.max_upload_bytes.get();
    let length = header_number(headers, "content-length").unwrap_or(0_u64);
    let room_for_fields = if is_multipart { MAX_TEXT_BYTES as u64 } else { 0 };
    if length.saturating_sub(room_for_fields) > limit {
        return Err(Problem::too_large(limit));
    }
    app.store.scratch.check_room(length)?;

    let mut chunks = body::chunks(app, body);
    if is_multipart {
        return multipart::read(form, app, headers, chunks).await;
    }
    let head = body::head(&mut chunks).await?;
    if head.is_empty() || (head.len() <= MAX_TEXT_BYTES && form.read_fields(app, &head)?) {
        return Ok(());
    }
    let name = form.name.clone().unwrap_or_default();
    form.receive(app, &name, Role::Input, stream::iter([Ok(head)]).chain(chunks)).await
}
