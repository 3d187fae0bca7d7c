//! One job, from its files to its end.

use std::path::{Path, PathBuf};

use reqwest::Method;
use serde_json::{Map, Value, json};

use super::answer::JobFailure;
use super::client::Client;
use super::folder::Source;
use super::remote_job::{RemoteJob, follow};
use super::resume::ResumeFile;
use super::upload;
use crate::cli::Failure;
use crate::cli::bar::{JobBar, upload_bar};
use crate::cli::failure::Exit;
use crate::formats::{self, InputFile};
use crate::jobs::{Id, sha256};
use crate::pipeline::Options;

/// Uploads expire, and a server can lose its data, but not again and again.
const MAX_STARTS: usize = 3;

/// All of a submission but its files.
pub struct Fields(Map<String, Value>);

impl Fields {
    pub fn new(options: &Options, name: Option<&str>, priority: i32) -> Self {
        // Defaults stay out, so that a server of another version need not know every option.
        let mut fields = options.changed();
        fields.extend([("name".into(), json!(name)), ("priority".into(), json!(priority))]);
        Self(fields)
    }

    /// With one more, if it has a value.
    pub fn with(&self, name: &str, value: Option<impl Into<Value>>) -> Self {
        let mut fields = self.0.clone();
        fields.extend(value.map(|value| (name.to_owned(), value.into())));
        Self(fields)
    }
}

/// Who submits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// A person, who sees progress bars and may delete the job on purpose.
    Once,
    Agent,
}

pub struct Submission<'a> {
    client: &'a Client,
    /// The start mesh and the reference, if there are any, come last.
    sources: Vec<Source>,
    has_start: bool,
    has_reference: bool,
    fields: &'a Fields,
    mode: Mode,
}

impl<'a> Submission<'a> {
    pub fn new(
        client: &'a Client,
        inputs: &[PathBuf],
        [start, reference]: [Option<&Path>; 2],
        fields: &'a Fields,
        mode: Mode,
    ) -> Result<Self, Failure> {
        let mut files: Vec<InputFile> = inputs.iter().map(InputFile::new).collect();
        for companion in files.iter().flat_map(formats::companions_of).collect::<Vec<_>>() {
            let is_same =
                |file: &InputFile| file.path.canonicalize().is_ok_and(|p| p == companion.path);
            if !files.iter().any(is_same) {
                files.push(companion);
            }
        }
        files.extend(start.into_iter().chain(reference).map(InputFile::new));
        let sources = files.into_iter().map(Source::new).collect::<Result<_, _>>()?;
        Ok(Self {
            client,
            sources,
            has_start: start.is_some(),
            has_reference: reference.is_some(),
            fields,
            mode,
        })
    }

    /// Equal for two submissions that would make the same job.
    pub fn identity(&self) -> String {
        let files: Vec<_> = self.sources.iter().map(|file| (&file.name, file.stamp)).collect();
        let fields = self.fields.with("reference", self.has_reference.then_some(true));
        let whole = json!([self.client.server, files, self.has_start, fields.0]);
        sha256(whole.to_string().as_bytes())
    }

    /// Goes on from where the file says, until the job has succeeded and `fetch` has its results.
    /// What the server has lost is sent again.
    pub async fn run<T>(
        &self,
        file: &mut ResumeFile,
        fetch: impl AsyncFn(&RemoteJob) -> Result<T, JobFailure>,
    ) -> Result<T, Failure> {
        for _ in 0..MAX_STARTS {
            let is_from_earlier_run = file.state.job.is_some();
            let attempt = async {
                let id = self.submit(file).await?;
                fetch(&follow(self.client, &id, JobBar::new(self.mode == Mode::Once)).await?).await
            };
            match attempt.await {
                Ok(result) => return Ok(result),
                Err(JobFailure::Other(failure)) => return Err(failure),
                // Whoever deletes the job of a command that is waiting for it means to stop it.
                Err(JobFailure::Lost(failure))
                    if self.mode == Mode::Once
                        && file.state.job.is_some()
                        && !is_from_earlier_run =>
                {
                    return Err(failure);
                }
                Err(JobFailure::Lost(_)) => file.start_over()?,
            }
        }
        Err(Failure::of(Exit::Unreachable, "the server keeps losing the upload or the job"))
    }

    async fn submit(&self, file: &mut ResumeFile) -> Result<Id, JobFailure> {
        if let Some(id) = &file.state.job {
            return Ok(id.clone());
        }
        if file.state.request.is_none() {
            self.upload(file).await?;
            let (mut body, mut uploads) = (self.fields.0.clone(), file.state.uploads.clone());
            body.extend(
                uploads
                    .pop_if(|_| self.has_reference)
                    .map(|id| ("reference_upload".into(), json!(id))),
            );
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
        let job: RemoteJob = self.client.send(request).await?.found()?.json()?;
        file.change(|state| state.job = Some(job.id.clone()))?;
        Ok(job.id)
    }

    async fn upload(&self, file: &mut ResumeFile) -> Result<(), JobFailure> {
        let bytes = self.sources.iter().map(|source| source.stamp.bytes).sum();
        let bar = upload_bar(self.mode == Mode::Once, bytes);
        for (number, source) in self.sources.iter().enumerate() {
            if number == file.state.uploads.len() {
                let id = upload::create(self.client, source).await?;
                file.change(|state| state.uploads.push(id))?;
            }
            upload::complete(self.client, &file.state.uploads[number], source, &bar).await?;
            source.check_unchanged()?;
        }
        Ok(())
    }
}
