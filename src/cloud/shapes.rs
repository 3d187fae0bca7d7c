//! Point clouds with known surfaces.

use std::f64::consts::{PI, TAU};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use super::{OrientedSurfels, PointCloud, Scan, ScanFacts, Station, SurfelOptions, TerrainPrior};
use crate::geometry::{Vec3, widen};
use crate::mesh::{Mesh, sample_surface, shapes};
use crate::progress::Progress;

/// The unit sphere.
pub fn sphere(count: usize) -> Vec<Vec3> {
    let point = |i: usize| {
        let (z, angle) =
            (1.0 - (2 * i + 1) as f64 / count as f64, i as f64 * PI * (3.0 - 5f64.sqrt()));
        Vec3::new((1.0 - z * z).sqrt() * angle.cos(), (1.0 - z * z).sqrt() * angle.sin(), z)
    };
    (0..count).map(point).collect()
}

pub fn off_sphere(point: &Vec3) -> f64 {
    point.norm() - 1.0
}

/// Radii 1 and 0.4.
pub fn torus(count: usize) -> Vec<Vec3> {
    let point = |p: Vec3| {
        let radius = 1.0 + 0.4 * (TAU * p.y).cos();
        Vec3::new(radius * (TAU * p.x).cos(), radius * (TAU * p.x).sin(), 0.4 * (TAU * p.y).sin())
    };
    scattered(count, 1).into_iter().map(point).collect()
}

/// A box around the origin, evenly covered.
pub fn cuboid(size: Vec3, count: usize) -> Vec<Vec3> {
    let mut mesh: Mesh = shapes::cube(1);
    mesh.positions_mut().iter_mut().for_each(|position| position.component_mul_assign(&size));
    sample_surface(&mesh, &[], count, &Default::default(), 1).points.iter().map(widen).collect()
}

pub fn cube_corners() -> impl Iterator<Item = Vec3> {
    (0..8).map(|corner| Vec3::from_fn(|axis, _| f64::from(corner >> axis & 1) - 0.5))
}

/// A regular grid over the unit square around the origin, at the given heights.
pub fn grid(columns: usize, rows: usize, height: impl Fn(f64, f64) -> f64) -> Vec<Vec3> {
    let point = |i: usize| {
        let (x, y) = (
            (i % columns) as f64 / (columns - 1) as f64 - 0.5,
            (i / columns) as f64 / (rows - 1) as f64 - 0.5,
        );
        Vec3::new(x, y, height(x, y))
    };
    (0..columns * rows).map(point).collect()
}

pub fn waves(x: f64, y: f64) -> f64 {
    0.05 * (6.0 * x).sin() * (5.0 * y).cos()
}

/// Uniform in the unit cube around the origin.
pub fn scattered(count: usize, seed: u64) -> Vec<Vec3> {
    let mut random = Pcg32::seed_from_u64(seed);
    (0..count).map(|_| Vec3::from_fn(|_, _| random.random_range(-0.5..0.5))).collect()
}

/// Adds nearly normal noise of this standard deviation along each axis.
pub fn noisy(points: Vec<Vec3>, deviation: f64) -> Vec<Vec3> {
    let offsets = scattered(3 * points.len(), 2);
    points
        .iter()
        .zip(offsets.chunks(3))
        .map(|(point, three)| point + three.iter().sum::<Vec3>() * (2.0 * deviation))
        .collect()
}

pub fn without(mut points: Vec<Vec3>, centre: Vec3, radius: f64) -> Vec<Vec3> {
    points.retain(|point| (point - centre).norm() > radius);
    points
}

/// A clean sheet, seen from above, around a patch whose depth is smeared: from one side to the other by up to six spacings.
pub fn smeared_sheet(seed: u64) -> PointCloud {
    let mut positions = noisy(grid(110, 110, |_, _| 0.0), 5e-4);
    positions.retain(|point| point.xy().amax() > 0.3);
    let smeared = |p: Vec3| Vec3::new(0.6 * p.x, 0.6 * p.y, 0.03 * p.z * (1.0 + 2.0 * p.x));
    positions.extend(scattered(6000, seed).into_iter().map(smeared));
    let stations = vec![Station { position: Vec3::z() * 2.0, points: 0..positions.len() }];
    PointCloud { positions, stations, ..PointCloud::default() }
}

/// A room of 10 x 7 x 3 with a column of radius 0.3 at (1, 0), as a scanner at `station` sees it.
pub fn room_scan(station: Vec3, rays: usize) -> Vec<Vec3> {
    let (low, high) = (Vec3::new(-5.0, -3.5, 0.0), Vec3::new(5.0, 3.5, 3.0));
    let hit = |ray: Vec3| {
        let to_wall = |axis: usize| {
            (if ray[axis] > 0.0 { high[axis] } else { low[axis] } - station[axis]).abs()
                / ray[axis].abs()
        };
        let (offset, level) = (Vec3::x().xy() - station.xy(), ray.xy().norm_squared());
        let along = offset.dot(&ray.xy()) / level;
        let to_column =
            along - ((0.09 - (offset - ray.xy() * along).norm_squared()) / level).sqrt();
        // The minimum passes over the NaN of a ray that misses the column.
        station
            + ray
                * (0..3).map(to_wall).fold(if along > 0.0 { to_column } else { f64::NAN }, f64::min)
    };
    noisy(sphere(rays).into_iter().map(hit).collect(), 0.002)
}

pub fn surfels_of(cloud: PointCloud) -> (Scan, OrientedSurfels) {
    let mut scan = Scan::new(cloud, true).unwrap();
    let options = SurfelOptions {
        tile: None,
        neighbors: None,
        wanted_samples: 400_000,
        widest_spacing: None,
        drop_outliers: true,
        span_shadows: true,
    };
    let facts = ScanFacts::infer(&mut scan, TerrainPrior::Excluded);
    let oriented = OrientedSurfels::of(&mut scan, &facts, &options, Progress::silent()).unwrap();
    (scan, oriented)
}
