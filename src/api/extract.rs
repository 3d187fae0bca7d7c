//! The parts of a request that handlers ask for. Every refusal is a [`Problem`].

use std::convert::Infallible;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};

use super::App;
use super::access::Caller;
use super::problem::{Problem, Result};
use crate::jobs::{Id, Job, JobView, PathPrefix, Upload};

/// The job that the path names. To a caller who may not see it, it does not exist.
pub struct OwnJob(pub Job);

/// The upload that the path names, on the same terms.
pub struct OwnUpload(pub Upload);

/// Decoded names and values, from a query or a URL-encoded form.
pub struct Params(pub Vec<(String, String)>);

impl FromRequestParts<Arc<App>> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self> {
        Ok(*parts.extensions.get().expect("the guard identifies every caller of /v1"))
    }
}

impl FromRequestParts<Arc<App>> for OwnJob {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let caller = Caller::from_request_parts(parts, app).await?;
        let id = Id::parse(&id_in_path(parts).await).ok_or_else(Problem::no_job)?;
        let job = app.job(&id).await?;
        if caller.sees(job.owner) { Ok(Self(job)) } else { Err(Problem::no_job()) }
    }
}

impl FromRequestParts<Arc<App>> for OwnUpload {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let caller = Caller::from_request_parts(parts, app).await?;
        app.upload(caller, &id_in_path(parts).await).await.map(Self)
    }
}

impl App {
    pub(super) async fn job(&self, id: &Id) -> Result<Job> {
        self.store.database.job(id).await?.ok_or_else(Problem::no_job)
    }

    pub(super) fn view(&self, job: &Job) -> JobView {
        JobView::new(job, self.prefix())
    }

    pub(super) fn prefix(&self) -> &PathPrefix {
        &self.store.settings.path_prefix
    }

    pub(super) async fn stored(&self, object: &str) -> Result<Vec<u8>> {
        Ok(self.store.read(object).await?)
    }

    pub(super) async fn upload(&self, caller: Caller, id: &str) -> Result<Upload> {
        let id = Id::parse(id).ok_or_else(Problem::no_upload)?;
        let upload = self.store.database.upload(&id).await?;
        upload.filter(|upload| caller.sees(upload.owner)).ok_or_else(Problem::no_upload)
    }
}

/// Empty if the path cannot be decoded.
async fn id_in_path(parts: &mut Parts) -> String {
    let params = RawPathParams::from_request_parts(parts, &()).await.ok();
    let id = params.iter().flatten().find(|(name, _)| *name == "id");
    id.map(|(_, id)| id.to_owned()).unwrap_or_default()
}

impl FromRequestParts<Arc<App>> for Params {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self, Infallible> {
        Ok(Self::decode(parts.uri.query().unwrap_or_default().as_bytes()))
    }
}

impl Params {
    pub fn decode(text: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(text).into_owned().collect())
    }

    /// The value of a parameter, if it is there. `read` refuses one that is not `wanted`.
    pub fn get<T>(
        &self,
        name: &str,
        wanted: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let mut texts = self.0.iter().filter(|(key, _)| key == name).map(|(_, text)| text);
        let Some(text) = texts.next() else { return Ok(None) };
        let value = read(text).filter(|_| texts.all(|again| again == text));
        let refusal = || Problem::bad_request(format!("`{name}` must be {wanted}"));
        value.map(Some).ok_or_else(refusal)
    }
}

pub fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

pub fn header_number<T: FromStr>(headers: &HeaderMap, name: &str) -> Option<T> {
    header_text(headers, name)?.parse().ok()
}

/// The content type without its parameters, in lower case.
pub fn media_type(headers: &HeaderMap) -> String {
    let full = header_text(headers, header::CONTENT_TYPE.as_str()).unwrap_or_default();
    full.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}
