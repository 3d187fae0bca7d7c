//! Generated scans with the faults of real sensors, one kind to a test.

use std::f64::consts::{PI, TAU};

use super::super::Outliers;
use super::*;
use crate::cloud::Station;
use crate::geometry::{centroid, narrow};

#[test]
fn heavy_noise_is_measured_and_averaged_away() {
    let noise = 0.003 * 12f64.sqrt();
    let outcome = job(cloud(noisy(sphere(100_000), noise)), fast(1000));
    assert_eq!(outcome.topology(), (1, 0, 0));
    assert_close(outcome.figures().input.noise, noise, 0.2);
    assert!(outcome.farthest(off_sphere) < 2.0 * noise);
}

#[test]
fn collapsing_a_noisy_surface_leaves_no_flaps() {
    for faces in [600, 1000, 1500] {
        let mesh = job(cloud(noisy(sphere(60_000), 0.012)), fast(faces)).mesh;
        let faces_outward = |face: &[u32; 3]| {
            let triangle = face.map(|vertex| mesh.positions[vertex as usize]);
            crate::geometry::area_vector(&triangle).dot(&triangle[0]) > 0.0
        };
        assert!(mesh.faces.iter().all(faces_outward), "{faces}");
    }
}

#[test]
fn the_unseen_end_of_a_leg_is_closed() {
    let on_leg = |i: usize| {
        let (angle, height) =
            ((i % 24) as f64 * std::f64::consts::TAU / 24.0, (i / 24) as f64 * 0.028);
        Vec3::new(0.11 * angle.cos(), 0.11 * angle.sin(), 1.0 + height)
    };
    let body = without(sphere(15_000), Vec3::z(), 0.11);
    let outcome = job(
        cloud(noisy(body.into_iter().chain((0..24 * 20).map(on_leg)).collect(), 5e-4)),
        fast(600),
    );
    assert_eq!(outcome.topology(), (1, 0, 0));
    assert!(outcome.has_vertex_near(Vec3::z() * 1.53, 0.15));
}

#[test]
fn stray_points_and_floating_clusters_are_dropped_and_counted() {
    let mut points = noisy(sphere(20_000), 0.001);
    points.extend(scattered(600, 3).iter().map(|point| point * 3.0));
    for (seed, centre) in cube_corners().enumerate() {
        points.extend(
            scattered(40 + 20 * seed, seed as u64).iter().map(|point| point * 0.08 + centre * 2.4),
        );
    }
    points.push(Vec3::repeat(1e9));
    let strays = points.len() - 20_000;
    let outcome = job(cloud(points.clone()), fast(1000));
    assert_eq!(outcome.topology(), (1, 0, 0));
    assert_close(outcome.figures().input.dropped.outliers as f64, strays as f64, 0.05);
    assert!(outcome.farthest(off_sphere) < 0.015);

    points.pop();
    let kept = job(cloud(points), Options { outliers: Outliers::Keep, ..fast(5000) });
    assert!(kept.figures().input.dropped.outliers == 0 && kept.shape().parts > 1);
}

#[test]
fn a_density_that_varies_25_fold_leaves_no_holes() {
    let dense = sphere(75_000).into_iter().filter(|point| point.z > 0.4);
    let outcome =
        job(cloud(noisy(sphere(3000).into_iter().chain(dense).collect(), 0.0005)), fast(1500));
    assert_eq!(outcome.topology(), (1, 0, 0));
    assert!(outcome.farthest(off_sphere) < 0.015 && outcome.figures().input.dropped.outliers == 0);
}

#[test]
fn scan_lines_are_joined_across() {
    for noise in [0.0, 0.001] {
        let sheet = job(cloud(noisy(grid(1200, 40, waves), noise)), fast(500));
        assert_eq!(sheet.topology(), (1, 1, 0));
        assert!(sheet.farthest(|p| p.z - waves(p.x, p.y)) < 0.008);
    }
    let on_ring = |p: &Vec3| {
        Vec3::new(
            (TAU * p.x).cos() * (0.98 * PI * p.y).cos(),
            (TAU * p.x).sin() * (0.98 * PI * p.y).cos(),
            (0.98 * PI * p.y).sin(),
        )
    };
    assert_eq!(
        job(cloud(grid(900, 45, |_, _| 0.0).iter().map(on_ring).collect()), fast(800)).topology(),
        (1, 0, 0)
    );
}

#[test]
fn duplicates_and_overlapping_scans_make_one_surface() {
    let repeated = job(cloud(sphere(3000).repeat(20)), fast(500));
    assert_eq!(
        (repeated.topology(), repeated.figures().input.dropped.duplicates),
        ((1, 0, 0), 57_000)
    );
    assert_eq!(job(cloud(noisy(sphere(2000).repeat(25), 1e-4)), fast(500)).topology(), (1, 0, 0));
    let misregistered = sphere(9001).into_iter().map(|point| point + Vec3::x() * 0.012);
    assert_eq!(
        job(cloud(sphere(9000).into_iter().chain(misregistered).collect()), fast(500)).topology(),
        (1, 0, 0)
    );
}

