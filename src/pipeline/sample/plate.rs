//! A part to inspect: a plate with a bore of 20 mm and two bolt holes, its exact model, and a scan of it.

use std::f64::consts::TAU;

use nalgebra::Isometry3;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use super::scan_of;
use crate::cloud::PointCloud;
use crate::geometry::{Unit, Vec2, Vec3};
use crate::mesh::IndexedMesh;

/// Counter-clockwise and convex. No turn maps it onto itself, so a scan has one right pose.
const OUTLINE: [[f64; 2]; 5] =
    [[-40.0, -25.0], [40.0, -25.0], [40.0, 10.0], [20.0, 25.0], [-40.0, 25.0]];
/// Each one's centre and radius.
const HOLES: [([f64; 2], f64); 3] =
    [([0.0, 0.0], 10.0), ([-28.0, 14.0], 4.0), ([28.0, -14.0], 4.0)];
const HEIGHT: f64 = 12.0;
/// With as many, the model's bore is round to 0.001 mm.
const SIDES: usize = 256;
/// In the top face.
const DENT: Vec3 = Vec3::new(-24.0, -10.0, HEIGHT);
const DENT_DEPTH: f64 = 0.3;
const DENT_RADIUS: f64 = 6.0;

/// In the scanner's frame, which is not the model's. Another `seed` gives other noise.
pub fn plate_scan(points: usize, is_flawed: bool, seed: u64) -> PointCloud {
    let pose = Isometry3::new(Vec3::new(15.0, -40.0, 300.0), Vec3::new(2.1, 0.4, -0.7));
    let mut scan = scan_of(points, seed, |place| {
        distance_on_plan(&place.xy()).max((place.z - HEIGHT / 2.0).abs() - HEIGHT / 2.0)
    });
    for position in &mut scan.positions {
        let inside = (1.0 - (*position - DENT).norm_squared() / DENT_RADIUS.powi(2)).max(0.0);
        position.z -= if is_flawed { DENT_DEPTH * inside * inside } else { 0.0 };
        *position = pose.transform_point(&(*position).into()).coords;
    }
    scan
}

pub fn plate_model() -> IndexedMesh {
    // Clockwise, so that the material is on the left of every ring.
    let circle = |&(centre, radius): &([f64; 2], f64)| {
        let angles = (0..SIDES).map(move |side| -TAU * side as f64 / SIDES as f64);
        angles
            .map(move |angle| Vec2::from(centre) + Vec2::new(angle.cos(), angle.sin()) * radius)
            .collect()
    };
    let rings: Vec<Vec<Vec2>> =
        [OUTLINE.map(Vec2::from).into()].into_iter().chain(HOLES.iter().map(circle)).collect();
    let corners = rings.concat();
    let (count, mut edges) = (corners.len() as u32, Vec::new());
    for ring in &rings {
        let first = edges.len();
        edges.extend((0..ring.len()).map(|own| [first + own, first + (own + 1) % ring.len()]));
    }
    let walls = edges.iter().map(|edge| edge.map(|own| own as u32));
    let mut faces: Vec<_> =
        walls.flat_map(|[a, b]| [[a, b, b + count], [a, b + count, a + count]]).collect();
    let points = corners.iter().map(|own| Point2::new(own.x, own.y)).collect();
    let cap = ConstrainedDelaunayTriangulation::<Point2<f64>>::bulk_load_cdt(points, edges)
        .expect("the corners are finite");
    for [a, b, c] in cap.inner_faces().map(|face| face.vertices().map(|own| own.fix().index())) {
        if distance_on_plan(&((corners[a] + corners[b] + corners[c]) / 3.0)) < 0.0 {
            faces
                .extend([[a, c, b].map(|own| own as u32), [a, b, c].map(|own| own as u32 + count)]);
        }
    }
    let positions =
        [0.0, HEIGHT].iter().flat_map(|&z| corners.iter().map(move |own| own.push(z))).collect();
    IndexedMesh { positions, faces, unit: Some(Unit::Mm), ..IndexedMesh::default() }
}

/// Negative inside, and never more than the true distance.
fn distance_on_plan(place: &Vec2) -> f64 {
    let side = |own: usize| {
        let [from, to] = [own, (own + 1) % OUTLINE.len()].map(|corner| Vec2::from(OUTLINE[corner]));
        (place - from).perp(&(to - from).normalize())
    };
    let holes = HOLES.iter().map(|&(centre, radius)| radius - (place - Vec2::from(centre)).norm());
    (0..OUTLINE.len()).map(side).chain(holes).fold(f64::MIN, f64::max)
}
