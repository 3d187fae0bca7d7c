//! Which way up a mesh is shown, and from which side. Files do not say, so the shape must.

use serde::{Deserialize, Serialize};

use crate::geometry::{Bounds, Vec3, direction};
use crate::mesh::Mesh;

/// A surface is a sheet if this share of its area faces one way.
const SHEET_SHARE: f64 = 0.3;
/// The lowest share of a solid's height, in which it rests on the ground.
const FOOT_HEIGHT: f64 = 0.04;

/// Unit vectors at right angles.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    /// Towards the viewer.
    pub front: [f64; 3],
    pub up: [f64; 3],
}

impl Default for Pose {
    /// As surveyors and CAD programs have it.
    fn default() -> Self {
        Self { front: [0.0, -1.0, 0.0], up: [0.0, 0.0, 1.0] }
    }
}

impl Pose {
    pub fn of(mesh: &Mesh) -> Self {
        let facing = mesh.faces().map(|face| mesh.area_vector(face)).sum::<Vec3>() / mesh.area();
        if facing.norm() > SHEET_SHARE {
            // A sheet across z is a map or a depth image. One that faces -z came from a camera,
            // whose y points down.
            let front = direction(facing);
            let up = if front.z.abs() > 0.5 { Vec3::y() * front.z.signum() } else { Vec3::z() };
            return Self { front: front.into(), up: direction(up - front * up.dot(&front)).into() };
        }
        match footprint(mesh, 1) > 1.5 * footprint(mesh, 2) {
            true => Self { front: [0.0, 0.0, 1.0], up: [0.0, 1.0, 0.0] },
            false => Self::default(),
        }
    }

    /// Right, up and towards the viewer, after going round by `yaw` and rising by `pitch` degrees.
    pub fn axes(&self, [yaw, pitch]: [f64; 2]) -> [Vec3; 3] {
        let (front, up) = (Vec3::from(self.front), Vec3::from(self.up));
        let (yaw, pitch) = (yaw.to_radians(), pitch.to_radians());
        let level = front * yaw.cos() + up.cross(&front) * yaw.sin();
        let toward = level * pitch.cos() + up * pitch.sin();
        let right = up.cross(&level);
        [right, toward.cross(&right), toward]
    }
}

/// The area that the mesh would stand on with this axis up. An open bottom counts as well: it is
/// what the rest leaves unbalanced.
fn footprint(mesh: &Mesh, axis: usize) -> f64 {
    let bounds = Bounds::of(mesh.positions());
    let ground = bounds.min[axis] + FOOT_HEIGHT * bounds.extent()[axis];
    let is_above = |face| mesh.triangle(face).iter().any(|corner| corner[axis] > ground);
    mesh.faces().filter(|&face| is_above(face)).map(|face| mesh.area_vector(face)[axis]).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;

    #[test]
    fn a_solid_stands_on_its_broad_side_and_a_sheet_faces_the_viewer() {
        let mut slab = shapes::cube(2);
        assert_eq!(Pose::of(&slab), Pose::default());
        slab.positions_mut().iter_mut().for_each(|position| position.y *= 0.2);
        assert_eq!(Pose::of(&slab).up, [0.0, 1.0, 0.0]);

        let wall = Mesh::from_manifold(vec![Vec3::zeros(), Vec3::y(), Vec3::z()], &[[0, 1, 2]]);
        assert_eq!(Pose::of(&wall), Pose { front: [1.0, 0.0, 0.0], up: [0.0, 0.0, 1.0] });
    }
}
