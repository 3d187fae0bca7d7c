//! The database as one SQLite file.

mod inputs;
mod jobs;
mod keys;
mod leases;
mod outbox;
mod rows;

use std::fs::File;
use std::path::Path;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{SqlSafeStr, SqlitePool, SqliteTransaction};
use tokio::sync::broadcast;

use super::database::{Change, Database};
use super::error::blocking;
use super::job::Time;
use super::storage::Folder;
use super::{Error, Id, Result, Status};

/// Never edit a released migration: its checksum is stored.
const MIGRATIONS: [(&str, &str); 1] =
    [("jobs", include_str!("../../../migrations/sqlite/0001_jobs.sql"))];

pub struct Sqlite {
    /// One connection: writers wait in order here instead of sleeping in SQLite's busy handler.
    writer: SqlitePool,
    readers: SqlitePool,
    changes: broadcast::Sender<Change>,
}

impl Sqlite {
    /// Creates or upgrades the file as needed.
    pub async fn open(path: &Path) -> Result<Self> {
        // Neither switching to WAL nor migrating is safe from two processes at once.
        let lock = File::create(path.with_added_extension("lock"))?;
        let _lock = blocking(move || lock.lock().map(|()| lock)).await?;

        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(Duration::from_secs(10));
        let pool = |size| {
            let pool = SqlitePoolOptions::new().max_connections(size).test_before_acquire(false);
            pool.idle_timeout(None).max_lifetime(None).connect_with(options.clone())
        };
        let writer = pool(1).await?;
        migrator().run(&writer).await.map_err(|error| match error {
            MigrateError::VersionMissing(_) => {
                Error::Setup("a newer version of meshwright wrote it; use that version".into())
            }
            other => Error::Database(other.into()),
        })?;
        Ok(Self { writer, readers: pool(4).await?, changes: broadcast::channel(1024).0 })
    }

    pub async fn ids(&self, kind: Folder) -> Result<Vec<Id>> {
        let sql = match kind {
            Folder::Job => "SELECT id FROM jobs",
            Folder::Input => "SELECT id FROM inputs",
        };
        rows::ids(&sqlx::query(sql).fetch_all(&self.readers).await?)
    }

    /// The jobs that read this input.
    pub async fn users_of(&self, input: &Id) -> Result<Vec<Id>> {
        let query = sqlx::query("SELECT job_id FROM job_inputs WHERE input_id = ?");
        rows::ids(&query.bind(input.as_str()).fetch_all(&self.readers).await?)
    }

    /// A deferred transaction would fail at once if another process wrote after its first read.
    async fn begin(&self) -> Result<SqliteTransaction<'static>> {
        Ok(self.writer.begin_with("BEGIN IMMEDIATE").await?)
    }

    fn announce(&self, job: &Id, status: Status) {
        // It fails only if nobody listens.
        self.changes.send(Change { job: job.clone(), status }).ok();
    }
}

fn migrator() -> Migrator {
    let migrations = (1..).zip(MIGRATIONS).map(|(version, (name, sql))| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect())
}

#[async_trait]
impl Database for Sqlite {
    async fn installation(&self) -> Result<String> {
        Ok(sqlx::query_scalar("SELECT id FROM installation").fetch_one(&self.readers).await?)
    }

    async fn unknown(&self, kind: Folder, ids: &[Id]) -> Result<Vec<Id>> {
        let sql = match kind {
            Folder::Job => {
                "SELECT value FROM json_each(?) WHERE value NOT IN (SELECT id FROM jobs)"
            }
            Folder::Input => {
                "SELECT value FROM json_each(?) WHERE value NOT IN (SELECT id FROM inputs)"
            }
        };
        rows::ids(&sqlx::query(sql).bind(rows::json(ids)).fetch_all(&self.readers).await?)
    }

    async fn snapshot(&self, path: &Path) -> Result<()> {
        let name = path.to_str().ok_or_else(|| Error::unusable(path, "the name is not UTF-8"))?;
        sqlx::query("VACUUM INTO ?").bind(name).execute(&self.readers).await?;
        Ok(File::open(path)?.sync_all()?)
    }

    async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        const SQLITE_FULL: &str = "13";
        match error.as_database_error().and_then(|error| error.code()) {
            Some(code) if code == SQLITE_FULL => Self::Full,
            _ => Self::Database(error.into()),
        }
    }
}

/// SQLite runs in this process, so its clock is ours.
fn now() -> Time {
    millis(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
}

fn after(duration: Duration) -> Time {
    now().saturating_add(millis(duration))
}

fn millis(duration: Duration) -> i64 {
    duration.as_millis().try_into().unwrap_or(i64::MAX)
}

fn integer(value: u64) -> i64 {
    value.try_into().unwrap_or(i64::MAX)
}
