//! Least-squares planes.

use std::f64::consts::TAU;

use nalgebra::Matrix3;

use super::{Plane, Vec3, direction, tangents};

/// Weighted first and second moments of points, taken about a nearby origin for precision.
#[derive(Debug, Clone, Copy)]
pub struct Moments {
    origin: Vec3,
    weight: f64,
    sum: Vec3,
    squares: Vec3,
    /// The xy, yz and zx sums.
    products: Vec3,
}

#[derive(Debug, Clone, Copy)]
pub struct PlaneFit {
    pub centroid: Vec3,
    /// Of unit length; its sign is arbitrary.
    pub normal: Vec3,
    /// Along the principal axes, rising: the first is along the normal.
    pub variances: [f64; 3],
}

impl Moments {
    pub fn about(origin: Vec3) -> Self {
        let zero = Vec3::zeros();
        Self { origin, weight: 0.0, sum: zero, squares: zero, products: zero }
    }

    #[inline]
    pub fn add(&mut self, point: &Vec3, weight: f64) {
        let offset = point - self.origin;
        let weighted = offset * weight;
        self.weight += weight;
        self.sum += weighted;
        self.squares += weighted.component_mul(&offset);
        self.products += weighted.component_mul(&offset.yzx());
    }

    /// The mean offset from the origin, the variances, and the xy, yz and zx covariances.
    #[inline]
    fn centred(&self) -> [Vec3; 3] {
        let per_weight = 1.0 / self.weight.max(f64::MIN_POSITIVE);
        let mean = self.sum * per_weight;
        let diagonal = self.squares * per_weight - mean.component_mul(&mean);
        [mean, diagonal, self.products * per_weight - mean.component_mul(&mean.yzx())]
    }

    /// The plane that best predicts the points' place along `axis` from that across it (ridge regression). It faces
    /// `axis`, and squarely so in a direction in which the points do not spread.
    pub fn regression_along(&self, axis: &Vec3) -> Plane {
        /// Of the total variance: a narrower spread says nothing about the slope.
        const RIDGE: f64 = 0.01;
        let [mean, diagonal, off] = self.centred();
        let on = diagonal.add_scalar(RIDGE * diagonal.sum());
        let covariance = Matrix3::new(on.x, off.x, off.z, off.x, on.y, off.y, off.z, off.y, on.z);
        let normal = covariance.cholesky().map_or(*axis, |factors| factors.solve(axis));
        Plane { point: self.origin + mean, normal: direction(normal) }
    }

    /// Solves the eigenproblem in closed form, which is several times quicker than iterating.
    pub fn plane(&self) -> PlaneFit {
        let [mean, diagonal, off] = self.centred();
        let variances = eigenvalues(&diagonal, &off);
        let shifted = diagonal.add_scalar(-variances[0]);
        let rows = [
            Vec3::new(shifted.x, off.x, off.z),
            Vec3::new(off.x, shifted.y, off.y),
            Vec3::new(off.z, off.y, shifted.z),
        ];
        let across = longest([0, 1, 2].map(|row| rows[row].cross(&rows[(row + 1) % 3])));
        let normal = across
            .try_normalize(0.0)
            .or_else(|| tangents(&direction(longest(rows)))[0].try_normalize(0.0))
            .unwrap_or_else(Vec3::z);
        PlaneFit { centroid: self.origin + mean, normal, variances: variances.map(|v| v.max(0.0)) }
    }
}

impl PlaneFit {
    /// 0 for a plane, 1 for a ball or a rod.
    pub fn thickness(&self) -> f64 {
        let floor = 1e-6 * self.variances[2] + f64::MIN_POSITIVE;
        ((self.variances[0] + floor) / (self.variances[1] + floor)).sqrt()
    }

    /// 0 for a line, 1 for a disc.
    pub fn breadth(&self) -> f64 {
        (self.variances[1] / self.variances[2].max(f64::MIN_POSITIVE)).sqrt()
    }

    pub fn height(&self, point: &Vec3) -> f64 {
        self.normal.dot(&(point - self.centroid))
    }
}

fn longest([a, b, c]: [Vec3; 3]) -> Vec3 {
    let longer = |a: Vec3, b: Vec3| {
        if a.norm_squared() >= b.norm_squared() { a } else { b }
    };
    longer(longer(a, b), c)
}

fn eigenvalues(diagonal: &Vec3, off: &Vec3) -> [f64; 3] {
    let mean = diagonal.sum() / 3.0;
    let centred = diagonal.add_scalar(-mean);
    let spread = ((centred.norm_squared() + 2.0 * off.norm_squared()) / 6.0).sqrt();
    if spread < 1e-100 {
        return [mean; 3];
    }
    let determinant =
        centred.product() + 2.0 * off.product() - centred.zxy().dot(&off.component_mul(off));
    let angle = (determinant / (2.0 * spread.powi(3))).clamp(-1.0, 1.0).acos() / 3.0;
    let largest = mean + 2.0 * spread * angle.cos();
    let smallest = mean + 2.0 * spread * (angle + TAU / 3.0).cos();
    [smallest, 3.0 * mean - largest - smallest, largest]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fit(points: impl Iterator<Item = Vec3>) -> PlaneFit {
        let mut moments = Moments::about(Vec3::zeros());
        points.for_each(|point| moments.add(&point, 1.0));
        moments.plane()
    }

    #[test]
    fn finds_a_tilted_plane() {
        let normal = Vec3::new(1.0, -2.0, 3.0).normalize();
        let [u, v] = tangents(&normal);
        let plane = fit((0..30).map(|i| u * f64::from(i % 6) + v * f64::from(i / 6) + normal));
        assert!(plane.normal.dot(&normal).abs() > 1.0 - 1e-12);
        assert!(plane.thickness() < 0.01 && plane.breadth() > 0.8);
    }

    #[test]
    fn a_regression_finds_the_slope_of_a_thick_layer_and_turns_a_rod_to_its_axis() {
        let normal = |points: &[Vec3], axis: Vec3| {
            let mut moments = Moments::about(Vec3::zeros());
            points.iter().for_each(|point| moments.add(point, 1.0));
            moments.regression_along(&axis).normal
        };
        // It is deeper than it is wide, so its least-squares plane would stand on edge.
        let in_layer = |i: i32| {
            let [x, y, depth] = [i % 5, i / 5 % 5, i / 25].map(f64::from);
            Vec3::new(x, y, 0.5 * x + depth)
        };
        let layer = normal(&Vec::from_iter((0..175).map(in_layer)), Vec3::z());
        assert!(layer.dot(&direction(Vec3::new(-0.5, 0.0, 1.0))) > 0.999, "{layer:?}");
        let rod = Vec::from_iter((0..9).map(|i| Vec3::x() * f64::from(i)));
        assert!(normal(&rod, Vec3::new(0.6, 0.0, -0.8)).z < -0.999);
        assert_eq!(normal(&[Vec3::x()], Vec3::y()), Vec3::y());
    }

    #[test]
    fn a_line_and_a_point_still_get_a_unit_normal() {
        let line = fit((0..9).map(|i| Vec3::x() * f64::from(i)));
        assert!(line.normal.x.abs() < 1e-6 && (line.normal.norm() - 1.0).abs() < 1e-9);
        assert!(line.breadth() < 1e-3);
        assert_eq!(fit([Vec3::x()].into_iter()).normal.norm(), 1.0);
    }
}
