//! The database, in SQLite or PostgreSQL. Each method is atomic, and durable once it returns.
//!
//! Statements are written once, for PostgreSQL, and [`sqlite`] rewrites the few words
//! that differ. Only the claim has a statement for each. All times come from the database's clock.

mod changes;
mod copy;
mod engine;
mod inputs;
mod jobs;
mod keys;
mod leases;
mod migrations;
mod outbox;
mod postgres;
mod profiles;
mod records;
mod rows;
mod search;
mod sqlite;
mod statement;
mod tiles;
mod workers;

use super::settings::DatabaseAddress;
use super::storage::Folder;
use super::{Error, Id, JobSettings, Result};
use changes::Changes;
pub use changes::Watch;
use engine::Engine;
pub use records::{
    Claimant, Delivery, Ending, Filter, GpuClaim, Idempotency, Key, NewJob, Part, Profile,
    Submission, Submitted, Upload, Worker, WorkerState,
};
use statement::sql;

pub struct Database {
    engine: Engine,
    changes: Changes,
}

impl Database {
    /// Creates or upgrades the tables as needed.
    pub async fn open(settings: &JobSettings) -> Result<Self> {
        match settings.database()? {
            DatabaseAddress::Sqlite(path) => {
                let pools =
                    sqlite::open(&path).await.map_err(|error| Error::unusable(&path, error))?;
                Ok(Self { engine: Engine::Sqlite(pools), changes: Changes::local() })
            }
            DatabaseAddress::Postgres(url) => {
                // The URL stays out of the message: it may hold a password.
                let refuse = |error| Error::Setup(format!("cannot use database_url: {error}"));
                let pool = postgres::Pool::open(url, settings.database_connections)
                    .await
                    .map_err(refuse)?;
                Ok(Self { changes: Changes::shared(&pool), engine: Engine::Postgres(pool) })
            }
        }
    }

    /// The id that ties this database to its storage.
    pub async fn installation(&self) -> Result<Id> {
        let found = rows::ids(&self.engine.read(sql("SELECT id FROM installation")).await?)?;
        found.into_iter().next().ok_or_else(|| rows::damaged("installation"))
    }

    /// Up to `limit` ids of this kind, in order, from behind `after`.
    pub async fn ids(&self, kind: Folder, after: Option<&Id>, limit: u32) -> Result<Vec<Id>> {
        let page =
            sql(format!("SELECT id FROM {} WHERE id > $1 ORDER BY id LIMIT $2", table(kind)));
        rows::ids(&self.engine.read(page.bind(after.map_or("", Id::as_str)).bind(limit)).await?)
    }

    /// Those of `ids` that no row of this kind has.
    pub async fn unknown(&self, kind: Folder, ids: &[Id]) -> Result<Vec<Id>> {
        let unknown = sql(format!(
            "SELECT value FROM listed($1) WHERE NOT EXISTS
             (SELECT 1 FROM {} AS known WHERE known.id = value)",
            table(kind)
        ));
        rows::ids(&self.engine.read(unknown.bind(rows::json(ids))).await?)
    }

    /// Make it before reading the database, so that no change falls between the two.
    pub fn watch(&self) -> Watch {
        self.changes.watch()
    }

    pub async fn close(&self) {
        self.changes.close().await;
        self.engine.close().await;
    }
}

fn table(kind: Folder) -> &'static str {
    match kind {
        Folder::Job => "jobs",
        Folder::Input => "inputs",
    }
}
