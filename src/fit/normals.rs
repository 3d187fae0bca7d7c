//! An energy on face normals, which stands in for the image energy of flat shading.
//!
//! Averaged over all views, a face's luminance is wrong in proportion to how far its normal is from
//! those of the surface under it. That has a gradient, and needs no images.

use super::Sample;
use crate::geometry::{Triangle, Vec3, area_vector, widen};

/// The weighted sums of some samples and of their normals.
#[derive(Debug, Clone, Copy, Default)]
pub struct Facing {
    weight: f64,
    normal: Vec3,
}

impl Facing {
    pub fn of(samples: &[Sample]) -> Self {
        let mut facing = Self::default();
        samples.iter().for_each(|sample| facing.add(sample));
        facing
    }

    #[inline]
    pub fn add(&mut self, sample: &Sample) {
        self.weight += f64::from(sample.weight);
        self.normal += widen(&sample.normal) * f64::from(sample.weight);
    }

    /// The sum of squared differences between their normals and this one.
    #[inline]
    pub fn error(&self, normal: &Vec3) -> f64 {
        2.0 * (self.weight - normal.dot(&self.normal))
    }

    /// The error as lifting the corners along the normal by `h` changes it: by the weight times
    /// `|sum of h[i] slopes[i]|^2`, less twice `forces . h`. Returns the weight, slopes and forces.
    #[inline]
    pub fn linearized(&self, triangle: &Triangle) -> (f64, [Vec3; 3], Vec3) {
        let area = area_vector(triangle);
        let scaled = area / (2.0 * area.norm_squared() + 1e-40);
        let slopes = [0, 1, 2]
            .map(|corner| scaled.cross(&(triangle[(corner + 2) % 3] - triangle[(corner + 1) % 3])));
        (self.weight, slopes, Vec3::from(slopes.map(|slope| -slope.dot(&self.normal))))
    }
}
