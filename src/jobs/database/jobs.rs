//! Jobs as their users see them.

use std::time::Duration;

use sqlx::Row;
use sqlx::any::AnyRow;

use super::engine::Transaction;
use super::statement::{Statement, sql};
use super::{Database, Idempotency, NewJob, Submitted, inputs, rows, tiles};
use crate::jobs::{Id, Job, JobMetadata, Owner, Result, Status};

impl Database {
    pub async fn submit(&self, new: &NewJob<'_>, max_queued: u64) -> Result<Submitted> {
        let owner = new.submission.owner;
        let mut transaction = self.engine.begin().await?;
        // This locks the owner's row, so one owner's submissions see each other.
        let activate =
            sql("INSERT INTO owners (id) VALUES ($1) ON CONFLICT (id) DO UPDATE SET is_active = 1");
        transaction.run(activate.bind(owner)).await?;
        if let Some(idempotency) = &new.submission.idempotency
            && let Some(earlier) = transaction.run(with_key(owner, idempotency)).await?.first()
        {
            return replayed(earlier, idempotency);
        }
        let queued = count(Some(owner), Status::Queued);
        if rows::count(&transaction.run(queued).await?)? >= max_queued {
            return Ok(Submitted::QueueFull);
        }
        for (input, object) in new.new_inputs {
            inputs::insert_whole(&mut transaction, owner, input, object).await?;
        }
        let wanted: Vec<Id> = new.submission.spec.files().map(|input| input.id.clone()).collect();
        let found = inputs::lock(&mut transaction, &wanted).await?;
        if wanted.iter().any(|input| !found.contains(input)) {
            return Ok(Submitted::InputGone);
        }
        let job = rows::job(rows::only(&transaction.run(insert(new)).await?)?)?;
        let link = sql("INSERT INTO job_inputs SELECT $1, value FROM listed($2)");
        transaction.run(link.bind(&job.id).bind(rows::json(found))).await?;
        index_metadata(&mut transaction, &job).await?;
        transaction.commit().await?;
        self.changes.announce(&job.id, job.status);
        Ok(Submitted::Created(job))
    }

    /// The answer to a submission whose key has been used before.
    pub async fn replay(&self, owner: Owner, key: &Idempotency) -> Result<Option<Submitted>> {
        self.engine
            .read(with_key(owner, key))
            .await?
            .first()
            .map(|row| replayed(row, key))
            .transpose()
    }

    pub async fn job(&self, id: &Id) -> Result<Option<Job>> {
        Ok(rows::jobs(&self.engine.read(sql("SELECT * FROM jobs WHERE id = $1").bind(id)).await?)?
            .pop())
    }

    /// `change` gets the job's name and metadata as they are, and may refuse. `None` if there is no such job.
    pub async fn relabel<E>(
        &self,
        id: &Id,
        change: impl FnOnce(&mut Option<String>, &mut JobMetadata) -> Result<(), E>,
    ) -> Result<Option<Result<Job, E>>> {
        let mut transaction = self.engine.begin().await?;
        let lock = sql("SELECT * FROM jobs WHERE id = $1 FOR UPDATE").bind(id);
        let Some(mut job) = rows::jobs(&transaction.run(lock).await?)?.pop() else {
            return Ok(None);
        };
        if let Err(refusal) = change(&mut job.name, &mut job.metadata) {
            return Ok(Some(Err(refusal)));
        }
        let update = sql("UPDATE jobs SET name = $1, metadata = $2 WHERE seq = $3");
        transaction
            .run(update.bind(job.name.clone()).bind(rows::json(&job.metadata)).bind(job.seq))
            .await?;
        transaction.run(sql("DELETE FROM job_metadata WHERE seq = $1").bind(job.seq)).await?;
        index_metadata(&mut transaction, &job).await?;
        transaction.commit().await?;
        Ok(Some(Ok(job)))
    }

    pub async fn count(&self, owner: Option<Owner>, status: Status) -> Result<u64> {
        rows::count(&self.engine.read(count(owner, status)).await?)
    }

