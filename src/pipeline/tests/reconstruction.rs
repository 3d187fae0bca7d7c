//! The `fast` preset on clean shapes, and its options.

use std::f64::consts::PI;

use super::super::{Field, Holes, InfluenceRegion, SAMPLE_POINTS, sample_scan};
use super::*;

fn no_size() -> Options {
    Options { target_faces: None, ..fast(1) }
}

#[test]
fn a_sphere_comes_back_closed_and_round_with_either_field() {
    for field in [Field::Blended, Field::Tangent] {
        let outcome = job(cloud(sphere(4000)), Options { field, ..fast(800) });
        assert_eq!((outcome.topology(), outcome.shape().faces), ((1, 0, 0), 800));
        assert!(outcome.farthest(off_sphere) < 0.015);
        assert_close(outcome.shape().volume.unwrap(), 4.0 / 3.0 * PI, 0.01);
    }
}

#[test]
fn a_torus_keeps_its_handle() {
    let outcome = job(cloud(torus(8000)), fast(1000));
    assert_eq!(outcome.topology(), (1, 0, 1));
    assert!(outcome.farthest(|p| (p.xy().norm() - 1.0).hypot(p.z) - 0.4) < 0.025);
}

#[test]
fn a_cube_gets_its_corners_back() {
    let outcome = job(cloud(cuboid(Vec3::repeat(1.0), 6000)), fast(12));
    assert_eq!((outcome.topology(), outcome.shape().faces), ((1, 0, 0), 12));
    assert!(cube_corners().all(|corner| outcome.has_vertex_near(corner, 0.01)));
}

#[test]
fn an_open_sheet_keeps_its_border_and_faces_up() {
    let outcome = job(cloud(grid(70, 70, waves)), fast(400));
    assert_eq!(outcome.topology(), (1, 1, 0));
    assert!(outcome.farthest(|p| (p.xy().amax() - 0.5).max(0.0)) < 1.5 / 69.0);
    assert!(outcome.figures().fit.max < 0.01);
    let [a, b, c] = outcome.mesh.faces[0].map(|vertex| outcome.mesh.positions[vertex as usize]);
    assert!((b - a).cross(&(c - a)).z > 0.0);
}

#[test]
fn with_no_options_the_size_follows_the_noise() {
    let faces = |noise| job(cloud(noisy(sphere(10_000), noise)), no_size()).shape().faces;
    let (clean, rough) = (faces(0.0005), faces(0.006));
    assert!(rough > 100 && clean > rough * 3 / 2 && clean < 10_000, "{clean} and {rough}");
}

#[test]
fn a_sparse_scan_is_not_taken_for_a_noisy_one() {
    let outcome = job(cloud(torus(500)), no_size());
    assert!(
        outcome.topology() == (1, 0, 1) && outcome.shape().faces > 120,
        "{:?}",
        outcome.shape()
    );
}

#[test]
fn the_sample_part_has_its_three_bores() {
    let outcome = job(Geometry::Cloud(sample_scan(SAMPLE_POINTS as usize)), no_size());
    assert_eq!(outcome.topology(), (1, 0, 3));
    assert!(outcome.warnings.is_empty() && outcome.options.cell_size.is_some());
}

#[test]
fn a_tolerance_holds_with_few_faces() {
    let with =
        |tolerance| job(cloud(sphere(5000)), Options { tolerance: Some(tolerance), ..no_size() });
    let (loose, tight) = (with(0.02), with(0.005));
    assert!(
        (0.016..=0.02).contains(&loose.figures().fit.p99)
            && (0.004..=0.005).contains(&tight.figures().fit.p99)
    );
    assert!(tight.shape().faces > 2 * loose.shape().faces);
}

#[test]
fn a_size_that_cannot_be_had_gives_a_warning() {
    let below_noise = Options { tolerance: Some(1e-5), ..no_size() };
    assert!(job(cloud(noisy(sphere(2000), 0.01)), below_noise).warns_of("tolerance is not met"));
    let ring = job(cloud(torus(3000)), fast(4));
    assert!(ring.warns_of("more than target_faces"), "{:?} {:?}", ring.warnings, ring.topology());
    assert!(job(cloud(sphere(200)), fast(1_000_000)).warns_of("has only"));
}

#[test]
fn shape_weight_trades_fit_for_rounder_triangles() {
    let with =
        |weight| job(cloud(torus(6000)), Options { shape_weight: Some(weight), ..fast(600) });
    let (tight, round) = (with(0.0), with(0.9));
    assert!(round.shape().triangle_quality.mean > tight.shape().triangle_quality.mean + 0.05);
    assert!(round.figures().fit.rms > tight.figures().fit.rms);
}

