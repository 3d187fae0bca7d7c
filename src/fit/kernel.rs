//! The inner loop of the fit: projecting a batch of points onto a few triangles.

use super::Sample;
use crate::geometry::{Triangle, Vec3, area_vector, direction, narrow, tangents, widen};

const LANES: usize = 8;
type Lanes = [f32; LANES];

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

    /// The squared distance, the height above the plane, and the weights of corners 1 and 2 there.
    #[inline(always)]
    pub fn locate(&self, [px, py, pz]: [f32; 3]) -> (f32, f32, [f32; 2]) {
        let coordinate = |row: &[f32; 4]| row[0] * px + row[1] * py + row[2] * pz + row[3];
        let (x, y, z) =
            (coordinate(&self.axes[0]), coordinate(&self.axes[1]), coordinate(&self.axes[2]));
        // Plain comparisons, unlike `min` and `clamp`, become single vector instructions.
        let least = |a: f32, b: f32| if a < b { a } else { b };
        let within = |value: f32, most: f32| least(if value > 0.0 { value } else { 0.0 }, most);
        let to_side = |x: f32, side: [f32; 2], per_length: f32| {
            let share = within((x * side[0] + y * side[1]) * per_length, 1.0);
            (x - share * side[0]).powi(2) + (y - share * side[1]).powi(2)
        };
        let [apex_x, apex_y] = self.apex;
        let to_base = (x - within(x, self.base)).powi(2) + y * y;
        let to_left = to_side(x, self.apex, self.per_sides[0]);
        let to_right = to_side(x - self.base, [apex_x - self.base, apex_y], self.per_sides[1]);
        let weights = [
            (x * apex_y - y * apex_x) * self.per_double_area,
            y * (self.base * self.per_double_area),
        ];
        let is_inside = least(least(weights[0], weights[1]), 1.0 - weights[0] - weights[1]) > 0.0;
        let aside = if is_inside { 0.0 } else { least(to_base, least(to_left, to_right)) };
        (aside + z * z, z, weights)
    }
}

/// Eight points and where they project.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Pack {
    x: Lanes,
    y: Lanes,
    z: Lanes,
    squared_distance: Lanes,
    height: Lanes,
    first_weight: Lanes,
    face: [u32; LANES],
}

/// Where a sample projects.
pub struct Hit {
    /// The place of the nearest triangle in the list.
    pub face: usize,
    pub squared_distance: f32,
    /// Above the plane of that triangle.
    pub height: f32,
    /// The barycentric weight of its first corner, in its plane.
    pub first_weight: f32,
}

impl Hit {
    /// Whether the sample lies so far off to a side that the plane is no model of its distance.
    #[inline]
    pub fn is_aside(squared_distance: f32, height: f32) -> bool {
        squared_distance > 1.5 * height * height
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
                [pack.x[lane], pack.y[lane], pack.z[lane]] = sample.position;
            }
        }
    }

    /// Finds each sample's nearest triangle; the first of equals wins.
    pub fn project(&mut self, frames: &[FaceFrame]) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has just been asked. The arithmetic, and so the result, is the same.
            return unsafe { project_with_avx2(&mut self.packs, frames) };
        }
        project(&mut self.packs, frames);
    }

    #[inline]
    pub fn for_each_hit(&self, mut visit: impl FnMut(&Sample, Hit)) {
        for (pack, samples) in self.packs.iter().zip(self.samples.chunks(LANES)) {
            for (lane, sample) in samples.iter().enumerate() {
                let (face, squared_distance) =
                    (pack.face[lane] as usize, pack.squared_distance[lane]);
                visit(
                    sample,
                    Hit {
                        face,
                        squared_distance,
                        height: pack.height[lane],
                        first_weight: pack.first_weight[lane],
                    },
                );
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn project_with_avx2(packs: &mut [Pack], frames: &[FaceFrame]) {
    project(packs, frames);
}

#[inline(always)]
fn project(packs: &mut [Pack], frames: &[FaceFrame]) {
    for pack in packs.iter_mut() {
        (pack.squared_distance, pack.face) = ([f32::INFINITY; LANES], [0; LANES]);
    }
    for (frame, number) in frames.iter().zip(0..) {
        let frame = *frame;
        for pack in packs.iter_mut() {
            let before = *pack;
            for lane in 0..LANES {
                let (distance, height, weights) =
                    frame.locate([before.x[lane], before.y[lane], before.z[lane]]);
                let is_nearer = distance < before.squared_distance[lane];
                let pick = |new: f32, old: &Lanes| if is_nearer { new } else { old[lane] };
                pack.squared_distance[lane] = pick(distance, &before.squared_distance);
                pack.height[lane] = pick(height, &before.height);
                pack.first_weight[lane] = pick(1.0 - weights[0] - weights[1], &before.first_weight);
                pack.face[lane] = if is_nearer { number } else { before.face[lane] };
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
