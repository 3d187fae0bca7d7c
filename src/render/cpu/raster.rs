//! One triangle in one view, four pixels of a row (a quad) at a time.

use wide::f32x4;

use super::super::backend::BACKGROUND;
use super::super::camera::View;
use super::super::{ShadedTriangle, Textures};

pub const FAR: f32x4 = f32x4::from_array([BACKGROUND as f32; 4]);

/// In a triangle of fewer rows, finding the rows that a column covers takes longer than trying them all.
const MIN_CLIPPED_ROWS: f32 = 8.0;

/// Columns are counted in quads; the ends are exclusive.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rect {
    pub left: usize,
    pub right: usize,
    pub top: usize,
    pub bottom: usize,
}

impl Rect {
    pub const EMPTY: Self = Self { left: usize::MAX, right: 0, top: usize::MAX, bottom: 0 };

    pub fn of_image(size: usize) -> Self {
        Self { left: 0, right: size / 4, top: 0, bottom: size }
    }

    pub fn is_empty(&self) -> bool {
        self.left >= self.right || self.top >= self.bottom
    }

    pub fn union(&self, other: &Self) -> Self {
        let (left, top) = (self.left.min(other.left), self.top.min(other.top));
        Self {
            left,
            top,
            right: self.right.max(other.right),
            bottom: self.bottom.max(other.bottom),
        }
    }

    pub fn quads(&self) -> usize {
        self.right.saturating_sub(self.left) * self.bottom.saturating_sub(self.top)
    }

    #[inline]
    pub fn index(&self, column: usize, row: usize) -> usize {
        (row - self.top) * (self.right - self.left) + column - self.left
    }
}

/// To the nearest whole number; exact for sizes below 2^22, and quick on every processor.
#[inline]
pub fn round(value: f32x4) -> f32x4 {
    const SHIFT: f32 = 12_582_912.0;
    (value + SHIFT) - SHIFT
}

#[inline]
pub fn place(view: &View, [x, y, z]: [f32; 3]) -> f32x4 {
    let [a, b, c, offset] = view.columns.map(f32x4::from_array);
    a * x + b * y + (c * z + offset)
}

/// A triangle's corners on the screen.
#[derive(Clone, Copy)]
pub struct Projected {
    /// x and y snapped to a 16th of a pixel, which makes the coverage tests exact; then depth.
    corners: [[f32; 4]; 3],
    /// The quads with a pixel centre in its bounds.
    pub rect: Rect,
    /// No key of the triangle is less.
    pub nearest: f32,
}

impl Projected {
    /// `None` if it covers no pixel centre.
    #[inline]
    pub fn new(triangle: &ShadedTriangle, view: &View, size: usize) -> Option<Self> {
        let snap = |corner: usize| {
            round(place(view, triangle.corners[corner].position) * 16.0) * (1.0 / 16.0)
        };
        let [a, b, c] = [snap(0), snap(1), snap(2)];
        let (low, high) = (a.fast_min(b).fast_min(c), a.fast_max(b).fast_max(c));
        let pixels = |at: f32x4| {
            at.fast_max(f32x4::ZERO).fast_min(f32x4::splat(size as f32)).fast_trunc_int().to_array()
        };
        let (first, end) = (pixels(low + 15.0 / 32.0), pixels(high + 0.5));
        let rect = Rect {
            left: first[0] as usize / 4,
            right: (end[0] as usize).div_ceil(4),
            top: first[1] as usize,
            bottom: end[1] as usize,
        };
        let nearest = (low.to_array()[2] - 2.0) * 256.0;
        (first[0] < end[0] && first[1] < end[1]).then(|| Self {
            corners: [a.to_array(), b.to_array(), c.to_array()],
            rect,
            nearest,
        })
    }

    /// Visits at least the quads that it covers a pixel of, with its keys; the other pixels get
    /// [`FAR`].
    #[inline]
    pub fn rasterize(
        &self,
        triangle: &ShadedTriangle,
        view: &View,
        textures: &Textures,
        mut visit: impl FnMut(usize, usize, f32x4),
    ) {
        let visit = |column, row, key, _| visit(column, row, key);
        let [a, b, c] = &triangle.corners;
        let quantize =
            |luminance: f32x4| round(luminance.fast_max(f32x4::ZERO).fast_min(f32x4::ONE) * 255.0);
        if triangle.is_plain() {
            let luminance = quantize(f32x4::splat(a.albedo * view.facing(&a.normal).abs()));
            return self.scan::<false>(|_, _| luminance, visit);
        }
        let (is_degenerate, facings) = (
            a.normal == b.normal && a.normal == c.normal,
            [a, b, c].map(|corner| view.facing(&corner.normal)),
        );
        let shade = |s: f32x4, t: f32x4| {
            let blend = |[a, b, c]: [f32; 3]| s * (b - a) + t * (c - a) + a;
            let mut luminance = blend([a.albedo, b.albedo, c.albedo]) * blend(facings).abs();
            if !is_degenerate {
                let [x, y, z] =
                    [0, 1, 2].map(|axis| blend([a.normal[axis], b.normal[axis], c.normal[axis]]));
                luminance /= (x * x + y * y + z * z + 1e-12).sqrt();
            }
            if triangle.texture != 0 {
                let uv = [0, 1].map(|axis| blend([a.uv[axis], b.uv[axis], c.uv[axis]]));
                luminance *= textures.sample(triangle.texture, uv);
            }
            quantize(luminance)
        };
        self.scan::<true>(shade, visit);
    }

