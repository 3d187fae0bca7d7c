//! The server's answers, and the failures that they mean.

use reqwest::header::HeaderMap;
use reqwest::{Response, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::cli::Failure;
use crate::cli::failure::Exit;

pub struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

#[derive(Default, Deserialize)]
pub struct Problem {
    pub code: String,
    pub detail: String,
}

/// Why a submission came to no result.
pub enum JobFailure {
    /// The server does not know the upload or the job: the key was replaced, a backup restored,
    /// or the job deleted. Sending it again would help.
    Lost(Failure),
    Other(Failure),
}

impl<E: Into<Failure>> From<E> for JobFailure {
    fn from(error: E) -> Self {
        Self::Other(error.into())
    }
}

impl JobFailure {
    pub fn into_failure(self) -> Failure {
        let (Self::Lost(failure) | Self::Other(failure)) = self;
        failure
    }
}

impl Answer {
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.headers.get_all("meshwright-warning").iter().flat_map(|text| text.to_str())
    }

    /// With an empty body.
    pub fn head_of(response: &Response) -> Self {
        Self { status: response.status(), headers: response.headers().clone(), body: Vec::new() }
    }

    /// Like `accepted`, for a request about an upload or a job that the server had.
    pub fn found(self) -> Result<Self, JobFailure> {
        // After a restore, a job that had succeeded may exist and have no result.
        const LOST: [&str; 4] = ["job_not_found", "no_result", "upload_not_found", "input_gone"];
        let is_lost = !self.status.is_success() && LOST.contains(&&*self.problem().code);
        self.accepted().map_err(if is_lost { JobFailure::Lost } else { JobFailure::Other })
    }

    pub fn accepted(self) -> Result<Self, Failure> {
        if self.status.is_success() {
            return Ok(self);
        }
        let Problem { code, detail } = self.problem();
        Err(match (self.status.as_u16(), code.as_str()) {
            (401, _) if detail.contains("revoked") => Failure::of(Exit::Access, detail),
            (401, _) => Failure::of(
                Exit::Access,
                "the server needs a valid API key; give it as MESHWRIGHT_API_KEY or --key",
            ),
            (403, _) => Failure::of(Exit::Access, detail),
            (_, "invalid_option" | "invalid_request" | "profile_not_found" | "key_not_found") => {
                Failure::usage(detail)
            }
            (_, "" | "not_found") => {
                Failure::of(Exit::Unreachable, format!("{detail}; check --server"))
            }
            _ => Failure::of(Exit::Job, detail),
        })
    }

    pub fn problem(&self) -> Problem {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| Problem {
            detail: format!("the server answered {}", self.status),
            ..Problem::default()
        })
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        serde_json::from_slice(&self.body).map_err(|error| not_ours(&error))
    }

    pub fn header(&self, name: &str) -> Result<&str, Failure> {
        let value = self.headers.get(name).and_then(|value| value.to_str().ok());
        value.ok_or_else(|| not_ours(&format!("it has no {name}")))
    }
}

pub fn not_ours(why: &dyn std::fmt::Display) -> Failure {
    Failure::of(
        Exit::Unreachable,
        format!("the answer is not meshwright's ({why}); check --server"),
    )
}
