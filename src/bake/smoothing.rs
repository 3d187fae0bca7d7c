//! The normals of a reconstructed surface, without its noise.

use rayon::prelude::*;

use crate::geometry::{Point, Vec3, direction, narrow};
use crate::mesh::{FaceId, Mesh, VertexId};

/// Rounds of smoothing for noise as large as an edge, and the most.
const ROUNDS_PER_SLOPE: f64 = 12.0;
const MAX_ROUNDS: usize = 10;
/// The cosine of 45 degrees. A neighbour that differs more is across a crease.
const MIN_COSINE: f64 = 0.7;

/// Per face slot and corner. `noise` is the standard deviation of the points about the surface.
pub fn smoothed_normals(mesh: &Mesh, noise: f64) -> Vec<[Point; 3]> {
    let slots = || (0..mesh.vertex_slots()).into_par_iter().with_min_len(1024).map(VertexId::new);
    let mut normals: Vec<Vec3> =
        slots().map(|vertex| direction(mesh.vertex_area_vector(vertex))).collect();
    let edge = (mesh.area() / mesh.vertex_count() as f64).sqrt();
    for _ in 0..((ROUNDS_PER_SLOPE * noise / edge).ceil() as usize).min(MAX_ROUNDS) {
        let smoothed = |vertex: VertexId| {
            let (own, neighbors) =
                (normals[vertex.index()], mesh.spokes(vertex).map(|spoke| mesh.target(spoke)));
            let all = neighbors.map(|other| normals[other.index()]).chain([own]);
            direction(all.map(|other| other * (other.dot(&own) - MIN_COSINE).max(0.0)).sum())
        };
        normals = slots().map(smoothed).collect();
    }
    let of_face = |face: FaceId| match mesh.has_face(face) {
        true => mesh.corners(face).map(|corner| narrow(&normals[corner.index()])),
        false => Default::default(),
    };
    (0..mesh.face_slots())
        .into_par_iter()
        .with_min_len(1024)
        .map(FaceId::new)
        .map(of_face)
        .collect()
}
