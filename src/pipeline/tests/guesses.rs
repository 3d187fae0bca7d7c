//! What is guessed about a scan does not depend on how it happens to arrive, or on what is asked of it.

use std::f64::consts::TAU;

use nalgebra::Isometry3;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use super::*;
use crate::cloud::Kind;
use crate::cloud::worlds::{World, block};
use crate::geometry::{area_vector, centroid, direction, narrow};
use crate::measure::Verdict;
use crate::pipeline::Align;

/// Of the area, with the mesh moved back by `pose`: the shares that face into a box, and that are far from all.
fn flipped_and_wrong(
    outcome: &Outcome,
    world: &World,
    pose: &Isometry3<f64>,
    close: f64,
) -> [f64; 2] {
    let back = |vertex: u32| {
        pose.inverse_transform_point(&outcome.mesh.positions[vertex as usize].into()).coords
    };
    let mut sums = [0.0; 2];
    for triangle in outcome.mesh.faces.iter().map(|face| face.map(back)) {
        let (middle, area) = (centroid(&triangle), area_vector(&triangle));
        let [behind, before] =
            [-1.0, 1.0].map(|side| world.distance(&(middle + direction(area) * side * close)));
        sums[0] += if before < behind - close { area.norm() } else { 0.0 };
        sums[1] += if world.distance(&middle).abs() > close { area.norm() } else { 0.0 };
    }
    sums.map(|sum| sum / outcome.shape().area)
}

fn kind_and_outcome(points: Vec<Vec3>, options: Options) -> (Kind, Outcome) {
    let source = Source::new(cloud(points), "test".into(), Dropped::default(), Default::default());
    let preparation = Preparation::of(|_| Ok(source), &options, &()).unwrap();
    (preparation.kind(), preparation.finish(&options, &()).unwrap())
}

fn check_invariance(world: &World, kinds: &[Kind], seed: u64) {
    let mut random = Pcg32::seed_from_u64(seed);
    let scanned = world.scan(seed).positions;
    let mut found = Vec::new();
    for (number, options) in
        [fast(500), precise(200), fast(9000), fast(1000)].into_iter().enumerate()
    {
        let shift = Vec3::from_fn(|_, _| random.random_range(-200.0..200.0));
        let pose = match number {
            0 => Isometry3::identity(),
            _ => Isometry3::new(shift, Vec3::z() * random.random_range(0.0..TAU)),
        };
        let mut points: Vec<Vec3> =
            scanned.iter().map(|&at| pose.transform_point(&at.into()).coords).collect();
        points.retain(|_| number == 0 || random.random_bool(0.98));
        let is_shuffled = number == 3;
        if is_shuffled {
            points.shuffle(&mut random);
        }
        let (kind, outcome) = kind_and_outcome(points, options);
        let [flipped, _] = flipped_and_wrong(&outcome, world, &pose, 0.1);
        assert!(
            flipped < 0.03,
            "seed {seed}, variant {number}: {flipped} of the area is turned over"
        );
        found.push(kind);
        if !is_shuffled {
            let stations = &outcome.figures().input.sensors;
            assert_eq!(stations.len(), world.views.len(), "seed {seed}, variant {number}");
            for (&station, (eye, _)) in stations.iter().zip(&world.views) {
                assert!((pose.inverse_transform_point(&station.into()).coords - eye).norm() < 0.1);
            }
        }
    }
    assert!(kinds.contains(&found[0]) && found.iter().all(|&kind| kind == found[0]), "{found:?}");
}

#[test]
fn the_guesses_about_a_merged_room_are_invariant() {
    check_invariance(&World::room(), &[Kind::Interior], 1);
}

#[test]
fn the_guesses_about_a_walk_around_things_are_invariant() {
    check_invariance(&World::exhibit(), &[Kind::Scene], 2);
}

#[test]
fn the_guesses_about_a_street_are_invariant() {
    check_invariance(&World::street(), &[Kind::Scene], 3);
}

