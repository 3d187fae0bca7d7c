//! A simulated scan of a small mechanical part: a bearing block with a bore and two bolt holes.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use rayon::prelude::*;

use crate::cloud::PointCloud;
use crate::geometry::{Vec3, tangents};

/// How many points the sample has by default.
pub const SAMPLE_POINTS: u32 = 50_000;

/// In millimetres, as all lengths here.
const NOISE: f64 = 0.02;
/// The part fits into a ball of this radius around the origin.
const RADIUS: f64 = 52.0;
const CHUNK: usize = 4096;

/// The same `points` give the same scan.
pub fn sample_scan(points: usize) -> PointCloud {
    let scan_chunk = |chunk: usize| {
        let mut random = Pcg32::seed_from_u64(chunk as u64);
        std::iter::repeat_with(move || shoot(&mut random))
            .flatten()
            .take(CHUNK.min(points - chunk * CHUNK))
    };
    let positions = (0..points.div_ceil(CHUNK)).into_par_iter().flat_map_iter(scan_chunk).collect();
    PointCloud { positions, ..PointCloud::default() }
}

/// Measures the range along one ray from a random direction, if it hits the part.
fn shoot(random: &mut Pcg32) -> Option<Vec3> {
    let mut uniform = || random.random_range(-1.0..1.0);
    let forward = Some(Vec3::new(uniform(), uniform(), uniform()))
        .filter(|v| v.norm() < 1.0)?
        .try_normalize(1e-6)?;
    let [right, up] = tangents(&forward);
    let mut position = (right * uniform() + up * uniform() - forward) * RADIUS;
    for _ in 0..200 {
        let distance = distance_to_part(&position);
        if distance < 1e-4 {
            // The sum of three uniform numbers is close to normal, with unit variance.
            return Some(position + forward * (NOISE * (uniform() + uniform() + uniform())));
        }
        position += forward * distance;
        if position.dot(&forward) > RADIUS {
            break;
        }
    }
    None
}

/// Negative inside, and never more than the true distance.
fn distance_to_part(p: &Vec3) -> f64 {
    let plate = ((p.x.abs() - 32.0).max(0.0).hypot(p.y) - 14.0).max((p.z + 15.0).abs() - 4.0);
    let from_axis = p.x.hypot((p.z - 5.0).max(0.0));
    let housing = (from_axis - 18.0).max(p.y.abs() - 10.0).max(-15.0 - p.z);
    let bore = p.x.hypot(p.z - 5.0) - 10.0;
    let bolt_holes = (p.x.abs() - 32.0).hypot(p.y) - 5.5;
    plate.min(housing).max(-bore).max(-bolt_holes)
}
