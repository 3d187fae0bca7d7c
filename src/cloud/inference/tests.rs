use std::f64::consts::{PI, TAU};

use super::*;
use crate::cloud::PointCloud;
use crate::cloud::shapes::*;
use crate::cloud::worlds::World;

fn facts(positions: Vec<Vec3>) -> ScanFacts {
    let mut scan = Scan::new(PointCloud { positions, ..PointCloud::default() }, true).unwrap();
    ScanFacts::infer(&mut scan, TerrainPrior::Possible)
}

#[test]
fn the_views_of_a_merged_scan_come_back_with_their_points() {
    for world in [World::room(), World::exhibit(), World::street(), World::object()] {
        let cloud = world.scan(1);
        let views = recover_views(&cloud.positions);
        assert_eq!(views.len(), cloud.stations.len());
        for (found, given) in views.iter().zip(&cloud.stations) {
            assert!((found.position - given.position).norm() < 0.1, "{found:?} for {given:?}");
            // Some points may be left without a station, but hardly any get a wrong one.
            let (own, true_ones) = (&found.points, &given.points);
            assert!(own.start + 100 > true_ones.start && own.end < true_ones.end + 100, "{own:?}");
            assert!(100 * own.len() > 85 * true_ones.len(), "{found:?} for {given:?}");
        }
    }
}

#[test]
fn points_in_no_order_or_on_a_smooth_curve_show_no_views() {
    for points in [scattered(5000, 1), sphere(5000), noisy(grid(80, 80, waves), 0.002), Vec::new()]
    {
        assert_eq!(recover_views(&points), []);
    }
}

#[test]
fn noise_along_the_normals_of_a_ball_puts_no_station_inside() {
    let on_ball = |(at, noise): (&Vec3, Vec3)| {
        let (turn, rise) = (TAU * at.x, 0.97 * PI * at.y);
        Vec3::new(rise.cos() * turn.cos(), rise.cos() * turn.sin(), rise.sin())
            * (1.0 + 0.01 * noise.x)
    };
    let grid = grid(200, 100, |_, _| 0.0);
    let points: Vec<Vec3> = grid.iter().zip(scattered(grid.len(), 1)).map(on_ball).collect();
    assert!(!recover_views(&points).is_empty());
    let facts = facts(points);
    assert!(
        facts.kind == Kind::Object && facts.stations.is_empty() || facts.is_close_call,
        "{facts:?}"
    );
}

#[test]
fn balls_on_a_wide_grid_are_no_terrain() {
    let ball = |number: usize| {
        let centre = Vec3::new((number % 12) as f64, (number / 12) as f64, 0.0) * 10.0;
        sphere(250).into_iter().map(move |point| centre + point * 3.0)
    };
    assert_eq!(facts((0..120).flat_map(ball).collect()).kind, Kind::Object);
}

#[test]
fn a_plain_sheet_and_a_plain_solid_are_no_close_calls() {
    let (sheet, solid) = (facts(grid(60, 60, waves)), facts(cuboid(Vec3::repeat(1.0), 8000)));
    assert_eq!((sheet.kind, solid.kind), (Kind::Scene, Kind::Object));
    assert!(!sheet.is_close_call && !solid.is_close_call);
    assert!(sheet.stations.is_empty() && sheet.viewpoints.iter().all(|place| place[2] > 0.0));
}

#[test]
fn a_part_may_lack_its_underside_but_not_its_sides() {
    let without = |height: f64, reach: f64| {
        let mut points = cuboid(Vec3::new(2.0, 2.0, height), 20_000);
        points.retain(|at| at.z > -0.499 * height && at.x.abs() < reach);
        facts(points).kind
    };
    // Both are about as open: their normals sum to 0.45 and 0.5 of their area.
    assert_eq!((without(0.6, 2.0), without(1.0, 0.999)), (Kind::Object, Kind::Scene));
}

#[test]
fn the_facts_survive_being_stored() {
    let facts = facts(World::room().scan(1).positions);
    assert_eq!((facts.kind, facts.stations.len()), (Kind::Interior, 3));
    assert_eq!(
        serde_json::from_str::<ScanFacts>(&serde_json::to_string(&facts).unwrap()).unwrap(),
        facts
    );
}
