//! Meeting the face count, and choosing one.

use std::f64::consts::TAU;

use super::super::Borders;
use super::*;
use crate::mesh::shapes;

fn by_default(preset: Preset) -> Options {
    Options { preset, ..Options::default() }
}

/// Closed by a fan at each end, and with one row of long faces.
fn rod(sides: u32, radius: f64) -> IndexedMesh {
    let ring = |z: f64| {
        let angles = (0..sides).map(move |side| TAU * f64::from(side) / f64::from(sides));
        angles.map(move |angle| Vec3::new(radius * angle.cos(), radius * angle.sin(), z))
    };
    let faces = (0..sides).flat_map(|a| {
        let b = (a + 1) % sides;
        [
            [a, b, sides + b],
            [a, sides + b, sides + a],
            [2 * sides, b, a],
            [2 * sides + 1, sides + a, sides + b],
        ]
    });
    let positions = ring(0.0).chain(ring(1.0)).chain([Vec3::zeros(), Vec3::z()]).collect();
    IndexedMesh { positions, faces: faces.collect(), ..IndexedMesh::default() }
}

#[test]
fn every_preset_meets_the_count_on_regular_shapes() {
    for (mesh, faces) in
        [(ball(12).to_indexed(), 150), (rod(100, 0.005), 40), (shapes::cube(5).to_indexed(), 6)]
    {
        for options in [fast(faces), precise(faces)] {
            let outcome = job(Geometry::Mesh(mesh.clone()), options);
            assert_eq!((outcome.shape().faces, outcome.topology()), (faces, (1, 0, 0)));
            assert!(!outcome.warns_of("the mesh has"));
        }
    }
}

#[test]
fn a_missed_count_has_its_true_reason() {
    let cube = shapes::cube(2);
    let cubes = joined(&[0.0, 2.0, 4.0].map(|x| (&cube, 1.0, Vec3::x() * x)));
    let locked = Options { borders: Borders::Lock, ..fast(4) };
    for (mesh, options, reason) in [
        (cubes, fast(4), "lose parts"),
        (shapes::textured_cube_soup(3), fast(4), "seams"),
        (shapes::sheet(6).to_indexed(), locked, "locked borders"),
    ] {
        let outcome = job(Geometry::Mesh(mesh), options);
        assert!(outcome.warns_of(reason), "{:?}", outcome.warnings);
    }
}

#[test]
fn a_locked_border_stays_exactly_in_every_preset() {
    let mut tile = shapes::sheet(16).to_indexed();
    let is_border: Vec<bool> = tile.positions.iter().map(|p| p.xy().amax() == 0.5).collect();
    tile.positions.iter_mut().for_each(|p| *p = Vec3::new(p.x + 0.1, p.y / 3.0, waves(p.x, p.y)));
    for preset in [Preset::Fast, Preset::Precise, Preset::Full] {
        let options = Options {
            preset,
            borders: Borders::Lock,
            views: Some(6),
            resolution: Some(64),
            ..fast(140)
        };
        let mesh = job(Geometry::Mesh(tile.clone()), options).mesh;
        let border = tile.positions.iter().zip(&is_border).filter(|own| *own.1);
        assert!(border.into_iter().all(|(position, _)| mesh.positions.contains(position)));
        // With just those 64 vertices on the border, Euler's formula gives this.
        assert_eq!((mesh.faces.len(), mesh.positions.len()), (140, 103));
    }
}

#[test]
fn solids_that_share_a_side_keep_their_volume() {
    let cube = shapes::cube(4);
    let mut cubes = joined(&[(&cube, 1.0, Vec3::zeros()), (&cube, 1.0, Vec3::x())]);
    cubes.positions =
        cubes.faces.as_flattened().iter().map(|&v| cubes.positions[v as usize]).collect();
    cubes.faces.as_flattened_mut().iter_mut().zip(0..).for_each(|(vertex, own)| *vertex = own);
    let outcome = attempt(Geometry::Mesh(cubes), None, by_default(Preset::Precise)).unwrap();
    assert_eq!((outcome.topology(), outcome.shape().faces), ((2, 0, 0), 24));
    assert_close(outcome.shape().volume.unwrap(), 2.0, 1e-3);
}

#[test]
fn a_small_part_keeps_its_shape_beside_a_large_floor() {
    let scene = joined(&[(&shapes::sheet(1), 500.0, Vec3::zeros()), (&ball(12), 1.0, Vec3::z())]);
    for preset in [Preset::Fast, Preset::Precise] {
        let outcome = job(Geometry::Mesh(scene.clone()), by_default(preset));
        assert!(outcome.shape().faces < 1200);
        assert!(outcome.farthest(|p| p.z.abs().min(((p - Vec3::z()).norm() - 0.5).abs())) < 0.015);
    }
}

#[test]
fn a_painted_disc_on_a_flat_mesh_or_a_scanned_wall_stays() {
    let color = |p: &Vec3| if p.xy().norm() < 0.3 { [220, 20, 20] } else { [230; 3] };
    let mut sheet = shapes::sheet(70).to_indexed();
    sheet.colors = sheet.positions.iter().map(color).collect();
    let mut wall = PointCloud {
        positions: sheet.positions.clone(),
        colors: sheet.colors.clone(),
        ..PointCloud::default()
    };
    wall.positions.iter_mut().for_each(|p| p.z = 1e-3 * (7e4 * p.x * p.y + 500.0 * p.x).sin());
    for geometry in [Geometry::Mesh(sheet.clone()), Geometry::Cloud(wall)] {
        for preset in [Preset::Fast, Preset::Precise] {
            let outcome = job(geometry.clone(), by_default(preset));
            let is_wrong = |(place, given): (&Place, &[u8; 3])| {
                let corners = outcome.mesh.faces[place.face.index()];
                let shown = place
                    .blend(corners.map(|v| outcome.mesh.colors[v as usize].map(f64::from).into()));
                (shown.y - f64::from(given[1])).abs() > 50.0
            };
            let wrong = outcome
                .places(&sheet.positions)
                .iter()
                .zip(&sheet.colors)
                .filter(|&own| is_wrong(own))
                .count();
            assert!(
                wrong < 200 && outcome.shape().faces < 1000,
                "{wrong} wrong, {:?}",
                outcome.shape()
            );
        }
    }
}
