//! Airborne data.

use super::super::{Holes, Surface};
use super::*;
use crate::geometry::area_vector;

/// A tile of 100 x 100 with a house of 20 x 20 x 8, a pond without returns, and a tree.
fn tile() -> Vec<Vec3> {
    let point = |p: Vec3| {
        let place = p.xy() * 100.0;
        let is_roof = (place - Vec3::new(20.0, 20.0, 0.0).xy()).amax() < 10.0;
        let crown =
            (36.0 - (place + Vec3::new(25.0, 25.0, 0.0).xy()).norm_squared()).max(0.0).sqrt();
        // Three in ten pulses go through the crown to the ground.
        let tree = if p.z > -0.2 { crown * (1.3 + 0.3 * p.z) } else { 0.0 };
        Vec3::new(place.x, place.y, if is_roof { 8.0 } else { tree })
    };
    noisy(
        without(
            scattered(20_000, 1).into_iter().map(point).collect(),
            Vec3::new(20.0, -20.0, 0.0),
            12.0,
        ),
        0.02,
    )
}

#[test]
fn a_tile_is_recognized_and_becomes_one_sheet_that_faces_up() {
    for options in [fast(800), precise(800)] {
        let outcome = job(cloud(tile()), options);
        assert_eq!((outcome.options.surface, outcome.topology()), (Surface::Terrain, (1, 1, 0)));
        let mesh = &outcome.mesh;
        assert!(
            mesh.faces
                .iter()
                .all(|face| area_vector(&face.map(|v| mesh.positions[v as usize])).z > 0.0)
        );
        assert!(
            outcome.has_vertex_near(Vec3::new(30.0, 30.0, 8.0), 2.0)
                && outcome.figures().pose.from_above
        );
        assert!(
            outcome.figures().input.dropped.hidden > 40
                && outcome.figures().coverage() > Some(0.95)
        );
    }
}

#[test]
fn walls_stand_upright_between_the_last_points_of_roof_and_ground() {
    // The points are 2 apart, so the roof's cover 18 x 18 and the ground's leave 22 x 22 free.
    let place = |i: usize| 2.0 * i as f64 - 39.0;
    let point = |i: usize| {
        let (x, y) = (place(i % 40), place(i / 40));
        Vec3::new(x, y, if x.abs().max(y.abs()) < 10.0 { 8.0 } else { 0.0 })
    };
    let points = noisy((0..1600).map(point).collect(), 0.01);
    let mesh = job(cloud(points), Options { surface: Surface::Terrain, ..precise(200) }).mesh;
    let triangles = mesh.faces.iter().map(|face| face.map(|v| mesh.positions[v as usize]));
    let roof = triangles.filter(|corners| corners.iter().all(|corner| corner.z > 7.5));
    assert_close(roof.map(|corners| area_vector(&corners).z).sum(), 400.0, 0.06);
}

#[test]
fn an_even_mix_of_canopy_and_ground_leaves_no_pits() {
    let point = |p: Vec3| Vec3::new(100.0 * p.x, 100.0 * p.y, if p.z > 0.0 { 15.0 } else { 0.0 });
    let points = noisy(scattered(8000, 2).into_iter().map(point).collect(), 0.02);
    let mesh = job(cloud(points), Options { surface: Surface::Terrain, ..fast(20_000) }).mesh;
    let low = mesh.positions.iter().filter(|position| position.z < 10.0).count();
    assert!(50 * low < mesh.positions.len(), "{low} of {}", mesh.positions.len());
}

#[test]
fn solids_and_smooth_sheets_in_millimetres_are_not_terrain() {
    let sheet = grid(80, 80, waves).into_iter().map(|point| point * 200.0).collect();
    for points in [cuboid(Vec3::new(200.0, 150.0, 20.0), 10_000), sheet] {
        assert_eq!(job(cloud(points), fast(100)).options.surface, Surface::General);
    }
}

#[test]
fn holes_close_gives_a_stockpile_a_flat_base_and_its_volume() {
    let pile = grid(90, 90, |x, y| (0.3 - 0.75 * x.hypot(y)).max(0.0));
    let outcome = job(
        cloud(pile),
        Options { surface: Surface::Terrain, holes: Holes::Close, ..precise(600) },
    );
    assert!(outcome.topology() == (1, 0, 0) && outcome.shape().faces <= 600);
    let base = outcome.mesh.positions.iter().map(|position| position.z).fold(0.0, f64::min);
    assert!(outcome.mesh.positions.iter().filter(|position| position.z < base + 1e-6).count() >= 4);
    assert_close(outcome.shape().volume.unwrap() + base, std::f64::consts::PI * 0.16 * 0.1, 0.03);
}

#[test]
fn many_points_under_the_terrain_cost_a_warning() {
    let layers = cuboid(Vec3::new(2.0, 1.5, 0.5), 4000);
    let outcome = job(cloud(layers), Options { surface: Surface::Terrain, ..fast(200) });
    assert!(outcome.warnings.iter().any(|warning| warning.contains("lie under the terrain")));
    assert!(job(cloud(tile()), fast(800)).warnings.is_empty());
}

#[test]
fn a_wooded_tile_keeps_its_outline() {
    let point = |p: Vec3| {
        let crowns = 8.0 * (1.0 + (60.0 * p.x).sin() * (70.0 * p.y).sin());
        Vec3::new(100.0 * p.x, 100.0 * p.y, crowns * (1.0 + p.z))
    };
    let points = scattered(12_000, 1).into_iter().map(point).collect();
    let mesh = job(cloud(points), Options { surface: Surface::Terrain, ..precise(2000) }).mesh;
    let connected = Mesh::from_manifold(mesh.positions.clone(), &mesh.faces);
    let outline = connected.border_loops().concat();
    let on_map = |&side| (connected.ends(side)[1] - connected.ends(side)[0]).xy().norm();
    let length: f64 = outline.iter().map(on_map).sum();
    assert!(length < 500.0, "{length}");
}

#[test]
fn a_tree_top_is_an_island_beyond_the_land_and_goes_over_it() {
    let top = |x: f64| {
        let cap = grid(9, 9, |x, y| -0.2 * (x * x + y * y));
        cap.into_iter().map(move |point| point * 6.0 + Vec3::new(x, 0.0, 20.0))
    };
    let land = grid(130, 130, |_, _| 0.0).into_iter().map(|point| point * 100.0).collect();
    let land = without(land, Vec3::zeros(), 12.0);
    let points = noisy(land.into_iter().chain(top(0.0)).chain(top(64.0)).collect(), 0.02);
    let options = Options { surface: Surface::Terrain, ..fast(600) };
    let open = job(cloud(points.clone()), options.clone());
    assert_eq!((open.topology(), open.figures().input.dropped.outliers), ((2, 2, 0), 81));
    assert!(open.mesh.positions.iter().all(|at| (at.z > 1.0) == (at.x > 55.0)));
    let solid = job(cloud(points), Options { holes: Holes::Close, ..options });
    assert!(solid.topology() == (1, 0, 0) && solid.mesh.positions.iter().all(|at| at.z < 1.0));
}
