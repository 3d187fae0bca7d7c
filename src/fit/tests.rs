use rand::SeedableRng;

use super::Sample;
use super::envelope::DistanceEnvelope;
use super::priors::Regularization;
use super::samples::distribute;
use super::state::Fit;
use super::sweep::MoveKind;
use crate::geometry::{squared_distance, widen};
use crate::mesh::{Mesh, Topology, Validity, sample_surface, shapes};

/// The energy from its definition, with every sample measured against every face.
fn true_energy(fit: &Fit, samples: &[Sample], price: f64) -> f64 {
    let triangles: Vec<_> = fit.mesh.faces().map(|face| fit.mesh.triangle(face)).collect();
    let error = |sample: &Sample| {
        triangles.iter().map(|t| squared_distance(t, &sample.point())).fold(f64::INFINITY, f64::min)
    };
    samples.iter().map(error).sum::<f64>() + price * fit.mesh.vertex_count() as f64 + fit.energy()
        - fit.distance_energy()
}

/// Tries the moves one edge at a time, and checks the energy and the mesh after each one made.
fn descend(start: Mesh, surface: &Mesh) {
    let price = 3e-4;
    let samples: Vec<Sample> = sample_surface(surface, &[], 800, &Default::default(), 1)
        .points
        .iter()
        .map(|p| Sample { noise: 1e-3, slack: 0.05, ..Sample::new(&widen(p), 1.0) })
        .collect();
    let (envelope, topology, by_face) =
        (DistanceEnvelope::new(surface), Topology::of(&start), distribute(&start, &samples).0);
    let mut fit = Fit::new(start, by_face, &envelope);
    fit.set_regularization(Regularization {
        spring_share: 0.02,
        area_share: 0.1,
        tension: 10.0,
        visible_slope: 0.2,
    });
    let first = true_energy(&fit, &samples, price);
    let (mut tracked, mut made, mut random) = (first, [0; 3], rand_pcg::Pcg32::seed_from_u64(1));
    let mut check = |fit: &Fit| {
        let energy = fit.energy() + price * fit.mesh.vertex_count() as f64;
        assert!(energy <= tracked * (1.0 + 1e-5), "the energy rose from {tracked} to {energy}");
        assert!(
            true_energy(fit, &samples, price) <= energy * (1.0 + 1e-4),
            "the tracked energy is too low"
        );
        assert!(Validity::of(&fit.mesh).is_sound() && Topology::of(&fit.mesh) == topology);
        tracked = energy;
    };
    for _ in 0..2 {
        for (kind, limit) in
            [(MoveKind::Split, -price), (MoveKind::Flip, 0.0), (MoveKind::Collapse, price)]
        {
            for candidate in fit.changed_since(0, &mut random).into_iter().take(60) {
                if fit.sweep(kind, [candidate], limit, 0..=usize::MAX) > 0 {
                    made[kind as usize] += 1;
                    check(&fit);
                }
            }
        }
        fit.relax();
        check(&fit);
    }
    assert!(made.iter().all(|&count| count > 0), "{made:?}");
    assert!(tracked < 0.7 * first);
}

#[test]
fn accepted_moves_never_raise_the_energy_of_a_closed_mesh() {
    descend(shapes::torus(7, 9), &shapes::torus(30, 20));
}

#[test]
fn accepted_moves_never_raise_the_energy_of_a_mesh_with_a_border() {
    let mut surface = shapes::sheet(20);
    surface.positions_mut().iter_mut().for_each(|p| p.z = 0.15 * (9.0 * p.x.max(0.0)).sin());
    descend(shapes::sheet(5), &surface);
}
