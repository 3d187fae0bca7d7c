use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::{Bounds, Motion, Vec3, moved};

/// The map between the coordinates of a job and the unit cube around the origin.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    centre: [f64; 3],
    /// Input units per unit of the cube.
    pub scale: f64,
    /// The cube's axes, once the result has been turned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    axes: Option<[[f64; 3]; 3]>,
}

impl Frame {
    /// `None` if the bounds are a single point, or too wide for floating point.
    pub fn around(bounds: &Bounds) -> Option<Self> {
        let scale = bounds.extent().max();
        scale.is_normal().then(|| Self { centre: bounds.centre().into(), scale, axes: None })
    }

    /// The frame in which all that the cube holds has made this motion.
    pub fn after(self, motion: &Motion) -> Self {
        let axes = self.axes.map_or(Matrix3::identity(), Matrix3::from);
        let axes = motion.rotation.to_rotation_matrix() * axes;
        Self { centre: moved(motion, &self.centre.into()).into(), axes: Some(axes.into()), ..self }
    }

    pub fn has_moved(self) -> bool {
        self.axes.is_some()
    }

    pub fn to_cube(self, position: &Vec3) -> Vec3 {
        let offset = (position - Vec3::from(self.centre)) / self.scale;
        self.axes.map_or(offset, |axes| Matrix3::from(axes).tr_mul(&offset))
    }

    pub fn to_input(self, position: &Vec3) -> Vec3 {
        self.turned(position) * self.scale + Vec3::from(self.centre)
    }

    /// A direction of the cube, in the coordinates of the job.
    pub fn turned(self, vector: &Vec3) -> Vec3 {
        self.axes.map_or(*vector, |axes| Matrix3::from(axes) * vector)
    }
}