    /// Visits the quads that it covers a pixel of, with its depths as keys and the weights of its last two corners.
    #[inline]
    pub fn cover(&self, visit: impl FnMut(usize, usize, f32x4, [f32x4; 2])) {
        self.scan::<true>(|_, _| f32x4::ZERO, visit);
    }

    /// Twice its area on the screen; negative if it is seen from the front.
    #[inline]
    pub fn area(&self) -> f32 {
        let [a, b, c] = &self.corners;
        (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    }

    /// Skipping the uncovered quads pays only if shading costs more than a mispredicted branch.
    #[inline]
    fn scan<const SKIPS: bool>(
        &self,
        shade: impl Fn(f32x4, f32x4) -> f32x4,
        mut visit: impl FnMut(usize, usize, f32x4, [f32x4; 2]),
    ) {
        let ([a, b, c], area) = (&self.corners, self.area());
        if area == 0.0 {
            return;
        }
        let (sign, per_area) = (1f32.copysign(area), 1.0 / area.abs());
        let side = |from: &[f32; 4], to: &[f32; 4]| {
            let (across, down) = ((from[1] - to[1]) * sign, (to[0] - from[0]) * sign);
            // A pixel centre right on a side belongs to one of its two triangles only.
            let least = if across + down * (1.0 / 65_536.0) > 0.0 { 0.0 } else { 1.0 / 512.0 };
            let start = down * (self.rect.top as f32 + 0.5 - from[1]);
            (across, from[0], start, f32x4::splat(down), f32x4::splat(least))
        };
        let sides = [side(b, c), side(c, a), side(a, b)];
        let (to_b, to_c) = (b[2] - a[2], c[2] - a[2]);
        let height = (self.rect.bottom - self.rect.top) as i32 as f32;
        let is_tall = height >= MIN_CLIPPED_ROWS && self.rect.right > self.rect.left + 1;
        let by_side = |of: fn(&(f32, f32, f32, f32x4, f32x4)) -> f32| {
            f32x4::from([of(&sides[0]), of(&sides[1]), of(&sides[2]), 1.0])
        };
        let (acrosses, origins, downs) =
            (by_side(|own| own.0), by_side(|own| own.1), by_side(|own| own.3.to_array()[0]));
        let bests = by_side(|own| own.2) + (acrosses * 0.5).fast_max(acrosses * 3.5);
        // A side along the columns counts as rising by a trifle.
        let rises = downs.simd_ge(f32x4::ZERO);
        let per_downs =
            f32x4::splat(-1.0) / rises.select(downs.fast_max(f32x4::splat(1e-6)), downs);
        for column in self.rect.left..self.rect.right {
            let x = f32x4::from_array([0.5, 1.5, 2.5, 3.5]) + (4 * column as i32) as f32;
            let first = |number: usize| (x - sides[number].1) * sides[number].0 + sides[number].2;
            let mut weights = [first(0), first(1), first(2)];
            let mut rows = self.rect.top..self.rect.bottom;
            if is_tall {
                // The rows in which the best pixel of the quad is inside each side.
                let most = (f32x4::splat((4 * column as i32) as f32) - origins) * acrosses + bests;
                let crossing = most * per_downs;
                let [from, to] =
                    [crossing & rises, rises.select(f32x4::splat(height), crossing + 1.01)];
                let ([a, b, c, _], [d, e, f, _]) = (from.to_array(), to.to_array());
                let skipped = (a.max(b).max(c).clamp(0.0, height) + 0.99) as i32;
                rows = rows.start + skipped as usize
                    ..rows.start + d.min(e).min(f).clamp(0.0, height) as i32 as usize;
                weights = [0, 1, 2].map(|side| weights[side] + sides[side].3 * skipped as f32);
            }
            for row in rows {
                let covers = weights[0].simd_ge(sides[0].4)
                    & weights[1].simd_ge(sides[1].4)
                    & weights[2].simd_ge(sides[2].4);
                if !SKIPS || covers.any() {
                    let (s, t) = (weights[1] * per_area, weights[2] * per_area);
                    let depth = round(
                        (s * to_b + t * to_c + a[2])
                            .fast_max(f32x4::ZERO)
                            .fast_min(f32x4::splat(65_534.0)),
                    );
                    visit(column, row, covers.select(depth * 256.0 + shade(s, t), FAR), [s, t]);
                }
                weights =
                    [weights[0] + sides[0].3, weights[1] + sides[1].3, weights[2] + sides[2].3];
            }
        }
    }
}
