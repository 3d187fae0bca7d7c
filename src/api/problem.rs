//! Errors as RFC 9457 describes them.

use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::formats::FormatError;
use crate::jobs;
use crate::pipeline::OptionError;
use crate::progress::Canceled;

pub const MEDIA_TYPE: &str = "application/problem+json";

pub type Result<T, E = Problem> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[error("{detail}")]
pub struct Problem {
    status: StatusCode,
    code: &'static str,
    detail: String,
    headers: Vec<(HeaderName, HeaderValue)>,
}

/// Why a request was refused.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub struct ProblemBody {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    /// Stays the same in every release.
    code: &'static str,
    /// What went wrong, and what to do about it.
    detail: String,
}

impl Problem {
    pub fn new(status: StatusCode, code: &'static str, detail: impl Into<String>) -> Self {
        Self { status, code, detail: detail.into(), headers: Vec::new() }
    }

    pub fn with_header(mut self, name: HeaderName, value: impl TryInto<HeaderValue>) -> Self {
        self.headers.extend(value.try_into().map(|value| (name, value)));
        self
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid_request", detail)
    }

    pub fn conflict(code: &'static str, detail: impl Into<String>) -> Self {
        Self::new(StatusCode::CONFLICT, code, detail)
    }

    pub fn no_job() -> Self {
        let detail = "there is no such job; GET /v1/jobs lists yours";
        Self::new(StatusCode::NOT_FOUND, "job_not_found", detail)
    }

    pub fn no_upload() -> Self {
        let detail = "there is no such upload, or it has expired; POST /v1/uploads starts one";
        Self::new(StatusCode::NOT_FOUND, "upload_not_found", detail)
    }

    pub fn too_large(limit: u64) -> Self {
        let detail = format!(
            "the upload is larger than {limit} bytes; compress or thin it, \
             or have the operator raise `max_upload_bytes`"
        );
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "upload_too_large", detail)
    }

    pub fn unavailable(code: &'static str, detail: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, code, detail).with_header(header::RETRY_AFTER, 5)
    }
}

impl From<OptionError> for Problem {
    fn from(error: OptionError) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error.code(), error.to_string())
    }
}

impl From<jobs::MetadataError> for Problem {
    fn from(error: jobs::MetadataError) -> Self {
        Self::bad_request(error.to_string())
    }
}

impl From<FormatError> for Problem {
    fn from(error: FormatError) -> Self {
        Self::conflict(error.code(), error.to_string())
    }
}

/// Work is canceled only once its client has left, so nobody reads this.
impl From<Canceled> for Problem {
    fn from(_: Canceled) -> Self {
        Self::new(StatusCode::REQUEST_TIMEOUT, "request_timeout", "the client has left")
    }
}

/// The cause goes to the log only, as it may name paths.
impl From<jobs::Error> for Problem {
    fn from(error: jobs::Error) -> Self {
        tracing::error!(%error, "request failed");
        const ADVICE: &str = "try again later; the server's log has the cause";
        match error {
            jobs::Error::Full => {
                let detail = "the server's disk is full; delete finished jobs, or try again later";
                Self::new(StatusCode::INSUFFICIENT_STORAGE, "storage_full", detail)
            }
            jobs::Error::Database(_) => {
                Self::unavailable("database_unavailable", format!("the database failed; {ADVICE}"))
            }
            jobs::Error::Storage(_) | jobs::Error::StorageAway(_) | jobs::Error::Setup(_) => {
                Self::unavailable("storage_unavailable", format!("the storage failed; {ADVICE}"))
            }
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self { status, code, detail, headers } = self;
        let title = status.canonical_reason().unwrap_or_default();
        let body =
            ProblemBody { r#type: "about:blank", title, status: status.into(), code, detail };
        let content_type = [(header::CONTENT_TYPE, MEDIA_TYPE)];
        let mut response = (status, content_type, axum::Json(body)).into_response();
        response.headers_mut().extend(headers);
        response
    }
}
