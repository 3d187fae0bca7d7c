//! Finding the place on the reference that each texel of a tile shows.
//!
//! That is the nearest place above or below it that faces the same way, so a thin part needs no cage. The
//! reference's faces are drawn onto the tile, which is far quicker than a search for each texel.

use super::flatten::signed_area;
use super::texels::{Tile, bounds, centre, covered};
use crate::geometry::{Aabb, Vec2};
use crate::mesh::{FaceId, Place, Reference};

/// The search reaches this many times as far as the reference is from a probe, and this share of the tile's
/// width beyond that.
const PROBE_FACTOR: f64 = 2.0;
const WIDTH_SHARE: f64 = 0.25;
/// In texels: how much nearer a face at a right angle must be, and how far to the side a place may lie and
/// still give its normal.
const PENALTY: f64 = 4.0;
const MAX_ASIDE: f64 = 3.0;

/// What a sample shows.
#[derive(Clone, Copy)]
pub struct Hit {
    pub place: Place,
    /// Not so where the mesh reaches beyond the reference.
    pub is_opposite: bool,
}

/// A reusable workspace, with `samples` along each side of a texel.
pub struct Projector<'a> {
    reference: &'a Reference<'a>,
    samples: usize,
    /// The tile's first sample and its width in samples.
    origin: [usize; 2],
    width: usize,
    /// Per sample: the height of the nearest face, that face, and two of its weights.
    nearest: Vec<(f32, FaceId, [f32; 2])>,
    last: FaceId,
}

impl<'a> Projector<'a> {
    pub fn new(reference: &'a Reference<'a>, samples: usize) -> Self {
        Self {
            reference,
            samples,
            origin: [0; 2],
            width: 0,
            nearest: Vec::new(),
            last: FaceId::NONE,
        }
    }

    pub fn draw(&mut self, Tile { plane, texels }: &Tile) {
        let (reference, [low, high]) = (self.reference, bounds(texels));
        let [width, height] =
            [0, 1].map(|axis| (high[axis] - low[axis] + 1) as usize * self.samples);
        let mut reach = 0.0_f64;
        for probe in [0, texels.len() / 2, texels.len() - 1].into_iter().take(1 + texels.len() / 16)
        {
            let position = plane.position(&centre(texels[probe]));
            let place =
                reference.nearest(&position, &plane.normal, PENALTY * plane.texel, self.last);
            (reach, self.last) =
                (reach.max((reference.position(&place) - position).norm()), place.face);
        }
        let reach = PROBE_FACTOR * reach
            + (1.0 + WIDTH_SHARE * (width.max(height) / self.samples) as f64) * plane.texel;
        (self.origin, self.width) = (low.map(|first| first as usize * self.samples), width);
        self.nearest.clear();
        self.nearest.resize(width * height, (reach as f32, FaceId::NONE, [0.0; 2]));

        let rim = [[low[0], low[1]], [high[0], low[1]], [low[0], high[1]], high]
            .map(|own| plane.position(&centre(own)));
        let prism = [reach, -reach].map(|height| rim.map(|corner| corner + plane.normal * height));
        let origin = Vec2::from(self.origin.map(|first| first as f64));
        reference.for_each_near(&Aabb::around(prism.as_flattened(), plane.texel), |face| {
            let projected = reference.mesh.triangle(face).map(|corner| plane.project(&corner));
            let corners = projected.map(|own| own.0 * self.samples as f64 - origin);
            self.draw_face(face, &corners, projected.map(|own| own.1), [width, height]);
        });
    }

    #[inline]
    fn draw_face(
        &mut self,
        face: FaceId,
        corners @ [a, b, c]: &[Vec2; 3],
        heights: [f64; 3],
        extent: [usize; 2],
    ) {
        let area = signed_area(corners);
        if area <= 0.0 {
            return;
        }
        let [columns, rows] = [0, 1]
            .map(|i| covered(a[i].min(b[i]).min(c[i]), a[i].max(b[i]).max(c[i]), [0, extent[i]]));
        let gradients = [a - c, b - a].map(|side| Vec2::new(-side.y, side.x) * (0.5 / area));
        for y in rows {
            for x in columns.clone() {
                let [s, t] =
                    gradients.map(|gradient| gradient.dot(&(centre([x as u32, y as u32]) - a)));
                if s.min(t).min(1.0 - s - t) >= -1e-9 {
                    let height = (heights[0]
                        + (heights[1] - heights[0]) * s
                        + (heights[2] - heights[0]) * t)
                        .abs() as f32;
                    let nearest = &mut self.nearest[y * self.width + x];
                    if height < nearest.0 {
                        *nearest = (height, face, [s as f32, t as f32]);
                    }
                }
            }
        }
    }

    /// Visits what the samples of a texel of the last drawn tile show.
    #[inline]
    pub fn for_each_hit(&mut self, tile: &Tile, texel: [u32; 2], mut visit: impl FnMut(Hit)) {
        let [left, bottom] =
            [0, 1].map(|axis| texel[axis] as usize * self.samples - self.origin[axis]);
        let mut is_seen = false;
        for row in bottom..bottom + self.samples {
            for &(_, face, weights) in &self.nearest[row * self.width + left..][..self.samples] {
                if face != FaceId::NONE {
                    let [s, t] = weights.map(f64::from);
                    visit(Hit {
                        place: Place { face, weights: [1.0 - s - t, s, t] },
                        is_opposite: true,
                    });
                    (is_seen, self.last) = (true, face);
                }
            }
        }
        if !is_seen {
            let (plane, position) = (tile.plane, tile.plane.position(&centre(texel)));
            let place =
                self.reference.nearest(&position, &plane.normal, PENALTY * plane.texel, self.last);
            let offset = self.reference.position(&place) - position;
            let height = offset.dot(&plane.normal);
            let is_opposite = (offset - plane.normal * height).norm()
                < MAX_ASIDE * plane.texel + height.abs()
                && self.reference.mesh.face_normal(place.face).dot(&plane.normal) > 0.0;
            self.last = place.face;
            visit(Hit { place, is_opposite });
        }
    }
}
