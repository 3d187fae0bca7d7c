//! Which way up a mesh is shown, and from which side. Where the input does not say, the shape must.

use serde::{Deserialize, Serialize};

use crate::geometry::{Bounds, Vec3, direction};
use crate::mesh::Mesh;

/// A surface is a sheet if this share of its area faces one way.
const SHEET_SHARE: f64 = 0.3;
/// The cosine of 18 degrees.
const LEVEL_COSINE: f64 = 0.95;
/// The lowest share of a solid's height, in which it rests on the ground.
const FOOT_HEIGHT: f64 = 0.04;

/// Unit vectors at right angles.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    /// Towards the viewer.
    pub front: [f64; 3],
    pub up: [f64; 3],
    /// It is a landscape or a room, which no view shows from below.
    #[serde(default)]
    pub from_above: bool,
    /// It was scanned from inside, so faces that turn their back to the viewer are left out.
    #[serde(default)]
    pub is_interior: bool,
}

impl Default for Pose {
    /// As surveyors and CAD programs have it.
    fn default() -> Self {
        Self { front: [0.0, -1.0, 0.0], up: [0.0, 0.0, 1.0], from_above: false, is_interior: false }
    }
}

impl Pose {
    /// `up` is the input's up axis, if that is known. `sensors` are where the scanners stood.
    pub fn of(mesh: &Mesh, up: Option<usize>, sensors: &[Vec3]) -> Self {
        let (facing, bounds) = (mean_normal(mesh), Bounds::of(mesh.positions()));
        // A scanner that stands among its surroundings is levelled.
        let is_surrounded = sensors.iter().any(|sensor| {
            sensor.xy() > bounds.min.xy()
                && sensor.xy() < bounds.max.xy()
                && (bounds.min.z..bounds.max.z).contains(&sensor.z)
        });
        // Phones and headsets have y up, and what faces that way is their floor.
        let is_floor = facing.y > SHEET_SHARE.max(LEVEL_COSINE * facing.norm());
        let Some(axis) = up.or(is_floor.then_some(1)).or(is_surrounded.then_some(2)) else {
            return Self::of_shape(mesh);
        };
        // Measured from the floor, because ground that faces up does not make a room.
        let volume = mesh.volume() - bounds.min[axis] * facing[axis] * mesh.area() / 3.0;
        let is_interior = (is_surrounded || volume < 0.0) && facing[axis] < SHEET_SHARE;
        // Trees have much area, so the ground is measured against the map.
        let map = bounds.extent()[(axis + 1) % 3] * bounds.extent()[(axis + 2) % 3];
        let is_ground = facing[axis] * mesh.area() > SHEET_SHARE * map.min(mesh.area());
        let (up, from_above) = (Vec3::ith(axis, 1.0), is_interior || is_ground);
        let sideways = facing - up * facing[axis];
        let usual_front = if axis == 2 { -Vec3::y() } else { Vec3::z() };
        let front = if !is_interior && facing[axis] < SHEET_SHARE && sideways.norm() > SHEET_SHARE {
            direction(sideways)
        } else {
            usual_front
        };
        Self { front: front.into(), up: up.into(), from_above, is_interior }
    }

    fn of_shape(mesh: &Mesh) -> Self {
        let facing = mean_normal(mesh);
        if facing.norm() > SHEET_SHARE {
            // A sheet across z is a map or a depth image. One that faces -z came from a camera,
            // whose y points down.
            let front = direction(facing);
            let up = if front.z.abs() > 0.5 { Vec3::y() * front.z.signum() } else { Vec3::z() };
            return Self {
                front: front.into(),
                up: direction(up - front * up.dot(&front)).into(),
                ..Self::default()
            };
        }
        match footprint(mesh, 1) > 1.5 * footprint(mesh, 2) {
            true => Self { front: [0.0, 0.0, 1.0], up: [0.0, 1.0, 0.0], ..Self::default() },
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

fn mean_normal(mesh: &Mesh) -> Vec3 {
    mesh.faces().map(|face| mesh.area_vector(face)).sum::<Vec3>() / mesh.area()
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
        assert_eq!(Pose::of_shape(&slab), Pose::default());
        slab.positions_mut().iter_mut().for_each(|position| position.y *= 0.2);
        assert_eq!(Pose::of_shape(&slab).up, [0.0, 1.0, 0.0]);

        let wall = Mesh::from_manifold(vec![Vec3::zeros(), Vec3::y(), Vec3::z()], &[[0, 1, 2]]);
        assert_eq!(Pose::of_shape(&wall), Pose { front: [1.0, 0.0, 0.0], ..Pose::default() });
    }

    #[test]
    fn terrain_is_seen_from_above_and_a_room_from_within() {
        let terrain = Pose::of(&shapes::sheet(2), Some(2), &[]);
        assert_eq!(terrain, Pose { from_above: true, ..Pose::default() });
        let room = Pose::of(&shapes::cube(2), None, &[Vec3::x() * 0.2]);
        assert!(room.is_interior && room.from_above && room.up == [0.0, 0.0, 1.0]);
        assert_eq!(Pose::of(&shapes::cube(2), Some(1), &[]).up, [0.0, 1.0, 0.0]);
    }
}