    /// Does nothing to a job that has ended.
    pub async fn cancel(&self, id: &Id) -> Result<()> {
        let cancel = sql(
            "UPDATE jobs SET status = 'canceled', finished_at = now_ms(), worker = NULL, error = NULL
             WHERE id = $1 AND finished_at IS NULL",
        );
        let mut transaction = self.engine.begin().await?;
        transaction.run(cancel.bind(id)).await?;
        transaction.run(tiles::forget_tiles(id)).await?;
        transaction.commit().await?;
        self.changes.announce(id, Status::Canceled);
        Ok(())
    }

    /// Also forgets the inputs that no other job uses, and returns them.
    pub async fn delete(&self, id: &Id) -> Result<Vec<Id>> {
        let mut transaction = self.engine.begin().await?;
        let unlink = sql("DELETE FROM job_inputs WHERE job_id = $1 RETURNING input_id");
        let used = rows::ids(&transaction.run(unlink.bind(id)).await?)?;
        transaction.run(sql("DELETE FROM jobs WHERE id = $1").bind(id)).await?;
        let unused = inputs::forget_unused(&mut transaction, &used).await?;
        transaction.commit().await?;
        self.changes.announce(id, Status::Canceled);
        Ok(unused)
    }

    /// Some jobs that ended longer ago than `age` and owe no webhook.
    pub async fn ended_before(&self, age: Duration) -> Result<Vec<Id>> {
        let select = sql("SELECT id FROM jobs WHERE finished_at < now_ms() - $1
                          AND webhook_status IS DISTINCT FROM 'pending'
                          ORDER BY finished_at LIMIT 1000");
        rows::ids(&self.engine.read(select.bind(age)).await?)
    }
}

async fn index_metadata(transaction: &mut Transaction, job: &Job) -> Result<()> {
    if !job.metadata.0.is_empty() {
        let insert = sql("INSERT INTO job_metadata (seq, entry) SELECT $1, value FROM listed($2)");
        transaction.run(insert.bind(job.seq).bind(rows::json(job.metadata.entries()))).await?;
    }
    Ok(())
}

fn insert(new: &NewJob<'_>) -> Statement {
    let submission = new.submission;
    let idempotency = submission.idempotency.as_ref();
    sql("INSERT INTO jobs (id, owner, name, priority, memory_estimate, needs_gpu, idempotency_key,
                           fingerprint, webhook_url, webhook_status, spec, metadata, key_name,
                           due_at, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12,
                 (SELECT name FROM api_keys WHERE id = $2), 0, now_ms()) RETURNING *")
    .bind(&Id::random())
    .bind(submission.owner)
    .bind(submission.name.clone())
    .bind(submission.priority)
    .bind(new.memory_estimate)
    .bind(new.needs_gpu)
    .bind(idempotency.map(|idempotency| &*idempotency.key))
    .bind(idempotency.map(|idempotency| &*idempotency.fingerprint))
    .bind(submission.webhook.clone())
    .bind(submission.webhook.as_ref().map(|_| "pending"))
    .bind(rows::json(&submission.spec))
    .bind(rows::json(&submission.metadata))
}

fn with_key(owner: Owner, idempotency: &Idempotency) -> Statement {
    let select = sql("SELECT * FROM jobs WHERE owner = $1 AND idempotency_key = $2");
    select.bind(owner).bind(&*idempotency.key)
}

fn replayed(earlier: &AnyRow, idempotency: &Idempotency) -> Result<Submitted> {
    Ok(match earlier.try_get::<String, _>("fingerprint")? == idempotency.fingerprint {
        true => Submitted::Replayed(rows::job(earlier)?),
        false => Submitted::Conflict,
    })
}

/// Tiles are work for the whole queue, but are not among an owner's jobs.
fn count(owner: Option<Owner>, status: Status) -> Statement {
    let count = sql("SELECT count(*) FROM jobs WHERE TRUE").push_words(&has_status(status));
    owner
        .into_iter()
        .fold(count, |count, owner| count.push(" AND parent IS NULL AND owner =", owner))
}

/// In the text and not bound, because the best plan differs between rare and common statuses.
fn has_status(status: Status) -> String {
    format!(" AND status = '{}'", status.name())
}
