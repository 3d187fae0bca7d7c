//! A depth buffer that remembers which face each sample sees. Greater z is nearer.

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::geometry::{Triangle, Vec3};

const NO_FACE: u32 = u32::MAX;
/// In samples: how wide a line is to each side, and how far behind a surface it still shows.
const LINE_REACH: i64 = 1;
const LINE_LIFT: f64 = 4.0;
/// Of the width: how far away things shade a surface.
const OCCLUSION_REACH: f64 = 0.025;
const OCCLUSION_TAPS: usize = 64;

/// Evenly spread over the unit disc, by the golden angle.
static SPIRAL: LazyLock<[[f64; 2]; OCCLUSION_TAPS]> = LazyLock::new(|| {
    std::array::from_fn(|i| {
        let (radius, angle) =
            ((i + 1) as f64 / OCCLUSION_TAPS as f64, i as f64 * PI * (3.0 - 5f64.sqrt()));
        [radius * angle.cos(), radius * angle.sin()]
    })
});

#[derive(Clone, Copy)]
struct Pixel {
    depth: f32,
    face: u32,
    is_stroked: bool,
    is_dotted: bool,
}

pub struct Canvas {
    width: u32,
    height: u32,
    samples: Vec<Pixel>,
}

impl Canvas {
    pub fn new(width: u32, height: u32) -> Self {
        let empty =
            Pixel { depth: f32::NEG_INFINITY, face: NO_FACE, is_stroked: false, is_dotted: false };
        Self { width, height, samples: vec![empty; (width * height) as usize] }
    }

    pub fn size(&self) -> [f64; 2] {
        [self.width, self.height].map(f64::from)
    }

    /// Goes row by row between the edges, so that a sliver costs no more than it covers.
    pub fn fill(&mut self, face: usize, triangle: &Triangle, is_shown: impl Fn(&Vec3) -> bool) {
        let mut corners = *triangle;
        corners.sort_by(|a, b| a.y.total_cmp(&b.y));
        let [low, middle, high] = corners;
        for y in (low.y.ceil() as u32)..(high.y.ceil() as u32).min(self.height) {
            let cross =
                |from: Vec3, to: Vec3| from.lerp(&to, (f64::from(y) - from.y) / (to.y - from.y));
            let long = cross(low, high);
            let short =
                if f64::from(y) < middle.y { cross(low, middle) } else { cross(middle, high) };
            let (left, right) = if long.x < short.x { (long, short) } else { (short, long) };
            let slope = (right.z - left.z) / (right.x - left.x);
            for x in (left.x.ceil() as u32)..(right.x.ceil() as u32).min(self.width) {
                let depth = (left.z + slope * (f64::from(x) - left.x)) as f32;
                let sample = &mut self.samples[(y * self.width + x) as usize];
                if depth > sample.depth && is_shown(&Vec3::new(x.into(), y.into(), depth.into())) {
                    (sample.depth, sample.face) = (depth, face as u32);
                }
            }
        }
    }

    /// Draws a line where no face hides it. Fill the faces first.
    pub fn stroke(&mut self, [from, to]: [Vec3; 2]) {
        let steps = (to - from).xy().norm().ceil().clamp(1.0, f64::from(self.width + self.height));
        for step in 0..=steps as u32 {
            let place = from.lerp(&to, f64::from(step) / steps);
            self.mark(&place, |pixel| &mut pixel.is_stroked);
        }
    }

    /// The same for a point.
    pub fn dot(&mut self, place: &Vec3) {
        self.mark(place, |pixel| &mut pixel.is_dotted);
    }

    fn mark(&mut self, place: &Vec3, flag: fn(&mut Pixel) -> &mut bool) {
        let around = |centre: f64, size: u32| {
            let centre = i64::from(centre.round() as i32);
            (centre - LINE_REACH).max(0)..(centre + LINE_REACH + 1).min(size.into())
        };
        for y in around(place.y, self.height) {
            for x in around(place.x, self.width) {
                let sample = &mut self.samples[(y * i64::from(self.width) + x) as usize];
                let is_visible = place.z + LINE_LIFT > f64::from(sample.depth);
                *flag(sample) |= is_visible;
            }
        }
    }

    /// The share of its surroundings that rises above the surface with this normal at a sample
    /// (screen-space ambient occlusion).
    pub fn occlusion(&self, x: u32, y: u32, normal: &Vec3) -> f64 {
        let depth = |x: u32, y: u32| f64::from(self.samples[(y * self.width + x) as usize].depth);
        let reach = OCCLUSION_REACH * f64::from(self.width);
        let rise = |[right, up]: &[f64; 2]| {
            let step =
                |at: u32, by: f64, size: u32| ((f64::from(at) + by * reach) as u32).min(size - 1);
            let (column, row) = (step(x, *right, self.width), step(y, *up, self.height));
            let offset = Vec3::new(
                f64::from(column) - f64::from(x),
                f64::from(row) - f64::from(y),
                depth(column, row) - depth(x, y),
            );
            // The background gives no number, and `max` passes over that. Far things in front shade less.
            let length = offset.norm();
            (normal.dot(&offset) / length).max(0.0) * (4.0 * reach / length).min(1.0)
        };
        SPIRAL.iter().map(rise).sum::<f64>() / SPIRAL.len() as f64
    }

    pub fn is_dotted(&self, x: u32, y: u32) -> bool {
        self.samples[(y * self.width + x) as usize].is_dotted
    }

    pub fn is_stroked(&self, x: u32, y: u32) -> bool {
        self.samples[(y * self.width + x) as usize].is_stroked
    }

    /// The face that a sample sees, and the barycentric weights of the place.
    pub fn face_at(
        &self,
        x: u32,
        y: u32,
        triangle: impl Fn(usize) -> Triangle,
    ) -> Option<(usize, [f64; 3])> {
        let face = self.samples[(y * self.width + x) as usize].face;
        (face != NO_FACE).then(|| {
            let [a, b, c] =
                triangle(face as usize).map(|p| [p.x - f64::from(x), p.y - f64::from(y)]);
            let areas = [[b, c], [c, a], [a, b]].map(|[p, q]| (p[0] * q[1] - p[1] * q[0]).abs());
            let total = areas.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            (face as usize, areas.map(|area| area / total))
        })
    }
}
