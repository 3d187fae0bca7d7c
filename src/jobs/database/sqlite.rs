//! What is particular to SQLite.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use sqlx::any::{AnyPoolOptions, AnyRow};
use sqlx::{Any, AnyConnection, AnyPool, AssertSqlSafe, Executor};
use url::Url;

use super::migrations::{self, migrator};
use super::statement::{Statement, Value, within};
use crate::jobs::scratch::create_private_folder;
use crate::jobs::{Error, Result, blocking};

/// A disk that hangs would otherwise be waited for without end.
const STATEMENT_TIMEOUT: Duration = Duration::from_secs(30);

const SETUP: &str =
    "PRAGMA busy_timeout = 10000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL";

pub struct Pools {
    pub writer: AnyPool,
    pub readers: AnyPool,
}

pub type Transaction = sqlx::Transaction<'static, Any>;

/// Creates or upgrades the tables as needed.
pub async fn open(path: &Path) -> Result<Pools> {
    sqlx::any::install_default_drivers();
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
    migrator(migrations::SQLITE).run(&writer).await?;
    Ok(Pools { writer, readers: pool(4).await? })
}

pub async fn run(statement: Statement, connection: &mut AnyConnection) -> Result<Vec<AnyRow>> {
    let query = sqlx::query(AssertSqlSafe(translate(&statement.text)));
    let query = statement.values.into_iter().fold(query, |query, value| match value {
        Value::Integer(number) => query.bind(number),
        Value::Real(number) => query.bind(number),
        Value::Text(text) => query.bind(text),
    });
    within(STATEMENT_TIMEOUT, query.fetch_all(connection)).await
}

pub async fn begin(pool: &AnyPool, words: &'static str) -> Result<Transaction> {
    within(STATEMENT_TIMEOUT, pool.begin_with(words)).await
}

pub async fn commit(transaction: Transaction) -> Result<()> {
    within(STATEMENT_TIMEOUT, transaction.commit()).await
}

/// Row locks go, since a writer holds the whole file.
fn translate(statement: &str) -> String {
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
    use crate::jobs::database::{Claimant, Database, Filter, GpuClaim};
    use crate::jobs::{Id, JobSettings};

    #[tokio::test]
    async fn jobs_of_the_first_schema_are_claimed_and_found_after_the_upgrade() {
        let folder = tempfile::tempdir().unwrap();
        sqlx::any::install_default_drivers();
        let url = format!("sqlite://{}/meshwright.db?mode=rwc", folder.path().display());
        let old = AnyPoolOptions::new().max_connections(1).connect(&url).await.unwrap();
        migrator(&migrations::SQLITE[..1]).run(&old).await.unwrap();
        let rows = "INSERT INTO owners (id) VALUES (0);
            INSERT INTO jobs (id, owner, priority, due_at, memory_estimate, created_at, spec)
            VALUES ('0123456789abcdef01234567', 0, 0, 0, 0, 0, '{}');
            INSERT INTO owners (id) VALUES (1);
            INSERT INTO api_keys (id, name, hash, is_admin, created_at) VALUES (1, 'left', '', 0, 0);
            INSERT INTO jobs (id, owner, priority, due_at, memory_estimate, created_at, spec, status, outputs)
            VALUES ('1123456789abcdef01234567', 1, 0, 0, 0, 0, '{}', 'succeeded',
                    '{\"quality\": {\"verdict\": \"poor\", \"findings\": []}}')";
        old.execute(rows).await.unwrap();
        old.close().await;

        let settings = JobSettings { data_dir: folder.path().into(), ..JobSettings::default() };
        let database = Database::open(&settings).await.unwrap();
        let (term, gpu) = (Duration::from_secs(1), GpuClaim::Never);
        let claimant = Claimant { worker: &Id::random(), term, free_memory: 0, gpu };
        let job = database.claim(&claimant).await.unwrap().unwrap();
        assert_eq!(job.id.as_str(), "0123456789abcdef01234567");
        let filter = Filter {
            key: Some("left".into()),
            verdict: Some(crate::Verdict::Poor),
            limit: 9,
            ..Filter::default()
        };
        assert_eq!(database.list(&filter).await.unwrap().len(), 1);
    }
}
