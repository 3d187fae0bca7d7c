use std::time::Duration;

use async_trait::async_trait;

use super::{Sqlite, after, integer, now, rows};
use crate::jobs::database::{Ending, Leases};
use crate::jobs::{Id, Job, Result, Status};

/// Each owner puts forward their most urgent job. Among these, the owner with the fewest running
/// jobs wins, then the one served longest ago: a priority never counts against another owner.
const CLAIM: &str = "
    UPDATE jobs SET status = 'running', attempts = attempts + 1, worker = ?1, due_at = ?2,
                    started_at = coalesce(started_at, ?3)
    WHERE memory_estimate <= ?4 AND seq = (
        SELECT first FROM (
            SELECT id, turn, (
                SELECT seq FROM jobs INDEXED BY jobs_in_line
                WHERE status = 'queued' AND owner = owners.id AND due_at <= ?3
                ORDER BY priority DESC, seq LIMIT 1
            ) AS first FROM owners
        ) AS candidate
        WHERE first IS NOT NULL
        ORDER BY (SELECT count(*) FROM jobs WHERE owner = candidate.id AND status = 'running'),
                 turn, first
        LIMIT 1
    )
    RETURNING *";

#[async_trait]
impl Leases for Sqlite {
    async fn claim(&self, worker: &Id, term: Duration, free_memory: u64) -> Result<Option<Job>> {
        let mut transaction = self.begin().await?;
        let claim = sqlx::query(CLAIM).bind(worker.as_str()).bind(after(term)).bind(now());
        let claimed = claim.bind(integer(free_memory)).fetch_all(&mut *transaction).await?;
        let Some(job) = rows::jobs(&claimed)?.pop() else { return Ok(None) };
        sqlx::query("UPDATE owners SET turn = (SELECT max(turn) + 1 FROM owners) WHERE id = ?")
            .bind(job.owner.0)
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        self.announce(&job.id, job.status);
        Ok(Some(job))
    }

    async fn renew(&self, lease: &Job, term: Duration) -> Result<bool> {
        let renewed = sqlx::query(
            "UPDATE jobs SET due_at = ?, stage = ?, progress = ?, outputs = ?
             WHERE id = ? AND status = 'running' AND attempts = ?",
        )
        .bind(after(term))
        .bind(&lease.stage)
        .bind(lease.progress)
        .bind(rows::json(&lease.outputs))
        .bind(lease.id.as_str())
        .bind(lease.attempts)
        .execute(&self.writer)
        .await?;
        self.announce(&lease.id, Status::Running);
        Ok(renewed.rows_affected() == 1)
    }

    async fn settle(&self, lease: &Job, ending: &Ending) -> Result<bool> {
        let (status, stage, progress, error) = match ending {
            Ending::Succeeded => (Status::Succeeded, None, 1.0, None),
            Ending::Failed(why) => {
                (Status::Failed, lease.stage.as_ref(), lease.progress, Some(why))
            }
            Ending::Retry { error, .. } => (Status::Queued, None, 0.0, Some(error)),
        };
        let (delay, counts) = match *ending {
            Ending::Retry { delay, counts, .. } => (delay, counts),
            _ => (Duration::ZERO, false),
        };
        let settled = sqlx::query(
            "UPDATE jobs SET status = ?, stage = ?, progress = ?, error = ?, outputs = ?,
                             finished_at = ?, due_at = ?, failures = failures + ?, worker = NULL
             WHERE id = ? AND status = 'running' AND attempts = ?",
        )
        .bind(status.name())
        .bind(stage)
        .bind(progress)
        .bind(error.map(rows::json))
        .bind(rows::json(&lease.outputs))
        .bind(status.has_ended().then(now))
        .bind(after(delay))
        .bind(counts)
        .bind(lease.id.as_str())
        .bind(lease.attempts)
        .execute(&self.writer)
        .await?;
        self.announce(&lease.id, status);
        Ok(settled.rows_affected() == 1)
    }

    async fn lapsed(&self, dead_workers: &[Id]) -> Result<Vec<Job>> {
        let query = sqlx::query(
            "SELECT * FROM jobs WHERE status = 'running'
             AND (due_at < ? OR worker IN (SELECT value FROM json_each(?)))",
        );
        let query = query.bind(now()).bind(rows::json(dead_workers));
        rows::jobs(&query.fetch_all(&self.readers).await?)
    }
}
