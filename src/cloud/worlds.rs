//! Scenes of boxes, and scanners that write their points ray by ray, with noise along the rays.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use super::{PointCloud, Station};
use crate::geometry::{Bounds, Vec3, direction};

const NOISE: f64 = 0.004;
const MAX_RANGE: f64 = 30.0;

pub struct World {
    pub boxes: Vec<Bounds>,
    /// Each station, and the directions of its rays in their order.
    pub views: Vec<(Vec3, Vec<Vec3>)>,
    /// Of the rays beside a step in depth: those that land somewhere between near and far.
    pub mixed_share: f64,
}

/// Of this size, standing with the middle of its underside on `foot`.
pub fn block(size: [f64; 3], foot: [f64; 3]) -> Bounds {
    let (size, foot) = (Vec3::from(size), Vec3::from(foot));
    let min = foot - Vec3::new(size.x, size.y, 0.0) / 2.0;
    Bounds { min, max: min + size }
}

impl World {
    /// 8 x 5 x 3 with a column, a cupboard and a chest, from three stations.
    pub fn room() -> Self {
        let mut boxes =
            vec![block([9.0, 6.0, 0.2], [0.0, 0.0, -0.2]), block([9.0, 6.0, 0.2], [0.0, 0.0, 3.0])];
        for side in [-1.0, 1.0] {
            boxes.push(block([0.2, 6.0, 3.0], [4.1 * side, 0.0, 0.0]));
            boxes.push(block([9.0, 0.2, 3.0], [0.0, 2.6 * side, 0.0]));
        }
        boxes.push(block([0.5, 0.5, 3.0], [-1.0, 1.0, 0.0]));
        boxes.push(block([0.6, 1.5, 1.9], [3.7, 1.0, 0.0]));
        boxes.push(block([1.2, 0.8, 0.7], [0.5, -1.3, 0.0]));
        let stations = [[0.4, 0.2, 1.5], [-2.8, -1.2, 1.4], [2.4, -0.9, 1.7]];
        Self::new(boxes, stations.map(|station| (station.into(), sweep(160, 70, [-65.0, 85.0]))))
    }

    /// Two things on a floor, and a walk around them.
    pub fn exhibit() -> Self {
        let floor = block([3.5, 3.5, 0.1], [0.0, 0.0, -0.1]);
        let things =
            [block([0.5, 0.4, 0.8], [-0.45, 0.0, 0.0]), block([0.4, 0.5, 0.4], [0.5, 0.1, 0.0])];
        let view = |step: u32| {
            let angle = TAU * f64::from(step) / 8.0;
            let eye = Vec3::new(1.6 * angle.cos(), 1.5 * angle.sin(), 1.3);
            (eye, pinhole(Vec3::z() * 0.3 - eye, 70, 0.5))
        };
        Self::new([floor].into_iter().chain(things).collect(), (0..8).map(view))
    }

    /// 70 long, between houses and past cars, from a vehicle.
    pub fn street() -> Self {
        let mut boxes = vec![block([70.0, 30.0, 0.5], [0.0, 0.0, -0.5])];
        for (x, side) in
            (-2..=2).flat_map(|step| [-1.0, 1.0].map(|side| (f64::from(step) * 13.0, side)))
        {
            boxes.push(block([11.0, 5.0, 7.0], [x + side, side * (11.0 + 0.04 * x), 0.0]));
            boxes.push(block([4.2, 1.8, 1.4], [x - 2.0 * side, side * 4.0, 0.0]));
        }
        let stations = [-15.0, -5.0, 5.0, 15.0].map(|x| Vec3::new(x, 0.03 * x, 1.9));
        Self::new(boxes, stations.map(|station| (station, sweep(300, 32, [-25.0, 15.0]))))
    }

    /// A stepped block that floats, seen from all around.
    pub fn object() -> Self {
        let boxes = vec![
            block([2.0, 1.2, 0.6], [0.0, 0.0, -0.6]),
            block([0.8, 1.2, 0.7], [-0.6, 0.0, 0.0]),
        ];
        let eyes = super::shapes::sphere(8).into_iter().map(|eye| eye * 4.0);
        Self::new(boxes, eyes.map(|eye| (eye, pinhole(-eye, 110, 0.35))))
    }

    fn new(boxes: Vec<Bounds>, views: impl IntoIterator<Item = (Vec3, Vec<Vec3>)>) -> Self {
        Self { boxes, views: views.into_iter().collect(), mixed_share: 0.0 }
    }

    pub fn scan(&self, seed: u64) -> PointCloud {
        let (mut cloud, mut random) = (PointCloud::default(), Pcg32::seed_from_u64(seed));
        for (eye, rays) in &self.views {
            let (first, mut last) = (cloud.positions.len(), f64::INFINITY);
            for ray in rays {
                let range =
                    self.boxes.iter().map(|own| entry(own, eye, ray)).fold(f64::INFINITY, f64::min);
                let step = std::mem::replace(&mut last, range) - range;
                let is_mixed =
                    (0.3..2.0).contains(&step.abs()) && random.random_bool(self.mixed_share);
                let noise: f64 = (0..3).map(|_| random.random_range(-NOISE..NOISE)).sum();
                let measured =
                    range + noise + if is_mixed { step * random.random::<f64>() } else { 0.0 };
                cloud.positions.extend((range < MAX_RANGE).then(|| eye + ray * measured));
            }
            cloud.stations.push(Station { position: *eye, points: first..cloud.positions.len() });
        }
        cloud
    }

    /// The distance from the nearest box; negative inside one.
    pub fn distance(&self, place: &Vec3) -> f64 {
        let to_box = |own: &Bounds| {
            let excess = (place - own.centre()).abs() - own.extent() / 2.0;
            excess.sup(&Vec3::zeros()).norm() + excess.max().min(0.0)
        };
        self.boxes.iter().map(to_box).fold(f64::INFINITY, f64::min)
    }
}

/// How far along a ray it enters a box.
fn entry(own: &Bounds, eye: &Vec3, ray: &Vec3) -> f64 {
    let [low, high] = [own.min, own.max].map(|corner| (corner - eye).component_div(ray));
    let (near, far) = (low.inf(&high).max(), low.sup(&high).min());
    if near > 0.0 && near < far { near } else { f64::INFINITY }
}

/// Rings all around, between two elevations in degrees.
pub fn sweep(columns: u32, rows: u32, [low, high]: [f64; 2]) -> Vec<Vec3> {
    let ray = |number: u32| {
        let turn = TAU * (f64::from(number % columns) + 0.3) / f64::from(columns);
        let rise =
            (low + (high - low) * f64::from(number / columns) / f64::from(rows - 1)).to_radians();
        Vec3::new(rise.cos() * turn.cos(), rise.cos() * turn.sin(), rise.sin())
    };
    (0..columns * rows).map(ray).collect()
}

fn pinhole(towards: Vec3, side: u32, half_width: f64) -> Vec<Vec3> {
    let forward = direction(towards);
    let right = direction(forward.cross(&Vec3::z()));
    let across = |pixel: u32| half_width * (2.0 * f64::from(pixel) / f64::from(side - 1) - 1.0);
    let ray = |n: u32| {
        direction(forward + right * across(n % side) + right.cross(&forward) * across(n / side))
    };
    (0..side * side).map(ray).collect()
}
