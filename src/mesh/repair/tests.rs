use super::*;
use crate::geometry::{Bounds, Vec3};
use crate::mesh::{Topology, shapes};

fn soup_of(meshes: &[(&Mesh, Vec3)]) -> IndexedMesh {
    let corners = |&(mesh, shift): &(&Mesh, Vec3)| -> Vec<Vec3> {
        mesh.faces().flat_map(|face| mesh.triangle(face)).map(|corner| corner + shift).collect()
    };
    let positions: Vec<Vec3> = meshes.iter().flat_map(corners).collect();
    let faces = (0..positions.len() as u32 / 3).map(|f| [3 * f, 3 * f + 1, 3 * f + 2]).collect();
    IndexedMesh { positions, faces, ..IndexedMesh::default() }
}

fn repaired(input: &IndexedMesh) -> (Mesh, Repairs) {
    let Repaired { mesh, repairs, .. } =
        repair(input, Frame::around(&Bounds::of(&input.positions)).unwrap());
    assert!(mesh.is_manifold());
    (mesh, repairs)
}

#[test]
fn a_jittered_soup_with_turned_and_repeated_faces_becomes_a_closed_mesh() {
    let mut soup = soup_of(&[(&shapes::torus(9, 7), Vec3::zeros())]);
    soup.positions.iter_mut().step_by(2).for_each(|position| position.x += 1e-8);
    soup.faces[0].swap(0, 1);
    soup.faces.extend([soup.faces[5], [1, 1, 2]]);
    let (mesh, repairs) = repaired(&soup);
    assert_eq!(Topology::of(&mesh), Topology { parts: 1, holes: 0, genus: 1 });
    assert_eq!(repairs, Repairs { dropped_faces: 2, turned_faces: 1, ..Repairs::default() });
    assert!(mesh.volume() > 0.0);
}

#[test]
fn cubes_that_touch_in_an_edge_or_a_corner_are_split_and_stay_closed() {
    let cube = shapes::cube(1);
    for shift in [Vec3::new(1.0, 1.0, 0.0), Vec3::new(1.0, 1.0, 1.0)] {
        let (mesh, repairs) = repaired(&soup_of(&[(&cube, Vec3::zeros()), (&cube, shift)]));
        assert_eq!(Topology::of(&mesh), Topology { parts: 2, holes: 0, genus: 0 });
        assert!(repairs.split_vertices > 0);
    }
}

#[test]
fn random_faces_become_a_manifold() {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_pcg::Pcg32::seed_from_u64(3);
    for _ in 0..200 {
        let positions = (0..7).map(|_| Vec3::from_fn(|_, _| random.random())).collect();
        let faces = (0..25).map(|_| [0; 3].map(|_| random.random_range(0..7))).collect();
        repaired(&IndexedMesh { positions, faces, ..IndexedMesh::default() });
    }
}

#[test]
fn cracks_from_coarse_rounding_close() {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_pcg::Pcg32::seed_from_u64(1);
    for jitter in [1e-5, 3e-4] {
        let mut soup = soup_of(&[(&shapes::torus(30, 20), Vec3::zeros())]);
        let mut offset = || Vec3::from_fn(|_, _| random.random_range(-jitter..jitter));
        soup.positions.iter_mut().for_each(|position| *position += offset());
        let (mesh, repairs) = repaired(&soup);
        assert_eq!(Topology::of(&mesh), Topology { parts: 1, holes: 0, genus: 1 });
        // Corners that are as good as equal are no repair.
        assert!(mesh.vertex_count() == 600 && repairs.welded_vertices > 2990);
    }
}

#[test]
fn layers_that_lie_close_together_stay_apart() {
    let sheet = shapes::sheet(4);
    let (mesh, _) = repaired(&soup_of(&[(&sheet, Vec3::zeros()), (&sheet, Vec3::z() * 1e-4)]));
    assert_eq!(Topology::of(&mesh), Topology { parts: 2, holes: 2, genus: 0 });
}

#[test]
fn sides_with_different_subdivisions_are_stitched() {
    let [coarse, fine] = [2, 5].map(shapes::textured_cube_soup);
    let (mut cube, first) = (IndexedMesh::default(), coarse.positions.len() as u32);
    cube.positions = [coarse.positions, fine.positions].concat();
    cube.faces = coarse.faces[..3 * 8].to_vec();
    cube.faces.extend(fine.faces[3 * 50..].iter().map(|face| face.map(|vertex| vertex + first)));
    cube.uvs = [&coarse.uvs[..3 * 8], &fine.uvs[3 * 50..]].concat();
    let (mesh, repairs) = repaired(&cube);
    assert_eq!(Topology::of(&mesh), Topology { parts: 1, holes: 0, genus: 0 });
    assert!((mesh.volume() - 1.0).abs() < 1e-9 && repairs.stitched_vertices == 6 * 5);
}

#[test]
fn cubes_that_share_sides_each_stay_closed() {
    let cube = shapes::cube(3);
    let block = [Vec3::zeros(), Vec3::x(), Vec3::y(), Vec3::x() + Vec3::y()].map(|at| (&cube, at));
    let (mesh, repairs) = repaired(&soup_of(&block));
    assert_eq!(Topology::of(&mesh), Topology { parts: 4, holes: 0, genus: 0 });
    assert!((mesh.volume() - 0.5).abs() < 1e-4 && repairs.dropped_faces == 0);
}

#[test]
fn a_back_is_kept_as_a_copy_and_one_face_written_both_ways_is_dropped() {
    let mut sheet = shapes::sheet(4).to_indexed();
    sheet.positions.extend(sheet.positions.clone());
    sheet.faces.extend(sheet.faces.clone().iter().map(|[a, b, c]| [a + 25, c + 25, b + 25]));
    let (mesh, repairs) = repaired(&sheet);
    assert_eq!((mesh.face_count(), mesh.drawn_faces(), repairs), (32, 64, Repairs::default()));

    let mut torus = shapes::torus(9, 7).to_indexed();
    let [a, b, c] = torus.faces[4];
    torus.faces.push([a, c, b]);
    let (mesh, repairs) = repaired(&torus);
    assert_eq!((mesh.drawn_faces(), repairs.dropped_faces), (126, 1));
}
