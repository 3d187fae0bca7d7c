use super::handles::spurious_loops;
use super::influence::Influence;
use super::*;
use crate::cloud::PointCloud;
use crate::cloud::shapes::*;
use crate::geometry::{Plane, Vec3, narrow};
use crate::mesh::{Mesh, Topology, Validity, carve, shapes};
use crate::progress::Progress;

fn reconstructed(positions: Vec<Vec3>, holes: HolePolicy) -> Reconstruction {
    reconstructed_on(PointCloud { positions, ..PointCloud::default() }, holes, None)
}

fn reconstructed_on(cloud: PointCloud, holes: HolePolicy, base: Option<Plane>) -> Reconstruction {
    let oriented = surfels_of(cloud).1;
    let options = ReconstructOptions {
        thickness: None,
        base,
        field: FieldKind::Blended,
        cell: oriented.usual_spacing(),
        influence_scale: 1.0,
        regions: Vec::new(),
        holes,
        drop_clusters: true,
    };
    let result = reconstruct(&oriented, &options, Progress::silent()).unwrap();
    assert!(Validity::of(&result.mesh).manifold);
    result
}

#[test]
fn the_cells_follow_a_spacing_that_varies_and_leave_no_crack() {
    // Drawing the points towards a pole makes the spacing vary sixteenfold.
    let drawn = |p: Vec3| {
        let plane = p.xy() / (1.0 - p.z) * 0.25;
        Vec3::new(2.0 * plane.x, 2.0 * plane.y, plane.norm_squared() - 1.0)
            / (plane.norm_squared() + 1.0)
    };
    let mesh =
        reconstructed(sphere(20_000).into_iter().map(drawn).collect(), HolePolicy::Keep).mesh;
    assert_eq!(Topology::of(&mesh), Topology { parts: 1, holes: 0, genus: 0 });
    let mean_edge = |side: f64| {
        let edges = || mesh.edges().filter(|&edge| mesh.midpoint(edge).z * side > 0.3);
        edges().map(|edge| mesh.length(edge)).sum::<f64>() / edges().count() as f64
    };
    assert!(mean_edge(1.0) > 3.0 * mean_edge(-1.0));
}

#[test]
fn a_gap_is_patched_and_its_vertices_are_marked() {
    let gappy = || without(sphere(6000), Vec3::z(), 0.3);
    let Reconstruction { mesh, is_invented, filled_gaps, .. } =
        reconstructed(gappy(), HolePolicy::CloseGaps);
    assert_eq!((Topology::of(&mesh).holes, filled_gaps), (0, 1));
    let invented: Vec<_> = mesh.vertices().filter(|vertex| is_invented[vertex.index()]).collect();
    assert!(!invented.is_empty() && invented.iter().all(|&vertex| mesh.position(vertex).z > 0.45));
    assert_eq!(Topology::of(&reconstructed(gappy(), HolePolicy::Keep).mesh).holes, 1);
}

#[test]
fn a_bore_that_was_scanned_from_its_mouths_only_goes_through() {
    let mut points = cuboid(Vec3::new(1.0, 1.0, 0.4), 20_000);
    points.retain(|point| point.xy().norm() > 0.15);
    let on_wall =
        |p: &Vec3| Vec3::new(0.15 * (6.3 * p.x).cos(), 0.15 * (6.3 * p.x).sin(), 0.4 * p.y);
    points
        .extend(grid(70, 30, |_, _| 0.0).iter().map(on_wall).filter(|point| point.z.abs() > 0.07));
    let mesh = reconstructed(points, HolePolicy::CloseGaps).mesh;
    assert_eq!(Topology::of(&mesh), Topology { parts: 1, holes: 0, genus: 1 });
}

#[test]
fn an_interior_is_closed_without_a_base() {
    let positions = without(sphere(4000), -Vec3::z(), 0.5);
    let normals = positions.iter().map(|position| narrow(&-position)).collect();
    let dome = PointCloud { positions, normals, ..PointCloud::default() };
    let floor = Plane { point: Vec3::z() * -0.46, normal: -Vec3::z() };
    let Reconstruction { mesh, closure, .. } =
        reconstructed_on(dome, HolePolicy::CloseAll, Some(floor));
    assert!(Topology::of(&mesh).holes == 0 && mesh.volume() < 0.0 && closure.is_none());
}

#[test]
fn cutting_a_hundred_handles_at_once_parts_none_of_them() {
    let oriented = surfels_of(PointCloud { positions: sphere(300), ..PointCloud::default() }).1;
    let influence = Influence { oriented: &oriented, cell: 0.1, scale: 1.0, regions: &[] };
    // Each ring has many loops around its tube, of which only one may be cut.
    let ring = shapes::torus(24, 6).to_indexed();
    let (mut positions, mut faces) = (Vec::new(), Vec::new());
    for place in scattered(100, 1) {
        faces.extend(
            ring.faces.iter().map(|face| face.map(|vertex| vertex + positions.len() as u32)),
        );
        positions.extend(ring.positions.iter().map(|position| place + position * 0.2));
    }
    let doomed = spurious_loops(&Mesh::from_manifold(positions.clone(), &faces), &influence);
    carve(&mut faces, positions.len(), &doomed, |_| false);
    let cut = Topology::of(&Mesh::from_manifold(positions, &faces));
    assert_eq!((cut.parts, cut.genus), (100, 0));
}
