//! Running statements and transactions on whichever engine the database has.

use sqlx::any::AnyRow;

use super::statement::Statement;
use super::{postgres, sqlite};
use crate::jobs::Result;

pub enum Engine {
    Sqlite(sqlite::Pools),
    Postgres(postgres::Pool),
}

impl Engine {
    pub async fn read(&self, statement: Statement) -> Result<Vec<AnyRow>> {
        match self {
            Self::Sqlite(pools) => {
                sqlite::run(statement, &mut *pools.readers.acquire().await?).await
            }
            Self::Postgres(pool) => pool.acquire().await?.run(statement).await,
        }
    }

    pub async fn write(&self, statement: Statement) -> Result<Vec<AnyRow>> {
        match self {
            Self::Sqlite(pools) => {
                sqlite::run(statement, &mut *pools.writer.acquire().await?).await
            }
            Self::Postgres(pool) => pool.acquire().await?.run(statement).await,
        }
    }

    pub async fn begin(&self) -> Result<Transaction> {
        Ok(match self {
            // A deferred transaction would fail at once if another process wrote after its first read.
            Self::Sqlite(pools) => {
                Transaction::Sqlite(sqlite::begin(&pools.writer, "BEGIN IMMEDIATE").await?)
            }
            Self::Postgres(pool) => {
                Transaction::Postgres(pool.acquire().await?.begin("BEGIN").await?)
            }
        })
    }

    /// A transaction that only reads, and sees one moment.
    pub async fn begin_snapshot(&self) -> Result<Transaction> {
        const SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
        Ok(match self {
            Self::Sqlite(pools) => {
                Transaction::Sqlite(sqlite::begin(&pools.readers, "BEGIN").await?)
            }
            Self::Postgres(pool) => {
                Transaction::Postgres(pool.acquire().await?.begin(SNAPSHOT).await?)
            }
        })
    }

    pub async fn close(&self) {
        match self {
            Self::Sqlite(pools) => {
                pools.readers.close().await;
                pools.writer.close().await;
            }
            Self::Postgres(pool) => pool.close().await,
        }
    }
}

/// Dropping it rolls it back.
pub enum Transaction {
    Sqlite(sqlite::Transaction),
    Postgres(postgres::Connection),
}

impl Transaction {
    pub async fn run(&mut self, statement: Statement) -> Result<Vec<AnyRow>> {
        match self {
            Self::Sqlite(transaction) => sqlite::run(statement, transaction).await,
            Self::Postgres(connection) => connection.run(statement).await,
        }
    }

    pub async fn commit(self) -> Result<()> {
        match self {
            Self::Sqlite(transaction) => sqlite::commit(transaction).await,
            Self::Postgres(connection) => connection.commit().await,
        }
    }
}
