//! Stored files, and how they stay in step with the rows.

use futures_util::future::try_join_all;

use super::*;
use crate::jobs::storage::Folder;

on_both_back_ends!(
    a_job_cannot_be_made_from_a_deleted_input,
    another_databases_files_are_refused,
    a_storage_without_the_databases_files_is_refused,
    an_input_goes_with_the_last_job_that_uses_it,
    an_upload_takes_one_part_per_offset_and_reads_back_whole,
    a_backup_and_a_migration_back_keep_every_row_and_go_on_counting,
);

async fn a_job_cannot_be_made_from_a_deleted_input(fixture: Fixture) {
    let job = fixture.submit(1, 0, 1).await;
    fixture.store.delete_job(&job.id).await.unwrap();
    let late_rerun = fixture.store.submit(&submission(1, 0, job.spec), &[]).await.unwrap();
    assert!(matches!(late_rerun, Submitted::InputGone));
    assert!(fixture.order().await.is_empty());
}

async fn another_databases_files_are_refused(fixture: Fixture) {
    let database_url = Some(format!("sqlite://{}/other.db", fixture.folder.path().display()));
    let mismatched =
        Store::open(JobSettings { database_url, ..fixture.store.settings.clone() }).await;
    assert!(mismatched.err().unwrap().to_string().contains("another database"));
}

async fn a_storage_without_the_databases_files_is_refused(fixture: Fixture) {
    fixture.submit(1, 0, 1).await;
    let storage_url = Some(format!("file:{}/empty", fixture.folder.path().display()));
    let mismatched =
        Store::open(JobSettings { storage_url, ..fixture.store.settings.clone() }).await;
    assert!(mismatched.err().unwrap().to_string().contains("same storage_url"));
}

async fn an_input_goes_with_the_last_job_that_uses_it(fixture: Fixture) {
    let Store { database, storage, .. } = &*fixture.store;
    let spec = fixture.submit(1, 0, 1).await.spec;
    for _ in 0..4 {
        fixture.store.submit(&submission(1, 0, spec.clone()), &[]).await.unwrap();
    }
    let jobs = database.list(&Filter { limit: 9, ..Filter::default() }).await.unwrap();
    fixture.store.delete_job(&jobs[0].id).await.unwrap();
    assert_eq!(storage.folders(Folder::Input).await.unwrap(), [spec.inputs[0].id.clone()]);
    try_join_all(jobs[1..].iter().map(|job| fixture.store.delete_job(&job.id))).await.unwrap();
    assert!(database.ids(Folder::Input, None, 9).await.unwrap().is_empty());
    assert!(storage.objects(Folder::Input, &spec.inputs[0].id).await.unwrap().is_empty());
}

async fn an_upload_takes_one_part_per_offset_and_reads_back_whole(fixture: Fixture) {
    let store = &fixture.store;
    // The second part is large enough to go to S3 in three.
    let bytes: Vec<u8> = (0..(17 << 20)).map(|index: u32| (index % 251) as u8).collect();
    let (id, name, length) = (Id::random(), "a'; --".to_owned(), bytes.len() as u64);
    let upload =
        Upload { id, owner: Owner(1), name, length, received: 0, metadata: None, expires_at: 0 };
    let empty = store.create_upload(&upload).await.unwrap();
    let append = async |upload: &Upload, bytes: &[u8]| {
        let mut spool = store.scratch.spool().unwrap();
        spool.write(bytes).await.unwrap();
        store.append(upload, spool).await.unwrap()
    };
    let begun = append(&empty, &bytes[..10]).await.unwrap();
    assert!(append(&empty, b"late").await.is_none());
    let whole = append(&begun, &bytes[10..]).await.unwrap();
    assert_eq!((whole.received, &whole.name), (length, &upload.name));
    let input = InputRef { id: whole.id, name: whole.name, bytes: length };
    let path = store.fetch_input(&input, fixture.folder.path()).await.unwrap();
    assert!(std::fs::read(path).unwrap() == bytes);

    assert_eq!(store.storage.objects(Folder::Input, &input.id).await.unwrap().len(), 2);
    let written = store.storage.last_write(Folder::Input, &input.id).await.unwrap().unwrap();
    assert!(written.elapsed().unwrap_or_default() < TERM);
    let parts = store.database.parts(&input.id).await.unwrap();
    store.end_uploads(Some(&input.id)).await.unwrap();
    assert!(store.read(&parts[0]).await.unwrap_err().is_missing_file());
    store.storage.delete(&parts[0]).await.unwrap();
}

async fn a_backup_and_a_migration_back_keep_every_row_and_go_on_counting(fixture: Fixture) {
    let database = &fixture.store.database;
    let key = create_key(database, "station", true).await.unwrap();
    let spec = fixture.submit(1, 0, 7).await.spec;
    // More than are copied at a time.
    for priority in 0..110 {
        fixture.store.submit(&submission(2, priority, spec.clone()), &[]).await.unwrap();
    }
    let running = Job { progress: 0.5, ..fixture.claim(TERM, u64::MAX).await.unwrap() };
    database.renew(&running, TERM).await.unwrap();
    let data_dir = fixture.folder.path().join("backup");
    fixture.store.back_up(&data_dir).await.unwrap();
    let backup =
        Store::open_existing(JobSettings { data_dir, ..JobSettings::default() }).await.unwrap();
    assert!(backup.migrate_to(&fixture.store).await.unwrap_err().to_string().contains("empty"));

    let target = Fixture::new(fixture.backend).await;
    let copied = backup.migrate_to(&target.store).await.unwrap();
    assert_eq!((copied.jobs, copied.files), (111, 1));
    let all = Filter { limit: 999, ..Filter::default() };
    let listed = async |database: &Database| format!("{:?}", database.list(&all).await.unwrap());
    assert_eq!(listed(&target.store.database).await, listed(database).await);
    assert!(find_key(&target.store.database, &key).await.unwrap().unwrap().is_admin);
    create_key(&target.store.database, "another", false).await.unwrap();
    assert_eq!(target.submit(1, 0, 1).await.seq, 112);
    target.store.fetch_input(&spec.inputs[0], target.folder.path()).await.unwrap();
}
