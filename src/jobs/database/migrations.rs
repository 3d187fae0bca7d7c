//! The schema's versions. Never edit a released migration: its checksum is stored.

use sqlx::SqlSafeStr;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};

use crate::jobs::Error;

/// Names and statements, oldest first.
type Migrations = &'static [(&'static str, &'static str)];

pub const SQLITE: Migrations = &[
    ("jobs", include_str!("../../../migrations/sqlite/0001_jobs.sql")),
    ("workers", include_str!("../../../migrations/sqlite/0002_workers.sql")),
    ("records", include_str!("../../../migrations/sqlite/0003_records.sql")),
    ("tiles", include_str!("../../../migrations/sqlite/0004_tiles.sql")),
];

pub const POSTGRES: Migrations = &[
    ("jobs", include_str!("../../../migrations/postgres/0001_jobs.sql")),
    ("records", include_str!("../../../migrations/postgres/0002_records.sql")),
    ("tiles", include_str!("../../../migrations/postgres/0003_tiles.sql")),
];

pub fn migrator(migrations: Migrations) -> Migrator {
    let migrations = (1..).zip(migrations).map(|(version, &(name, text))| {
        Migration::new(version, name.into(), MigrationType::Simple, text.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect())
}

impl From<MigrateError> for Error {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(_) => {
                Self::Setup("a newer version of meshwright wrote it; use that version".into())
            }
            other => Self::Database(other.into()),
        }
    }
}
