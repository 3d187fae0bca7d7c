//! Order, leases and races.

use std::cell::Cell;

use futures_util::future::{join_all, try_join_all};

use super::*;
use crate::jobs::database::{Delivery, Worker};

on_both_back_ends!(
    among_many_owners_each_is_served_before_any_is_served_again,
    priority_orders_an_owners_jobs_and_then_age_does,
    owners_take_turns_whatever_their_priorities,
    an_owner_with_a_long_job_running_waits_for_the_others,
    a_large_job_waits_for_memory_and_is_not_overtaken,
    a_worker_that_lost_its_lease_can_neither_renew_nor_commit,
    a_job_that_backs_off_lets_others_pass,
    two_stores_never_claim_the_same_job,
    a_gpu_job_is_left_to_workers_with_a_gpu_unless_there_has_been_none,
    an_owner_who_has_rested_is_served_again,
    racing_requests_with_one_idempotency_key_make_one_job,
    a_webhook_is_handed_to_one_caller_and_holds_its_job_back,
);

async fn priority_orders_an_owners_jobs_and_then_age_does(fixture: Fixture) {
    for priority in [0, 5, -1, 5, 0] {
        fixture.submit(1, priority, 1).await;
    }
    assert_eq!(fixture.order().await, [2, 4, 1, 5, 3]);
}

async fn owners_take_turns_whatever_their_priorities(fixture: Fixture) {
    for (owner, priority) in [(1, 9), (1, 9), (1, 9), (1, 9), (2, 0), (2, 0), (3, -9)] {
        fixture.submit(owner, priority, 1).await;
    }
    assert_eq!(fixture.order().await, [1, 5, 7, 2, 6, 3, 4]);
}

async fn among_many_owners_each_is_served_before_any_is_served_again(fixture: Fixture) {
    for owner in (1..=40).flat_map(|owner| [owner; 2]) {
        fixture.store.submit(&submission(owner, 0, Spec::default()), &[]).await.unwrap();
    }
    for owner in (1..=40).chain(1..=40) {
        assert_eq!(fixture.claim(TERM, u64::MAX).await.unwrap().owner, Owner(owner));
    }
}

async fn an_owner_with_a_long_job_running_waits_for_the_others(fixture: Fixture) {
    for owner in [1, 1, 2, 2] {
        fixture.submit(owner, 0, 1).await;
    }
    assert_eq!(fixture.claim(TERM, u64::MAX).await.unwrap().seq, 1);
    assert_eq!(fixture.order().await, [3, 4, 2]);
}

async fn a_large_job_waits_for_memory_and_is_not_overtaken(fixture: Fixture) {
    let (large, small) = (fixture.submit(1, 0, 100_000).await, fixture.submit(1, 0, 1).await);
    assert!(large.memory_estimate > small.memory_estimate);
    assert!(fixture.claim(TERM, small.memory_estimate).await.is_none());
    assert_eq!(fixture.claim(TERM, large.memory_estimate).await.unwrap().id, large.id);
}

