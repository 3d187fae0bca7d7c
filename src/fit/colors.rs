//! Carrying the colours of the data over to the vertices.

use super::Sample;
use crate::geometry::{Vec3, closest_point};
use crate::mesh::{FaceId, Locator, Mesh};

/// More points than this per vertex no longer change its colour.
const POINTS_PER_VERTEX: usize = 50;

/// Each vertex's mean of the colours that project next to it, if there are any.
/// They are per vertex slot.
pub fn vertex_colors(mesh: &Mesh, points: &[Sample], colors: &[[u8; 3]]) -> Vec<[u8; 3]> {
    if colors.is_empty() {
        return Vec::new();
    }
    let stride = (points.len() / (POINTS_PER_VERTEX * mesh.vertex_count())).max(1);
    let point = |number: usize| points[number * stride].point();
    let faces = Locator::new(mesh).map_nearest(points.len() / stride, point, |face, _| face.0);
    let mut sums = vec![(Vec3::zeros(), 0.0); mesh.vertex_slots()];
    for (number, face) in faces.into_iter().map(FaceId).enumerate() {
        let color = Vec3::from(colors[number * stride].map(f64::from));
        let weights = closest_point(&mesh.triangle(face), &point(number)).1;
        for (corner, weight) in mesh.corners(face).into_iter().zip(weights) {
            // The high power keeps a colour close to its vertex, where interpolation shows it.
            let weight = weight.powi(8) + 1e-12;
            let sum = &mut sums[corner.index()];
            *sum = (sum.0 + color * weight, sum.1 + weight);
        }
    }
    // Vertices over a gap take the colour of the nearest vertex that has one.
    mesh.spread(&mut sums, |sum| sum.1 > 0.0);
    let mean = |(sum, weight): &(Vec3, f64)| {
        if *weight > 0.0 { (sum / *weight).map(|c| c.round() as u8).into() } else { [128; 3] }
    };
    sums.iter().map(mean).collect()
}
