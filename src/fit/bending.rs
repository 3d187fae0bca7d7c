//! The prior on bending: edge length times dihedral angle, which is the total variation of the normal.
//!
//! A convex surface costs the same whether it bends at one crease or at many edges, so creases stay
//! sharp. Bending back and forth costs extra, which is what following the noise takes.

use crate::geometry::Vec3;
use crate::mesh::{Halfedge, Mesh};

/// In radians. The angle's absolute value is rounded off below this, so that it has a gradient.
const SMOOTHING: f64 = 0.03;

/// The price of length times angle, in standard deviations of the noise. A vertex gains about one variance
/// by following its points' noise, which takes it several standard deviations of bending.
const PRICE: f64 = 1.5;
/// In standard deviations. Noise makes no larger bends than this, so beyond it the price tapers off;
/// otherwise it would outweigh the distances on a clean scan, and blunt it.
const KNEE: f64 = 1.0;

pub struct Bend {
    pub energy: f64,
    pub stiffness: f64,
    pub angle: f64,
}

/// Two faces at an edge: from, to and the near apex; and to, from and the far apex.
pub struct Hinge {
    edge: Vec3,
    length: f64,
    /// From the edge's start to each apex.
    arms: [Vec3; 2],
    /// Each face's normal, over its height above the edge.
    slopes: [Vec3; 2],
    /// The chord between the unit normals, positive where the surface is convex. It is close to the
    /// angle, and needs no trigonometry.
    angle: f64,
}

impl Hinge {
    #[inline]
    pub fn new([from, to, near, far]: [Vec3; 4]) -> Self {
        let (edge, arms) = (to - from, [near - from, far - from]);
        let (first, second, length) = (edge.cross(&arms[0]), arms[1].cross(&edge), edge.norm());
        let [per_first, per_second] =
            [first, second].map(|area| 1.0 / (area.norm_squared() + 1e-60));
        let cosine = first.dot(&second) * (per_first * per_second).sqrt();
        let angle = (2.0 - 2.0 * cosine).max(0.0).sqrt().copysign(-first.dot(&arms[1]));
        Self {
            edge,
            length,
            arms,
            slopes: [first * (length * per_first), second * (length * per_second)],
            angle,
        }
    }

    /// `None` along a border.
    #[inline]
    pub fn at(mesh: &Mesh, side: Halfedge) -> Option<Self> {
        let (twin, [from, to]) = (mesh.twin(side)?, mesh.ends(side));
        Some(Self::new([from, to, mesh.position(mesh.apex(side)), mesh.position(mesh.apex(twin))]))
    }

    /// The energy where the points have this noise, and the parabola `stiffness * (angle + change)^2` that
    /// bounds it from above, as iteratively reweighted least squares uses it.
    #[inline]
    pub fn bend(&self, noise: f64) -> Bend {
        let magnitude = (self.angle * self.angle + SMOOTHING * SMOOTHING).sqrt();
        let (height, knee) = (self.length * (magnitude - SMOOTHING), KNEE * noise);
        let (price, root) = (PRICE * noise, (1.0 + height / knee).sqrt());
        Bend {
            energy: 2.0 * price * knee * (root - 1.0),
            stiffness: 0.5 * price * self.length / (magnitude * root),
            angle: self.angle,
        }
    }

    /// The gradient of the angle at each of the four corners.
    #[inline]
    pub fn gradients(&self) -> [Vec3; 4] {
        let [near, far] = self.slopes;
        let [s, t] = self.arms.map(|arm| arm.dot(&self.edge) / (self.length * self.length + 1e-60));
        [near * (1.0 - s) + far * (1.0 - t), near * s + far * t, -near, -far]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ridge_is_positive_and_the_gradients_match_differences() {
        let corners =
            [Vec3::zeros(), Vec3::x(), Vec3::new(0.3, 0.8, 0.0), Vec3::new(1.2, -0.5, -0.05)];
        let hinge = Hinge::new(corners);
        assert!((hinge.angle - 0.1).abs() < 1e-3, "{}", hinge.angle);
        for (corner, axis) in (0..4).flat_map(|corner| (0..3).map(move |axis| (corner, axis))) {
            let mut moved = corners;
            moved[corner][axis] += 1e-6;
            let difference = (Hinge::new(moved).angle - hinge.angle) / 1e-6;
            assert!((difference - hinge.gradients()[corner][axis]).abs() < 0.01, "{corner} {axis}");
        }
    }
}
