//! Points that stand for a mesh: over its area, on its vertices and along its borders (Hoppe et al.
//! 5.2).

use rand::{RngExt, SeedableRng};

use super::{FaceId, Mesh, PartScales};
use crate::geometry::{Point, Vec3, narrow};

/// The steps of a sequence that covers the unit square evenly: powers of the inverse plastic
/// number.
const EVEN_STEPS: [f64; 2] = [0.754_877_666_246_693, 0.569_840_290_998_053];
/// Vertices mark the creases and tips, but lie densest where the surface needs it least.
const VERTEX_SHARE: f64 = 0.1;

#[derive(Default)]
pub struct SurfacePoints {
    pub points: Vec<Point>,
    /// 1 for a point of the area of a large part.
    pub weights: Vec<f32>,
    /// Empty if the mesh has no colours.
    pub colors: Vec<[u8; 3]>,
}

/// Visits about `count` points spread evenly over the area, as faces and barycentric weights.
pub fn for_each_area_sample(
    mesh: &Mesh,
    count: usize,
    seed: u64,
    visit: impl FnMut(FaceId, [f64; 3]),
) {
    let density = count as f64 / mesh.area();
    for_each_sample(mesh, |_| density, seed, visit);
}

fn for_each_sample(
    mesh: &Mesh,
    density: impl Fn(FaceId) -> f64,
    seed: u64,
    mut visit: impl FnMut(FaceId, [f64; 3]),
) {
    let mut random = rand_pcg::Pcg32::seed_from_u64(seed);
    let (mut owed, mut place): (f64, [f64; 2]) = (random.random(), random.random());
    for face in mesh.faces() {
        owed += mesh.area_vector(face).norm() * density(face);
        while owed >= 1.0 {
            owed -= 1.0;
            place = [0, 1].map(|axis| (place[axis] + EVEN_STEPS[axis]).fract());
            let [s, t] = if place[0] + place[1] > 1.0 { place.map(|x| 1.0 - x) } else { place };
            visit(face, [1.0 - s - t, s, t]);
        }
    }
}

/// Takes about `count` points from the area, and more from small parts. `colors` is empty or per vertex.
pub fn sample_surface(
    mesh: &Mesh,
    colors: &[[u8; 3]],
    count: usize,
    scales: &PartScales,
    seed: u64,
) -> SurfacePoints {
    let mut result = SurfacePoints::default();
    let room = count + mesh.vertex_count() * 9 / 8;
    result.points.reserve(room);
    result.weights.reserve(room);
    let mut add = |face: FaceId, shares: [f64; 3], weight: f64| {
        let blend = |values: [Vec3; 3]| {
            values[0] * shares[0] + values[1] * shares[1] + values[2] * shares[2]
        };
        result.points.push(narrow(&blend(mesh.triangle(face))));
        result.weights.push((weight * scales.point_weight(mesh.corners(face)[0])) as f32);
        if !colors.is_empty() {
            let color = blend(
                mesh.corners(face).map(|corner| Vec3::from(colors[corner.index()].map(f64::from))),
            );
            result.colors.push(color.map(|channel| channel.round() as u8).into());
        }
    };
    let per_area = count as f64 / mesh.area();
    let density = |face| per_area * scales.density(mesh.corners(face)[0]);
    for_each_sample(mesh, density, seed, |face, shares| add(face, shares, 1.0));
    let vertex_weight = (VERTEX_SHARE * count as f64 / mesh.vertex_count() as f64).min(1.0);
    for side in mesh.vertices().filter_map(|vertex| mesh.spokes(vertex).next()) {
        let along = |share: f64| {
            std::array::from_fn(|corner| {
                [1.0 - share, share, 0.0][(corner + 3 - side.index() % 3) % 3]
            })
        };
        if mesh.twin(side).is_none() {
            let per_length = density(side.face()).sqrt();
            let steps = (2.0 * mesh.length(side) * per_length).ceil().max(1.0);
            let weight = (mesh.length(side) * per_length / steps).max(1e-6);
            (0..steps as usize)
                .for_each(|step| add(side.face(), along(step as f64 / steps), weight));
        } else {
            add(side.face(), along(0.0), vertex_weight);
        }
    }
    result
}
