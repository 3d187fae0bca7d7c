//! How far a submission has come, kept on disk so that another run can take it up.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::cli::Failure;
use crate::cli::failure::Exit;
use crate::cli::outputs::{cannot_write, folder_of};
use crate::jobs::Id;

/// A stored format: only add to it.
#[derive(Serialize, Deserialize)]
pub struct ResumeState {
    /// A hash of what is submitted, and where to.
    identity: String,
    /// Makes a repeated request give the same job.
    pub idempotency_key: Id,
    /// In the order of the files.
    pub uploads: Vec<Id>,
    /// Once it is here, it may have reached the server, and is only ever repeated as it is.
    pub request: Option<serde_json::Value>,
    pub job: Option<Id>,
}

impl ResumeState {
    fn new(identity: String) -> Self {
        let idempotency_key = Id::random();
        Self { identity, idempotency_key, uploads: Vec::new(), request: None, job: None }
    }
}

pub struct ResumeFile {
    path: PathBuf,
    pub state: ResumeState,
}

impl ResumeFile {
    /// The state at `path` if it is for the same submission, or else a new one.
    pub fn open(path: PathBuf, identity: String) -> Result<Self, Failure> {
        let earlier = load::<ResumeState>(&path)?.filter(|state| state.identity == identity);
        Ok(Self { path, state: earlier.unwrap_or_else(|| ResumeState::new(identity)) })
    }

    pub fn change(&mut self, change: impl FnOnce(&mut ResumeState)) -> Result<(), Failure> {
        change(&mut self.state);
        save(&self.state, &self.path)
    }

    pub fn start_over(&mut self) -> Result<(), Failure> {
        self.change(|state| *state = ResumeState::new(state.identity.clone()))
    }

    /// Whether another run could go on from here.
    pub fn outlasts(&self, failure: &Failure) -> bool {
        !matches!(failure.exit, Exit::Job | Exit::Usage) && !self.state.uploads.is_empty()
    }

    pub fn remove(self) {
        fs::remove_file(self.path).ok();
    }
}

pub fn load<T: DeserializeOwned>(path: &Path) -> Result<Option<T>, Failure> {
    let refuse = |why: &dyn ToString| {
        Failure::new(format!(
            "cannot read {}: {}; remove it to start over",
            path.display(),
            why.to_string()
        ))
    };
    match fs::read(path) {
        Ok(bytes) => serde_json::from_slice(&bytes).map(Some).map_err(|error| refuse(&error)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(refuse(&error)),
    }
}

/// Whole or not at all, and durably: a forgotten job would be submitted again.
pub fn save(value: &impl Serialize, path: &Path) -> Result<(), Failure> {
    let write = || {
        let mut draft = tempfile::NamedTempFile::new_in(folder_of(path))?;
        draft.write_all(&serde_json::to_vec(value)?)?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        fs::File::open(folder_of(path))?.sync_all()
    };
    write().map_err(|error| Failure::new(cannot_write(path, error)))
}
