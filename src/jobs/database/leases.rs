//! Jobs as workers see them. A lease is a job as `claim` returned it: it is held as long as the job
//! is running on a worker with that number of attempts.

use std::sync::LazyLock;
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

/// The owners who may be served, best first: the one with the fewest running jobs, then the one
/// served longest ago. Looking at 16 keeps a claim quick among a thousand, and starves none.
fn owners_in_turn(first_job: &str) -> String {
    format!(
        "SELECT id FROM (
            SELECT id, turn FROM owners AS candidate
            WHERE is_active = 1 AND ({first_job}) IS NOT NULL ORDER BY turn, id LIMIT 16
        ) AS waiting ORDER BY (
            SELECT count(*) FROM jobs /* INDEXED BY jobs_running */
            WHERE owner = waiting.id AND worker IS NOT NULL
        ), turn, id"
    )
}

/// The most urgent job of the owner `candidate`: a priority never counts against another owner.
/// `is_queued` is the condition of the engine's index.
fn first_job(is_queued: &str) -> String {
    format!(
        "SELECT seq FROM jobs /* INDEXED BY jobs_in_line */
         WHERE owner = candidate.id AND {is_queued} AND {IS_FOR_CLAIMANT}
         ORDER BY priority DESC, seq LIMIT 1"
    )
}

/// The limits stop at the first job that can be locked. If other claimants hold all those of the 16
/// owners, any owner will do. An owner whose row is locked is being served or is submitting, and
/// keeps their turn.
static CLAIM_IN_POSTGRES: LazyLock<String> = LazyLock::new(|| {
    let first_job = first_job("worker IS NULL AND finished_at IS NULL");
    let locked = format!("AS candidate, LATERAL ({first_job} FOR UPDATE SKIP LOCKED) AS first");
    format!(
        "WITH taken AS (
            {TAKE} AND seq = coalesce(
                (SELECT seq FROM ({}) {locked} LIMIT 1),
                (SELECT seq FROM owners {locked} WHERE is_active = 1 ORDER BY turn, id LIMIT 1)
            ) RETURNING *
        ), served AS (
            UPDATE owners SET turn = nextval('turns') WHERE id = (
                SELECT id FROM owners WHERE id = (SELECT owner FROM taken)
                FOR NO KEY UPDATE SKIP LOCKED
            )
        ) SELECT * FROM taken",
        owners_in_turn(&first_job)
    )
});

static CLAIM_IN_SQLITE: LazyLock<String> = LazyLock::new(|| {
    let first_job = first_job("status = 'queued'");
    let best = format!("({} LIMIT 1) AS candidate", owners_in_turn(&first_job));
    format!("{TAKE} AND seq = (SELECT ({first_job}) FROM {best}) RETURNING *")
});

impl Database {
    /// Takes the job whose turn it is, unless its estimate is above the free memory. No smaller job
    /// is taken in its place, or large ones would wait for ever.
    pub async fn claim(&self, claimant: &Claimant<'_>) -> Result<Option<Job>> {
        let claim = |text: &'static str| {
            let claim = sql(text).bind(claimant.worker).bind(claimant.term);
            let claim = claim.bind(claimant.free_memory).bind(claimant.gpu == GpuClaim::Always);
            match claimant.gpu {
                GpuClaim::Stranded(wait) => claim.bind(wait),
                _ => claim.bind(-1),
            }
        };
        let job = match self.engine {
            Engine::Postgres(_) => {
                rows::jobs(&self.engine.write(claim(&CLAIM_IN_POSTGRES)).await?)?.pop()
            }
            Engine::Sqlite(_) => {
                let mut transaction = self.engine.begin().await?;
                let job = rows::jobs(&transaction.run(claim(&CLAIM_IN_SQLITE)).await?)?.pop();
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
                         WHERE id = $5 AND status = 'running' AND attempts = $6 AND worker IS NOT NULL RETURNING seq")
            .bind(term)
            .bind(lease.stage.clone())
            .bind(lease.progress)
            .bind(rows::json(&lease.outputs))
            .bind(&lease.id)
            .bind(lease.attempts);
        let is_held = !self.engine.write(renew).await?.is_empty();
        self.changes.announce(&lease.id, Status::Running);
        Ok(is_held)
    }

    /// Gives the lease up. False, with nothing changed, if it was lost before.
    pub async fn settle(&self, lease: &Job, ending: &Ending) -> Result<bool> {
        let (status, stage, progress, error) = match ending {
            Ending::Divided(round, memory) => return self.divide(lease, round, *memory).await,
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
                             due_at = now_ms() + $6, failures = failures + $7, worker = NULL,
                             memory_estimate = $10, verdict = $11, inspection = $12
             WHERE id = $8 AND status = 'running' AND attempts = $9 AND worker IS NOT NULL RETURNING seq")
            .bind(status.name())
            .bind(stage)
            .bind(progress)
            .bind(error.map(rows::json))
            .bind(rows::json(&lease.outputs))
            .bind(delay)
            .bind(counts)
            .bind(&lease.id)
            .bind(lease.attempts)
            .bind(lease.memory_estimate)
            .bind(lease.outputs.quality.as_ref().map(|own| own.verdict.to_string()))
            .bind(lease.outputs.inspection.as_ref().map(|own| own.result.to_string()));
        let was_held = match lease.parent.as_ref().filter(|_| status.has_ended()) {
            Some(parent) => self.settle_tile(parent, lease, settle, error).await?,
            None => !self.engine.write(settle).await?.is_empty(),
        };
        self.changes.announce(&lease.id, status);
        Ok(was_held)
    }

    /// The leases that have run out, or that one of these workers holds.
    pub async fn lapsed(&self, dead_workers: &[Id]) -> Result<Vec<Job>> {
        let select =
            sql("SELECT * FROM jobs /* INDEXED BY jobs_running */ WHERE worker IS NOT NULL
                          AND (due_at < now_ms() OR worker IN (SELECT value FROM listed($1)))");
        rows::jobs(&self.engine.read(select.bind(rows::json(dead_workers))).await?)
    }

    /// Takes the owners who have no unfinished job out of the claims' way.
    pub async fn rest_idle_owners(&self) -> Result<()> {
        const IS_IDLE: &str = "is_active = 1 AND NOT EXISTS (
            SELECT 1 FROM jobs WHERE owner = owners.id AND status IN ('queued', 'running'))";
        let mut transaction = self.engine.begin().await?;
        let lock = sql(format!("SELECT id FROM owners WHERE {IS_IDLE} FOR UPDATE SKIP LOCKED"));
        for row in transaction.run(lock).await? {
            // Asked again under the lock, as a submission may have ended since the first look.
            let rest = sql(format!("UPDATE owners SET is_active = 0 WHERE {IS_IDLE}"));
            transaction.run(rest.push(" AND id =", rows::number::<i64>(&row, "id")?)).await?;
        }
        transaction.commit().await
    }
}
