//! A job on the server, and waiting for its end.

use reqwest::Method;
use serde::Deserialize;

use super::answer::JobFailure;
use super::client::Client;
use crate::cli::Failure;
use crate::cli::bar::JobBar;
use crate::cli::failure::Exit;
use crate::jobs::{Id, JobError, Status};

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

/// Waits until the job has succeeded.
pub async fn follow(client: &Client, id: &Id, bar: JobBar) -> Result<RemoteJob, JobFailure> {
    let path = format!("/v1/jobs/{id}?wait={}", if bar.is_shown() { 0.4 } else { 25.0 });
    loop {
        let job: RemoteJob =
            client.send(|| client.request(Method::GET, &path)).await?.found()?.json()?;
        let ending = match (job.status, &job.error) {
            (Status::Succeeded, _) => return Ok(job),
            (Status::Failed, Some(error)) => format!("failed: {}", error.message),
            (status, _) if status.has_ended() => format!("was {}", status.name()),
            (status, _) => {
                bar.show(job.stage.as_deref().unwrap_or(status.name()), job.progress);
                continue;
            }
        };
        return Err(Failure::of(Exit::Job, format!("job {id} {ending}")).into());
    }
}
