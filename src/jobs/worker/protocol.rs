//! What a worker and its child process tell each other, as one line of JSON per message.

use std::ffi::OsString;

use serde::{Deserialize, Serialize};

use crate::jobs::job::JobError;
use crate::pipeline::Options;

/// The files that the child leaves in its folder.
pub const MESH_FILE: &str = "result.mesh";
pub const METRICS_FILE: &str = "metrics.json";

/// The one message to the child. When its standard input then closes, the parent has died.
#[derive(Serialize, Deserialize)]
pub struct Task {
    pub inputs: Vec<TaskFile>,
    pub start: Option<TaskFile>,
    pub options: Options,
    pub folder: OsString,
}

#[derive(Serialize, Deserialize)]
pub struct TaskFile {
    pub path: OsString,
    pub name: String,
}

#[derive(Serialize, Deserialize)]
pub enum Event {
    Progress { stage: String, fraction: f64 },
    StageMesh { stage: String, file: String },
    Succeeded { options: serde_json::Value, warnings: Vec<String>, companions: Vec<String> },
    Failed(Fault),
}

#[derive(Serialize, Deserialize)]
pub enum Fault {
    /// Another attempt would end the same way.
    Final(JobError),
    /// Another attempt may go better.
    Passing(JobError),
    DiskFull,
}

impl From<crate::jobs::Error> for Fault {
    fn from(error: crate::jobs::Error) -> Self {
        match error {
            crate::jobs::Error::Full => Self::DiskFull,
            other => Self::Passing(JobError::new("io_error", other)),
        }
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        crate::jobs::Error::from(error).into()
    }
}
