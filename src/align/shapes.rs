//! Simulated views for tests.

use super::{Pose, moved};
use crate::geometry::{Vec3, tangents};

/// The distance from the origin to the surface of a lump that has no symmetry.
pub fn lump(way: &Vec3) -> f64 {
    1.0 + 0.12 * (4.0 * way.x + 1.0).sin() * (3.0 * way.y).cos()
        + 0.08 * (5.0 * way.z + 2.0 * way.x).sin()
        + 0.04 * (9.0 * way.y + 4.0 * way.z * way.x + 0.5).sin()
}

/// The part of a shape that lies within `degrees` of the direction at `azimuth` degrees on the equator,
/// with a little noise.
pub fn cap(radius: fn(&Vec3) -> f64, azimuth: f64, degrees: f64) -> Vec<Vec3> {
    const POINTS: u32 = 5000;
    let axis = Vec3::new(azimuth.to_radians().cos(), azimuth.to_radians().sin(), 0.0);
    let [u, v] = tangents(&axis);
    let point = |number: u32| {
        let number = f64::from(number);
        let height = 1.0 - (1.0 - degrees.to_radians().cos()) * (number + 0.5) / f64::from(POINTS);
        let angle = 2.399_963_229_728_653 * number;
        let way =
            axis * height + (u * angle.cos() + v * angle.sin()) * (1.0 - height * height).sqrt();
        let noise = ((number + azimuth).sin() * 43_758.545).fract();
        way * (radius(&way) + 0.002 * noise)
    };
    (0..POINTS).map(point).collect()
}

/// A pose that differs with `number`, and turns by `degrees`.
pub fn disturbance(number: usize, degrees: f64) -> Pose {
    let way = |phase: f64| {
        Vec3::from_fn(|axis, _| (phase * (number + 1) as f64 * (axis as f64 + 1.3)).sin())
    };
    Pose::new(way(2.1) * degrees / 200.0, way(0.7).normalize() * degrees.to_radians())
}

pub fn displaced(points: &[Vec3], pose: &Pose) -> Vec<Vec3> {
    points.iter().map(|point| moved(pose, point)).collect()
}
