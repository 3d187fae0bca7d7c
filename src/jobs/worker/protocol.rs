//! What a worker and its child process tell each other, as one line of JSON per message.

use std::ffi::OsString;

use serde::{Deserialize, Serialize};

use crate::jobs::Error;
use crate::jobs::job::{JobError, Outputs};
use crate::pipeline::{Options, tiled};
use crate::render::GpuState;

/// The codes of a child that died without a word, and of one that panicked.
pub const CRASHED: &str = "worker_crashed";
pub const PANICKED: &str = "internal_error";

/// The one message to the child. When its standard input then closes, the parent has died.
#[derive(Serialize, Deserialize)]
pub struct Task {
    pub inputs: Vec<TaskFile>,
    pub start: Option<TaskFile>,
    pub reference: Option<TaskFile>,
    pub options: Options,
    pub folder: OsString,
    /// What the companions of the result as an OBJ are named after.
    pub stem: String,
    /// Why `renderer=auto` must stay off the GPU, if it must.
    pub gpu_failure: Option<String>,
    /// What the job may use, in bytes.
    pub memory: u64,
    /// The step of a job in tiles, whose files are in [`TILES_FOLDER`], and how many workers have made tiles of it.
    pub step: Option<(tiled::Task, usize)>,
    /// It is a tile, and not a user's job.
    pub is_tile: bool,
}

/// Within the task's folder.
pub const TILES_FOLDER: &str = "tiles";

#[derive(Serialize, Deserialize)]
pub struct TaskFile {
    pub path: OsString,
    pub name: String,
}

#[derive(Serialize, Deserialize)]
pub enum Event {
    Progress {
        stage: String,
        fraction: f64,
    },
    StageMesh {
        stage: String,
        file: String,
    },
    Gpu(GpuState),
    /// Its objects are named by their files in the folder.
    Succeeded(Box<Outputs>),
    /// A step of a job in tiles has left its files. Unless it was a tile, these come next.
    Stepped(Option<tiled::Round>),
    Failed(Fault),
}

#[derive(Serialize, Deserialize)]
pub enum Fault {
    /// Another attempt would end the same way.
    Final(JobError),
    /// Another attempt may go better.
    Transient(JobError),
    /// The job is not to blame, and waits for as long as this lasts.
    Outage(JobError),
}

/// The one line of the child that looks for a GPU.
#[derive(Serialize, Deserialize)]
pub struct Probe {
    pub adapter: Option<String>,
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let outage = |code, what: &str| {
            Self::Outage(JobError::new(code, format!("{what}; the job waits until that is over")))
        };
        // The cause goes to the log only, as it may name hosts.
        if matches!(error, Error::Database(_) | Error::StorageAway(_)) {
            tracing::error!(%error, "attempt interrupted");
        }
        match error {
            Error::Full => outage("storage_full", "the disk is full"),
            Error::Database(_) => outage("database_unavailable", "the database cannot be reached"),
            Error::StorageAway(_) => outage("storage_unavailable", "the storage cannot be reached"),
            other => Self::Transient(JobError::new("io_error", other)),
        }
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        Error::from(error).into()
    }
}
