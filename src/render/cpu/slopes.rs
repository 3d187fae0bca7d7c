//! The slopes of one view's energy, summed over each face's pixels.

use wide::f32x4;

use super::super::camera::View;
use super::super::descent::{MIN_FACTOR, occlusion_depth};
use super::super::{ShadedTriangle, Textures};
use super::raster::{FAR, Projected, Rect};
use super::{luminance_of, widened};

/// Per corner: by the logarithm of its shade, by its x and y on the screen, and by its facing.
pub type Slopes = [[f32; 4]; 3];

#[derive(Default)]
pub struct ViewSlopes {
    /// Per face.
    pub faces: Vec<Slopes>,
    keys: Vec<f32x4>,
    projected: Vec<(usize, Projected)>,
}

impl ViewSlopes {
    /// Draws the triangles into `size` x `size` pixels, and compares them with the `reference`.
    pub fn find(
        &mut self,
        triangles: &[ShadedTriangle],
        (view, reference): &(View, &[u8]),
        size: usize,
        textures: &Textures,
        culls: bool,
    ) {
        let (Self { faces, keys, projected }, rect) = (self, Rect::of_image(size));
        projected.clear();
        projected.extend(triangles.iter().enumerate().filter_map(|(number, triangle)| {
            let one = Projected::new(triangle, view, size)?;
            (!culls || one.area() < 0.0).then_some((number, one))
        }));
        keys.clear();
        keys.resize(rect.quads(), FAR);
        for (number, one) in projected.iter() {
            one.rasterize(&triangles[*number], view, textures, |column, row, key| {
                let least = &mut keys[rect.index(column, row)];
                *least = least.fast_min(key);
            });
        }
        faces.clear();
        faces.resize(triangles.len(), Slopes::default());
        let (pixels, per_depth) = (bytemuck::cast_slice(keys), 0.5 / occlusion_depth(size));
        let picture = Picture { keys: pixels, reference, size, per_depth };
        for (number, one) in projected.iter() {
            let (mut sums, mut is_seen) = ([[f32x4::ZERO; 4]; 3], false);
            let [a, b, c] = triangles[*number].corners.map(|own| view.facing(&own.normal));
            one.cover(|column, row, depth, [s, t]| {
                let shows = depth.simd_le(keys[rect.index(column, row)]) & depth.simd_lt(FAR);
                if !shows.any() || row < 2 || row + 2 >= size {
                    return;
                }
                is_seen = true;
                let ([shade, x, y], facing) =
                    (picture.slopes(row * size + 4 * column), s * (b - a) + t * (c - a) + a);
                let light = shade * facing / (facing * facing + MIN_FACTOR.powi(2));
                for (kind, slope) in [shade, x, y, light].into_iter().enumerate() {
                    let slope = slope & shows;
                    sums[0][kind] += slope;
                    sums[1][kind] += slope * s;
                    sums[2][kind] += slope * t;
                }
            });
            if is_seen {
                let [all, second, third] = sums.map(|corner| corner.map(f32x4::reduce_add));
                let first = [0, 1, 2, 3].map(|kind| all[kind] - second[kind] - third[kind]);
                faces[*number] = [first, second, third];
            }
        }
    }
}

struct Picture<'a> {
    keys: &'a [f32],
    reference: &'a [u8],
    size: usize,
    per_depth: f32,
}

impl Picture<'_> {
    /// The keys, luminances and residuals of four pixels in a row.
    #[inline(always)]
    fn quad(&self, pixel: usize) -> [f32x4; 3] {
        let key = f32x4::from(self.keys[pixel..pixel + 4].as_chunks::<4>().0[0]);
        let luminance = luminance_of(key);
        [key, luminance, luminance - widened(&self.reference[pixel..pixel + 4].as_chunks().0[0])]
    }

    #[inline(always)]
    fn slopes(&self, pixel: usize) -> [f32x4; 3] {
        let [key, luminance, residual] = self.quad(pixel);
        let towards = |neighbor: usize| {
            let [other_key, other, other_residual] = self.quad(neighbor);
            let share = ((other_key - key) * self.per_depth + 0.5).fast_max(f32x4::ZERO);
            share.fast_min(f32x4::ONE) * (luminance - other) * (residual + other_residual)
        };
        [
            residual * luminance * 2.0,
            towards(pixel + 1) - towards(pixel - 1),
            towards(pixel + self.size) - towards(pixel - self.size),
        ]
    }
}
