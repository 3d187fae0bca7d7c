//! The `precise` preset on clouds.

use std::f64::consts::{PI, TAU};

use super::*;

fn priced(c_rep: Option<f64>) -> Options {
    Options { preset: Preset::Precise, c_rep, ..Options::default() }
}

#[test]
fn a_noisy_cube_comes_back_with_8_corners_and_6_segments() {
    for (count, noise) in [(6000, 0.002), (20_000, 0.004)] {
        let outcome = job(cloud(noisy(cuboid(Vec3::repeat(1.0), count), noise)), priced(None));
        assert_eq!((outcome.shape().vertices, outcome.shape().segments), (8, 6));
        assert!(cube_corners().all(|corner| outcome.has_vertex_near(corner, noise)));
        assert_eq!(outcome.mesh.segments.len(), 12);
    }
}

#[test]
fn fitting_beats_collapsing_and_keeps_the_topology() {
    let (collapsed, fitted) =
        (job(cloud(torus(8000)), fast(500)), job(cloud(torus(8000)), precise(500)));
    assert_eq!((fitted.topology(), fitted.shape().faces), ((1, 0, 1), 500));
    assert!(fitted.figures().fit.rms < 0.8 * collapsed.figures().fit.rms);
}

#[test]
fn c_rep_gives_the_size_that_is_cheapest_at_its_price() {
    let prices = [1e-5, 1e-4, 1e-3];
    let outcomes = prices.map(|price| job(cloud(sphere(5000)), priced(Some(price))));
    for (number, price) in prices.into_iter().enumerate() {
        let energy = |outcome: &Outcome| {
            outcome.figures().fit.e_dist + price * outcome.shape().vertices as f64
        };
        assert!(outcomes.iter().all(|other| energy(&outcomes[number]) <= energy(other)));
    }
    assert!(outcomes[0].shape().faces > 3 * outcomes[2].shape().faces);
}

#[test]
fn a_tolerance_takes_fewer_faces_than_without_the_fit() {
    let with = |preset| {
        job(cloud(torus(6000)), Options { preset, tolerance: Some(0.01), ..Options::default() })
    };
    let (collapsed, fitted) = (with(Preset::Fast), with(Preset::Precise));
    assert!(fitted.figures().fit.p99 <= 0.01);
    assert!(fitted.shape().faces < collapsed.shape().faces * 9 / 10);
}

#[test]
fn the_mesh_neither_spreads_past_a_border_nor_spikes_into_a_gap() {
    let sheet = job(cloud(noisy(grid(70, 70, waves), 0.001)), precise(300));
    assert_eq!(sheet.topology(), (1, 1, 0));
    assert!(sheet.farthest(|p| (p.xy().amax() - 0.5).max(0.0)) < 2.5 / 69.0);
    let gappy = job(cloud(without(noisy(sphere(6000), 0.002), Vec3::z(), 0.35)), precise(800));
    assert!(gappy.farthest(off_sphere) < 0.03);
}

#[test]
fn a_start_mesh_is_fitted_and_refined() {
    let start = || Some(crate::mesh::shapes::cube(2).to_indexed());
    let ball = || cloud(sphere(4000).iter().map(|point| point * 0.6).collect());
    let outcome = attempt(ball(), start(), precise(400)).unwrap();
    assert_eq!((outcome.topology(), outcome.shape().faces), ((1, 0, 0), 400));
    assert!(outcome.farthest(|point| point.norm() - 0.6) < 0.02);

    let elsewhere = cloud(sphere(500).iter().map(|point| point.add_scalar(50.0)).collect());
    assert!(
        attempt(elsewhere, start(), precise(100))
            .unwrap_err()
            .to_string()
            .contains("same coordinates")
    );
}

#[test]
fn the_borders_of_a_randomly_sampled_ring_are_its_two_circles() {
    let ring = scattered(8000, 1).into_iter().filter(|at| (0.2..0.5).contains(&at.xy().norm()));
    let points = noisy(ring.map(|at| Vec3::new(at.x, at.y, 0.1 * at.x * at.x)).collect(), 0.002);
    for options in [fast(1500), precise(1500)] {
        let outcome = job(cloud(points.clone()), options);
        let mesh = Mesh::from_manifold(outcome.mesh.positions.clone(), &outcome.mesh.faces);
        let length = mesh.border_loops().concat().into_iter().map(|side| mesh.length(side)).sum();
        assert_eq!(outcome.topology(), (1, 2, 0));
        assert_close(length, TAU * 0.7, 0.025);
        assert_close(mesh.area(), PI * 0.21, 0.04);
    }
}
