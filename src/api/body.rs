//! Request bodies, as streams that cannot dawdle.

use std::time::Duration;

use axum::body::Body;
use axum::http::StatusCode;
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout};

use super::App;
use super::problem::{Problem, Result};

/// The most that a request may spend on anything but files.
pub const MAX_TEXT_BYTES: usize = 1 << 20;

pub type Chunks = BoxStream<'static, Result<Bytes>>;

/// Waiting uses up the server's patience, and each byte buys a millisecond of it back. That ends a
/// body that stalls, and also one that trickles in at less than 1 kB/s.
pub fn chunks(app: &App, body: Body) -> Chunks {
    let limit = app.settings.idle_limit();
    let next = move |(mut body, patience): (axum::body::BodyDataStream, Duration)| async move {
        let began = Instant::now();
        let Ok(chunk) = timeout(patience, body.try_next()).await else {
            let detail = "the body arrived too slowly; over a poor link, use /v1/uploads";
            return Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "request_timeout", detail));
        };
        let chunk = chunk.map_err(|_| Problem::bad_request("the body broke off; send it again"))?;
        Ok(chunk.map(|chunk| {
            let earned = Duration::from_millis(chunk.len() as u64);
            (chunk, (body, (patience.saturating_sub(began.elapsed()) + earned).min(limit)))
        }))
    };
    stream::try_unfold((body.into_data_stream(), limit), next).fuse().boxed()
}

/// Reads until the body ends or more than [`MAX_TEXT_BYTES`] are in hand.
pub async fn head(chunks: &mut Chunks) -> Result<Bytes> {
    let mut head = Vec::new();
    while head.len() <= MAX_TEXT_BYTES
        && let Some(chunk) = chunks.try_next().await?
    {
        head.extend_from_slice(&chunk);
    }
    Ok(head.into())
}

/// A short JSON object, whatever its content type says.
pub async fn json<T: DeserializeOwned>(app: &App, body: Body) -> Result<T> {
    let text = head(&mut chunks(app, body)).await?;
    if text.len() > MAX_TEXT_BYTES {
        return Err(Problem::bad_request(format!(
            "the body must be JSON of at most {MAX_TEXT_BYTES} bytes"
        )));
    }
    // serde would also take a list, as the fields in their order.
    let fields = serde_json::from_slice(&text).map(serde_json::Value::Object);
    fields.and_then(serde_json::from_value).map_err(|error| {
        Problem::bad_request(format!("the body cannot be read as a JSON object: {error}"))
    })
}
