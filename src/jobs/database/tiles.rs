//! Jobs that wait for their tiles. Whoever changes a tile's status for good locks its parent first.

use super::statement::{Statement, sql};
use super::{Database, rows};
use crate::jobs::job::Outputs;
use crate::jobs::{Id, Job, JobError, Result, Spec, Status};
use crate::pipeline::tiled::Round;

impl Database {
    /// Queues the tiles, and gives the lease up until they are done. False if it was lost before.
    pub(super) async fn divide(&self, lease: &Job, round: &Round, memory: u64) -> Result<bool> {
        let (stage, [progress, _]) = round.tiles[0].span();
        let outputs = Outputs { next_task: Some(round.then.clone()), ..lease.outputs.clone() };
        let wait = sql("UPDATE jobs SET stage = $1, progress = $2, outputs = $3, due_at = $4, memory_estimate = $5,
                                        worker = NULL, error = NULL
                        WHERE id = $6 AND status = 'running' AND attempts = $7 AND worker IS NOT NULL RETURNING seq");
        let wait =
            wait.bind(stage).bind(progress).bind(rows::json(outputs)).bind(i64::MAX).bind(memory);
        let mut transaction = self.engine.begin().await?;
        if transaction.run(wait.bind(&lease.id).bind(lease.attempts)).await?.is_empty() {
            return Ok(false);
        }
        for task in &round.tiles {
            let spec = Spec {
                options: lease.spec.options.clone(),
                tile: Some(task.clone()),
                ..Spec::default()
            };
            let insert = sql("INSERT INTO jobs (id, spec, needs_gpu, parent, owner, priority, memory_estimate, due_at, created_at)
                              SELECT $1, $2, needs_gpu * $3, id, owner, priority, memory_estimate, 0, now_ms()
                              FROM jobs WHERE id = $4");
            transaction
                .run(
                    insert
                        .bind(&Id::random())
                        .bind(rows::json(spec))
                        .bind(task.may_render())
                        .bind(&lease.id),
                )
                .await?;
        }
        transaction.commit().await?;
        self.changes.announce(&lease.id, Status::Queued);
        Ok(true)
    }

    /// Runs the statement that ends a tile. Its `error` fails the parent, and the last tile queues it again.
    pub(super) async fn settle_tile(
        &self,
        parent: &Id,
        tile: &Job,
        settle: Statement,
        error: Option<&JobError>,
    ) -> Result<bool> {
        let mut transaction = self.engine.begin().await?;
        let lock =
            sql("SELECT * FROM jobs WHERE id = $1 AND finished_at IS NULL FOR UPDATE").bind(parent);
        let Some(mut job) = rows::jobs(&transaction.run(lock).await?)?.pop() else {
            return Ok(false);
        };
        if transaction.run(settle).await?.is_empty() {
            return Ok(false);
        }
        let count = |more: &str| {
            sql(format!("SELECT count(*) FROM jobs WHERE parent = $1 {more}")).bind(parent)
        };
        let all = rows::count(&transaction.run(count("")).await?)?;
        let done = rows::count(&transaction.run(count("AND status = 'succeeded'")).await?)?;
        let [start, end] = tile.spec.tile.as_ref().map_or([0.0; 2], |own| own.span().1);
        job.outputs.workers.extend(tile.outputs.workers.iter().cloned());
        let status = match error {
            Some(_) => Status::Failed,
            None if done == all => Status::Queued,
            None => Status::Running,
        };
        let error =
            error.map(|own| JobError::new(&own.code, format!("in a tile: {}", own.message)));
        let update = sql("UPDATE jobs SET status = $1, progress = $2, outputs = $3, error = $4,
                                          due_at = CASE WHEN $1 = 'queued' THEN 0 ELSE due_at END,
                                          finished_at = CASE WHEN $1 = 'failed' THEN now_ms() END
                          WHERE id = $5");
        let update =
            update.bind(status.name()).bind(start + (end - start) * done as f64 / all as f64);
        transaction
            .run(update.bind(rows::json(&job.outputs)).bind(error.map(rows::json)).bind(parent))
            .await?;
        if status != Status::Running {
            transaction.run(forget_tiles(parent)).await?;
        }
        transaction.commit().await?;
        self.changes.announce(parent, status);
        Ok(true)
    }
}

/// The workers of those that run find their leases gone.
pub fn forget_tiles(parent: &Id) -> Statement {
    sql("DELETE FROM jobs WHERE parent = $1").bind(parent)
}
