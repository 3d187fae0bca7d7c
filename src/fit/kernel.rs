//! The inner loop of the fit: projecting a batch of points onto a few triangles.

use wide::f32x8;

use super::Sample;
use crate::geometry::{Triangle, Vec3, area_vector, direction, narrow, tangents, widen};

const LANES: usize = 8;
/// The squared secant of 35 degrees between a sample's residual and the face's normal.
const ASIDE: f32 = 1.5;

/// A triangle in coordinates of its own: corners at the origin, on the x axis, and above it.
#[derive(Debug, Clone, Copy, Default)]
pub struct FaceFrame {
    /// Each row maps a position to one coordinate: three factors and an offset.
    axes: [[f32; 4]; 3],
    base: f32,
    apex: [f32; 2],
    per_double_area: f32,
    /// The inverse squared lengths of the sides from corner 0 to 2 and from 1 to 2.
    per_sides: [f32; 2],
}

impl FaceFrame {
    pub fn new(triangle: &Triangle) -> Self {
        let (u, v) = (triangle[1] - triangle[0], triangle[2] - triangle[0]);
        let (base, spanned) = (u.norm(), area_vector(triangle));
        let x = if base > 0.0 { u / base } else { Vec3::x() };
        let z = Some(direction(spanned))
            .filter(|z| z.x != 0.0 || z.y != 0.0 || z.z != 0.0)
            .unwrap_or_else(|| tangents(&x)[0]);
        let y = z.cross(&x);
        let row = |axis: Vec3| {
            let [a, b, c] = narrow(&axis);
            [a, b, c, -axis.dot(&triangle[0]) as f32]
        };
        let inverse = |value: f64| (1.0 / value.max(1e-30)) as f32;
        Self {
            axes: [row(x), row(y), row(z)],
            base: base as f32,
            apex: [v.dot(&x) as f32, v.dot(&y) as f32],
            per_double_area: inverse(base * v.dot(&y)),
            per_sides: [inverse(v.norm_squared()), inverse((v - u).norm_squared())],
        }
    }

    pub fn normal(&self) -> Vec3 {
        widen(&[self.axes[2][0], self.axes[2][1], self.axes[2][2]])
    }

    /// The squared distances, the heights above the plane, and the weights of corners 1 and 2
    /// there.
    #[inline(always)]
    fn locate(&self, [px, py, pz]: [f32x8; 3]) -> (f32x8, f32x8, [f32x8; 2]) {
        let coordinate = |row: &[f32; 4]| px * row[0] + py * row[1] + (pz * row[2] + row[3]);
        let (x, y, z) =
            (coordinate(&self.axes[0]), coordinate(&self.axes[1]), coordinate(&self.axes[2]));
        let within =
            |value: f32x8, most: f32| value.fast_max(f32x8::ZERO).fast_min(f32x8::splat(most));
        let square = |value: f32x8| value * value;
        let to_side = |x: f32x8, side: [f32; 2], per_length: f32| {
            let share = within(x * (side[0] * per_length) + y * (side[1] * per_length), 1.0);
            square(x - share * side[0]) + square(y - share * side[1])
        };
        let [apex_x, apex_y] = self.apex;
        let to_base = square(x - within(x, self.base)) + y * y;
        let to_left = to_side(x, self.apex, self.per_sides[0]);
        let to_right = to_side(x - self.base, [apex_x - self.base, apex_y], self.per_sides[1]);
        let weights = [
            (x * apex_y - y * apex_x) * self.per_double_area,
            y * (self.base * self.per_double_area),
        ];
        let min_weight =
            weights[0].fast_min(weights[1]).fast_min(f32x8::ONE - weights[0] - weights[1]);
        let aside = to_base.fast_min(to_left).fast_min(to_right) & min_weight.simd_le(f32x8::ZERO);
        (aside + z * z, z, weights)
    }
}

/// Eight points and where they project.
#[derive(Clone, Copy, Default)]
struct Pack {
    position: [[f32; LANES]; 3],
    squared_distance: f32x8,
    height: f32x8,
    weights: [f32x8; 2],
    face: f32x8,
}

