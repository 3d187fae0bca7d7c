//! The settings of the queue, the storage and the workers. `config/meshwright.toml` explains them.

use std::num::{NonZeroU32, NonZeroU64};
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Error, Result, memory};

#[derive(Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct JobSettings {
    pub data_dir: PathBuf,
    pub database_url: Option<String>,
    pub storage_url: Option<String>,
    pub min_free_bytes: Option<u64>,
    pub workers: usize,
    pub lease_seconds: NonZeroU32,
    pub max_attempts: NonZeroU32,
    pub max_job_seconds: NonZeroU32,
    pub memory_bytes: Option<NonZeroU64>,
    pub max_job_memory_bytes: Option<NonZeroU64>,
    pub max_queued_jobs: NonZeroU64,
    pub drain_seconds: u32,
    pub upload_expiry_seconds: NonZeroU32,
    pub retention_seconds: Option<NonZeroU32>,
    pub webhook_hosts: Vec<String>,
    pub webhook_secret: Option<String>,
}

impl Default for JobSettings {
    fn default() -> Self {
        // A job uses every core, so more workers only keep short jobs from waiting for long ones.
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            data_dir: "./data".into(),
            database_url: None,
            storage_url: None,
            min_free_bytes: None,
            workers: (cores / 4).max(2),
            lease_seconds: const { NonZeroU32::new(30).unwrap() },
            max_attempts: const { NonZeroU32::new(5).unwrap() },
            max_job_seconds: const { NonZeroU32::new(3600).unwrap() },
            memory_bytes: None,
            max_job_memory_bytes: None,
            max_queued_jobs: const { NonZeroU64::new(10_000).unwrap() },
            drain_seconds: 25,
            upload_expiry_seconds: const { NonZeroU32::new(24 * 3600).unwrap() },
            retention_seconds: None,
            webhook_hosts: Vec::new(),
            webhook_secret: None,
        }
    }
}

impl JobSettings {
    pub(super) const DATABASE_FILE: &str = "meshwright.db";
    pub(super) const STORAGE_FOLDER: &str = "files";

    pub(super) fn database_path(&self) -> Result<PathBuf> {
        let Some(url) = &self.database_url else {
            return Ok(self.data_dir.join(Self::DATABASE_FILE));
        };
        // Parameters such as `?mode=rwc` are common in these URLs; we set our own.
        let path = local_path(url.split('?').next().unwrap_or(url), "sqlite:");
        // The URL stays out of the message: it may hold a password.
        path.filter(|path| path.as_os_str() != ":memory:").ok_or_else(|| {
            Error::Setup(
                "database_url must be sqlite:PATH; this version has no other engine".into(),
            )
        })
    }

    pub(super) fn storage_path(&self) -> Result<PathBuf> {
        let Some(url) = &self.storage_url else {
            return Ok(self.data_dir.join(Self::STORAGE_FOLDER));
        };
        local_path(url, "file:").ok_or_else(|| {
            Error::Setup("storage_url must be file:PATH; this version has no other store".into())
        })
    }

    /// What all the jobs of this process may use together.
    pub(super) fn memory_budget(&self) -> u64 {
        self.memory_bytes.map_or_else(|| memory::of_machine() / 4 * 3, u64::from)
    }

    pub(super) fn job_memory_limit(&self) -> u64 {
        self.max_job_memory_bytes.map_or_else(|| self.memory_budget(), u64::from)
    }
}

pub(super) fn seconds(count: NonZeroU32) -> Duration {
    Duration::from_secs(count.get().into())
}

fn local_path(url: &str, scheme: &str) -> Option<PathBuf> {
    let rest = url.strip_prefix(scheme)?;
    let decoded = url::Url::parse(&format!("file:{rest}")).ok().filter(|_| rest.starts_with("///"));
    let path = decoded.and_then(|url| url.to_file_path().ok());
    let path = path.unwrap_or_else(|| rest.strip_prefix("//").unwrap_or(rest).into());
    (!path.as_os_str().is_empty()).then_some(path)
}
