//! Connections to PostgreSQL. In a failover they go silent without closing, so no wait is endless.
//!
//! This uses sqlx's own driver, since `Any` sends `extra_float_digits`, which PgBouncer refuses.

use std::num::NonZeroU32;
use std::time::Duration;

use sqlx::any::AnyRow;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{AssertSqlSafe, Connection as _, Executor, PgConnection, PgPool, Postgres};
use tokio::time::timeout;

use super::migrations;
use super::statement::{Statement, Value, within};
use crate::jobs::Result;

/// The timeout frees the locks of a process that froze inside a transaction, and the locking relies
/// on this isolation level. Planning a claim anew, or compiling it, takes longer than running it.
const SETUP: &str = "SET idle_in_transaction_session_timeout = '15s';
                     SET default_transaction_isolation = 'read committed';
                     SET plan_cache_mode = force_generic_plan; SET jit = off";

/// In an outage, a request is told so after this time, before the readiness probe gives up.
pub const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
/// Long enough to wait out a frozen process's locks, which last as long as `SETUP` says.
const STATEMENT_TIMEOUT: Duration = Duration::from_secs(16);
/// Leaves time within `CONNECT_TIMEOUT` to open another connection.
pub const PING_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Pool(PgPool);

impl Pool {
    /// Creates or upgrades the tables as needed.
    pub async fn open(url: &str, size: NonZeroU32) -> Result<Self> {
        let options = url.parse::<PgConnectOptions>()?.extra_float_digits(None);
        // A pool would try again in silence, and then report a timeout in place of the cause.
        within(CONNECT_TIMEOUT, PgConnection::connect_with(&options)).await?.close().await?;

        let pool = PgPoolOptions::new()
            .max_connections(size.get())
            .acquire_timeout(CONNECT_TIMEOUT)
            .idle_timeout(Duration::from_secs(60))
            .test_before_acquire(false)
            .after_connect(|link, _| Box::pin(async { link.execute(SETUP).await.map(drop) }))
            // A restart of the server shows on a connection that has rested; a busy one skips the check.
            .before_acquire(|link, use_so_far| {
                let has_rested = use_so_far.idle_for > Duration::from_millis(100);
                Box::pin(async move {
                    Ok(!has_rested || within(PING_TIMEOUT, link.ping()).await.is_ok())
                })
            })
            .connect_lazy_with(options);
        migrations::migrator(migrations::POSTGRES).run(&pool).await?;
        Ok(Self(pool))
    }

    pub async fn acquire(&self) -> Result<Connection> {
        Ok(Connection { link: Some(self.0.acquire().await?), is_in_transaction: false })
    }

    /// A new pool of one connection to the same database, as a listener needs.
    pub fn for_listener(&self) -> PgPool {
        let pool = PgPoolOptions::new().max_connections(1).acquire_timeout(CONNECT_TIMEOUT);
        pool.connect_lazy_with((*self.0.connect_options()).clone())
    }

    pub async fn close(&self) {
        self.0.close().await;
    }
}

/// Dropping it rolls back an open transaction, and frees its place in the pool.
pub struct Connection {
    /// `None` only while it is dropped.
    link: Option<PoolConnection<Postgres>>,
    is_in_transaction: bool,
}

impl Connection {
    pub async fn run(&mut self, Statement { text, values }: Statement) -> Result<Vec<AnyRow>> {
        let query = sqlx::query(AssertSqlSafe(text.into_owned()));
        let query = values.into_iter().fold(query, |query, value| match value {
            Value::Integer(number) => query.bind(number),
            Value::Real(number) => query.bind(number),
            Value::Text(text) => query.bind(text),
        });
        let rows = within(STATEMENT_TIMEOUT, query.fetch_all(self.link()?)).await?;
        Ok(rows.iter().map(AnyRow::try_from).collect::<sqlx::Result<_>>()?)
    }

    pub async fn begin(mut self, words: &'static str) -> Result<Self> {
        self.is_in_transaction = true;
        within(STATEMENT_TIMEOUT, self.link()?.execute(words)).await?;
        Ok(self)
    }

    pub async fn commit(mut self) -> Result<()> {
        within(STATEMENT_TIMEOUT, self.link()?.execute("COMMIT")).await?;
        self.is_in_transaction = false;
        Ok(())
    }

    fn link(&mut self) -> sqlx::Result<&mut PgConnection> {
        self.link.as_deref_mut().ok_or(sqlx::Error::PoolClosed)
    }
}

impl Drop for Connection {
    /// Left to itself, the pool pings a returning connection with no timeout, and a silent one
    /// then keeps its place for ever.
    fn drop(&mut self) {
        let (Some(mut link), must_roll_back) = (self.link.take(), self.is_in_transaction) else {
            return;
        };
        tokio::spawn(async move {
            if must_roll_back && within(PING_TIMEOUT, link.execute("ROLLBACK")).await.is_err() {
                drop(link.detach());
            } else {
                timeout(PING_TIMEOUT, link.return_to_pool()).await.ok();
            }
        });
    }
}