/// Where a sample projects.
pub struct Hit {
    /// The place of the nearest triangle in the list.
    pub face: usize,
    pub squared_distance: f32,
    /// Above the plane of that triangle.
    pub height: f32,
    /// The barycentric weights in that plane.
    pub weights: [f32; 3],
}

impl Hit {
    /// Whether the sample lies so far off to a side that the plane is no model of its distance.
    #[inline]
    pub fn is_aside(&self) -> bool {
        self.squared_distance > ASIDE * self.height * self.height
    }
}

/// A reusable workspace.
#[derive(Default)]
pub struct Batch {
    samples: Vec<Sample>,
    packs: Vec<Pack>,
}

impl Batch {
    pub fn load<'a>(&mut self, lists: impl Iterator<Item = &'a Vec<Sample>>) {
        self.samples.clear();
        lists.for_each(|list| self.samples.extend_from_slice(list));
        self.packs.resize(self.samples.len().div_ceil(LANES), Pack::default());
        for (pack, samples) in self.packs.iter_mut().zip(self.samples.chunks(LANES)) {
            for (lane, sample) in samples.iter().enumerate() {
                (0..3).for_each(|axis| pack.position[axis][lane] = sample.position[axis]);
            }
        }
    }

    /// Finds each sample's nearest triangle; the first of equals wins.
    pub fn project(&mut self, frames: &[FaceFrame]) {
        for pack in &mut self.packs {
            let position = pack.position.map(f32x8::from);
            let mut best =
                Pack { squared_distance: f32x8::splat(f32::INFINITY), ..Pack::default() };
            for (number, frame) in frames.iter().enumerate() {
                let (squared_distance, height, weights) = frame.locate(position);
                let is_nearer = squared_distance.simd_lt(best.squared_distance);
                best.squared_distance = squared_distance.fast_min(best.squared_distance);
                best.height = is_nearer.select(height, best.height);
                best.weights =
                    [0, 1].map(|corner| is_nearer.select(weights[corner], best.weights[corner]));
                best.face = best.face.fast_max(f32x8::splat(number as f32) & is_nearer);
            }
            *pack = Pack { position: pack.position, ..best };
        }
    }

    #[inline]
    pub fn for_each_hit(&self, mut visit: impl FnMut(&Sample, Hit)) {
        for (pack, samples) in self.packs.iter().zip(self.samples.chunks(LANES)) {
            let (faces, distances, heights) = (
                pack.face.round_int().to_array(),
                pack.squared_distance.to_array(),
                pack.height.to_array(),
            );
            let [s, t] = pack.weights.map(f32x8::to_array);
            for (lane, sample) in (0..LANES).zip(samples) {
                let weights = [1.0 - s[lane] - t[lane], s[lane], t[lane]];
                visit(
                    sample,
                    Hit {
                        face: faces[lane] as usize,
                        squared_distance: distances[lane],
                        height: heights[lane],
                        weights,
                    },
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::geometry::squared_distance;

    #[test]
    fn the_batch_agrees_with_the_plain_distance() {
        let mut random = rand_pcg::Pcg32::seed_from_u64(1);
        let mut point = || Vec3::from_fn(|_, _| random.random_range(-0.5..0.5));
        let mut triangles: Vec<Triangle> = (0..5).map(|_| [point(), point(), point()]).collect();
        triangles.push([Vec3::zeros(), Vec3::x() * 0.25, Vec3::x() * 0.5]);
        let samples: Vec<Sample> = (0..203).map(|_| Sample::new(&point(), 1.0)).collect();
        let mut batch = Batch::default();
        batch.load([&samples].into_iter());
        batch.project(&triangles.iter().map(FaceFrame::new).collect::<Vec<_>>());
        let mut seen = 0;
        batch.for_each_hit(|sample, hit| {
            let distances =
                triangles.iter().map(|triangle| squared_distance(triangle, &sample.point()));
            assert!(
                (distances.fold(f64::INFINITY, f64::min) - f64::from(hit.squared_distance)).abs()
                    < 1e-6
            );
            seen += 1;
        });
        assert_eq!(seen, samples.len());
    }
}
