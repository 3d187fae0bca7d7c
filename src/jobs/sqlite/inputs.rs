use std::time::Duration;

use async_trait::async_trait;
use sqlx::SqliteConnection;

use super::{Sqlite, after, integer, now, rows};
use crate::jobs::database::{Inputs, Part};
use crate::jobs::{Id, InputRef, Owner, Result, Upload};

#[async_trait]
impl Inputs for Sqlite {
    async fn create_upload(&self, upload: &Upload, lifetime: Duration) -> Result<Upload> {
        let expires_at = after(lifetime);
        sqlx::query(
            "INSERT INTO inputs (id, owner, name, length, received, metadata, expires_at)
             VALUES (?, ?, ?, ?, 0, ?, ?)",
        )
        .bind(upload.id.as_str())
        .bind(upload.owner.0)
        .bind(&upload.name)
        .bind(integer(upload.length))
        .bind(&upload.metadata)
        .bind(expires_at)
        .execute(&self.writer)
        .await?;
        Ok(Upload { expires_at, ..upload.clone() })
    }

    async fn upload(&self, id: &Id) -> Result<Option<Upload>> {
        let query = sqlx::query("SELECT * FROM inputs WHERE id = ? AND expires_at > ?");
        let row = query.bind(id.as_str()).bind(now()).fetch_optional(&self.readers).await?;
        row.as_ref().map(rows::upload).transpose()
    }

    async fn append(&self, id: &Id, part: &Part, lifetime: Duration) -> Result<Option<Upload>> {
        let mut transaction = self.begin().await?;
        let grown = sqlx::query(
            "UPDATE inputs SET received = received + ?, expires_at = ?
             WHERE id = ? AND received = ? AND expires_at IS NOT NULL RETURNING *",
        )
        .bind(integer(part.length))
        .bind(after(lifetime))
        .bind(id.as_str())
        .bind(integer(part.start))
        .fetch_all(&mut *transaction)
        .await?;
        let Some(row) = grown.first() else { return Ok(None) };
        insert_part(&mut transaction, id, part.start, &part.object).await?;
        transaction.commit().await?;
        rows::upload(row).map(Some)
    }

    async fn parts(&self, id: &Id) -> Result<Vec<String>> {
        let sql = "SELECT object FROM input_parts WHERE input_id = ? ORDER BY start";
        Ok(sqlx::query_scalar(sql).bind(id.as_str()).fetch_all(&self.readers).await?)
    }

    async fn end_uploads(&self, id: Option<&Id>) -> Result<Vec<Id>> {
        let query = match id {
            Some(id) => {
                sqlx::query("UPDATE inputs SET expires_at = NULL WHERE id = ? RETURNING id")
                    .bind(id.as_str())
            }
            None => {
                sqlx::query("UPDATE inputs SET expires_at = NULL WHERE expires_at < ? RETURNING id")
                    .bind(now())
            }
        };
        let mut transaction = self.begin().await?;
        let ended = rows::ids(&query.fetch_all(&mut *transaction).await?)?;
        let unused = forget_unused(&mut transaction, &ended).await?;
        transaction.commit().await?;
        Ok(unused)
    }
}

/// Records an input that arrived in one piece.
pub async fn insert_whole(
    connection: &mut SqliteConnection,
    owner: Owner,
    input: &InputRef,
    object: &str,
) -> Result<()> {
    sqlx::query(
        "INSERT INTO inputs (id, owner, name, length, received) VALUES (?1, ?2, ?3, ?4, ?4)",
    )
    .bind(input.id.as_str())
    .bind(owner.0)
    .bind(&input.name)
    .bind(integer(input.bytes))
    .execute(&mut *connection)
    .await?;
    insert_part(connection, &input.id, 0, object).await
}

/// Deletes and returns those of the inputs that no job uses.
pub async fn forget_unused(connection: &mut SqliteConnection, inputs: &[Id]) -> Result<Vec<Id>> {
    let query = sqlx::query(
        "DELETE FROM inputs WHERE id IN (SELECT value FROM json_each(?))
         AND NOT EXISTS (SELECT 1 FROM job_inputs WHERE input_id = inputs.id) RETURNING id",
    );
    rows::ids(&query.bind(rows::json(inputs)).fetch_all(connection).await?)
}

async fn insert_part(
    connection: &mut SqliteConnection,
    input: &Id,
    start: u64,
    object: &str,
) -> Result<()> {
    let query = sqlx::query("INSERT INTO input_parts (input_id, start, object) VALUES (?, ?, ?)");
    query.bind(input.as_str()).bind(integer(start)).bind(object).execute(connection).await?;
    Ok(())
}
