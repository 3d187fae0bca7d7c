use serde::{Deserialize, Serialize};

use super::{Bounds, Vec3};

/// The shift and scale between input coordinates and the unit cube around the origin.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    centre: [f64; 3],
    /// Input units per unit of the cube.
    pub scale: f64,
}

impl Frame {
    /// `None` if the bounds are a single point, or too wide for floating point.
    pub fn around(bounds: &Bounds) -> Option<Self> {
        let scale = bounds.extent().max();
        scale.is_normal().then(|| Self { centre: bounds.centre().into(), scale })
    }

    pub fn to_cube(self, position: &Vec3) -> Vec3 {
        (position - Vec3::from(self.centre)) / self.scale
    }

    pub fn to_input(self, position: &Vec3) -> Vec3 {
        position * self.scale + Vec3::from(self.centre)
    }
}
