use std::time::Duration;

use async_trait::async_trait;

use super::{Sqlite, after, integer, now, rows};
use crate::jobs::database::{Delivery, Outbox};
use crate::jobs::{Id, Job, Result};

#[async_trait]
impl Outbox for Sqlite {
    async fn claim_webhooks(&self, limit: usize, term: Duration) -> Result<Vec<Job>> {
        let query = sqlx::query(
            "UPDATE jobs SET webhook_attempts = webhook_attempts + 1, webhook_due_at = ?
             WHERE seq IN (
                 SELECT seq FROM jobs INDEXED BY jobs_to_announce
                 WHERE webhook_status = 'pending' AND finished_at IS NOT NULL
                 AND webhook_due_at <= ? ORDER BY webhook_due_at LIMIT ?
             ) RETURNING *",
        );
        let query = query.bind(after(term)).bind(now()).bind(integer(limit as u64));
        rows::jobs(&query.fetch_all(&self.writer).await?)
    }

    async fn settle_webhook(&self, id: &Id, delivery: Delivery) -> Result<()> {
        let (status, delay) = match delivery {
            Delivery::Delivered => ("delivered", Duration::ZERO),
            Delivery::RetryIn(delay) => ("pending", delay),
            Delivery::GivenUp => ("failed", Duration::ZERO),
        };
        let query = sqlx::query(
            "UPDATE jobs SET webhook_status = ?, webhook_due_at = ?
             WHERE id = ? AND webhook_status = 'pending'",
        );
        query.bind(status).bind(after(delay)).bind(id.as_str()).execute(&self.writer).await?;
        Ok(())
    }
}
