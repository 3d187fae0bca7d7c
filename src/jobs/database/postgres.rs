//! What is particular to PostgreSQL.

use std::num::NonZeroU32;
use std::time::Duration;

use sqlx::any::AnyPoolOptions;
use sqlx::postgres::PgPoolOptions;
use sqlx::{AnyConnection, Connection, Executor};

use super::{Changes, Database, Engine, migrate};
use crate::jobs::Result;

const MIGRATIONS: [(&str, &str); 1] =
    [("jobs", include_str!("../../../migrations/postgres/0001_jobs.sql"))];

/// The timeout frees the locks of a process that froze inside a transaction, and the locking relies
/// on this isolation level. Planning a claim anew, or compiling it, takes longer than running it.
const SETUP: &str = "SET idle_in_transaction_session_timeout = '15s';
                     SET default_transaction_isolation = 'read committed';
                     SET plan_cache_mode = force_generic_plan; SET jit = off";

/// In an outage, a request is told so after this time, before the readiness probe gives up.
const CONNECTING: Duration = Duration::from_secs(4);

pub async fn open(url: &str, connections: NonZeroU32) -> Result<Database> {
    // A pool would try again in silence, and then report a timeout in place of the cause.
    let first = tokio::time::timeout(CONNECTING, AnyConnection::connect(url)).await;
    first.map_err(|silence| sqlx::Error::Io(silence.into()))??.close().await?;

    let pool = AnyPoolOptions::new()
        .max_connections(connections.get())
        .acquire_timeout(CONNECTING)
        .idle_timeout(Duration::from_secs(60))
        .test_before_acquire(false)
        .after_connect(|link, _| Box::pin(async { link.execute(SETUP).await.map(drop) }))
        // A restart of the server shows on a connection that has rested; a busy one skips the check.
        .before_acquire(|link, use_so_far| {
            let has_rested = use_so_far.idle_for > Duration::from_millis(100);
            Box::pin(async move { Ok(!has_rested || link.ping().await.is_ok()) })
        })
        .connect_lazy(url)?;
    migrate(&pool, &MIGRATIONS).await?;
    let listening = PgPoolOptions::new().max_connections(1).acquire_timeout(CONNECTING);
    let changes = Changes::shared(pool.clone(), listening.connect_lazy(url)?);
    Ok(Database { engine: Engine::Postgres, readers: pool.clone(), writer: pool, changes })
}
