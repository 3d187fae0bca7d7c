//! The parts of a request that handlers ask for. Every refusal is a [`Problem`].

use std::convert::Infallible;
use std::str::FromStr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};

use super::App;
use super::access::Caller;
use super::problem::{Problem, Result};
use crate::jobs::{self, Id, Job, JobView, PathPrefix, Upload};

/// The job that the path names. To a caller who may not see it, it does not exist.
pub struct OwnJob(pub Job);

/// The upload that the path names, on the same terms.
pub struct OwnUpload(pub Upload);

/// Decoded names and values, from a query or a URL-encoded form.
#[derive(Clone, Default)]
pub struct Params {
    pub all: Arc<[(String, String)]>,
    /// The names that were asked for, through any copy.
    asked: Arc<Mutex<Vec<String>>>,
}

/// The `{name}` of the path, decoded.
pub struct NameInPath(pub String);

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
        let id = Id::parse(&in_path(parts, "id").await).ok_or_else(Problem::no_job)?;
        let job = app.job(&id).await?;
        if caller.sees(job.owner) { Ok(Self(job)) } else { Err(Problem::no_job()) }
    }
}

impl FromRequestParts<Arc<App>> for OwnUpload {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let caller = Caller::from_request_parts(parts, app).await?;
        app.upload(caller, &in_path(parts, "id").await).await.map(Self)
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
        match self.store.read(object).await {
            // A job's objects have its id as their folder.
            Err(error) => Err(self
                .missing_file(error, object.split('/').nth(1).and_then(Id::parse).as_ref())
                .await),
            Ok(bytes) => Ok(bytes),
        }
    }

    /// A file is gone without any fault if its job was deleted while the request waited for its turn.
    pub(super) async fn missing_file(&self, error: jobs::Error, job: Option<&Id>) -> Problem {
        match job.filter(|_| error.is_missing_file()) {
            Some(id) => self.job(id).await.err().unwrap_or_else(|| error.into()),
            None => error.into(),
        }
    }

    pub(super) async fn upload(&self, caller: Caller, id: &str) -> Result<Upload> {
        let id = Id::parse(id).ok_or_else(Problem::no_upload)?;
        let upload = self.store.database.upload(&id).await?;
        upload.filter(|upload| caller.sees(upload.owner)).ok_or_else(Problem::no_upload)
    }
}

/// Empty if the path cannot be decoded.
async fn in_path(parts: &mut Parts, wanted: &str) -> String {
    let params = RawPathParams::from_request_parts(parts, &()).await.ok();
    let id = params.iter().flatten().find(|(name, _)| *name == wanted);
    id.map(|(_, id)| id.to_owned()).unwrap_or_default()
}

impl FromRequestParts<Arc<App>> for Params {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self, Infallible> {
        Ok(parts.extensions.get().cloned().unwrap_or_default())
    }
}

impl FromRequestParts<Arc<App>> for NameInPath {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &Arc<App>) -> Result<Self, Infallible> {
        Ok(Self(in_path(parts, "name").await))
    }
}

impl Params {
    pub fn decode(text: &[u8]) -> Self {
        Self { all: url::form_urlencoded::parse(text).into_owned().collect(), ..Self::default() }
    }

    /// The rest of each name that begins like this, and its value.
    pub fn with_prefix(&self, prefix: &str) -> Vec<(&str, &str)> {
        let found = self.all.iter().filter(|own| own.0.starts_with(prefix));
        self.asked().extend(found.clone().map(|own| own.0.clone()));
        found.map(|(name, value)| (&name[prefix.len()..], value.as_str())).collect()
    }

    pub fn unread(&self) -> Vec<&str> {
        let asked = self.asked();
        self.all.iter().filter(|own| !asked.contains(&own.0)).map(|own| own.0.as_str()).collect()
    }

    fn asked(&self) -> MutexGuard<'_, Vec<String>> {
        self.asked.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The value of a parameter, if it is there. `read` refuses one that is not `wanted`.
    pub fn get<T>(
        &self,
        name: &str,
        wanted: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        self.asked().push(name.to_owned());
        let mut texts = self.all.iter().filter(|(key, _)| key == name).map(|(_, text)| text);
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
