//! Input files, and the resumable uploads among them.

use std::time::Duration;

use sqlx::Row;

use super::engine::Transaction;
use super::statement::sql;
use super::{Database, Part, Upload, rows};
use crate::jobs::{Id, InputRef, Owner, Result};

impl Database {
    pub async fn create_upload(&self, upload: &Upload, lifetime: Duration) -> Result<Upload> {
        let insert =
            sql("INSERT INTO inputs (id, owner, name, length, received, metadata, expires_at)
                          VALUES ($1, $2, $3, $4, 0, $5, now_ms() + $6) RETURNING *");
        let insert = insert.bind(&upload.id).bind(upload.owner).bind(&*upload.name);
        let insert = insert.bind(upload.length).bind(upload.metadata.clone()).bind(lifetime);
        rows::upload(rows::only(&self.engine.write(insert).await?)?)
    }

    pub async fn upload(&self, id: &Id) -> Result<Option<Upload>> {
        let select = sql("SELECT * FROM inputs WHERE id = $1 AND expires_at > now_ms()").bind(id);
        self.engine.read(select).await?.first().map(rows::upload).transpose()
    }

    /// Adds a part, if it starts where the upload stops.
    pub async fn append(&self, id: &Id, part: &Part, lifetime: Duration) -> Result<Option<Upload>> {
        let mut transaction = self.engine.begin().await?;
        let grow = sql("UPDATE inputs SET received = received + $1, expires_at = now_ms() + $2
                        WHERE id = $3 AND received = $4 AND expires_at IS NOT NULL RETURNING *");
        let grow = grow.bind(part.length).bind(lifetime).bind(id).bind(part.start);
        let grown = transaction.run(grow).await?;
        let Some(row) = grown.first() else { return Ok(None) };
        insert_part(&mut transaction, id, part.start, &part.object).await?;
        transaction.commit().await?;
        rows::upload(row).map(Some)
    }

    /// The objects that make up an input, in order.
    pub async fn parts(&self, id: &Id) -> Result<Vec<String>> {
        let select = sql("SELECT object FROM input_parts WHERE input_id = $1 ORDER BY start");
        self.engine.read(select.bind(id)).await?.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    /// The jobs that read this input.
    pub async fn users_of(&self, input: &Id) -> Result<Vec<Id>> {
        let select = sql("SELECT job_id FROM job_inputs WHERE input_id = $1").bind(input);
        rows::ids(&self.engine.read(select).await?)
    }

    /// Ends this upload, or else expired ones. Returns those that no job uses, now forgotten.
    pub async fn end_uploads(&self, id: Option<&Id>) -> Result<Vec<Id>> {
        const EXPIRED: &str = "SELECT id FROM inputs WHERE expires_at < now_ms() LIMIT 1000";
        let which = match id {
            Some(id) => sql("SELECT id FROM inputs WHERE id = $1 FOR UPDATE").bind(id),
            None if self.engine.read(sql(EXPIRED)).await?.is_empty() => return Ok(Vec::new()),
            None => sql(EXPIRED).push_words(" FOR UPDATE SKIP LOCKED"),
        };
        let mut transaction = self.engine.begin().await?;
        let ended = rows::ids(&transaction.run(which).await?)?;
        let end =
            sql("UPDATE inputs SET expires_at = NULL WHERE id IN (SELECT value FROM listed($1))");
        transaction.run(end.bind(rows::json(&ended))).await?;
        let unused = forget_unused(&mut transaction, &ended).await?;
        transaction.commit().await?;
        Ok(unused)
    }
}

/// Records an input that arrived in one piece.
pub async fn insert_whole(
    transaction: &mut Transaction,
    owner: Owner,
    input: &InputRef,
    object: &str,
) -> Result<()> {
    let insert =
        sql("INSERT INTO inputs (id, owner, name, length, received) VALUES ($1, $2, $3, $4, $4)");
    transaction
        .run(insert.bind(&input.id).bind(owner).bind(&*input.name).bind(input.bytes))
        .await?;
    insert_part(transaction, &input.id, 0, object).await
}

/// Keeps others from linking or forgetting the inputs until the transaction ends. Returns those
/// that exist.
pub async fn lock(transaction: &mut Transaction, inputs: &[Id]) -> Result<Vec<Id>> {
    let lock = sql("SELECT id FROM inputs WHERE id IN (SELECT value FROM listed($1))
                    ORDER BY id FOR UPDATE");
    rows::ids(&transaction.run(lock.bind(rows::json(inputs))).await?)
}

/// Deletes and returns those of the inputs that no job or profile uses.
pub async fn forget_unused(transaction: &mut Transaction, inputs: &[Id]) -> Result<Vec<Id>> {
    lock(transaction, inputs).await?;
    let delete = sql("DELETE FROM inputs WHERE id IN (SELECT value FROM listed($1))
         AND NOT EXISTS (SELECT 1 FROM job_inputs WHERE input_id = inputs.id)
         AND NOT EXISTS (SELECT 1 FROM profiles WHERE reference_id = inputs.id) RETURNING id");
    rows::ids(&transaction.run(delete.bind(rows::json(inputs))).await?)
}

async fn insert_part(
    transaction: &mut Transaction,
    input: &Id,
    start: u64,
    object: &str,
) -> Result<()> {
    let insert = sql("INSERT INTO input_parts (input_id, start, object) VALUES ($1, $2, $3)");
    transaction.run(insert.bind(input).bind(start).bind(object)).await.map(drop)
}
