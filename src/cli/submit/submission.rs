//! One job, from its files to its end.

use std::path::{Path, PathBuf};

use reqwest::Method;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::client::Client;
use super::folder::Source;
use super::resume::ResumeFile;
use super::upload;
use crate::cli::Failure;
use crate::cli::bar::{JobBar, upload_bar};
use crate::cli::failure::Exit;
use crate::formats::{self, InputFile};
use crate::jobs::{Id, JobError, Status, sha256};
use crate::pipeline::Options;

/// Uploads expire, and a server can lose its data, but not again and again.
const MAX_STARTS: usize = 3;

/// All of a submission but its files.
pub struct Fields(Map<String, Value>);

impl Fields {
    pub fn new(options: &Options, name: Option<&str>, priority: i32) -> Self {
        // Defaults stay out, so that a server of another version need not know every option.
        let (mut given, defaults) = (json!(options), json!(Options::default()));
        let mut fields = given.as_object_mut().map(std::mem::take).unwrap_or_default();
        fields.retain(|name, value| *value != defaults[name]);
        fields.extend([("name".into(), json!(name)), ("priority".into(), json!(priority))]);
        Self(fields)
    }
}

/// What the client needs of the server's answer.
#[derive(Deserialize)]
pub struct RemoteJob {
    pub id: Id,
    status: Status,
    stage: Option<String>,
    progress: f64,
    error: Option<JobError>,
    pub warnings: Vec<String>,
    pub links: Links,
}

#[derive(Deserialize)]
pub struct Links {
    #[serde(default)]
    pub companions: Vec<String>,
}

pub struct Submission<'a> {
    client: &'a Client,
    /// The start mesh, if there is one, comes last.
    sources: Vec<Source>,
    has_start: bool,
    fields: &'a Fields,
    shows_progress: bool,
}

impl<'a> Submission<'a> {
    pub fn new(
        client: &'a Client,
        inputs: &[PathBuf],
        start: Option<&Path>,
        fields: &'a Fields,
        shows_progress: bool,
    ) -> Result<Self, Failure> {
        let mut files: Vec<InputFile> = inputs.iter().map(InputFile::new).collect();
        for companion in files.iter().flat_map(formats::companions_of).collect::<Vec<_>>() {
            let is_same =
                |file: &InputFile| file.path.canonicalize().is_ok_and(|p| p == companion.path);
            if !files.iter().any(is_same) {
                files.push(companion);
            }
        }
        files.extend(start.map(InputFile::new));
        let sources = files.into_iter().map(Source::new).collect::<Result<_, _>>()?;
        Ok(Self { client, sources, has_start: start.is_some(), fields, shows_progress })
    }

    /// Equal for two submissions that would make the same job.
    pub fn identity(&self) -> String {
        let files: Vec<_> = self.sources.iter().map(|file| (&file.name, file.stamp)).collect();
        let whole = json!([self.client.server, files, self.has_start, self.fields.0]);
        sha256(whole.to_string().as_bytes())
    }

    /// Goes on from where the state says, until the job has succeeded.
    pub async fn run(&self, file: &mut ResumeFile) -> Result<RemoteJob, Failure> {
        for _ in 0..MAX_STARTS {
            if let Some(id) = self.submit(file).await? {
                return self.follow(&id).await;
            }
            file.start_over()?;
        }
        Err(Failure::of(Exit::Unreachable, "the server keeps losing the upload"))
    }

    /// `None` if the server has lost an upload.
    async fn submit(&self, file: &mut ResumeFile) -> Result<Option<Id>, Failure> {
        if file.state.job.is_some() {
            return Ok(file.state.job.clone());
        }
        if file.state.request.is_none() {
            if !self.upload(file).await? {
                return Ok(None);
            }
            let (mut body, mut uploads) = (self.fields.0.clone(), file.state.uploads.clone());
            body.insert("start_upload".into(), json!(uploads.pop_if(|_| self.has_start)));
            body.insert("upload".into(), json!(uploads));
            file.change(|state| state.request = Some(body.into()))?;
        }
        let request = || {
            (self.client.request(Method::POST, "/v1/jobs"))
                .header("idempotency-key", file.state.idempotency_key.as_str())
                .header("content-type", "application/json")
                .body(json!(file.state.request).to_string())
        };
        let answer = self.client.send(request).await?;
        if matches!(&*answer.problem().code, "upload_not_found" | "input_gone") {
            return Ok(None);
        }
        let job: RemoteJob = answer.accepted()?.json()?;
        file.change(|state| state.job = Some(job.id.clone()))?;
        Ok(Some(job.id))
    }

    async fn upload(&self, file: &mut ResumeFile) -> Result<bool, Failure> {
        let bytes = self.sources.iter().map(|source| source.stamp.bytes).sum();
        let bar = upload_bar(self.shows_progress, bytes);
        for (number, source) in self.sources.iter().enumerate() {
            if number == file.state.uploads.len() {
                let id = upload::create(self.client, source).await?;
                file.change(|state| state.uploads.push(id))?;
            }
            if !upload::complete(self.client, &file.state.uploads[number], source, &bar).await? {
                return Ok(false);
            }
            source.check_unchanged()?;
        }
        Ok(true)
    }

    async fn follow(&self, id: &Id) -> Result<RemoteJob, Failure> {
        let bar = JobBar::new(self.shows_progress);
        let path = format!("/v1/jobs/{id}?wait={}", if bar.is_shown() { 0.4 } else { 25.0 });
        loop {
            let job: RemoteJob = self.client.get(&path).await?.json()?;
            let ending = match (job.status, &job.error) {
                (Status::Succeeded, _) => return Ok(job),
                (Status::Failed, Some(error)) => format!("failed: {}", error.message),
                (status, _) if status.has_ended() => format!("was {}", status.name()),
                (status, _) => {
                    bar.show(job.stage.as_deref().unwrap_or(status.name()), job.progress);
                    continue;
                }
            };
            return Err(Failure::of(Exit::Job, format!("job {id} {ending}")));
        }
    }
}
