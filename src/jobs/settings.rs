//! The settings of the queue, the storage and the workers. `config/meshwright.toml` explains them.

use std::num::{NonZeroU32, NonZeroU64};
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Error, PathPrefix, Result};
use crate::measure::machine_memory_bytes;

#[derive(Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct JobSettings {
    pub data_dir: PathBuf,
    pub database_url: Option<String>,
    pub database_connections: NonZeroU32,
    pub storage_url: Option<String>,
    pub s3_endpoint: Option<String>,
    pub s3_region: Option<String>,
    pub s3_access_key_id: Option<String>,
    pub s3_secret_access_key: Option<String>,
    pub s3_machine_credentials: bool,
    pub min_free_bytes: Option<u64>,
    pub workers: usize,
    pub lease_seconds: NonZeroU32,
    pub max_attempts: NonZeroU32,
    pub max_job_seconds: NonZeroU32,
    pub memory_bytes: Option<NonZeroU64>,
    pub max_job_memory_bytes: Option<NonZeroU64>,
    pub max_queued_jobs: NonZeroU64,
    pub gpu_wait_seconds: Option<u32>,
    pub drain_seconds: u32,
    pub upload_expiry_seconds: NonZeroU32,
    pub retention_seconds: Option<NonZeroU32>,
    /// Here and not among the API's settings, because webhooks carry links too.
    pub path_prefix: PathPrefix,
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
            database_connections: const { NonZeroU32::new(8).unwrap() },
            storage_url: None,
            s3_endpoint: None,
            s3_region: None,
            s3_access_key_id: None,
            s3_secret_access_key: None,
            s3_machine_credentials: false,
            min_free_bytes: None,
            workers: (cores / 4).max(2),
            lease_seconds: const { NonZeroU32::new(30).unwrap() },
            max_attempts: const { NonZeroU32::new(5).unwrap() },
            max_job_seconds: const { NonZeroU32::new(3600).unwrap() },
            memory_bytes: None,
            max_job_memory_bytes: None,
            max_queued_jobs: const { NonZeroU64::new(10_000).unwrap() },
            gpu_wait_seconds: None,
            drain_seconds: 25,
            upload_expiry_seconds: const { NonZeroU32::new(24 * 3600).unwrap() },
            retention_seconds: None,
            path_prefix: PathPrefix::default(),
            webhook_hosts: Vec::new(),
            webhook_secret: None,
        }
    }
}

pub(super) enum DatabaseAddress<'a> {
    Sqlite(PathBuf),
    Postgres(&'a str),
}

pub(super) enum StorageAddress<'a> {
    Folder(PathBuf),
    S3 { bucket: &'a str, prefix: &'a str },
}

impl JobSettings {
    pub(super) fn database(&self) -> Result<DatabaseAddress<'_>> {
        let Some(url) = &self.database_url else {
            return Ok(DatabaseAddress::Sqlite(self.data_dir.join("meshwright.db")));
        };
        if url.starts_with("postgres://") || url.starts_with("postgresql://") {
            return Ok(DatabaseAddress::Postgres(url));
        }
        // Parameters such as `?mode=rwc` are common in these URLs; we set our own.
        let path = local_path(url.split('?').next().unwrap_or(url), "sqlite:");
        // The URL stays out of the message: it may hold a password.
        path.filter(|path| path.as_os_str() != ":memory:").map(DatabaseAddress::Sqlite).ok_or_else(
            || Error::Setup("database_url must be sqlite:PATH or postgres://HOST/DATABASE".into()),
        )
    }

    pub(super) fn storage(&self) -> Result<StorageAddress<'_>> {
        let Some(url) = &self.storage_url else {
            return Ok(StorageAddress::Folder(self.data_dir.join("files")));
        };
        let in_bucket = url.strip_prefix("s3://").filter(|rest| !rest.contains(['?', '#', '@']));
        match in_bucket.map(|rest| rest.split_once('/').unwrap_or((rest, ""))) {
            Some((bucket, prefix)) if !bucket.is_empty() => {
                Ok(StorageAddress::S3 { bucket, prefix })
            }
            _ => local_path(url, "file:").map(StorageAddress::Folder).ok_or_else(|| {
                Error::Setup("storage_url must be file:PATH or s3://BUCKET/PREFIX".into())
            }),
        }
    }

    /// Whether the database is a file, which only this machine can use.
    pub fn is_one_machine(&self) -> bool {
        matches!(self.database(), Ok(DatabaseAddress::Sqlite(_)))
    }

    pub(super) fn gpu_wait(&self) -> Duration {
        Duration::from_secs(self.gpu_wait_seconds.unwrap_or(3600).into())
    }

    /// What all the jobs of this process may use together.
    pub(super) fn memory_budget(&self) -> u64 {
        self.memory_bytes.map_or_else(|| machine_memory_bytes() / 4 * 3, u64::from)
    }

    pub fn job_memory_limit(&self) -> u64 {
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
