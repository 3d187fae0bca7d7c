//! Finding what a job has stored, or saying why it has not.

use super::App;
use super::extract::Params;
use super::problem::{Problem, Result};
use crate::jobs::{self, Job, MESH_STEM, Status, level_artifact};
use crate::measure::Metrics;

/// The object of the result or of the `stage` or `level` that is asked for, what to call it, and its level.
pub fn chosen_mesh<'a>(job: &'a Job, params: &Params) -> Result<(&'a str, String, usize)> {
    let stage = params.get("stage", "one name", |name| Some(name.to_owned()))?;
    let level = params
        .get("level", "the number of a level, from 0", |text| text.parse().ok())?
        .unwrap_or(0);
    match (stage, level) {
        (Some(stage), 0) => Ok((stage_mesh(job, &stage)?, stage, 0)),
        (None, _) => Ok((level_mesh(job, level)?, level_name(MESH_STEM, level), level)),
        (Some(_), _) => {
            Err(Problem::bad_request("only the first level has stages; give `stage` or `level`"))
        }
    }
}

pub fn level_name(stem: &str, level: usize) -> String {
    if level == 0 { stem.into() } else { format!("{stem}-{level}") }
}

pub fn level_mesh(job: &Job, level: usize) -> Result<&str> {
    let first = result(job, job.outputs.mesh.as_ref())?;
    let missing = || {
        Problem::conflict(
            "no_result",
            format!("the job has no level {level}; see its option `levels`"),
        )
    };
    if level == 0 {
        Ok(first)
    } else {
        job.outputs.artifacts.get(&level_artifact(level)).map(String::as_str).ok_or_else(missing)
    }
}

pub fn result<'a>(job: &Job, object: Option<&'a String>) -> Result<&'a str> {
    object.filter(|_| job.status == Status::Succeeded).map(String::as_str).ok_or_else(|| {
        let detail = match (&job.error, job.status) {
            (Some(error), Status::Failed) => format!("the job failed: {}", error.message),
            (_, Status::Canceled) => "the job was canceled; POST to its /rerun to run it".into(),
            (_, status) => format!("the job is {}; GET it with ?wait=60 to wait", status.name()),
        };
        Problem::conflict("no_result", detail)
    })
}

fn stage_mesh<'a>(job: &'a Job, stage: &str) -> Result<&'a str> {
    const STAGES: [&str; 4] = ["reconstruct", "simplify", "fit", "appearance"];
    match job.outputs.stages.iter().find(|mesh| mesh.stage == stage) {
        Some(mesh) => Ok(&mesh.object),
        None if STAGES.contains(&stage) => {
            let detail = format!("the job has no mesh of stage `{stage}`; see its `links.stages`");
            Err(Problem::conflict("no_result", detail))
        }
        None => Err(Problem::bad_request(format!("`stage` must be one of {}", STAGES.join(", ")))),
    }
}

pub async fn stored_metrics(app: &App, job: &Job) -> Result<Metrics> {
    let json = app.stored(result(job, job.outputs.metrics.as_ref())?).await?;
    Ok(serde_json::from_slice(&json).map_err(|error| jobs::Error::Storage(error.into()))?)
}
