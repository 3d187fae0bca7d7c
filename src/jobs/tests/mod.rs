//! One suite for both back ends: SQLite with a folder, and PostgreSQL with S3.

macro_rules! on_both_back_ends {
    ($($test:ident,)*) => {
        mod on_one_machine {$(
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn $test() {
                super::$test(super::Fixture::new(super::Backend::OneMachine).await).await;
            }
        )*}

        mod on_a_fleet {$(
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            #[ignore = "needs PostgreSQL and s3s-fs, which .ci/run installs"]
            async fn $test() {
                super::$test(super::Fixture::new(super::Backend::Fleet).await).await;
            }
        )*}
    };
}

#[path = "../../../tests/engines/mod.rs"]
mod engines;
mod files;
mod queue;
mod records;

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;
use tempfile::TempDir;

use super::database::{Claimant, Ending, GpuClaim};
use super::*;
use engines::{Postgres, S3};

const TERM: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, PartialEq)]
enum Backend {
    OneMachine,
    Fleet,
}

struct Fixture {
    store: Arc<Store>,
    folder: TempDir,
    backend: Backend,
    _engines: Option<(Postgres, S3)>,
}

impl Fixture {
    async fn new(backend: Backend) -> Self {
        let engines = (backend == Backend::Fleet).then(|| (Postgres::start(), S3::start()));
        let mut settings = JobSettings::default();
        if let Some((postgres, s3)) = &engines {
            let values = s3.settings().into_iter().chain([("database_url", postgres.url())]);
            settings = JobSettings::deserialize(Value::from_iter(values)).unwrap();
        }
        let folder = TempDir::new().unwrap();
        let store = Store::open(JobSettings { data_dir: folder.path().into(), ..settings }).await;
        Self { store: store.unwrap(), folder, backend, _engines: engines }
    }

    /// The same installation, as another process would open it.
    async fn another(&self) -> Self {
        let store = Store::open(self.store.settings.clone()).await.unwrap();
        Self { store, folder: TempDir::new().unwrap(), backend: self.backend, _engines: None }
    }

    async fn submit(&self, owner: i64, priority: i32, bytes: usize) -> Job {
        let mut spool = self.store.scratch.spool().unwrap();
        spool.write(&vec![0; bytes]).await.unwrap();
        let input = InputRef { id: Id::random(), name: "scan".into(), bytes: bytes as u64 };
        let spec = Spec { inputs: vec![input.clone()], ..Spec::default() };
        let file = Received { input, path: spool.finish().await.unwrap() };
        match self.store.submit(&submission(owner, priority, spec), &[file]).await.unwrap() {
            Submitted::Created(job) => job,
            other => panic!("{other:?}"),
        }
    }

    async fn claim(&self, term: Duration, free_memory: u64) -> Option<Job> {
        let claimant =
            Claimant { worker: &self.store.scratch.id, term, free_memory, gpu: GpuClaim::Never };
        self.store.database.claim(&claimant).await.unwrap()
    }

    /// Runs the whole queue, one job at a time.
    async fn order(&self) -> Vec<i64> {
        let mut order = Vec::new();
        while let Some(job) = self.claim(TERM, u64::MAX).await {
            assert!(self.store.database.settle(&job, &Ending::Succeeded).await.unwrap());
            order.push(job.seq);
        }
        order
    }
}

fn submission(owner: i64, priority: i32, spec: Spec) -> Submission {
    Submission {
        owner: Owner(owner),
        name: None,
        metadata: JobMetadata::default(),
        priority,
        webhook: None,
        idempotency: None,
        spec,
    }
}

fn retry(delay: Duration) -> Ending {
    Ending::Retry { error: JobError::new("worker_lost", ""), delay, counts: true }
}
