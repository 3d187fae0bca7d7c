//! A partial mesh as the scan that it was made from.

use super::decode::Content;
use super::input::Geometry;
use crate::cloud::PointCloud;
use crate::geometry::{Vec3, area_vector, direction, narrow};
use crate::mesh::IndexedMesh;

/// One point per face keeps the detail of a range image. A coarse mesh needs more to show its faces.
const POINTS: [usize; 2] = [30_000, 2_000_000];
/// The steps of a sequence that covers the unit square evenly.
const EVEN_STEPS: [f64; 2] = [0.754_877_666_246_693, 0.569_840_290_998_053];

/// Replaces a mesh by points spread evenly over its faces, with their normals and colours.
pub fn turn_into_points(content: &mut Content) {
    let Geometry::Mesh(mesh) = &content.geometry else { return };
    if mesh.materials.iter().any(|material| !material.is_plain()) {
        content.warnings.push("its materials were not used, since it counts as a scan".into());
    }
    content.geometry = Geometry::Cloud(sample(mesh));
}

fn sample(IndexedMesh { positions, faces, colors, .. }: &IndexedMesh) -> PointCloud {
    let triangle = |face: &[u32; 3]| face.map(|vertex| positions[vertex as usize]);
    let area: f64 = faces.iter().map(|face| area_vector(&triangle(face)).norm()).sum();
    let count = faces.len().clamp(POINTS[0], POINTS[1]) as f64;
    let (mut cloud, mut owed, mut place) = (PointCloud::default(), 0.5, [0.5; 2]);
    for face in faces.iter().filter(|_| area.is_normal()) {
        let across = area_vector(&triangle(face));
        owed += across.norm() / area * count;
        while owed >= 1.0 {
            owed -= 1.0;
            place = [0, 1].map(|axis| (place[axis] + EVEN_STEPS[axis]).fract());
            let [s, t] = if place[0] + place[1] > 1.0 { place.map(|x| 1.0 - x) } else { place };
            let blend = |[a, b, c]: [Vec3; 3]| a + (b - a) * s + (c - a) * t;
            cloud.positions.push(blend(triangle(face)));
            cloud.normals.push(narrow(&direction(across)));
            if !colors.is_empty() {
                let color = blend(face.map(|vertex| colors[vertex as usize].map(f64::from).into()));
                cloud.colors.push(color.map(|channel| channel.round() as u8).into());
            }
        }
    }
    cloud
}
