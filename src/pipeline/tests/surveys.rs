//! Volumes on a map.

use super::super::{Surface, VolumeBase};
use super::*;

const CORNER: Vec3 = Vec3::new(500_000.0, 4_000_000.0, 100.0);

/// Sloping ground of 60 by 60, with a cone of radius 15 and this height in its middle.
fn survey(height: f64) -> Geometry {
    let mut points = grid(150, 150, |_, _| 0.0);
    let low = crate::geometry::Bounds::of(&points);
    for point in &mut points {
        let place = (point.xy() - low.min.xy()).component_div(&low.extent().xy()) * 60.0;
        *point = CORNER
            + place.push(
                0.05 * place.x + height * (1.0 - place.add_scalar(-30.0).norm() / 15.0).max(0.0),
            );
    }
    cloud(noisy(points, 0.01))
}

fn within(corners: [[f64; 2]; 4], faces: usize) -> Options {
    let boundary = Some(corners.iter().flat_map(|[x, y]| [CORNER.x + x, CORNER.y + y]).collect());
    Options { boundary, surface: Surface::Terrain, ..fast(faces) }
}

const SQUARE: [[f64; 2]; 4] = [[10.0, 10.0], [50.0, 10.0], [50.0, 50.0], [10.0, 50.0]];
const CONE: f64 = std::f64::consts::PI * 15.0 * 15.0 / 3.0;

#[test]
fn a_pile_has_its_volume_over_the_ground_around_whatever_the_face_count() {
    let [coarse, fine] = [20, 3000]
        .map(|faces| job(survey(5.0), within(SQUARE, faces)).figures().volumes().unwrap().clone());
    assert!(
        coarse == fine
            && (fine.net - 5.0 * CONE).abs() < fine.uncertainty
            && fine.uncertainty < 0.01 * fine.net,
        "{fine:?}"
    );
    assert_close(fine.area, 1600.0, 1e-9);

    let level = Options { volume_base: Some(VolumeBase::Height(101.5)), ..within(SQUARE, 20) };
    let volumes = job(survey(0.0), level).figures().volumes().unwrap().clone();
    assert_close(volumes.fill, 400.0, 0.005);
    assert_close(volumes.cut, 400.0, 0.005);
}

#[test]
fn what_was_taken_away_since_an_earlier_survey_is_cut() {
    let outcome = compared(survey(3.0), survey(5.0), within(SQUARE, 200)).unwrap();
    assert_close(outcome.figures().volumes().unwrap().net, -2.0 * CONE, 0.005);
}

#[test]
fn a_tree_top_beyond_one_survey_is_no_pile_on_the_other() {
    let land = |half_width: f64| {
        let mut points = grid(150, 150, |_, _| 0.0);
        points.retain(|point| point.x < half_width);
        points.into_iter().map(|point| CORNER + point * 100.0)
    };
    let top = grid(9, 9, |x, y| -0.2 * (x * x + y * y));
    let top = top.iter().map(|point| CORNER + point * 6.0 + Vec3::new(44.0, 0.0, 20.0));
    let [wide, wooded] = [land(1.0).collect(), land(0.3).chain(top).collect()];
    for [scan, reference] in [[&wide, &wooded], [&wooded, &wide]] {
        let [scan, reference] = [scan, reference].map(|own| cloud(noisy(Vec::clone(own), 0.01)));
        let options = Options { surface: Surface::Terrain, ..fast(200) };
        let outcome = compared(scan, reference, options).unwrap();
        let volumes = outcome.figures().volumes().unwrap();
        // The column under the top would hold 700.
        assert!(volumes.net.abs() < 20.0, "{volumes:?}");
    }
}

#[test]
fn a_boundary_that_cannot_be_meant_says_why() {
    let refusal = |options| attempt(survey(5.0), None, options).unwrap_err().to_string();
    assert!(refusal(within([SQUARE[0], SQUARE[2], SQUARE[1], SQUARE[3]], 20)).contains("cross"));
    assert!(refusal(within(SQUARE.map(|[x, y]| [x + 900.0, y]), 20)).contains("data"));
    let boundary = Some(vec![-123.0, 36.1, -122.9, 36.1, -122.9, 36.2]);
    assert!(refusal(Options { boundary, ..within(SQUARE, 20) }).contains("degrees"));
}
