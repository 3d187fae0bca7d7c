//! Webhooks that wait to be delivered.

use std::time::Duration;

use super::statement::sql;
use super::{Database, Delivery, rows};
use crate::jobs::{Id, Job, Result};

impl Database {
    /// Takes ended jobs whose webhook is due, counts an attempt, and hides them for `term`.
    pub async fn claim_webhooks(&self, limit: usize, term: Duration) -> Result<Vec<Job>> {
        let claim = sql("WITH due AS MATERIALIZED (
                 SELECT seq FROM jobs /* INDEXED BY jobs_to_announce */
                 WHERE webhook_status = 'pending' AND finished_at IS NOT NULL
                 AND webhook_due_at <= now_ms() ORDER BY webhook_due_at LIMIT $1
                 FOR UPDATE SKIP LOCKED
             )
             UPDATE jobs SET webhook_attempts = webhook_attempts + 1, webhook_due_at = now_ms() + $2
             WHERE seq IN (SELECT seq FROM due) RETURNING *");
        rows::jobs(&self.engine.write(claim.bind(limit as u64).bind(term)).await?)
    }

    pub async fn settle_webhook(&self, id: &Id, delivery: Delivery) -> Result<()> {
        let (status, delay) = match delivery {
            Delivery::Delivered => ("delivered", Duration::ZERO),
            Delivery::RetryIn(delay) => ("pending", delay),
            Delivery::GivenUp => ("failed", Duration::ZERO),
        };
        let settle = sql("UPDATE jobs SET webhook_status = $1, webhook_due_at = now_ms() + $2
                          WHERE id = $3 AND webhook_status = 'pending'");
        self.engine.write(settle.bind(status).bind(delay).bind(id)).await.map(drop)
    }
}
