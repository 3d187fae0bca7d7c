//! Between rows and values.

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::Row;
use sqlx::any::AnyRow;

use super::{Key, Profile, Upload, Worker, WorkerState};
use crate::jobs::job::Webhook;
use crate::jobs::{Error, Id, Job, Owner, Result, Status};

pub fn job(row: &AnyRow) -> Result<Job> {
    let webhook = match row.try_get("webhook_url")? {
        Some(url) => Some(Webhook {
            url,
            status: row.try_get("webhook_status")?,
            attempts: number(row, "webhook_attempts")?,
        }),
        None => None,
    };
    Ok(Job {
        id: id(&text(row, "id")?)?,
        parent: row.try_get::<Option<String>, _>("parent")?.as_deref().map(id).transpose()?,
        seq: row.try_get("seq")?,
        owner: Owner(row.try_get("owner")?),
        key: row.try_get("key_name")?,
        name: row.try_get("name")?,
        metadata: from_json(&text(row, "metadata")?)?,
        priority: number(row, "priority")?,
        status: Status::parse(&text(row, "status")?).ok_or_else(|| damaged("status"))?,
        stage: row.try_get("stage")?,
        progress: row.try_get("progress")?,
        attempts: number(row, "attempts")?,
        failures: number(row, "failures")?,
        memory_estimate: number(row, "memory_estimate")?,
        spec: from_json(&text(row, "spec")?)?,
        outputs: from_json(&text(row, "outputs")?)?,
        error: row.try_get::<Option<String>, _>("error")?.as_deref().map(from_json).transpose()?,
        webhook,
        created_at: row.try_get("created_at")?,
        started_at: row.try_get("started_at")?,
        finished_at: row.try_get("finished_at")?,
    })
}

pub fn jobs(rows: &[AnyRow]) -> Result<Vec<Job>> {
    rows.iter().map(job).collect()
}

pub fn upload(row: &AnyRow) -> Result<Upload> {
    Ok(Upload {
        id: id(&text(row, "id")?)?,
        owner: Owner(row.try_get("owner")?),
        name: row.try_get("name")?,
        length: number(row, "length")?,
        received: number(row, "received")?,
        metadata: row.try_get("metadata")?,
        expires_at: row.try_get("expires_at")?,
    })
}

pub fn key(row: &AnyRow) -> Result<Key> {
    Ok(Key {
        owner: Owner(row.try_get("id")?),
        name: row.try_get("name")?,
        is_admin: number::<i64>(row, "is_admin")? != 0,
        created_at: row.try_get("created_at")?,
        revoked_at: row.try_get("revoked_at")?,
        profile: row.try_get("profile")?,
    })
}

pub fn profile(row: &AnyRow) -> Result<Profile> {
    Ok(Profile {
        owner: Owner(row.try_get("owner")?),
        name: row.try_get("name")?,
        spec: from_json(&text(row, "spec")?)?,
        updated_at: row.try_get("updated_at")?,
    })
}

pub fn worker(row: &AnyRow) -> Result<WorkerState> {
    let worker = Worker {
        id: id(&text(row, "id")?)?,
        host: row.try_get("host")?,
        version: row.try_get("version")?,
        adapter: row.try_get("adapter")?,
        slots: number(row, "slots")?,
    };
    let (started_at, seen_at) = (row.try_get("started_at")?, row.try_get("seen_at")?);
    Ok(WorkerState { worker, running: number(row, "running")?, started_at, seen_at })
}

/// The row of a statement that always gives one.
pub fn only(rows: &[AnyRow]) -> Result<&AnyRow> {
    Ok(rows.first().ok_or(sqlx::Error::RowNotFound)?)
}

pub fn count(rows: &[AnyRow]) -> Result<u64> {
    Ok(only(rows)?.try_get::<i64, _>(0)?.cast_unsigned())
}

pub fn number<T: TryFrom<i64>>(row: &AnyRow, column: &str) -> Result<T> {
    row.try_get::<i64, _>(column)?.try_into().map_err(|_| damaged(column))
}

fn text(row: &AnyRow, column: &str) -> Result<String> {
    Ok(row.try_get(column)?)
}

/// The first column of each row.
pub fn ids(rows: &[AnyRow]) -> Result<Vec<Id>> {
    rows.iter().map(|row| id(&row.try_get::<String, _>(0)?)).collect()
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

pub fn damaged(column: &str) -> Error {
    Error::Database(format!("a row has an invalid {column}").into())
}
