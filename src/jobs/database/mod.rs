//! The database, in SQLite or PostgreSQL. Each method is atomic, and durable once it returns.
//!
//! Statements are written once, for PostgreSQL, and [`sqlite::translate`] rewrites the few words
//! that differ. Only the claim has a statement for each. All times come from the database's clock.

mod changes;
mod copy;
mod inputs;
mod jobs;
mod keys;
mod leases;
mod outbox;
mod postgres;
mod records;
mod rows;
mod sqlite;
mod statement;
mod workers;

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AnyPool, SqlSafeStr};

use super::settings::DatabaseAddress;
use super::storage::Folder;
use super::{Error, Id, JobSettings, Result};
use changes::Changes;
pub use changes::Watch;
pub use records::{
    Claimant, Delivery, Ending, Filter, GpuClaim, Idempotency, Key, NewJob, Part, Submission,
    Submitted, Upload, Worker, WorkerState,
};
use statement::sql;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Engine {
    Sqlite,
    Postgres,
}

pub struct Database {
    engine: Engine,
    writer: AnyPool,
    readers: AnyPool,
    changes: Changes,
}

impl Database {
    /// Creates or upgrades the tables as needed.
    pub async fn open(settings: &JobSettings) -> Result<Self> {
        sqlx::any::install_default_drivers();
        match settings.database()? {
            DatabaseAddress::Sqlite(path) => {
                sqlite::open(&path).await.map_err(|error| Error::unusable(&path, error))
            }
            // The URL stays out of the message: it may hold a password.
            DatabaseAddress::Postgres(url) => postgres::open(url, settings.database_connections)
                .await
                .map_err(|error| Error::Setup(format!("cannot use database_url: {error}"))),
        }
    }

    /// The id that ties this database to its storage.
    pub async fn installation(&self) -> Result<Id> {
        let found = rows::ids(&self.read(sql("SELECT id FROM installation")).await?)?;
        found.into_iter().next().ok_or_else(|| rows::damaged("installation"))
    }

    /// Up to `limit` ids of this kind, in order, from behind `after`.
    pub async fn ids(&self, kind: Folder, after: Option<&Id>, limit: u32) -> Result<Vec<Id>> {
        let page =
            sql(format!("SELECT id FROM {} WHERE id > $1 ORDER BY id LIMIT $2", table(kind)));
        rows::ids(&self.read(page.bind(after.map_or("", Id::as_str)).bind(limit)).await?)
    }

    /// Those of `ids` that no row of this kind has.
    pub async fn unknown(&self, kind: Folder, ids: &[Id]) -> Result<Vec<Id>> {
        let unknown = sql(format!(
            "SELECT value FROM listed($1) WHERE NOT EXISTS
             (SELECT 1 FROM {} AS known WHERE known.id = value)",
            table(kind)
        ));
        rows::ids(&self.read(unknown.bind(rows::json(ids))).await?)
    }

    /// Make it before reading the database, so that no change falls between the two.
    pub fn watch(&self) -> Watch {
        self.changes.watch()
    }

    pub async fn close(&self) {
        self.changes.close().await;
        self.readers.close().await;
        self.writer.close().await;
    }
}

fn table(kind: Folder) -> &'static str {
    match kind {
        Folder::Job => "jobs",
        Folder::Input => "inputs",
    }
}

/// Never edit a released migration: its checksum is stored.
async fn migrate(pool: &AnyPool, migrations: &[(&'static str, &'static str)]) -> Result<()> {
    let migrations = (1..).zip(migrations).map(|(version, &(name, text))| {
        Migration::new(version, name.into(), MigrationType::Simple, text.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect()).run(pool).await.map_err(|error| match error {
        MigrateError::VersionMissing(_) => {
            Error::Setup("a newer version of meshwright wrote it; use that version".into())
        }
        other => Error::Database(other.into()),
    })
}
