//! The inner loop of the fit: projecting a batch of points onto a few triangles.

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

    /// The squared distance, the height above the plane, and the weights of corners 1 and 2 there. It has
    /// no branch, so that a loop over points becomes vector code.
    #[inline(always)]
    fn locate(&self, [px, py, pz]: [f32; 3]) -> (f32, f32, [f32; 2]) {
        let coordinate = |row: &[f32; 4]| px * row[0] + py * row[1] + (pz * row[2] + row[3]);
        let (x, y, z) =
            (coordinate(&self.axes[0]), coordinate(&self.axes[1]), coordinate(&self.axes[2]));
        let least = |a: f32, b: f32| if a < b { a } else { b };
        let within = |value: f32, most: f32| least(if value > 0.0 { value } else { 0.0 }, most);
        let square = |value: f32| value * value;
        let to_side = |x: f32, side: [f32; 2], per_length: f32| {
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
        let is_outside = least(least(weights[0], weights[1]), 1.0 - weights[0] - weights[1]) <= 0.0;
        (pick(is_outside, least(least(to_base, to_left), to_right), 0.0) + z * z, z, weights)
    }
}

/// With masks, since the compiler would turn an `if` into a branch around the work for its value.
#[inline(always)]
fn pick(is_first: bool, first: f32, second: f32) -> f32 {
    let mask = u32::from(is_first).wrapping_neg();
    f32::from_bits(first.to_bits() & mask | second.to_bits() & !mask)
}

type Lanes = [f32; LANES];

/// Eight points and where they project.
#[derive(Clone, Copy, Default)]
struct Pack {
    position: [Lanes; 3],
    squared_distance: Lanes,
    height: Lanes,
    weights: [Lanes; 2],
    face: Lanes,
}

#[inline(always)]
fn project(packs: &mut [Pack], frames: &[FaceFrame]) {
    for pack in packs {
        let [x, y, z] = pack.position;
        let (mut distances, mut heights, mut faces) =
            ([f32::INFINITY; LANES], [0.0; LANES], [0.0; LANES]);
        let [mut s, mut t] = [[0.0; LANES]; 2];
        for (number, frame) in frames.iter().enumerate() {
            for lane in 0..LANES {
                let (distance, height, weights) = frame.locate([x[lane], y[lane], z[lane]]);
                let is_nearer = distance < distances[lane];
                distances[lane] = pick(is_nearer, distance, distances[lane]);
                heights[lane] = pick(is_nearer, height, heights[lane]);
                s[lane] = pick(is_nearer, weights[0], s[lane]);
                t[lane] = pick(is_nearer, weights[1], t[lane]);
                faces[lane] = pick(is_nearer, number as f32, faces[lane]);
            }
        }
        (pack.squared_distance, pack.height, pack.weights, pack.face) =
            (distances, heights, [s, t], faces);
    }
}

/// Without fused multiply-add, so that every processor gives the same result.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn project_with_avx2(packs: &mut [Pack], frames: &[FaceFrame]) {
    project(packs, frames);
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
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has just been found to have AVX2.
            return unsafe { project_with_avx2(&mut self.packs, frames) };
        }
        project(&mut self.packs, frames);
    }

    #[inline]
    pub fn for_each_hit(&self, mut visit: impl FnMut(&Sample, Hit)) {
        for (pack, samples) in self.packs.iter().zip(self.samples.chunks(LANES)) {
            let Pack { face: faces, squared_distance: distances, height: heights, .. } = pack;
            let [s, t] = &pack.weights;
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
