//! Jobs as workers see them. A lease is a job as `claim` returned it: it is held as long as the job
//! is running with that number of attempts.

use std::time::Duration;

use super::statement::sql;
use super::{Claimant, Database, Ending, Engine, GpuClaim, rows};
use crate::jobs::{Id, Job, Result, Status};

/// `$4` is 1 for a worker with a GPU. Without one, `$5` is how long such a job must have waited for
/// nobody, or negative.
const IS_FOR_CLAIMANT: &str = "
    due_at <= now_ms() AND (needs_gpu <= $4 OR $5 >= 0 AND created_at <= now_ms() - $5
        AND NOT EXISTS (SELECT 1 FROM workers WHERE adapter IS NOT NULL AND expires_at > now_ms() - $5))";

const TAKE: &str = "
    UPDATE jobs SET status = 'running', attempts = attempts + 1, worker = $1, due_at = now_ms() + $2,
                    started_at = coalesce(started_at, now_ms())
    WHERE memory_estimate <= $3";

/// The owner with the fewest running jobs comes first, then the one served longest ago, and puts
/// forward their most urgent job: a priority never counts against another owner.
const OWNERS_IN_TURN: &str = "
    SELECT owners.id FROM owners LEFT JOIN (
        SELECT owner, count(*) AS running FROM jobs /* INDEXED BY jobs_running */
        WHERE worker IS NOT NULL GROUP BY owner
    ) AS busy ON owner = owners.id
    WHERE is_active = 1 ORDER BY coalesce(running, 0), turn, owners.id";

/// The outer limit stops at the first owner who has a job, so only that job is locked. An owner
/// whose row is locked is being served or is submitting, and keeps their turn.
fn claim_in_postgres() -> String {
    format!(
        "WITH taken AS (
            {TAKE} AND seq = (
                SELECT first.seq FROM ({OWNERS_IN_TURN}) AS candidate, LATERAL (
                    SELECT seq FROM jobs
                    WHERE owner = candidate.id AND worker IS NULL AND finished_at IS NULL
                    AND {IS_FOR_CLAIMANT}
                    ORDER BY priority DESC, seq LIMIT 1 FOR UPDATE SKIP LOCKED
                ) AS first LIMIT 1
            ) RETURNING *
        ), served AS (
            UPDATE owners SET turn = nextval('turns') WHERE id = (
                SELECT id FROM owners WHERE id = (SELECT owner FROM taken)
                FOR NO KEY UPDATE SKIP LOCKED
            )
        ) SELECT * FROM taken"
    )
}

/// `LIMIT -1` keeps SQLite from dropping the order of the subquery.
fn claim_in_sqlite() -> String {
    format!(
        "{TAKE} AND seq = (
            SELECT first FROM (
                SELECT (
                    SELECT seq FROM jobs INDEXED BY jobs_in_line
                    WHERE owner = candidate.id AND status = 'queued' AND {IS_FOR_CLAIMANT}
                    ORDER BY priority DESC, seq LIMIT 1
                ) AS first FROM ({OWNERS_IN_TURN} LIMIT -1) AS candidate
            ) WHERE first IS NOT NULL LIMIT 1
        ) RETURNING *"
    )
}

impl Database {
    /// Takes the job whose turn it is, unless its estimate is above the free memory. No smaller job
    /// is taken in its place, or large ones would wait for ever.
    pub async fn claim(&self, claimant: &Claimant<'_>) -> Result<Option<Job>> {
        let claim = |text: String| {
            let claim = sql(text).bind(claimant.worker).bind(claimant.term);
            let claim = claim.bind(claimant.free_memory).bind(claimant.gpu == GpuClaim::Always);
            match claimant.gpu {
                GpuClaim::Stranded(wait) => claim.bind(wait),
                _ => claim.bind(-1),
            }
        };
        let job = match self.engine {
            Engine::Postgres => rows::jobs(&self.write(claim(claim_in_postgres())).await?)?.pop(),
            Engine::Sqlite => {
                let mut transaction = self.begin().await?;
                let job = rows::jobs(&transaction.run(claim(claim_in_sqlite())).await?)?.pop();
                if let Some(job) = &job {
                    let serve = "UPDATE owners SET turn = (SELECT max(turn) + 1 FROM owners)";
                    transaction.run(sql(serve).push(" WHERE id =", job.owner)).await?;
                }
                transaction.commit().await?;
                job
            }
        };
        Ok(job.inspect(|job| self.changes.announce(&job.id, job.status)))
    }

