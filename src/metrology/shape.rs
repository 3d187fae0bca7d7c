//! Planes, spheres, cylinders and cones.

use clap::ValueEnum;
use nalgebra::SVector;
use serde::{Deserialize, Serialize};

use crate::geometry::{Vec3, direction, tangents};

/// A small change of a shape: its shift along its three axes, its tilt towards the first two, its radius and its
/// half angle.
pub type Change = SVector<f64, 7>;

/// The kind of a feature.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ShapeType {
    /// A point and a normal
    Plane,
    /// A centre and a diameter
    Sphere,
    /// An axis and a diameter
    Cylinder,
    /// An axis, a diameter at a point of it, and an angle
    Cone,
}

#[derive(Debug, Clone, Copy)]
pub struct Shape {
    pub kind: ShapeType,
    pub point: Vec3,
    /// The last is the normal or the axis.
    axes: [Vec3; 3],
    /// At `point`.
    pub radius: f64,
    /// The sine and cosine of the half angle, by which it widens along its axis.
    opening: (f64, f64),
}

impl Shape {
    pub fn new(kind: ShapeType, point: Vec3, axis: Vec3, radius: f64, half_angle: f64) -> Self {
        let [u, v] = tangents(&axis);
        Self { kind, point, axes: [u, v, axis], radius, opening: half_angle.sin_cos() }
    }

    pub fn axis(&self) -> Vec3 {
        self.axes[2]
    }

    pub fn half_angle(&self) -> f64 {
        self.opening.0.atan2(self.opening.1)
    }

    /// Which entries of a change alter it.
    pub fn freedoms(&self) -> &'static [usize] {
        match self.kind {
            ShapeType::Plane => &[2, 3, 4],
            ShapeType::Sphere => &[0, 1, 2, 5],
            ShapeType::Cylinder => &[0, 1, 3, 4, 5],
            ShapeType::Cone => &[0, 1, 3, 4, 5, 6],
        }
    }

    pub fn changed(&self, change: &Change) -> Self {
        let [u, v, axis] = self.axes;
        let point = self.point + u * change[0] + v * change[1] + axis * change[2];
        let axis = direction(axis + u * change[3] + v * change[4]);
        Self::new(self.kind, point, axis, self.radius + change[5], self.half_angle() + change[6])
    }

    /// The same shape, with its point as near to `middle` as it can be.
    pub fn centred(&self, middle: &Vec3) -> Self {
        let along = self.axis().dot(&(middle - self.point));
        match self.kind {
            ShapeType::Plane => Self { point: middle - self.axis() * along, ..*self },
            ShapeType::Sphere => *self,
            ShapeType::Cylinder | ShapeType::Cone => Self {
                point: self.point + self.axis() * along,
                radius: self.radius + along * self.half_angle().tan(),
                ..*self
            },
        }
    }

    fn local(&self, position: &Vec3) -> Vec3 {
        self.axes.map(|axis| axis.dot(&(position - self.point))).into()
    }

    /// Positive above a plane, and outside of the others.
    pub fn distance(&self, position: &Vec3) -> f64 {
        let (at, (sine, cosine)) = (self.local(position), self.opening);
        match self.kind {
            ShapeType::Plane => at.z,
            ShapeType::Sphere => at.norm() - self.radius,
            _ => (at.xy().norm() - self.radius) * cosine - at.z * sine,
        }
    }

    pub fn normal(&self, position: &Vec3) -> Vec3 {
        let (offset, axis, (sine, cosine)) = (position - self.point, self.axis(), self.opening);
        match self.kind {
            ShapeType::Plane => axis,
            ShapeType::Sphere => direction(offset),
            _ => direction(offset - axis * axis.dot(&offset)) * cosine - axis * sine,
        }
    }

    /// How a change alters the distance of a position.
    pub fn gradient(&self, position: &Vec3) -> Change {
        let (at, (sine, cosine)) = (self.local(position), self.opening);
        match self.kind {
            ShapeType::Plane => [0.0, 0.0, -1.0, at.x, at.y, 0.0, 0.0].into(),
            ShapeType::Sphere => {
                let out = direction(at);
                [-out.x, -out.y, -out.z, 0.0, 0.0, -1.0, 0.0].into()
            }
            kind => {
                let across = at.xy().norm().max(f64::MIN_POSITIVE);
                let (shift, lever) = (-at.xy() * (cosine / across), -at.z * cosine / across - sine);
                let widening = -(across - self.radius) * sine - at.z * cosine;
                let widening = if kind == ShapeType::Cone { widening } else { 0.0 };
                [shift.x, shift.y, 0.0, at.x * lever, at.y * lever, -cosine, widening].into()
            }
        }
    }
}
