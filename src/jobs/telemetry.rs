//! The figures that `/metrics` reports about jobs.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::database::Database;
use super::{Result, Status};

type Label = [(&'static str, &'static str); 1];

pub struct Telemetry {
    jobs: Family<Label, Gauge>,
    submissions: Counter,
    attempts: Family<Label, Counter>,
    attempt_seconds: Histogram,
    webhooks: Family<Label, Counter>,
}

impl Default for Telemetry {
    fn default() -> Self {
        Self {
            jobs: Family::default(),
            submissions: Counter::default(),
            attempts: Family::default(),
            attempt_seconds: Histogram::new(exponential_buckets(0.125, 2.0, 16)),
            webhooks: Family::default(),
        }
    }
}

impl Telemetry {
    pub fn register(&self, registry: &mut Registry) {
        registry.register("jobs", "Jobs in the database", self.jobs.clone());
        registry.register("jobs_submitted", "Jobs accepted here", self.submissions.clone());
        registry.register("attempts", "Attempts settled here", self.attempts.clone());
        registry.register("attempt_seconds", "Time per attempt", self.attempt_seconds.clone());
        registry.register("webhook_calls", "Webhook calls made here", self.webhooks.clone());
    }

    /// Reads the figures that all processes share.
    pub async fn refresh(&self, database: &Database) -> Result<()> {
        for status in Status::ALL {
            let count = database.count(None, status).await?;
            self.jobs.get_or_create(&[("status", status.name())]).set(count.cast_signed());
        }
        Ok(())
    }

    pub(super) fn count_submission(&self) {
        self.submissions.inc();
    }

    pub(super) fn count_attempt(&self, outcome: &'static str) {
        self.attempts.get_or_create(&[("outcome", outcome)]).inc();
    }

    pub(super) fn time_attempt(&self, duration: Duration) {
        self.attempt_seconds.observe(duration.as_secs_f64());
    }

    pub(super) fn count_webhook(&self, outcome: &'static str) {
        self.webhooks.get_or_create(&[("outcome", outcome)]).inc();
    }
}