    /// Records the job's stage, progress and outputs. False if the lease is lost.
    pub async fn renew(&self, lease: &Job, term: Duration) -> Result<bool> {
        let renew =
            sql("UPDATE jobs SET due_at = now_ms() + $1, stage = $2, progress = $3, outputs = $4
                         WHERE id = $5 AND status = 'running' AND attempts = $6 RETURNING seq")
            .bind(term)
            .bind(lease.stage.clone())
            .bind(lease.progress)
            .bind(rows::json(&lease.outputs))
            .bind(&lease.id)
            .bind(lease.attempts);
        let is_held = !self.write(renew).await?.is_empty();
        self.changes.announce(&lease.id, Status::Running);
        Ok(is_held)
    }

    /// Gives the lease up. False, with nothing changed, if it was lost before.
    pub async fn settle(&self, lease: &Job, ending: &Ending) -> Result<bool> {
        let (status, stage, progress, error) = match ending {
            Ending::Succeeded => (Status::Succeeded, None, 1.0, None),
            Ending::Failed(why) => (Status::Failed, lease.stage.clone(), lease.progress, Some(why)),
            Ending::Retry { error, .. } => (Status::Queued, None, 0.0, Some(error)),
        };
        let (delay, counts) = match *ending {
            Ending::Retry { delay, counts, .. } => (delay, counts),
            _ => (Duration::ZERO, false),
        };
        let settle =
            sql("UPDATE jobs SET status = $1, stage = $2, progress = $3, error = $4, outputs = $5,
                             finished_at = CASE WHEN $1 <> 'queued' THEN now_ms() END,
                             due_at = now_ms() + $6, failures = failures + $7, worker = NULL
             WHERE id = $8 AND status = 'running' AND attempts = $9 RETURNING seq")
            .bind(status.name())
            .bind(stage)
            .bind(progress)
            .bind(error.map(rows::json))
            .bind(rows::json(&lease.outputs))
            .bind(delay)
            .bind(counts)
            .bind(&lease.id)
            .bind(lease.attempts);
        let was_held = !self.write(settle).await?.is_empty();
        self.changes.announce(&lease.id, status);
        Ok(was_held)
    }

    /// The leases that have run out, or that one of these workers holds.
    pub async fn lapsed(&self, dead_workers: &[Id]) -> Result<Vec<Job>> {
        let select =
            sql("SELECT * FROM jobs /* INDEXED BY jobs_running */ WHERE worker IS NOT NULL
                          AND (due_at < now_ms() OR worker IN (SELECT value FROM listed($1)))");
        rows::jobs(&self.read(select.bind(rows::json(dead_workers))).await?)
    }

    /// Takes the owners who have no unfinished job out of the claims' way.
    pub async fn rest_idle_owners(&self) -> Result<()> {
        const IS_IDLE: &str = "is_active = 1 AND NOT EXISTS (
            SELECT 1 FROM jobs WHERE owner = owners.id AND status IN ('queued', 'running'))";
        let mut transaction = self.begin().await?;
        let lock = sql(format!("SELECT id FROM owners WHERE {IS_IDLE} FOR UPDATE SKIP LOCKED"));
        for row in transaction.run(lock).await? {
            // Asked again under the lock, as a submission may have ended since the first look.
            let rest = sql(format!("UPDATE owners SET is_active = 0 WHERE {IS_IDLE}"));
            transaction.run(rest.push(" AND id =", rows::number::<i64>(&row, "id")?)).await?;
        }
        transaction.commit().await
    }
}
