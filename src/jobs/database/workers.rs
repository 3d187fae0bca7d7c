//! The list of the processes that run jobs.

use std::time::Duration;

use super::statement::sql;
use super::{Database, Worker, WorkerState, rows};
use crate::jobs::{Id, Result};

impl Database {
    /// Says that the worker is there, and will be for `term`.
    pub async fn report_worker(&self, worker: &Worker, term: Duration) -> Result<()> {
        let report = sql(
            "INSERT INTO workers (id, host, version, adapter, slots, started_at, seen_at, expires_at)
             VALUES ($1, $2, $3, $4, $5, now_ms(), now_ms(), now_ms() + $6) ON CONFLICT (id)
             DO UPDATE SET seen_at = excluded.seen_at, expires_at = excluded.expires_at",
        );
        let report = report.bind(&worker.id).bind(&*worker.host).bind(&*worker.version);
        self.engine
            .write(report.bind(worker.adapter.clone()).bind(worker.slots).bind(term))
            .await
            .map(drop)
    }

    /// Their rows stay for a while, since jobs go on waiting for a GPU that was there lately.
    pub async fn retire_workers(&self, ids: &[Id]) -> Result<()> {
        let retire = sql("UPDATE workers SET expires_at = now_ms()
                          WHERE expires_at > now_ms() AND id IN (SELECT value FROM listed($1))");
        self.engine.write(retire.bind(rows::json(ids))).await.map(drop)
    }

    pub async fn forget_workers(&self, gone_for: Duration) -> Result<()> {
        let forget = sql("DELETE FROM workers WHERE expires_at < now_ms() - $1");
        self.engine.write(forget.bind(gone_for)).await.map(drop)
    }

    /// The living ones, oldest first.
    pub async fn workers(&self) -> Result<Vec<WorkerState>> {
        let select =
            sql("SELECT workers.*, coalesce(running, 0) AS running FROM workers LEFT JOIN (
                 SELECT worker, count(*) AS running FROM jobs /* INDEXED BY jobs_running */
                 WHERE worker IS NOT NULL GROUP BY worker
             ) AS busy ON worker = id WHERE expires_at > now_ms() ORDER BY started_at, id");
        self.engine.read(select).await?.iter().map(rows::worker).collect()
    }
}
