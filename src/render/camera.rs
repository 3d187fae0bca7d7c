//! Evenly spread views of a ball. They are orthographic, so a flat face has one luminance.

use std::f64::consts::{PI, TAU};

use nalgebra::{Quaternion, UnitQuaternion};
use rand::{RngExt, SeedableRng};

use crate::geometry::{Vec3, tangents};

/// The depth range in radii, which leaves room for vertices that move out of the ball.
const DEPTH_RANGE: f64 = 2.5;

#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct View {
    /// The columns of the map from a position to pixel x, pixel y and depth; the last is the
    /// offset.
    pub(super) columns: [[f32; 4]; 4],
    /// The direction of the rays, and of the light.
    pub(super) forward: [f32; 4],
}

impl View {
    #[inline]
    pub(super) fn facing(&self, normal: &[f32; 3]) -> f32 {
        normal[0] * self.forward[0] + normal[1] * self.forward[1] + normal[2] * self.forward[2]
    }
}

#[derive(Debug, Clone)]
pub struct Views {
    pub(super) list: Vec<View>,
    /// Pixels along each side; a multiple of 4.
    pub(super) size: usize,
    /// Tells these views from others of the same ball.
    pub(super) turn: u64,
}

impl Views {
    /// Each `turn` gives the same spread at another random rotation.
    pub fn around(centre: &Vec3, radius: f64, count: usize, resolution: usize, turn: u64) -> Self {
        let size = resolution.next_multiple_of(4);
        let [a, b, c]: [f64; 3] = rand_pcg::Pcg32::seed_from_u64(turn).random();
        let (low, high) = ((1.0 - a).sqrt(), a.sqrt());
        let rotation = Quaternion::new(
            low * (TAU * b).sin(),
            low * (TAU * b).cos(),
            high * (TAU * c).sin(),
            high * (TAU * c).cos(),
        );
        let view = |number: usize| {
            let (z, angle) = (
                1.0 - (2 * number + 1) as f64 / count as f64,
                number as f64 * PI * (3.0 - 5f64.sqrt()),
            );
            let ring = (1.0 - z * z).sqrt();
            let forward = UnitQuaternion::new_normalize(rotation)
                * Vec3::new(ring * angle.cos(), ring * angle.sin(), z);
            let [right, up] =
                tangents(&forward).map(|axis| axis * (resolution as f64 / (2.0 * radius)));
            let rows = [
                (right, size as f64),
                (up, size as f64),
                (forward * (65_535.0 / (DEPTH_RANGE * radius)), 65_535.0),
            ];
            let column = |entry: &dyn Fn(&(Vec3, f64)) -> f64| {
                [entry(&rows[0]) as f32, entry(&rows[1]) as f32, entry(&rows[2]) as f32, 0.0]
            };
            let offsets = column(&|(row, range)| 0.5 * range - row.dot(centre));
            let [x, y, z] = [0, 1, 2].map(|axis| column(&|(row, _)| row[axis]));
            View {
                columns: [x, y, z, offsets],
                forward: [forward.x as f32, forward.y as f32, forward.z as f32, 0.0],
            }
        };
        Self { list: (0..count).map(view).collect(), size, turn }
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }

    pub fn pixels(&self) -> usize {
        self.list.len() * self.size * self.size
    }

    /// An energy as the mean squared difference of luminances from 0 to 1.
    pub fn mean_square(&self, energy: i64) -> f64 {
        energy as f64 / (255.0 * 255.0 * self.pixels() as f64)
    }
}

/// The depth that is as long as a pixel is wide.
pub(super) fn pixel_depth(size: usize) -> f32 {
    (2.0 * 65_535.0 / DEPTH_RANGE) as f32 / size as f32
}