#[test]
fn exactly_coplanar_points_make_a_flat_sheet() {
    let outcome = job(cloud(grid(60, 60, |_, _| 0.0)), fast(100));
    assert!(outcome.topology() == (1, 1, 0) && outcome.farthest(|point| point.z) < 1e-4);
    assert_close(outcome.shape().area, 1.0, 0.08);
}

#[test]
fn a_wall_four_spacings_thin_keeps_both_sides() {
    let thickness = 4.0 * (2.1f64 / 30_000.0).sqrt();
    let outcome =
        job(cloud(noisy(cuboid(Vec3::new(1.0, 1.0, thickness), 30_000), 0.0005)), fast(200));
    assert_eq!(outcome.topology(), (1, 0, 0));
    assert_close(outcome.shape().volume.unwrap(), thickness, 0.03);
}

#[test]
fn the_faces_of_a_noisy_slab_are_not_averaged() {
    const HALF: f64 = 0.01;
    let face = |side: f64| {
        let points = grid(80, 80, |_, _| 0.0).into_iter();
        noisy(points.map(|point| point * 0.4 + Vec3::z() * (side * HALF)).collect(), 0.003)
    };
    // A clean floor beside it keeps the voxels small.
    let floor = grid(150, 150, |_, _| 0.0).into_iter().map(|point| point + Vec3::x()).collect();
    let positions = [face(-1.0), face(1.0), noisy(floor, 2e-4)].concat();
    let stations = vec![
        Station { position: Vec3::z() * -2.0, points: 0..6400 },
        Station { position: Vec3::z() * 2.0, points: 6400..positions.len() },
    ];
    let outcome = job(
        Geometry::Cloud(PointCloud { positions, stations, ..PointCloud::default() }),
        fast(500),
    );
    for side in [-1.0, 1.0] {
        let area = outcome.area_where(|own| (centroid(own).z - side * HALF).abs() < HALF / 2.0);
        assert_close(area, 0.16, 0.2);
    }
}

#[test]
fn close_objects_stay_apart_and_each_faces_outward() {
    let gap = 4.0 * (3.0f64 / 8000.0).sqrt();
    let block = |z: f64| {
        cuboid(Vec3::new(1.0, 1.0, 0.25), 8000).into_iter().map(move |p| p + Vec3::z() * z)
    };
    let ball = sphere(500).into_iter().map(|point| point * 0.1 + Vec3::x());
    let outcome = job(cloud(block(0.0).chain(block(0.25 + gap)).chain(ball).collect()), fast(400));
    assert_eq!(outcome.topology(), (3, 0, 0));
    assert_close(outcome.shape().volume.unwrap(), 0.5 + 0.004 / 3.0 * PI, 0.005);
}

#[test]
fn a_sharp_wedge_does_not_turn_its_normals() {
    let wedge = |p: &Vec3| Vec3::new(p.x.abs() * 2.0, p.y, p.x * 2.0 * 20f64.to_radians().tan());
    let outcome = job(cloud(grid(160, 80, |_, _| 0.0).iter().map(wedge).collect()), fast(100));
    assert_eq!(outcome.topology(), (1, 1, 0));
    assert!(outcome.figures().fit.p99 < 0.005);
}

fn faces_up(cloud: PointCloud) -> bool {
    let mesh = job(Geometry::Cloud(cloud), fast(100)).mesh;
    let [a, b, c] = mesh.faces[0].map(|vertex| mesh.positions[vertex as usize]);
    (b - a).cross(&(c - a)).z > 0.0
}

#[test]
fn normals_and_sensors_say_which_side_is_outside() {
    let sheet = || PointCloud { positions: grid(40, 40, waves), ..PointCloud::default() };
    assert!(!faces_up(PointCloud { normals: vec![[0.0, 0.0, -1.0]; 1600], ..sheet() }));
    assert!(!faces_up(PointCloud {
        stations: vec![Station { position: -Vec3::z(), points: 0..1600 }],
        ..sheet()
    }));
    assert!(faces_up(PointCloud { normals: vec![[0.0; 3]; 1600], ..sheet() }));
    assert!(faces_up(PointCloud { normals: vec![[f32::NAN; 3]; 1600], ..sheet() }));
}

#[test]
fn normals_with_random_signs_are_not_believed() {
    let positions = sphere(4000);
    let normals = positions
        .iter()
        .zip(scattered(4000, 5))
        .map(|(p, r)| narrow(&(p * r.x.signum())))
        .collect();
    let outcome =
        job(Geometry::Cloud(PointCloud { positions, normals, ..PointCloud::default() }), fast(300));
    assert!(outcome.topology() == (1, 0, 0) && outcome.warns_of("normals"));
}

