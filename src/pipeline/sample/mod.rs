//! A simulated scan of a small mechanical part: a bearing block with a bore and two bolt holes.

mod plate;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use rayon::prelude::*;

use crate::cloud::PointCloud;
use crate::geometry::{Vec3, tangents};

pub use plate::{plate_model, plate_scan};

/// How many points the sample has by default.
pub const SAMPLE_POINTS: u32 = 50_000;

/// In millimetres, as all lengths here.
const NOISE: f64 = 0.02;
/// The part fits into a ball of this radius around the origin.
const RADIUS: f64 = 52.0;
/// What a view of the part on its table takes in, and where the part ends below.
const TABLE_RADIUS: f64 = 70.0;
const TABLE_HEIGHT: f64 = -19.0;
const CHUNK: usize = 4096;

/// The same `points` give the same scan.
pub fn sample_scan(points: usize) -> PointCloud {
    scan_of(points, 0, distance_to_part)
}

fn scan_of(points: usize, seed: u64, distance: fn(&Vec3) -> f64) -> PointCloud {
    let scan_chunk = |chunk: usize| {
        let mut random = Pcg32::seed_from_u64(seed << 32 | chunk as u64);
        std::iter::repeat_with(move || shoot(&mut random, distance))
            .flatten()
            .take(CHUNK.min(points - chunk * CHUNK))
    };
    let positions = (0..points.div_ceil(CHUNK)).into_par_iter().flat_map_iter(scan_chunk).collect();
    PointCloud { positions, ..PointCloud::default() }
}

/// Views of `points` each, as a scanner takes them on its way around the part: each in the scanner's own frame, which
/// looks along +z.
pub fn sample_views(
    count: usize,
    points: usize,
    has_table: bool,
) -> impl Iterator<Item = PointCloud> {
    /// In degrees. With larger steps, neighbouring views would share too little.
    const MAX_STEP: f64 = 45.0;
    const STANDOFF: f64 = 300.0;
    (0..count).map(move |view| {
        let azimuth = (25.0 + view as f64 * (360.0 / count as f64).min(MAX_STEP)).to_radians();
        let elevation = (32.0 - 12.0 * (2.0 * azimuth - 3.0).cos()).to_radians();
        let level = Vec3::new(azimuth.cos(), azimuth.sin(), 0.0);
        let forward = -(level * elevation.cos() + Vec3::z() * elevation.sin());
        let [right, up] = tangents(&forward);
        let mut random = Pcg32::seed_from_u64(view as u64);
        let on_table = |place: &Vec3| distance_to_keyed_part(place).min(place.z - TABLE_HEIGHT);
        let (radius, distance): (_, fn(&Vec3) -> f64) =
            if has_table { (TABLE_RADIUS, on_table) } else { (RADIUS, distance_to_keyed_part) };
        let hits = std::iter::repeat_with(|| measure(&mut random, forward, radius, distance));
        let seen =
            |hit: Vec3| Vec3::new(hit.dot(&right), hit.dot(&up), hit.dot(&forward) + STANDOFF);
        PointCloud {
            positions: hits.flatten().take(points).map(seen).collect(),
            ..PointCloud::default()
        }
    })
}

/// Measures the range along one ray from a random direction, if it hits the part.
fn shoot(random: &mut Pcg32, distance: fn(&Vec3) -> f64) -> Option<Vec3> {
    let mut uniform = || random.random_range(-1.0..1.0);
    let forward = Some(Vec3::new(uniform(), uniform(), uniform()))
        .filter(|v| v.norm() < 1.0)?
        .try_normalize(1e-6)?;
    measure(random, forward, RADIUS, distance)
}

fn measure(
    random: &mut Pcg32,
    forward: Vec3,
    radius: f64,
    distance_to_part: fn(&Vec3) -> f64,
) -> Option<Vec3> {
    let mut uniform = || random.random_range(-1.0..1.0);
    let [right, up] = tangents(&forward);
    let mut position = (right * uniform() + up * uniform() - forward) * radius;
    if distance_to_part(&position) < 0.0 {
        return None;
    }
    for _ in 0..200 {
        let distance = distance_to_part(&position);
        if distance < 1e-4 {
            // The sum of three uniform numbers is close to normal, with unit variance.
            return Some(position + forward * (NOISE * (uniform() + uniform() + uniform())));
        }
        position += forward * distance;
        if position.dot(&forward) > radius {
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

/// The part is the same from both sides, so views of it have no one right pose. This one has a sloping
/// rib on one side of the housing, and on the other a boss in place of the lug.
fn distance_to_keyed_part(p: &Vec3) -> f64 {
    let rib = (0.8 * p.x + 0.6 * p.z - 15.0)
        .max(14.0 - p.x)
        .max((p.y - 3.0).abs() - 4.0)
        .max(-15.0 - p.z);
    let axis = Vec3::new(-0.8, 0.0, 0.6);
    let from_bore = p - Vec3::new(0.0, -2.0, 5.0);
    let along = from_bore.dot(&axis);
    let boss = ((from_bore - axis * along).norm() - 6.5).max((along - 21.0).abs() - 8.0);
    let bolt_hole = (p.x - 32.0).hypot(p.y) - 5.5;
    let cut = -0.96 * p.x + 0.28 * p.y - 23.0;
    distance_to_part(p).max(cut).min(rib.max(-bolt_hole)).min(boss)
}
