//! Comparing a scan with its model, and checking it.

use super::super::{plate_model, plate_scan};
use super::*;
use crate::metrology::CheckResult::{Fail, Pass, Undecided};
use crate::metrology::{Check, CheckResult, ShapeType};

const TOP: [f64; 3] = [20.0, 5.0, 12.0];

/// Each with its true value for a sound plate.
fn checks() -> Vec<(Check, f64)> {
    vec![
        (Check::profile(0.1), 0.0),
        (Check::diameter([10.0, 0.0, 6.0], 20.0, 0.05), 20.0),
        (Check::distance(TOP, [20.0, 5.0, 0.0], 12.0, 0.05), 12.0),
        (Check::distance([-24.0, 14.0, 6.0], [32.0, -14.0, 6.0], 62.61, 0.05), 56_f64.hypot(28.0)),
        (Check::angle(TOP, [0.0, -25.0, 6.0], 90.0, 0.2), 90.0),
        (Check::flatness(TOP, 0.1), 0.0),
    ]
}

fn inspected(scan: PointCloud, reference: IndexedMesh) -> Outcome {
    let checks = checks().into_iter().map(|own| own.0).collect();
    let options = Options { checks, features: true, ..fast(1500) };
    compared(Geometry::Cloud(scan), Geometry::Mesh(reference), options).unwrap()
}

fn results(outcome: &Outcome) -> Vec<CheckResult> {
    outcome.figures().inspection().unwrap().checks.iter().map(|own| own.result).collect()
}

#[test]
fn a_dent_fails_the_part_and_is_found_with_its_place_and_depth() {
    let outcome = inspected(plate_scan(50_000, true, 0), plate_model());
    assert_eq!(results(&outcome), [Fail, Pass, Pass, Pass, Pass, Fail]);
    let metrics = outcome.figures();
    assert_eq!(
        (metrics.inspection().unwrap().result, metrics.verdict()),
        (Fail, Some(crate::Verdict::Good))
    );
    let comparison = metrics.comparison().unwrap();
    let [dent] = &comparison.defects[..] else { panic!("{comparison:?}") };
    assert!(
        (Vec3::from(dent.at) - Vec3::new(-24.0, -10.0, 11.7)).norm() < 1.0
            && comparison.covered > 0.97,
        "{comparison:?}"
    );
    assert_close(dent.depth, -0.3, 0.12);
    let count = |kind| metrics.features().iter().filter(|own| own.kind == kind).count();
    assert_eq!([ShapeType::Plane, ShapeType::Cylinder].map(count), [7, 3]);
}

#[test]
fn sound_parts_pass_and_the_truth_lies_within_the_uncertainty() {
    let (mut inside, mut all) = (0, 0);
    // `SEEDS=20` gives a surer figure.
    for seed in 1..=std::env::var("SEEDS").map_or(4, |text| text.parse().unwrap()) {
        let outcome = inspected(plate_scan(40_000, false, seed), plate_model());
        assert!(
            !results(&outcome).contains(&Fail),
            "seed {seed}: {:?}",
            outcome.figures().inspection()
        );
        for (found, (_, truth)) in
            outcome.figures().inspection().unwrap().checks.iter().zip(checks())
        {
            inside +=
                usize::from((found.value.unwrap() - truth).abs() <= found.uncertainty.unwrap());
            all += 1;
        }
    }
    println!("{inside} of {all} true values lie within the uncertainty");
    assert!(100 * inside >= 90 * all);
}

#[test]
fn what_was_not_scanned_is_undecided() {
    let mut scan = plate_scan(40_000, false, 0);
    let pose = inspected(scan.clone(), plate_model()).figures().transform();
    let height = |own: &Vec3| Vec3::from_column_slice(&pose[2][..3]).dot(own) + pose[2][3];
    scan.positions.retain(|own| height(own) > 1.0);
    let outcome = inspected(scan, plate_model());
    assert_eq!(results(&outcome)[1..3], [Pass, Undecided], "{:?}", outcome.warnings);
    assert_eq!(outcome.figures().inspection().unwrap().result, Undecided);
}

#[test]
fn a_reference_of_another_part_never_passes() {
    let outcome =
        inspected(plate_scan(15_000, false, 0), joined(&[(&ball(12), 60.0, Vec3::zeros())]));
    assert!(!outcome.figures().comparison().unwrap().fits && outcome.warns_of("another part"));
    assert_eq!(results(&outcome), [Undecided; 6]);
}
