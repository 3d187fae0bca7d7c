use super::*;
use crate::mesh::{Mesh, Topology, Validity, shapes};
use crate::progress::Progress;

fn collapsed(mesh: Mesh, stop: Stop) -> Mesh {
    let quadrics = quadrics_of_faces(&mesh, 1000.0, 0.1, &Default::default());
    let result =
        Simplifier::new(mesh, quadrics, 0.0).finish_carefully(stop, false, Progress::silent());
    let mesh = result.unwrap().into_mesh();
    assert!(Validity::of(&mesh).is_sound());
    mesh
}

#[test]
fn a_low_price_removes_the_flat_vertices_of_a_cube_and_no_corner() {
    let mesh = collapsed(shapes::cube(6), Stop { faces: 0, price: 1e-2, max_faces: usize::MAX });
    assert_eq!(mesh.face_count(), 12);
    assert!((mesh.volume() - 1.0).abs() < 1e-2);
}

#[test]
fn a_handle_and_a_border_outlast_any_budget() {
    for mesh in [shapes::torus(20, 12), shapes::sheet(8)] {
        let result = collapsed(mesh.clone(), Stop::at_faces(1));
        assert!(result.face_count() < 40 && Topology::of(&result) == Topology::of(&mesh));
    }
}

#[test]
fn a_height_field_gets_no_overhang_at_its_steps() {
    let mut mesh = shapes::sheet(30);
    mesh.positions_mut().iter_mut().for_each(|p| p.z = if p.xy().norm() < 0.3 { 0.4 } else { 0.0 });
    mesh.keep_facing_up();
    let result = collapsed(mesh, Stop::at_faces(100));
    assert!(
        result.face_count() <= 100 && result.faces().all(|face| result.area_vector(face).z > 0.0)
    );
}
