//! Between rows and values.

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::Row;
use sqlx::sqlite::SqliteRow;

use crate::jobs::database::Key;
use crate::jobs::job::Webhook;
use crate::jobs::{Error, Id, Job, Owner, Result, Status, Upload};

pub fn job(row: &SqliteRow) -> Result<Job> {
    let webhook = match row.try_get("webhook_url")? {
        Some(url) => Some(Webhook {
            url,
            status: row.try_get("webhook_status")?,
            attempts: row.try_get("webhook_attempts")?,
        }),
        None => None,
    };
    Ok(Job {
        id: id(row.try_get("id")?)?,
        seq: row.try_get("seq")?,
        owner: Owner(row.try_get("owner")?),
        name: row.try_get("name")?,
        priority: row.try_get("priority")?,
        status: Status::parse(row.try_get("status")?).ok_or_else(|| damaged("status"))?,
        stage: row.try_get("stage")?,
        progress: row.try_get("progress")?,
        attempts: row.try_get("attempts")?,
        failures: row.try_get("failures")?,
        memory_estimate: row.try_get("memory_estimate")?,
        spec: from_json(row.try_get("spec")?)?,
        outputs: from_json(row.try_get("outputs")?)?,
        error: row.try_get::<Option<&str>, _>("error")?.map(from_json).transpose()?,
        webhook,
        created_at: row.try_get("created_at")?,
        started_at: row.try_get("started_at")?,
        finished_at: row.try_get("finished_at")?,
    })
}

pub fn jobs(rows: &[SqliteRow]) -> Result<Vec<Job>> {
    rows.iter().map(job).collect()
}

pub fn upload(row: &SqliteRow) -> Result<Upload> {
    Ok(Upload {
        id: id(row.try_get("id")?)?,
        owner: Owner(row.try_get("owner")?),
        name: row.try_get("name")?,
        length: row.try_get("length")?,
        received: row.try_get("received")?,
        metadata: row.try_get("metadata")?,
        expires_at: row.try_get("expires_at")?,
    })
}

pub fn key(row: &SqliteRow) -> Result<Key> {
    Ok(Key {
        owner: Owner(row.try_get("id")?),
        name: row.try_get("name")?,
        is_admin: row.try_get("is_admin")?,
        created_at: row.try_get("created_at")?,
        revoked_at: row.try_get("revoked_at")?,
    })
}

/// The first column of each row.
pub fn ids(rows: &[SqliteRow]) -> Result<Vec<Id>> {
    rows.iter().map(|row| id(row.try_get(0)?)).collect()
}

pub fn json(value: impl Serialize) -> String {
    serde_json::json!(value).to_string()
}

fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| Error::Database(error.into()))
}

fn id(text: &str) -> Result<Id> {
    Id::parse(text).ok_or_else(|| damaged("id"))
}

fn damaged(column: &str) -> Error {
    Error::Database(format!("a row has an invalid {column}").into())
}
