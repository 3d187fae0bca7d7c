//! What an asset has besides its shape.

use nalgebra::Matrix4;

use super::super::Shading;
use super::*;
use crate::geometry::{area_vector, direction, narrow, widen};
use crate::mesh::{Node, Placement, shapes};

fn with_normals(mut mesh: IndexedMesh, normal: impl Fn(&Vec3, &Vec3) -> Vec3) -> IndexedMesh {
    let of_face = |face: &[u32; 3]| {
        let triangle = face.map(|vertex| mesh.positions[vertex as usize]);
        triangle.map(|corner| narrow(&normal(&corner, &direction(area_vector(&triangle)))))
    };
    mesh.normals = mesh.faces.iter().map(of_face).collect();
    mesh
}

#[test]
fn smooth_and_hard_edges_stay_unless_a_shading_is_given() {
    let mut dome = ball(16).to_indexed();
    dome.positions.iter_mut().for_each(|p| p.z = p.z.max(0.0));
    // The dome is smooth, and its base is shaded flat.
    let true_normal = |at: &Vec3, face: &Vec3| if face.z < -0.5 { *face } else { direction(*at) };
    let worst = |mesh: &IndexedMesh, wanted: &IndexedMesh| {
        let pairs = mesh.normals.as_flattened().iter().zip(wanted.normals.as_flattened());
        assert_eq!(mesh.normals.len(), mesh.faces.len());
        pairs.map(|(a, b)| widen(a).angle(&widen(b)).to_degrees()).fold(0.0, f64::max)
    };
    let smooth = with_normals(dome.clone(), true_normal);
    let mesh = job(Geometry::Mesh(smooth.clone()), fast(120)).mesh;
    assert!(worst(&mesh, &with_normals(mesh.clone(), true_normal)) < 3.0);

    let faceted = job(Geometry::Mesh(with_normals(dome, |_, face| *face)), fast(120)).mesh;
    assert!(
        faceted.faces.len() == 120
            && worst(&faceted, &with_normals(faceted.clone(), |_, face| *face)) < 0.1
    );
    assert!(
        job(Geometry::Mesh(smooth), Options { shading: Shading::Flat, ..fast(120) })
            .mesh
            .normals
            .is_empty()
    );
}

#[test]
fn instances_stay_alike_and_all_count_in_the_budget() {
    let (ball, ring) = (ball(8), shapes::torus(30, 16));
    let shifts = [0.0, 2.0, 4.0, 6.0].map(|x| Vec3::x() * x);
    let mut scene = joined(&[
        (&ring, 1.0, shifts[0]),
        (&ball, 1.0, shifts[1]),
        (&ball, 1.0, shifts[2]),
        (&ball, 1.0, shifts[3]),
    ]);
    scene.scene.meshes = vec![Default::default(); 2];
    for (node, shift) in (0..).zip(shifts) {
        let mesh = u32::from(node > 0);
        scene.scene.nodes.push(Node { mesh: Some(mesh), ..Node::default() });
        scene.scene.placements.push(Placement {
            mesh,
            node,
            transform: Matrix4::new_translation(&shift).into(),
        });
        scene.face_placements.extend(vec![node; [&ring, &ball][mesh as usize].face_count()]);
    }
    for options in [fast(500), precise(500)] {
        let outcome = job(Geometry::Mesh(scene.clone()), options);
        let mesh = &outcome.mesh;
        assert!(
            (494..=500).contains(&mesh.faces.len()) && outcome.warnings.is_empty(),
            "{:?}",
            outcome.warnings
        );
        assert_eq!((outcome.topology(), &mesh.scene), ((4, 0, 1), &scene.scene));
        let corners = |placement: u32| -> Vec<Vec3> {
            let faces =
                mesh.faces.iter().zip(&mesh.face_placements).filter(|own| *own.1 == placement);
            faces
                .flat_map(|own| {
                    own.0.map(|v| mesh.positions[v as usize] - shifts[placement as usize])
                })
                .collect()
        };
        assert!(
            corners(1).len() > 150
                && corners(1).iter().zip(corners(3)).all(|(a, b)| (a - b).norm() < 1e-9)
        );
    }
}

#[test]
fn a_two_sided_sheet_keeps_both_sides() {
    let mut sheet = shapes::sheet(20).to_indexed();
    sheet.positions.iter_mut().for_each(|p| p.z = waves(p.x, p.y));
    sheet.faces.extend(sheet.faces.clone().iter().map(|&[a, b, c]| [a, c, b]));
    let mesh = job(Geometry::Mesh(sheet), precise(200)).mesh;
    let faces_up =
        |face: &&[u32; 3]| area_vector(&face.map(|v| mesh.positions[v as usize])).z > 0.0;
    assert!((198..=200).contains(&mesh.faces.len()));
    assert_eq!(2 * mesh.faces.iter().filter(faces_up).count(), mesh.faces.len());
}

#[test]
fn a_mirrored_texture_and_a_second_one_stay_in_place() {
    let mut sheet = shapes::sheet(24).to_indexed();
    let sets = |p: &Vec3| [[2.0 * p.x.abs(), p.y + 0.5], [p.y, p.x]].map(|uv| uv.map(|x| x as f32));
    let set = |set: usize| {
        sheet
            .faces
            .iter()
            .map(|face| face.map(|v| sets(&sheet.positions[v as usize])[set]))
            .collect()
    };
    (sheet.uvs, sheet.second_uvs) = (set(0), set(1));
    sheet.positions.iter_mut().for_each(|p| p.z = 0.2 * p.y * p.y);
    for options in [fast(30), precise(30)] {
        let outcome = job(Geometry::Mesh(sheet.clone()), options);
        for (place, position) in outcome.places(&sheet.positions).iter().zip(&sheet.positions) {
            for (uvs, [u, v]) in
                [&outcome.mesh.uvs, &outcome.mesh.second_uvs].into_iter().zip(sets(position))
            {
                let found = place.blend(uvs[place.face.index()].map(|[u, v]| widen(&[u, v, 0.0])));
                assert!((found - widen(&[u, v, 0.0])).norm() < 0.02, "{found} at {position}");
            }
        }
    }
}
