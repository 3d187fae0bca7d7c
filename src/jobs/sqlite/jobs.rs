use std::time::Duration;

use async_trait::async_trait;
use sqlx::{QueryBuilder, Row, SqliteConnection};
use tokio::sync::broadcast;

use super::{Sqlite, inputs, integer, millis, now, rows};
use crate::jobs::database::{Change, Jobs, NewJob};
use crate::jobs::{Filter, Id, Idempotency, Job, Owner, Result, Status, Submitted};

#[async_trait]
impl Jobs for Sqlite {
    async fn submit(&self, new: &NewJob<'_>, max_queued: u64) -> Result<Submitted> {
        let owner = new.submission.owner;
        let mut transaction = self.begin().await?;
        if let Some(idempotency) = &new.submission.idempotency
            && let Some(answer) = replay(&mut transaction, owner, idempotency).await?
        {
            return Ok(answer);
        }
        if count(&mut transaction, Some(owner), Status::Queued).await? >= max_queued {
            return Ok(Submitted::QueueFull);
        }
        for (input, object) in new.new_inputs {
            inputs::insert_whole(&mut transaction, owner, input, object).await?;
        }
        let job = insert(&mut transaction, new).await?;
        for input in job.spec.files() {
            let link = sqlx::query("INSERT OR IGNORE INTO job_inputs VALUES (?, ?)")
                .bind(job.id.as_str())
                .bind(input.id.as_str());
            match link.execute(&mut *transaction).await {
                Err(sqlx::Error::Database(error)) if error.is_foreign_key_violation() => {
                    return Ok(Submitted::InputGone);
                }
                other => other?,
            };
        }
        transaction.commit().await?;
        self.announce(&job.id, job.status);
        Ok(Submitted::Created(job))
    }

    async fn replay(&self, owner: Owner, idempotency: &Idempotency) -> Result<Option<Submitted>> {
        replay(&mut *self.readers.acquire().await?, owner, idempotency).await
    }

    async fn job(&self, id: &Id) -> Result<Option<Job>> {
        let query = sqlx::query("SELECT * FROM jobs WHERE id = ?").bind(id.as_str());
        query.fetch_optional(&self.readers).await?.as_ref().map(rows::job).transpose()
    }

    async fn list(&self, filter: &Filter) -> Result<Vec<Job>> {
        let mut query = QueryBuilder::new("SELECT * FROM jobs WHERE seq < ");
        query.push_bind(filter.before_seq.unwrap_or(i64::MAX));
        if let Some(owner) = filter.owner {
            query.push(" AND owner = ").push_bind(owner.0);
        }
        if let Some(status) = filter.status {
            query.push(" AND status = ").push_bind(status.name());
        }
        query.push(" ORDER BY seq DESC LIMIT ").push_bind(filter.limit);
        rows::jobs(&query.build().fetch_all(&self.readers).await?)
    }

    async fn count(&self, owner: Option<Owner>, status: Status) -> Result<u64> {
        count(&mut *self.readers.acquire().await?, owner, status).await
    }

    async fn cancel(&self, id: &Id) -> Result<()> {
        sqlx::query(
            "UPDATE jobs SET status = 'canceled', finished_at = ?, worker = NULL, error = NULL
             WHERE id = ? AND finished_at IS NULL",
        )
        .bind(now())
        .bind(id.as_str())
        .execute(&self.writer)
        .await?;
        self.announce(id, Status::Canceled);
        Ok(())
    }

    async fn delete(&self, id: &Id) -> Result<Vec<Id>> {
        let mut transaction = self.begin().await?;
        let used = sqlx::query("DELETE FROM job_inputs WHERE job_id = ? RETURNING input_id");
        let used = rows::ids(&used.bind(id.as_str()).fetch_all(&mut *transaction).await?)?;
        let delete = sqlx::query("DELETE FROM jobs WHERE id = ?").bind(id.as_str());
        delete.execute(&mut *transaction).await?;
        let unused = inputs::forget_unused(&mut transaction, &used).await?;
        transaction.commit().await?;
        self.announce(id, Status::Canceled);
        Ok(unused)
    }

    async fn ended_before(&self, age: Duration) -> Result<Vec<Id>> {
        let query = sqlx::query(
            "SELECT id FROM jobs WHERE finished_at < ? AND webhook_status IS NOT 'pending'
             LIMIT 1000",
        );
        rows::ids(&query.bind(now().saturating_sub(millis(age))).fetch_all(&self.readers).await?)
    }

    fn subscribe(&self) -> broadcast::Receiver<Change> {
        self.changes.subscribe()
    }
}

async fn insert(connection: &mut SqliteConnection, new: &NewJob<'_>) -> Result<Job> {
    let submission = new.submission;
    let idempotency = submission.idempotency.as_ref();
    let owner = sqlx::query("INSERT OR IGNORE INTO owners (id) VALUES (?)");
    owner.bind(submission.owner.0).execute(&mut *connection).await?;
    let row = sqlx::query(
        "INSERT INTO jobs (id, owner, name, priority, due_at, memory_estimate, idempotency_key,
                           fingerprint, created_at, webhook_url, webhook_status, spec)
         VALUES (?, ?, ?, ?, 0, ?, ?, ?, ?, ?, ?, ?) RETURNING *",
    )
    .bind(Id::random().as_str())
    .bind(submission.owner.0)
    .bind(&submission.name)
    .bind(submission.priority)
    .bind(integer(new.memory_estimate))
    .bind(idempotency.map(|idempotency| &idempotency.key))
    .bind(idempotency.map(|idempotency| &idempotency.fingerprint))
    .bind(now())
    .bind(&submission.webhook)
    .bind(submission.webhook.as_ref().map(|_| "pending"))
    .bind(rows::json(&submission.spec))
    .fetch_one(connection)
    .await?;
    rows::job(&row)
}

async fn replay(
    connection: &mut SqliteConnection,
    owner: Owner,
    idempotency: &Idempotency,
) -> Result<Option<Submitted>> {
    let query = sqlx::query("SELECT * FROM jobs WHERE owner = ? AND idempotency_key = ?");
    Ok(match query.bind(owner.0).bind(&idempotency.key).fetch_optional(connection).await? {
        Some(row) if row.try_get::<&str, _>("fingerprint")? == idempotency.fingerprint => {
            Some(Submitted::Replayed(rows::job(&row)?))
        }
        Some(_) => Some(Submitted::Conflict),
        None => None,
    })
}

async fn count(
    connection: &mut SqliteConnection,
    owner: Option<Owner>,
    status: Status,
) -> Result<u64> {
    let mut query = QueryBuilder::new("SELECT count(*) FROM jobs WHERE status = ");
    query.push_bind(status.name());
    if let Some(owner) = owner {
        query.push(" AND owner = ").push_bind(owner.0);
    }
    Ok(query.build_query_scalar().fetch_one(connection).await?)
}
