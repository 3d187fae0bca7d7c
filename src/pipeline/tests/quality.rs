//! The verdict: good on good results, and otherwise a finding that names the fault.

use super::super::Holes;
use super::*;
use crate::measure::Verdict;

impl Outcome {
    #[track_caller]
    fn assert_finds(&self, code: &str) -> &str {
        let quality = self.figures().quality.as_ref().unwrap();
        let finding = quality.findings.iter().find(|finding| finding.code == code);
        let message = &finding.unwrap_or_else(|| panic!("no {code} in {quality:?}")).message;
        assert!(quality.verdict != Verdict::Good && self.warnings.contains(message));
        message
    }
}

#[test]
fn good_scans_and_meshes_are_good_at_any_size() {
    for options in [fast(60), precise(1000)] {
        for input in [
            cloud(noisy(torus(8000), 0.003)),
            Geometry::Mesh(crate::mesh::shapes::torus(60, 30).to_indexed()),
        ] {
            let outcome = job(input, options.clone());
            assert_eq!(outcome.figures().verdict(), Some(Verdict::Good), "{:?}", outcome.warnings);
            assert!(outcome.figures().fit.unsupported < Some(0.02));
        }
    }
}

#[test]
fn dropped_points_lower_the_coverage_and_are_found() {
    let mut points = noisy(sphere(8000), 0.002);
    points.extend(scattered(1500, 3).iter().map(|point| point * 2.0 + Vec3::x() * 3.0));
    let outcome = job(cloud(points), fast(2000));
    assert!(outcome.assert_finds("missing_surface").contains("outliers=keep"));
    assert!(outcome.figures().fit.within.share > 0.9 && outcome.figures().coverage() < Some(0.86));
    assert!(outcome.evidence.unwrap().dropped.len() > 1200);
}

#[test]
fn invented_caps_are_found_where_they_are() {
    let belt = sphere(6000).into_iter().filter(|point| point.z.abs() < 0.7);
    let belt = belt.map(|point| point.add_scalar(100.0));
    let outcome = job(cloud(belt.collect()), Options { holes: Holes::Close, ..fast(600) });
    let message = outcome.assert_finds("unsupported_surface");
    let height: f64 = message.split([',', ')']).nth(3).unwrap().trim().parse().unwrap();
    assert!((0.6..1.1).contains(&(height - 100.0).abs()), "{message}");
    assert_close(outcome.figures().fit.unsupported.unwrap(), 0.22, 0.3);
}

#[test]
fn a_filled_volume_is_not_taken_for_a_surface() {
    let outcome = job(cloud(scattered(8000, 1)), fast(500));
    outcome.assert_finds("no_clear_surface");
    assert_eq!(outcome.figures().verdict(), Some(Verdict::Poor));
}

#[test]
fn confetti_is_found() {
    let piece =
        |place: Vec3| grid(9, 9, |_, _| 0.0).into_iter().map(move |point| point * 0.03 + place);
    job(cloud(scattered(200, 1).into_iter().flat_map(piece).collect()), fast(2000))
        .assert_finds("fragments");
}

#[test]
fn filled_gaps_get_a_warning() {
    let outcome = job(cloud(without(sphere(6000), Vec3::z(), 0.3)), fast(500));
    assert!(outcome.warns_of("1 gap") && outcome.figures().verdict() == Some(Verdict::Good));
}
