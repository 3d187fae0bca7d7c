//! Points that stand for a mesh: over its area, on its vertices and along its borders (Hoppe et al. 5.2).

use rand::{RngExt, SeedableRng};

use super::Mesh;
use crate::geometry::{Point, Vec3, narrow};

/// The steps of a sequence that covers the unit square evenly: powers of the inverse plastic number.
const EVEN_STEPS: [f64; 2] = [0.754_877_666_246_693, 0.569_840_290_998_053];
/// Vertices mark the creases and tips, but lie densest where the surface needs it least.
const VERTEX_SHARE: f64 = 0.1;

#[derive(Default)]
pub struct SurfacePoints {
    /// In the order of the faces.
    pub points: Vec<Point>,
    /// 1 for a point of the area.
    pub weights: Vec<f32>,
    /// Empty if the mesh has no colours.
    pub colors: Vec<[u8; 3]>,
}

/// Takes about `count` points from the area. `colors` is empty or per vertex.
pub fn sample_surface(mesh: &Mesh, colors: &[[u8; 3]], count: usize, seed: u64) -> SurfacePoints {
    let density = count as f64 / mesh.area();
    let vertex_weight = (VERTEX_SHARE * count as f64 / mesh.vertex_count() as f64).min(1.0);
    let mut random = rand_pcg::Pcg32::seed_from_u64(seed);
    let (mut owed, mut place): (f64, [f64; 2]) = (random.random(), random.random());
    let mut result = SurfacePoints::default();
    for face in mesh.faces() {
        let (triangle, corners) = (mesh.triangle(face), mesh.corners(face));
        let mut add = |shares: [f64; 3], weight: f64| {
            let blend = |values: [Vec3; 3]| {
                values[0] * shares[0] + values[1] * shares[1] + values[2] * shares[2]
            };
            result.points.push(narrow(&blend(triangle)));
            result.weights.push(weight as f32);
            if !colors.is_empty() {
                let color =
                    blend(corners.map(|corner| Vec3::from(colors[corner.index()].map(f64::from))));
                result.colors.push(color.map(|channel| channel.round() as u8).into());
            }
        };
        owed += mesh.area_vector(face).norm() * density;
        while owed >= 1.0 {
            owed -= 1.0;
            place = [0, 1].map(|axis| (place[axis] + EVEN_STEPS[axis]).fract());
            let [s, t] = if place[0] + place[1] > 1.0 { place.map(|x| 1.0 - x) } else { place };
            add([1.0 - s - t, s, t], 1.0);
        }
        for (number, side) in face.sides().into_iter().enumerate() {
            let along = |share: f64| {
                std::array::from_fn(|corner| [1.0 - share, share, 0.0][(corner + 3 - number) % 3])
            };
            if mesh.twin(side).is_none() {
                let steps = (2.0 * mesh.length(side) * density.sqrt()).ceil().max(1.0);
                let weight = mesh.length(side) * density.sqrt() / steps;
                (0..steps as usize)
                    .for_each(|step| add(along(step as f64 / steps), weight.max(1e-6)));
            } else if mesh.spokes(mesh.origin(side)).next() == Some(side) {
                add(along(0.0), vertex_weight);
            }
        }
    }
    result
}
