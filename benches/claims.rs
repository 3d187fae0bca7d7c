//! Claims per second on SQLite and PostgreSQL, with a million finished jobs in the table:
//! `cargo bench --features internals --bench claims`. It starts its own PostgreSQL on loopback.

#[path = "../tests/engines/mod.rs"]
mod engines;

use std::error::Error;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::{Duration, Instant};

use meshwright::internals::{Claimant, Database, Ending, GpuClaim, Id, JobSettings};
use sqlx::{AnyConnection, AssertSqlSafe, Connection, Executor};
use tokio::task::JoinSet;

const FINISHED: u64 = 1_000_000;
const STATIONS: u64 = 1000;
/// Each round empties a queue of this many jobs.
const QUEUED: u64 = 4000;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

#[tokio::main]
async fn main() -> Result<()> {
    // Beside the build, as the usual temporary folder may be in memory.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    println!("| database | claimers | claims a second | with each job's commit |");
    measure("SQLite", format!("sqlite://{}/jobs.db", folder.path().display())).await?;
    let postgres = engines::Postgres::start();
    measure("PostgreSQL", postgres.url()).await
}

async fn measure(engine: &str, url: String) -> Result<()> {
    let database_connections = NonZeroU32::new(64).ok_or("no connections")?;
    let database_url = Some(url.clone());
    let settings = JobSettings { database_url, database_connections, ..JobSettings::default() };
    let database = Arc::new(Database::open(&settings).await?);
    let mut direct = AnyConnection::connect(&url).await?;
    let owners = format!("{} INSERT INTO owners (id) SELECT n FROM numbers", numbers(STATIONS));
    direct.execute(AssertSqlSafe(owners)).await?;
    add_jobs(&mut direct, 0, FINISHED, "'succeeded', 1").await?;
    if engine == "PostgreSQL" {
        // What autovacuum would long have done to a table that grew by itself.
        direct.execute("VACUUM ANALYZE").await?;
        direct.execute("CHECKPOINT").await?;
    }
    let mut batch = 0;
    for claimers in [1, 8, 64] {
        let mut rates = Vec::new();
        for commits in [false, true] {
            batch += 1;
            add_jobs(&mut direct, batch, QUEUED, "'queued', NULL").await?;
            rates.push(drain(&database, claimers, commits).await?);
            let finish = "UPDATE jobs SET status = 'succeeded', finished_at = 1, worker = NULL
                          WHERE status = 'running'";
            direct.execute(finish).await?;
        }
        println!("| {engine} | {claimers} | {:.0} | {:.0} |", rates[0], rates[1]);
    }
    database.close().await;
    Ok(())
}

/// Claims until the queue is empty, and returns the rate. Each job must be claimed exactly once.
async fn drain(database: &Arc<Database>, claimers: usize, commits: bool) -> Result<f64> {
    let (began, mut tasks) = (Instant::now(), JoinSet::<Result<Vec<i64>>>::new());
    for database in vec![database.clone(); claimers] {
        tasks.spawn(async move {
            let (worker, term, mut claimed) = (&Id::random(), Duration::from_secs(600), Vec::new());
            let claimant = Claimant { worker, term, free_memory: u64::MAX, gpu: GpuClaim::Never };
            while let Some(job) = database.claim(&claimant).await? {
                claimed.push(job.seq);
                if commits {
                    database.settle(&job, &Ending::Succeeded).await?;
                }
            }
            Ok(claimed)
        });
    }
    let mut claimed = tasks.join_all().await.into_iter().collect::<Result<Vec<_>>>()?.concat();
    let (seconds, claims) = (began.elapsed().as_secs_f64(), claimed.len() as u64);
    claimed.sort_unstable();
    claimed.dedup();
    assert_eq!([claims, claimed.len() as u64], [QUEUED; 2]);
    Ok(QUEUED as f64 / seconds)
}

/// `state` is the status and the time of the end, as SQL. The stations submit in turns.
async fn add_jobs(direct: &mut AnyConnection, batch: u64, count: u64, state: &str) -> Result<()> {
    let insert = format!(
        r#"{} INSERT INTO jobs
            (id, owner, priority, due_at, memory_estimate, created_at, spec, status, finished_at)
        SELECT '{batch:014}' || (1000000000 + n), 1 + n % {STATIONS}, 0, 0, 0, 0,
            '{{"options": {{"target_faces": 5000}}, "inputs": []}}', {state} FROM numbers"#,
        numbers(count)
    );
    direct.execute(AssertSqlSafe(insert)).await?;
    Ok(())
}

fn numbers(count: u64) -> String {
    format!(
        "WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})"
    )
}
