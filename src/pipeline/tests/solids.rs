//! `holes=close` gives a watertight mesh, and the solid wherever the input bounds one.

use std::f64::consts::{PI, TAU};

use super::*;
use crate::cloud::worlds::World;
use crate::measure::Verdict;
use crate::mesh::shapes;
use crate::pipeline::Holes;

fn closing(faces: usize) -> Options {
    Options { holes: Holes::Close, ..fast(faces) }
}

#[test]
fn an_unseen_underside_is_continued_flat_and_a_bore_stays_open() {
    let mut points = cuboid(Vec3::new(1.0, 0.8, 0.25), 30_000);
    points.retain(|point| point.xy().norm() > 0.15 && point.z > -0.1249);
    let on_bore =
        |at: &Vec3| Vec3::new(0.15 * (TAU * at.x).cos(), 0.15 * (TAU * at.x).sin(), 0.25 * at.y);
    points.extend(scattered(3000, 1).iter().map(on_bore));
    let outcome = job(cloud(points), closing(600));
    assert_eq!(outcome.topology(), (1, 0, 1));
    assert_close(outcome.shape().volume.unwrap(), 0.25 * (0.8 - PI * 0.0225), 0.03);
    assert!(outcome.warns_of("underside") && outcome.figures().verdict() == Some(Verdict::Good));
}

#[test]
fn one_view_of_a_scene_and_a_room_with_shadows_become_watertight() {
    for mut world in [World::exhibit(), World::room()] {
        world.views.truncate(1);
        let mut scan = world.scan(1);
        scan.stations.clear();
        let source = attempt(Geometry::Cloud(scan), None, closing(1500)).unwrap();
        assert!(source.shape().manifold && source.shape().holes == 0, "{:?}", source.shape());
    }
}

#[test]
fn the_hole_of_a_mesh_is_patched_and_its_colours_stay() {
    let mut open = shapes::cube(6).to_indexed();
    open.faces.retain(|face| face.iter().any(|&vertex| open.positions[vertex as usize].z < 0.49));
    open.colors = vec![[200, 30, 30]; open.positions.len()];
    let outcome = job(Geometry::Mesh(open), closing(100));
    assert_eq!((outcome.topology(), outcome.shape().filled_holes), ((1, 0, 0), 1));
    assert_close(outcome.shape().volume.unwrap(), 1.0, 0.01);
    assert!(
        outcome.mesh.colors.iter().all(|&color| color == [200, 30, 30])
            && outcome.warns_of("1 hole")
    );
}

#[test]
fn a_mesh_that_is_a_sheet_is_rebuilt_as_a_shell_with_a_warning() {
    let outcome = job(Geometry::Mesh(shapes::sheet(4).to_indexed()), closing(300));
    assert!(outcome.topology() == (1, 0, 0) && outcome.warns_of("rebuilt the mesh from points"));
}
