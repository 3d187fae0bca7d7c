//! Meshes as input.

use super::super::Shading;
use super::*;
use crate::mesh::{Material, shapes};

fn both(faces: usize) -> [Options; 2] {
    [fast(faces), precise(faces)]
}

#[test]
fn a_closed_mesh_stays_closed_and_the_fit_brings_it_closer() {
    let [collapsed, fitted] =
        both(300).map(|options| job(Geometry::Mesh(shapes::torus(80, 40).to_indexed()), options));
    for outcome in [&collapsed, &fitted] {
        assert_eq!((outcome.topology(), outcome.shape().faces), ((1, 0, 1), 300));
    }
    assert!(fitted.figures().fit.rms < 0.95 * collapsed.figures().fit.rms);
}

#[test]
fn borders_stay_where_they_are() {
    let mut sheet = shapes::sheet(40).to_indexed();
    sheet.positions.iter_mut().for_each(|p| p.z = waves(p.x, p.y));
    for options in both(200) {
        let outcome = job(Geometry::Mesh(sheet.clone()), options);
        assert_eq!(outcome.topology(), (1, 1, 0));
        assert!(
            outcome.farthest(|p| (p.xy().amax() - 0.5).max(0.0)) < 0.005
                && outcome.figures().fit.max < 0.008
        );
    }
}

#[test]
fn texture_seams_and_materials_survive() {
    let mut cube = shapes::textured_cube_soup(8);
    cube.materials = vec![Material::plain("front"), Material::plain("back")];
    cube.face_materials = cube.uvs.iter().map(|corners| u32::from(corners[0][0] > 5.5)).collect();
    for options in [fast(12), precise(12), precise(60)] {
        let faces = options.target_faces.unwrap();
        let mesh = job(Geometry::Mesh(cube.clone()), options).mesh;
        assert_eq!((mesh.faces.len(), &mesh.materials), (faces, &cube.materials));
        for ((face, uvs), material) in mesh.faces.iter().zip(&mesh.uvs).zip(&mesh.face_materials) {
            let side = (uvs[0][0] / 2.0 + 0.25) as usize;
            assert_eq!(*material, u32::from(side >= 3));
            for (&vertex, uv) in face.iter().zip(uvs) {
                let expected = mesh.positions[vertex as usize][(4 - side % 3) % 3] + 0.5;
                assert!((f64::from(uv[1]) - expected).abs() < 1e-3, "{uv:?}, not {expected}");
            }
        }
    }
}

#[test]
fn vertex_colours_survive() {
    let mut torus = shapes::torus(60, 30).to_indexed();
    let red = |position: &Vec3| 128.0 + 250.0 * position.x;
    torus.colors = torus.positions.iter().map(|position| [red(position) as u8, 7, 9]).collect();
    let mesh = job(Geometry::Mesh(torus), fast(400)).mesh;
    let is_right =
        |(p, c): (&Vec3, &[u8; 3])| (f64::from(c[0]) - red(p)).abs() < 10.0 && c[1..] == [7, 9];
    assert!(
        mesh.colors.len() == mesh.positions.len()
            && mesh.positions.iter().zip(&mesh.colors).all(is_right)
    );
}

pub fn crossing_rings() -> IndexedMesh {
    let mut both_rings = shapes::torus(60, 30).to_indexed();
    let (turned, count) = (both_rings.clone(), both_rings.positions.len() as u32);
    both_rings.positions.extend(turned.positions.iter().map(Vec3::yzx));
    both_rings.faces.extend(turned.faces.iter().map(|face| face.map(|vertex| vertex + count)));
    both_rings
}

#[test]
fn parts_that_pass_through_each_other_keep_their_shapes() {
    for options in both(800) {
        let outcome = attempt(Geometry::Mesh(crossing_rings()), None, options).unwrap();
        assert_eq!((outcome.topology(), outcome.shape().faces), ((2, 0, 2), 800));
        assert!(outcome.figures().fit.max < 0.015 && outcome.warns_of("intersect"));
    }
}

#[test]
fn a_mesh_within_its_budget_is_left_alone() {
    let outcome = job(Geometry::Mesh(shapes::torus(10, 8).to_indexed()), precise(1000));
    assert!(
        outcome.shape().faces == 160
            && outcome.figures().fit.max < 1e-6
            && outcome.warns_of("has only")
    );
}

#[test]
fn normals_are_written_for_smooth_shading_only() {
    let with = |shading| {
        job(Geometry::Mesh(shapes::cube(4).to_indexed()), Options { shading, ..fast(12) }).mesh
    };
    assert!(with(Shading::Flat).normals.is_empty());
    let normals = with(Shading::Smooth).normals;
    assert!(
        normals.len() == 12
            && normals.as_flattened().iter().all(|n| n.iter().any(|x| x.abs() > 0.999))
    );
}

#[test]
fn a_mesh_without_area_is_refused() {
    let line = IndexedMesh {
        positions: vec![Vec3::zeros(), Vec3::x(), Vec3::x() * 2.0],
        faces: vec![[0, 1, 2]],
        ..IndexedMesh::default()
    };
    assert!(
        attempt(Geometry::Mesh(line), None, fast(10))
            .unwrap_err()
            .to_string()
            .contains("no face with an area")
    );
}
