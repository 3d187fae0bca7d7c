//! The public interface: data from memory, and several sizes from one preparation.

use super::super::{InputData, Request, Size, run};
use super::*;
use crate::mesh::shapes;

fn arrays(points: &[Vec3]) -> Vec<[f64; 3]> {
    points.iter().map(|&point| point.into()).collect()
}

#[test]
fn one_preparation_gives_each_size_as_a_job_of_its_own_would() {
    let request = Request::from_data(InputData::points(arrays(&torus(5000))), precise(600));
    let preparation = Preparation::new(&request, &()).unwrap();
    let small = preparation.mesh(Size::Faces(200), &()).unwrap();
    let large = preparation.mesh(Size::Faces(600), &()).unwrap();
    assert_eq!((small.mesh.faces().len(), small.options.target_faces), (200, Some(200)));
    assert_eq!(large.mesh, run(&request, &()).unwrap().mesh);
    assert!(large.figures().rms_distance() < 0.5 * small.figures().rms_distance());
    let close = preparation.mesh(Size::Tolerance(0.02), &()).unwrap();
    assert!(close.figures().p99_distance() <= 0.02);
    assert_eq!(preparation.mesh(Size::Faces(0), &()).unwrap_err().code(), "invalid_option");
}

#[test]
fn points_from_memory_keep_their_colours_and_sensor_when_some_are_not_finite() {
    let mut positions = arrays(&grid(40, 40, waves));
    positions[7][1] = f64::NAN;
    let data = InputData::points(positions)
        .with_colors(vec![[9, 8, 7]; 1600])
        .with_sensor([0.0, 0.0, -2.0], 0..1600);
    let outcome = run(&Request::from_data(data, fast(100)), &()).unwrap();
    assert_eq!(outcome.figures().input.dropped.not_finite, 1);
    assert_eq!(outcome.mesh.colors()[0], [9, 8, 7]);
    let [a, b, c] = outcome.mesh.faces[0].map(|vertex| outcome.mesh.positions[vertex as usize]);
    assert!((b - a).cross(&(c - a)).z < 0.0);
}

#[test]
fn a_mesh_from_memory_is_simplified() {
    let cube = shapes::cube(4).to_indexed();
    let data = InputData::mesh(arrays(&cube.positions), cube.faces);
    let outcome = run(&Request::from_data(data, fast(12)), &()).unwrap();
    assert_eq!(outcome.mesh.faces().len(), 12);
    assert_close(outcome.figures().volume().unwrap(), 1.0, 1e-3);
}

#[test]
fn data_that_contradicts_itself_is_refused_by_name() {
    let points = || InputData::points(arrays(&sphere(100)));
    for (data, words) in [
        (points().with_colors(vec![[0; 3]; 5]), "5 colours for 100"),
        (points().with_normals(vec![[0.0; 3]; 101]), "101 normals"),
        (points().with_sensor([0.0; 3], 50..101), "50..101"),
        (points().with_sensor([0.0; 3], 0..60).with_sensor([1.0; 3], 50..70), "60..100"),
        (points().with_sensor([f64::NAN; 3], 0..100), "not finite"),
        (InputData::mesh(arrays(&sphere(3)), vec![[0, 1, 3]]), "vertex 3"),
        (InputData::mesh(vec![[f64::NAN; 3]; 3], vec![[0, 1, 2]]), "not finite"),
    ] {
        let error = run(&Request::from_data(data, fast(50)), &()).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(words), "{error}");
    }
}
