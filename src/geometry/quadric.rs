use std::ops::{Add, AddAssign};

use nalgebra::Matrix3;

use super::Vec3;

/// A sum of weighted squared distances, as the function `x'Ax - 2b'x + c` of a position.
#[derive(Debug, Clone, Copy, Default)]
pub struct Quadric {
    diagonal: Vec3,
    /// The xy, yz and zx entries of A.
    off: Vec3,
    b: Vec3,
    c: f64,
}

impl Quadric {
    /// The squared distance to the plane through `point` with the unit `normal`.
    #[inline]
    pub fn plane(point: &Vec3, normal: &Vec3, weight: f64) -> Self {
        let weighted = normal * weight;
        let offset = normal.dot(point);
        Self {
            diagonal: weighted.component_mul(normal),
            off: weighted.component_mul(&normal.yzx()),
            b: weighted * offset,
            c: weight * offset * offset,
        }
    }

    /// The square of `gradient . x + offset`.
    #[inline]
    pub fn linear(gradient: &Vec3, offset: f64, weight: f64) -> Self {
        let weighted = gradient * weight;
        Self {
            diagonal: weighted.component_mul(gradient),
            off: weighted.component_mul(&gradient.yzx()),
            b: weighted * -offset,
            c: weight * offset * offset,
        }
    }

    /// A in the formula.
    #[inline]
    pub fn matrix(&self) -> Matrix3<f64> {
        let (d, o) = (&self.diagonal, &self.off);
        Matrix3::new(d.x, o.x, o.z, o.x, d.y, o.y, o.z, o.y, d.z)
    }

    /// Half of the slope downhill at `x`.
    #[inline]
    pub fn pull(&self, x: &Vec3) -> Vec3 {
        self.b - self.matrix() * x
    }

    /// The same as a function of the offset from `origin`.
    #[inline]
    pub fn around(&self, origin: &Vec3) -> Self {
        Self { b: self.pull(origin), c: self.at(origin), ..*self }
    }

    /// The same in a frame whose `x` is `scale * x + origin` in this one, with distances in its own unit.
    pub fn reframed(&self, origin: &Vec3, scale: f64) -> Self {
        let shifted = self.around(origin);
        Self { b: shifted.b / scale, c: shifted.c / (scale * scale), ..shifted }
    }

    pub fn to_rows(self) -> [[f64; 3]; 4] {
        [self.diagonal.into(), self.off.into(), self.b.into(), [self.c, 0.0, 0.0]]
    }

    pub fn from_rows([diagonal, off, b, c]: [[f64; 3]; 4]) -> Self {
        Self { diagonal: diagonal.into(), off: off.into(), b: b.into(), c: c[0] }
    }

    /// The squared distance to `point`.
    #[inline]
    pub fn point(point: &Vec3, weight: f64) -> Self {
        let (b, c) = (point * weight, weight * point.norm_squared());
        Self { diagonal: Vec3::repeat(weight), off: Vec3::zeros(), b, c }
    }

    /// The summed weight of its planes.
    #[inline]
    pub fn weight(&self) -> f64 {
        self.diagonal.sum()
    }

    #[inline]
    pub fn at(&self, x: &Vec3) -> f64 {
        let mixed = self.off.component_mul(&x.yzx()) - self.b;
        (self.diagonal.component_mul(x) + mixed * 2.0).dot(x) + self.c
    }

    /// Where the sum is least; `None` if no single position is.
    #[inline]
    pub fn minimum(&self) -> Option<Vec3> {
        let (d, o, b) = (&self.diagonal, &self.off, &self.b);
        let (xx, yy, zz) = (d.y * d.z - o.y * o.y, d.x * d.z - o.z * o.z, d.x * d.y - o.x * o.x);
        let (xy, yz, zx) = (o.y * o.z - o.x * d.z, o.x * o.z - o.y * d.x, o.x * o.y - o.z * d.y);
        let determinant = d.x * xx + o.x * xy + o.z * zx;
        let scaled = Vec3::new(
            xx * b.x + xy * b.y + zx * b.z,
            xy * b.x + yy * b.y + yz * b.z,
            zx * b.x + yz * b.y + zz * b.z,
        );
        (determinant > 1e-15 * self.weight().powi(3)).then(|| scaled * (1.0 / determinant))
    }
}

impl Add for Quadric {
    type Output = Self;

    #[inline]
    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

impl AddAssign for Quadric {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.diagonal += other.diagonal;
        self.off += other.off;
        self.b += other.b;
        self.c += other.c;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_planes_meet_in_their_corner() {
        let corner = Vec3::new(0.3, -0.2, 0.1);
        let normals =
            [Vec3::new(1.0, 1.0, 0.0), Vec3::new(0.0, 1.0, 2.0), Vec3::new(3.0, 0.0, 1.0)];
        let [a, b, c] = normals.map(|normal| Quadric::plane(&corner, &normal.normalize(), 2.0));
        assert!(((a + b + c).minimum().unwrap() - corner).norm() < 1e-12);
        assert!((a.at(&(corner + normals[0].normalize())) - 2.0).abs() < 1e-12);
        assert_eq!((a + b).minimum(), None);
    }
}