#[test]
fn place_and_unit_do_not_matter() {
    let points = noisy(torus(5000), 0.001);
    let home = job(cloud(points.clone()), fast(600));
    for scale in [1e-6, 1e3] {
        let scaled = job(cloud(points.iter().map(|point| point * scale).collect()), fast(600));
        assert_eq!(scaled.mesh.faces, home.mesh.faces);
        assert_close(scaled.figures().fit.rms, scale * home.figures().fit.rms, 1e-6);
    }
    let origin = Vec3::new(512_345.0, 5_412_345.0, 320.0);
    let far = job(cloud(points.iter().map(|point| point + origin).collect()), fast(600));
    assert_eq!(far.topology(), home.topology());
    assert_close(far.figures().fit.rms, home.figures().fit.rms, 0.03);
    assert!(far.farthest(|p| ((p - origin).xy().norm() - 1.0).hypot(p.z - origin.z) - 0.4) < 0.04);
}

#[test]
fn the_number_of_threads_does_not_matter() {
    let with_threads = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            job(cloud(without(noisy(torus(12_000), 0.002), Vec3::x() * 1.4, 0.2)), precise(600))
        })
    };
    let (one, many) = (with_threads(1), with_threads(5));
    assert!(one.mesh == many.mesh && one.figures().fit == many.figures().fit);
}

#[test]
fn depth_in_steps_gives_one_smooth_sheet() {
    let outcome =
        job(cloud(grid(200, 200, |x, _| (0.4 * x / 0.015).round() * 0.015)), precise(300));
    assert!(outcome.topology() == (1, 1, 0) && outcome.farthest(|p| p.z - 0.4 * p.x) < 0.006);
    assert!(outcome.warns_of("steps of about 0.015"));
}

#[test]
fn a_hollow_ball_has_the_volume_of_its_wall() {
    let shells = sphere(8000).into_iter().chain(sphere(4000).into_iter().map(|point| point * 0.7));
    let outcome = job(cloud(shells.collect()), fast(2000));
    assert_close(outcome.shape().volume.unwrap(), 4.0 / 3.0 * PI * (1.0 - 0.343), 0.02);
}

#[test]
fn a_small_cavity_that_nothing_could_see_faces_inward() {
    let shells = sphere(20_000).into_iter().chain(sphere(450).into_iter().map(|own| own * 0.15));
    let outcome = job(cloud(shells.collect()), fast(4000));
    let faces_middle = |own: &[Vec3; 3]| crate::geometry::area_vector(own).dot(&own[0]) < 0.0;
    assert_close(outcome.area_where(faces_middle), 4.0 * PI * 0.0225, 0.15);
}

#[test]
fn a_plate_thinner_than_the_spacing_is_closed_if_it_has_normals() {
    let side = |seed: u64, sign: f64| {
        scattered(2500, seed).into_iter().map(move |p| Vec3::new(p.x, p.y, 0.005 * sign))
    };
    let positions: Vec<Vec3> = side(1, 1.0).chain(side(2, -1.0)).collect();
    let normals = positions.iter().map(|p| [0.0, 0.0, p.z.signum() as f32]).collect();
    let outcome = job(
        Geometry::Cloud(PointCloud { positions, normals, ..PointCloud::default() }),
        precise(200),
    );
    assert!(outcome.topology() == (1, 0, 0) && !outcome.warns_of("normals"));
    assert_close(outcome.shape().volume.unwrap(), 0.01, 0.2);
}

#[test]
fn a_generous_budget_does_not_crumple_a_noisy_surface() {
    let mesh = job(cloud(noisy(sphere(6000), 0.01)), precise(3000)).mesh;
    let squared_tilt = |face: &[u32; 3]| {
        let triangle = face.map(|vertex| mesh.positions[vertex as usize]);
        let area = crate::geometry::area_vector(&triangle);
        area.norm() * area.angle(&triangle.iter().sum()).powi(2)
    };
    let tilt = (mesh.faces.iter().map(squared_tilt).sum::<f64>() / (4.0 * PI)).sqrt().to_degrees();
    assert!(tilt < 5.0, "{tilt} degrees");
}

#[test]
fn a_smeared_layer_is_one_sheet_and_no_sponge() {
    for seed in 3..6 {
        let outcome = job(Geometry::Cloud(smeared_sheet(seed)), fast(600));
        // Balls around its points would leave over 25 holes and handles. A few pinholes can remain.
        let (parts, holes, genus) = outcome.topology();
        assert!(parts == 1 && holes + genus <= 4, "{seed}: {:?}", outcome.topology());
    }
}
