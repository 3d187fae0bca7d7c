//! What is particular to SQLite.

use std::fs::File;
use std::path::Path;

use sqlx::Executor;
use sqlx::any::AnyPoolOptions;
use url::Url;

use super::{Changes, Database, Engine, migrate};
use crate::jobs::scratch::create_private_folder;
use crate::jobs::{Error, Result, blocking};

const MIGRATIONS: [(&str, &str); 2] = [
    ("jobs", include_str!("../../../migrations/sqlite/0001_jobs.sql")),
    ("workers", include_str!("../../../migrations/sqlite/0002_workers.sql")),
];

const SETUP: &str =
    "PRAGMA busy_timeout = 10000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL";

pub async fn open(path: &Path) -> Result<Database> {
    path.parent().map_or(Ok(()), create_private_folder)?;
    // Neither switching to WAL nor migrating is safe from two processes at once.
    let lock = File::create(path.with_added_extension("lock"))?;
    let _lock = blocking(move || lock.lock().map(|()| lock)).await?;

    let file = Url::from_file_path(std::path::absolute(path)?);
    let file = file.map_err(|()| Error::Setup("it is not a file's path".into()))?;
    let url = format!("sqlite://{}?mode=rwc", file.path());
    let pool = |size| {
        AnyPoolOptions::new()
            .max_connections(size)
            .test_before_acquire(false)
            .idle_timeout(None)
            .max_lifetime(None)
            .after_connect(|link, _| Box::pin(async { link.execute(SETUP).await.map(drop) }))
            .connect(&url)
    };
    // One connection: writers wait in order here instead of sleeping in SQLite's busy handler.
    let writer = pool(1).await?;
    migrate(&writer, &MIGRATIONS).await?;
    let (readers, changes) = (pool(4).await?, Changes::local());
    Ok(Database { engine: Engine::Sqlite, writer, readers, changes })
}

/// Row locks go, since a writer holds the whole file.
pub fn translate(statement: &str) -> String {
    const WORDS: [(&str, &str); 6] = [
        ("now_ms()", "CAST(unixepoch('subsec') * 1000 AS INTEGER)"),
        ("listed(", "json_each("),
        ("FOR UPDATE SKIP LOCKED", ""),
        ("FOR UPDATE", ""),
        ("/* INDEXED BY", "INDEXED BY"),
        ("*/", ""),
    ];
    WORDS.iter().fold(statement.to_owned(), |text, (theirs, ours)| text.replace(theirs, ours))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::jobs::database::{Claimant, GpuClaim};
    use crate::jobs::{Id, JobSettings};

    #[tokio::test]
    async fn a_job_queued_in_the_first_schema_is_claimed_after_the_upgrade() {
        let folder = tempfile::tempdir().unwrap();
        sqlx::any::install_default_drivers();
        let url = format!("sqlite://{}/meshwright.db?mode=rwc", folder.path().display());
        let old = AnyPoolOptions::new().max_connections(1).connect(&url).await.unwrap();
        migrate(&old, &MIGRATIONS[..1]).await.unwrap();
        let rows = "INSERT INTO owners (id) VALUES (0);
            INSERT INTO jobs (id, owner, priority, due_at, memory_estimate, created_at, spec)
            VALUES ('0123456789abcdef01234567', 0, 0, 0, 0, 0, '{}')";
        old.execute(rows).await.unwrap();
        old.close().await;

        let settings = JobSettings { data_dir: folder.path().into(), ..JobSettings::default() };
        let database = Database::open(&settings).await.unwrap();
        let (term, gpu) = (std::time::Duration::from_secs(1), GpuClaim::Never);
        let claimant = Claimant { worker: &Id::random(), term, free_memory: 0, gpu };
        let job = database.claim(&claimant).await.unwrap().unwrap();
        assert_eq!(job.id.as_str(), "0123456789abcdef01234567");
    }
}
