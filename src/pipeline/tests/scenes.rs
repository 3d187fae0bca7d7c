//! Rooms and streets.

use std::f64::consts::TAU;

use super::*;
use crate::geometry::{area_vector, narrow};
use crate::pipeline::{Surface, Up};

/// The share of the area that faces `place`.
fn share_facing(outcome: &Outcome, place: Vec3) -> f64 {
    let facing = outcome.area_where(|own| area_vector(own).dot(&(place - own[0])) > 0.0);
    facing / outcome.shape().area
}

#[test]
fn a_room_is_whole_faces_its_scanner_and_has_no_wall_along_a_shadow() {
    let station = Vec3::new(-2.0, 1.0, 1.5);
    let outcome = job(cloud(room_scan(station, 40_000)), fast(1500));
    assert!(
        outcome.shape().parts <= 2 && share_facing(&outcome, station) > 0.97,
        "{:?}",
        outcome.shape()
    );
    assert!(outcome.shape().area > 210.0 && outcome.figures().pose.is_interior);
    let in_the_air = |p: &Vec3| {
        let to_wall = (5.0 - p.x.abs()).min(3.5 - p.y.abs()).min(p.z).min(3.0 - p.z);
        to_wall.min((p - Vec3::x()).xy().norm() - 0.3)
    };
    assert!(outcome.farthest(|p| in_the_air(p).max(0.0)) < 0.5);
}

#[test]
fn normals_that_were_turned_to_the_origin_put_the_sensor_there() {
    let station = Vec3::new(-2.0, 1.0, 1.5);
    let points: Vec<Vec3> =
        room_scan(station, 20_000).iter().map(|point| point - station).collect();
    // As along a scan line, they say nothing about the surface.
    let turned = |(point, normal): (&Vec3, Vec3)| {
        narrow(&(normal.normalize() * -normal.dot(point).signum()))
    };
    let normals = points.iter().zip(scattered(points.len(), 1)).map(turned).collect();
    let outcome = job(
        Geometry::Cloud(PointCloud { positions: points, normals, ..PointCloud::default() }),
        fast(1000),
    );
    assert_eq!(outcome.figures().input.sensors.len(), 1);
    assert!(share_facing(&outcome, Vec3::zeros()) > 0.97);
}

#[test]
fn the_option_sensor_decides_the_side() {
    let below = Vec3::new(0.1, 0.0, -2.0);
    let outcome =
        job(cloud(grid(40, 40, waves)), Options { sensor: Some(below.into()), ..fast(100) });
    assert!(share_facing(&outcome, below) > 0.999);
    assert_close(outcome.figures().input.sensors[0][2], -2.0, 1e-9);
}

#[test]
fn a_thin_pole_stays() {
    let on_pole = |p: &Vec3| {
        Vec3::new(0.004 * (TAU * p.x).cos(), 0.004 * (TAU * p.x).sin(), 0.15 + 0.3 * p.y)
    };
    let points = grid(150, 150, |_, _| 0.0)
        .into_iter()
        .chain(scattered(170, 1).iter().map(on_pole))
        .collect();
    let outcome = job(cloud(noisy(points, 2e-4)), fast(400));
    assert!(
        outcome.has_vertex_near(Vec3::z() * 0.3, 0.03)
            && outcome.figures().input.dropped.outliers < 20
    );
}

#[test]
fn sparse_ground_stays_around_a_densely_scanned_object() {
    let dome = sphere(60_000).into_iter().filter(|point| point.z > 0.0).map(|point| point * 0.05);
    let ground = without(grid(50, 50, |_, _| 0.0), Vec3::zeros(), 0.05);
    let outcome = job(cloud(noisy(dome.chain(ground).collect(), 5e-5)), fast(1000));
    assert_close(outcome.shape().area, 1.0, 0.15);
    assert!(
        outcome.figures().input.dropped.outliers < 100
            && outcome.has_vertex_near(Vec3::z() * 0.05, 0.01)
    );
}

#[test]
fn returns_from_the_scanners_mount_do_not_pull_the_ground_up() {
    let station = Vec3::new(-2.0, 1.0, 1.5);
    let below = station - Vec3::z() * station.z;
    let mount = scattered(5, 1).into_iter().map(|at| station - Vec3::z() * 0.4 + at * 0.3);
    let points = without(room_scan(station, 60_000), below, 1.2).into_iter().chain(mount).collect();
    let options = Options { sensor: Some(station.into()), ..fast(1500) };
    let outcome = job(cloud(points), options);
    assert!(outcome.distance_to(below + Vec3::z() * 0.5) > 0.3);
}

#[test]
fn the_ground_of_a_forest_faces_up_and_is_seen_from_above() {
    let crown = |tree: usize| {
        let centre = Vec3::new((tree % 3) as f64 - 1.0, (tree / 3) as f64 - 1.0, 1.2) * 0.33;
        let leaves = scattered(5000, tree as u64).into_iter().filter(|at| at.norm() < 0.5);
        leaves.map(move |at| centre + at * 0.3)
    };
    let ground = noisy(grid(110, 110, |_, _| 0.0), 5e-4);
    let points = ground.into_iter().chain((0..9).flat_map(crown)).collect();
    let options = Options { up: Some(Up::Z), surface: Surface::General, ..fast(3000) };
    let outcome = job(cloud(points), options);
    let triangles =
        outcome.mesh.faces.iter().map(|face| face.map(|v| outcome.mesh.positions[v as usize]));
    let ground = triangles.filter(|triangle| triangle.iter().all(|corner| corner.z < 0.05));
    assert_close(ground.map(|triangle| area_vector(&triangle).z).sum(), 1.0, 0.1);
    let pose = outcome.figures().pose;
    assert!(pose.from_above && !pose.is_interior, "{pose:?}");
}

#[test]
fn with_no_size_given_a_sparse_bush_is_more_than_a_few_shards() {
    let leaves = scattered(1500, 1).into_iter().filter(|at| at.norm() < 0.5);
    let bush = leaves.map(|at| at * 0.6 + Vec3::z() * 0.4);
    let points = noisy(grid(200, 200, |_, _| 0.0).into_iter().chain(bush).collect(), 0.003);
    let mesh = job(cloud(points), Options { preset: Preset::Fast, ..Options::default() }).mesh;
    let on_bush = mesh.positions.iter().filter(|position| position.z > 0.05).count();
    assert!(on_bush > 16, "{on_bush}");
}