#[test]
fn a_gap_is_closed_smoothly_unless_holes_are_kept() {
    let gappy = || cloud(without(sphere(6000), Vec3::z(), 0.3));
    let closed = job(gappy(), fast(1500));
    assert_eq!((closed.topology(), closed.shape().filled_holes), ((1, 0, 0), 1));
    assert!(closed.farthest(off_sphere) < 0.02, "a flat lid would be 0.045 off");
    assert_eq!(job(gappy(), Options { holes: Holes::Keep, ..fast(1500) }).topology(), (1, 1, 0));
}

#[test]
fn holes_close_makes_a_bowl_and_a_sheet_watertight() {
    let bowl: Vec<Vec3> = sphere(6000).into_iter().filter(|point| point.z < 0.0).collect();
    assert_eq!(job(cloud(bowl.clone()), fast(600)).topology(), (1, 1, 0));
    let closing = || Options { holes: Holes::Close, ..fast(600) };
    assert_close(job(cloud(bowl), closing()).shape().volume.unwrap(), 2.0 / 3.0 * PI, 0.1);
    let sheet = job(cloud(grid(50, 50, waves)), closing());
    assert!(
        sheet.topology() == (1, 0, 0)
            && sheet.warns_of("thickness")
            && sheet.figures().fit.rms < 0.003
    );
}

#[test]
fn influence_closes_one_gap_and_keeps_another() {
    let gappy = || cloud(without(without(sphere(6000), Vec3::z(), 0.3), -Vec3::z(), 0.3));
    let region = |scale| vec![InfluenceRegion { center: [0.0, 0.0, 1.0], radius: 0.5, scale }];
    let keeping = || Options { holes: Holes::Keep, ..fast(1500) };
    let top_closed = job(gappy(), Options { influence_regions: region(4.0), ..keeping() });
    assert!(top_closed.topology() == (1, 1, 0) && top_closed.has_vertex_near(Vec3::z(), 0.15));
    let top_open = job(gappy(), Options { influence_regions: region(0.5), ..fast(1500) });
    assert!(top_open.topology() == (1, 1, 0) && !top_open.has_vertex_near(Vec3::z(), 0.15));
    assert_eq!(
        job(gappy(), Options { influence_scale: Some(4.0), ..keeping() }).topology(),
        (1, 0, 0)
    );
}

#[test]
fn colours_carry_over() {
    let positions = sphere(4000);
    let colors =
        positions.iter().map(|p| if p.z > 0.0 { [250, 0, 0] } else { [0, 0, 250] }).collect();
    let mesh =
        job(Geometry::Cloud(PointCloud { positions, colors, ..PointCloud::default() }), fast(500))
            .mesh;
    assert_eq!(mesh.colors.len(), mesh.positions.len());
    for (position, color) in
        mesh.positions.iter().zip(&mesh.colors).filter(|(p, _)| p.z.abs() > 0.3)
    {
        assert_eq!(*color, if position.z > 0.0 { [250, 0, 0] } else { [0, 0, 250] });
    }
}

#[test]
fn degenerate_inputs_are_refused_by_name() {
    let refusal = |points, options| attempt(cloud(points), None, options).unwrap_err().to_string();
    assert!(refusal(sphere(5), no_size()).contains("too few points"));
    assert!(refusal(vec![Vec3::x(); 100], no_size()).contains("too few points"));
    assert!(
        refusal((0..100).map(|i| Vec3::repeat(i.into())).collect(), no_size()).contains("one line")
    );
    assert!(
        refusal(sphere(100).iter().map(|p| p * 1.7e308).collect(), no_size()).contains("too large")
    );
    assert!(
        refusal(sphere(100), Options { cell_size: Some(1e-9), ..no_size() }).contains("cell_size")
    );
    assert!(
        refusal(sphere(100), Options { cell_size: Some(1e9), ..no_size() }).contains("cell_size")
    );
}

#[test]
fn any_heap_of_points_gives_a_valid_mesh_or_says_that_it_has_no_surface() {
    let mut meshes = 0;
    for (seed, count) in (0..24).zip([10, 11, 14, 30, 100, 1500].into_iter().cycle()) {
        let options = [no_size(), precise(50), Options { holes: Holes::Close, ..fast(200) }];
        match attempt(cloud(scattered(count, seed)), None, options[seed as usize / 6 % 3].clone()) {
            Ok(outcome) => {
                assert!(outcome.shape().manifold && outcome.shape().self_intersections == 0);
                meshes += 1;
            }
            Err(error) => assert!(error.to_string().contains("no surface"), "{error}"),
        }
    }
    assert!(meshes >= 12, "only {meshes} of 24 heaps gave a mesh to check");
}
