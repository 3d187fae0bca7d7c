//! Filters and profiles.

use super::*;
use crate::jobs::storage::Folder;

on_both_back_ends!(
    filters_combine_and_page_without_gaps,
    a_profiles_reference_lasts_as_long_as_anything_uses_it,
);

fn entries(pairs: &[(&str, String)]) -> JobMetadata {
    JobMetadata(pairs.iter().map(|(name, value)| ((*name).to_owned(), value.clone())).collect())
}

async fn filters_combine_and_page_without_gaps(fixture: Fixture) {
    let database = &fixture.store.database;
    for name in ["one", "two"] {
        create_key(database, name, false).await.unwrap();
    }
    let mut all = Vec::new();
    // More than one step of the search.
    for number in 0..1100 {
        let metadata =
            entries(&[("lot", (number % 7).to_string()), ("serial", number.to_string())]);
        let name = Some(format!("part {}", number % 5));
        let request = Submission {
            name,
            metadata,
            ..submission(1 + i64::from(number > 20 && number % 50 > 0), 0, Spec::default())
        };
        let Submitted::Created(job) = fixture.store.submit(&request, &[]).await.unwrap() else {
            panic!()
        };
        all.insert(0, job);
    }
    let mut done = fixture.claim(TERM, u64::MAX).await.unwrap();
    done.outputs.quality =
        Some(crate::measure::Quality { verdict: crate::Verdict::Poor, findings: Vec::new() });
    assert!(database.settle(&done, &Ending::Succeeded).await.unwrap());

    let (none, [late, early]) = (Filter::default(), [30, 1070].map(|own| all[own].created_at));
    type Holds<'a> = &'a (dyn Fn(&Job) -> bool + Sync);
    let cases: [(Filter, Holds); 7] = [
        (none.clone(), &|_| true),
        (Filter { verdict: Some(crate::Verdict::Poor), ..none.clone() }, &|job| {
            job.seq == done.seq
        }),
        (Filter { key: Some("one".into()), name: Some("part 0".into()), ..none.clone() }, &|job| {
            job.owner.0 == 1 && job.seq % 5 == 1
        }),
        (Filter { owner: Some(Owner(2)), status: Some(Status::Queued), ..none.clone() }, &|job| {
            job.owner.0 == 2 && job.seq != done.seq
        }),
        (
            Filter {
                metadata: entries(&[("lot", "3".into()), ("serial", "10".into())]),
                ..none.clone()
            },
            &|job| job.seq == 11,
        ),
        (
            Filter {
                metadata: entries(&[("lot", "4".into()), ("serial", "10".into())]),
                ..none.clone()
            },
            &|_| false,
        ),
        (Filter { created_after: Some(early), created_before: Some(late), ..none }, &|job| {
            job.created_at > early && job.created_at < late
        }),
    ];
    for (mut filter, holds) in cases {
        let mut found: Vec<i64> = Vec::new();
        filter.limit = 400;
        while let page @ [_, ..] = &database.list(&filter).await.unwrap()[..] {
            found.extend(page.iter().map(|job| job.seq));
            filter.before_seq = found.last().copied();
        }
        assert_eq!(
            found,
            Vec::from_iter(all.iter().filter(|job| holds(job)).map(|job| job.seq)),
            "{filter:?}"
        );
    }
}

async fn a_profiles_reference_lasts_as_long_as_anything_uses_it(fixture: Fixture) {
    let (store, job) = (&fixture.store, fixture.submit(1, 0, 5).await);
    let reference = job.spec.inputs[0].clone();
    let is_stored =
        async || !store.storage.objects(Folder::Input, &reference.id).await.unwrap().is_empty();
    let profile = |owner, reference| Profile {
        owner,
        name: "p".into(),
        spec: Spec { reference, ..Spec::default() },
        updated_at: 0,
    };
    for owner in [Owner::ADMINS, Owner(1)] {
        assert!(store.save_profile(&profile(owner, Some(reference.clone())), &[]).await.unwrap());
    }
    let owners = async |key| {
        Vec::from_iter(
            store
                .database
                .profiles(Owner(key), Some("p"))
                .await
                .unwrap()
                .iter()
                .map(|own| own.owner.0),
        )
    };
    assert_eq!((owners(1).await, owners(2).await), (vec![1, -1], vec![-1]));

    store.delete_job(&job.id).await.unwrap();
    assert!(store.delete_profile(Owner(1), "p").await.unwrap() && is_stored().await);
    let backup = fixture.folder.path().join("backup");
    store.back_up(&backup).await.unwrap();
    assert!(
        store.save_profile(&profile(Owner::ADMINS, None), &[]).await.unwrap() && !is_stored().await
    );
    assert!(!store.save_profile(&profile(Owner(1), Some(reference.clone())), &[]).await.unwrap());

    let copy =
        Store::open(JobSettings { data_dir: backup, ..JobSettings::default() }).await.unwrap();
    let kept =
        copy.database.profiles(Owner(2), None).await.unwrap().remove(0).spec.reference.unwrap();
    assert_eq!(copy.read(&copy.database.parts(&kept.id).await.unwrap()[0]).await.unwrap(), [0; 5]);
}
