//! The queue and the storage, through their interfaces alone.

use std::sync::Arc;
use std::time::Duration;

use tempfile::TempDir;

use super::database::Ending;
use super::job::JobError;
use super::*;

const TERM: Duration = Duration::from_secs(600);

struct Fixture {
    store: Arc<Store>,
    folder: TempDir,
}

fn settings(folder: &TempDir) -> JobSettings {
    JobSettings { data_dir: folder.path().into(), ..JobSettings::default() }
}

impl Fixture {
    async fn new() -> Self {
        let folder = TempDir::new().unwrap();
        Self { store: Store::open(settings(&folder)).await.unwrap(), folder }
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
        self.store.database.claim(&self.store.scratch.id, term, free_memory).await.unwrap()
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
    Submission { owner: Owner(owner), name: None, priority, webhook: None, idempotency: None, spec }
}

fn retry(delay: Duration) -> Ending {
    Ending::Retry { error: JobError::new("worker_lost", ""), delay, counts: true }
}

#[tokio::test]
async fn priority_orders_an_owners_jobs_and_then_age_does() {
    let fixture = Fixture::new().await;
    for priority in [0, 5, -1, 5, 0] {
        fixture.submit(1, priority, 1).await;
    }
    assert_eq!(fixture.order().await, [2, 4, 1, 5, 3]);
}

#[tokio::test]
async fn owners_take_turns_whatever_their_priorities() {
    let fixture = Fixture::new().await;
    for (owner, priority) in [(1, 9), (1, 9), (1, 9), (1, 9), (2, 0), (2, 0), (3, -9)] {
        fixture.submit(owner, priority, 1).await;
    }
    assert_eq!(fixture.order().await, [1, 5, 7, 2, 6, 3, 4]);
}

#[tokio::test]
async fn an_owner_with_a_long_job_running_waits_for_the_others() {
    let fixture = Fixture::new().await;
    for owner in [1, 1, 2, 2] {
        fixture.submit(owner, 0, 1).await;
    }
    assert_eq!(fixture.claim(TERM, u64::MAX).await.unwrap().seq, 1);
    assert_eq!(fixture.order().await, [3, 4, 2]);
}

#[tokio::test]
async fn a_large_job_waits_for_memory_and_is_not_overtaken() {
    let fixture = Fixture::new().await;
    let (large, small) = (fixture.submit(1, 0, 100_000).await, fixture.submit(1, 0, 1).await);
    assert!(large.memory_estimate > small.memory_estimate);
    assert!(fixture.claim(TERM, small.memory_estimate).await.is_none());
    assert_eq!(fixture.claim(TERM, large.memory_estimate).await.unwrap().id, large.id);
}

#[tokio::test]
async fn a_worker_that_lost_its_lease_can_neither_renew_nor_commit() {
    let fixture = Fixture::new().await;
    let database = &fixture.store.database;
    fixture.submit(1, 0, 1).await;
    let old = fixture.claim(Duration::ZERO, u64::MAX).await.unwrap();
    tokio::time::sleep(Duration::from_millis(5)).await;
    let lapsed = database.lapsed(&[]).await.unwrap();
    assert!(database.settle(&lapsed[0], &retry(Duration::ZERO)).await.unwrap());

    let new = fixture.claim(TERM, u64::MAX).await.unwrap();
    assert!(database.lapsed(&[]).await.unwrap().is_empty());
    assert!(!database.renew(&old, TERM).await.unwrap());
    assert!(!database.settle(&old, &Ending::Succeeded).await.unwrap());
    assert!(database.settle(&new, &Ending::Succeeded).await.unwrap());
    assert!(!database.settle(&new, &retry(Duration::ZERO)).await.unwrap());
}

#[tokio::test]
async fn a_job_that_backs_off_lets_others_pass() {
    let fixture = Fixture::new().await;
    fixture.submit(1, 0, 1).await;
    fixture.submit(1, 0, 1).await;
    let first = fixture.claim(TERM, u64::MAX).await.unwrap();
    fixture.store.database.settle(&first, &retry(TERM)).await.unwrap();
    assert_eq!(fixture.order().await, [2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn two_stores_never_claim_the_same_job() {
    let first = Fixture::new().await;
    for _ in 0..40 {
        first.submit(1, 0, 1).await;
    }
    let store = Store::open(settings(&first.folder)).await.unwrap();
    let second = Fixture { store, folder: TempDir::new().unwrap() };
    let (mut claimed, others) = tokio::join!(first.order(), second.order());
    claimed.extend(others);
    claimed.sort_unstable();
    assert_eq!(claimed, Vec::from_iter(1..=40));
}

#[tokio::test]
async fn a_job_cannot_be_made_from_a_deleted_input() {
    let fixture = Fixture::new().await;
    let job = fixture.submit(1, 0, 1).await;
    fixture.store.delete_job(&job.id).await.unwrap();
    let late_rerun = fixture.store.submit(&submission(1, 0, job.spec), &[]).await.unwrap();
    assert!(matches!(late_rerun, Submitted::InputGone));
    assert!(fixture.order().await.is_empty());
}

#[tokio::test]
async fn another_databases_files_are_refused() {
    let fixture = Fixture::new().await;
    let database_url = Some(format!("sqlite://{}/other.db", fixture.folder.path().display()));
    let mismatched = Store::open(JobSettings { database_url, ..settings(&fixture.folder) }).await;
    assert!(mismatched.err().unwrap().to_string().contains("another database"));
}