#[test]
fn the_guesses_about_an_object_are_invariant() {
    check_invariance(&World::object(), &[Kind::Object], 4);
}

#[test]
fn mixed_pixels_get_no_surface() {
    let world = World { mixed_share: 0.5, ..World::exhibit() };
    for options in [fast(1500), precise(1500)] {
        let outcome = job(cloud(world.scan(1).positions), options);
        let [_, wrong] = flipped_and_wrong(&outcome, &world, &Isometry3::identity(), 0.04);
        assert!(wrong < 0.02 && outcome.figures().input.dropped.outliers > 100, "{wrong}");
        assert_eq!(outcome.figures().verdict(), Some(Verdict::Good), "{:?}", outcome.warnings);
    }
}

#[test]
fn a_passer_by_that_two_stations_see_through_is_dropped_also_if_the_file_has_normals() {
    let (mut visited, empty) = (World::room(), World::room().scan(1));
    visited.boxes.push(block([0.4, 0.4, 1.8], [1.6, 1.2, 0.0]));
    let mut scan = visited.scan(1);
    let first = scan.stations[0].points.end;
    assert_eq!(scan.stations, empty.stations);
    scan.positions[first..].copy_from_slice(&empty.positions[first..]);
    let normal = |point: &Vec3| {
        narrow(&direction(Vec3::from_fn(|axis, _| {
            let step = Vec3::ith(axis, 0.03);
            visited.distance(&(point + step)) - visited.distance(&(point - step))
        })))
    };
    let with_normals =
        PointCloud { normals: scan.positions.iter().map(normal).collect(), ..scan.clone() };
    for scan in [scan, with_normals] {
        let outcome = job(Geometry::Cloud(scan), fast(1500));
        assert!(outcome.distance_to(Vec3::new(1.4, 1.0, 1.1)) > 0.3);
    }
}

#[test]
fn strays_grow_no_spikes_on_a_slender_object() {
    let rod = cuboid(Vec3::new(2.0, 0.12, 0.12), 20_000).into_iter();
    let strays =
        scattered(100, 3).into_iter().map(|at| at.component_mul(&Vec3::new(2.4, 1.5, 1.5)));
    let points = noisy(rod.chain(strays).collect(), 0.002);
    for options in [precise(500), Options { target_faces: None, ..precise(500) }] {
        let outcome = job(cloud(points.clone()), options);
        assert!(outcome.farthest(|at| (at.abs() - Vec3::new(1.0, 0.06, 0.06)).max()) < 0.03);
    }
}

#[test]
fn the_views_of_one_file_are_moved_onto_each_other_only_if_they_disagree() {
    let world = World::object();
    let run = |offset: f64, align| {
        let PointCloud { mut positions, stations, .. } = world.scan(1);
        for (view, way) in stations.iter().zip(crate::geometry::sphere_directions(stations.len())) {
            positions[view.points.clone()].iter_mut().for_each(|own| *own += way.zxy() * offset);
        }
        let outcome = job(cloud(positions), Options { align, ..fast(200) });
        let is_told = outcome.warnings.iter().any(|own| own.contains("8 views that disagree"));
        (outcome.figures().fit.rms, is_told)
    };
    let (moved, kept) = (run(0.008, Align::Auto), run(0.008, Align::None));
    assert!(moved.1 && !kept.1 && moved.0 < 0.8 * kept.0, "{moved:?} and {kept:?}");
    assert_eq!(run(0.0, Align::Auto), run(0.0, Align::None));
}

#[test]
fn a_sealed_cavity_is_never_called_good_inside_out() {
    let cavity = sphere(600).into_iter().map(|point| point * 0.25);
    let mut points: Vec<Vec3> = sphere(10_000).into_iter().chain(cavity).collect();
    points.shuffle(&mut Pcg32::seed_from_u64(1));
    let outcome = attempt(cloud(points), None, fast(1000)).unwrap();
    assert_eq!(outcome.topology(), (2, 0, 0));
    assert_eq!(outcome.finds("uncertain_side"), outcome.shape().volume < Some(0.0));
}