async fn a_worker_that_lost_its_lease_can_neither_renew_nor_commit(fixture: Fixture) {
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

async fn a_job_that_backs_off_lets_others_pass(fixture: Fixture) {
    fixture.submit(1, 0, 1).await;
    fixture.submit(1, 0, 1).await;
    let first = fixture.claim(TERM, u64::MAX).await.unwrap();
    fixture.store.database.settle(&first, &retry(TERM)).await.unwrap();
    assert_eq!(fixture.order().await, [2]);
}

async fn two_stores_never_claim_the_same_job(first: Fixture) {
    for _ in 0..40 {
        first.submit(1, 0, 1).await;
    }
    let second = first.another().await;
    let (mut claimed, others) = tokio::join!(first.order(), second.order());
    claimed.extend(others);
    claimed.sort_unstable();
    assert_eq!(claimed, Vec::from_iter(1..=40));
}

async fn a_gpu_job_is_left_to_workers_with_a_gpu_unless_there_has_been_none(fixture: Fixture) {
    let (database, id) = (&fixture.store.database, &fixture.store.scratch.id);
    let mut spec = fixture.submit(1, 0, 1).await.spec;
    spec.options.set_text("renderer", "gpu").unwrap();
    for _ in 0..2 {
        fixture.store.submit(&submission(1, 9, spec.clone()), &[]).await.unwrap();
    }
    let claim = async |gpu| {
        let claimant = Claimant { worker: id, term: TERM, free_memory: u64::MAX, gpu };
        database.claim(&claimant).await.unwrap().map(|job| job.seq)
    };
    let adapter = Some("a GPU".into());
    let worker =
        Worker { id: id.clone(), host: "a".into(), version: "1".into(), adapter, slots: 2 };
    database.report_worker(&worker, TERM).await.unwrap();
    assert_eq!(claim(GpuClaim::Stranded(Duration::ZERO)).await, Some(1));
    assert_eq!(claim(GpuClaim::Always).await, Some(2));
    let listed = database.workers().await.unwrap();
    assert!(
        listed.len() == 1 && listed[0].running == 2 && listed[0].worker.adapter == worker.adapter
    );

    database.retire_workers(std::slice::from_ref(id)).await.unwrap();
    assert!(database.workers().await.unwrap().is_empty());
    assert_eq!([claim(GpuClaim::Never).await, claim(GpuClaim::Stranded(TERM)).await], [None; 2]);
    assert_eq!(claim(GpuClaim::Stranded(Duration::ZERO)).await, Some(3));
}

async fn an_owner_who_has_rested_is_served_again(fixture: Fixture) {
    let database = &fixture.store.database;
    fixture.submit(1, 0, 1).await;
    let running = fixture.claim(TERM, u64::MAX).await.unwrap();
    database.rest_idle_owners().await.unwrap();
    database.settle(&running, &retry(Duration::ZERO)).await.unwrap();
    assert_eq!(fixture.order().await, [1]);
    for seq in 2..30 {
        tokio::join!(database.rest_idle_owners(), fixture.submit(1, 0, 1)).0.unwrap();
        assert_eq!(fixture.order().await, [seq]);
    }
}

async fn racing_requests_with_one_idempotency_key_make_one_job(fixture: Fixture) {
    let idempotency = Some(Idempotency { key: "k".into(), fingerprint: "f".into() });
    let request = Submission { idempotency, ..submission(1, 0, Spec::default()) };
    let answers = join_all((0..8).map(|_| fixture.store.submit(&request, &[]))).await;
    let replays = answers.iter().filter(|answer| matches!(answer, Ok(Submitted::Replayed(_))));
    assert_eq!((replays.count(), fixture.order().await), (7, vec![1]));
}

async fn a_webhook_is_handed_to_one_caller_and_holds_its_job_back(fixture: Fixture) {
    let database = &fixture.store.database;
    let request = Submission { webhook: Some("u".into()), ..submission(1, 0, Spec::default()) };
    fixture.store.submit(&request, &[]).await.unwrap();
    assert!(database.claim_webhooks(9, TERM).await.unwrap().is_empty());
    fixture.order().await;
    let claims = try_join_all((0..4).map(|_| database.claim_webhooks(9, TERM))).await.unwrap();
    let [job] = &claims.concat()[..] else { panic!("{claims:?}") };
    tokio::time::sleep(Duration::from_millis(5)).await;
    assert!(database.ended_before(Duration::ZERO).await.unwrap().is_empty());
    database.settle_webhook(&job.id, Delivery::Delivered).await.unwrap();
    assert_eq!(database.ended_before(Duration::ZERO).await.unwrap(), std::slice::from_ref(&job.id));
}

#[tokio::test]
#[ignore = "needs PostgreSQL and s3s-fs, which .ci/run installs"]
async fn changes_reach_another_process_through_postgres() {
    let first = Fixture::new(Backend::Fleet).await;
    let second = first.another().await;
    let mut watch = second.store.database.watch();
    // The listener may not have connected by the first.
    for _ in 0..30 {
        let (job, was_told) = (first.submit(1, 0, 1).await, Cell::new(false));
        watch.changed(|change| was_told.replace(change.job == job.id) | was_told.get()).await;
        if was_told.get() {
            return;
        }
    }
    panic!("no notification arrived");
}
