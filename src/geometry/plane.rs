use super::{Motion, Vec3, moved};

#[derive(Debug, Clone, Copy)]
pub struct Plane {
    pub point: Vec3,
    /// Of unit length.
    pub normal: Vec3,
}

impl Plane {
    pub fn height(&self, position: &Vec3) -> f64 {
        self.normal.dot(&(position - self.point))
    }

    pub fn projected(&self, position: &Vec3) -> Vec3 {
        position - self.normal * self.height(position)
    }

    pub fn after(&self, motion: &Motion) -> Self {
        Self { point: moved(motion, &self.point), normal: motion.rotation * self.normal }
    }

    pub fn mirrored(&self, position: &Vec3) -> Vec3 {
        position - self.normal * (2.0 * self.height(position))
    }
}
