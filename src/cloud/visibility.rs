//! What can be seen from a place, by drawing discs of the surface into a depth buffer.

use super::camera::{Camera, Projection};
use crate::geometry::{Vec3, direction, sampled_quantile, subsample};

const NO_DISC: u32 = u32::MAX;
const MAX_SIDE: usize = 256;
/// In the radius of the usual disc, as the eye sees it.
const PIXEL_SIZE: f64 = 1.0;
/// The discs that say how wide the view is.
const CONE_PROBES: usize = 256;

#[derive(Clone, Copy)]
pub struct Disc {
    pub centre: Vec3,
    /// Its sign does not matter.
    pub normal: Vec3,
    pub radius: f64,
}

pub struct DepthBuffer {
    camera: Camera,
    /// The inverse depth and the number of the nearest disc.
    pixels: Vec<(f32, u32)>,
}

impl DepthBuffer {
    pub fn of(eye: Vec3, discs: &[Disc]) -> Self {
        let rays: Vec<(Vec3, f64)> = subsample(discs, CONE_PROBES)
            .map(|disc| (direction(disc.centre - eye), disc.radius / (disc.centre - eye).norm()))
            .collect();
        let axis = direction(rays.iter().map(|ray| ray.0).sum());
        let angle = sampled_quantile(&rays, 0.5, |ray| ray.1);
        let widest = rays.iter().map(|ray| ray.0.dot(&axis)).fold(1.0, f64::min);
        // The probes have missed the outermost discs.
        let cosine = (1.2 * widest.max(-1.0).acos() + angle).min(3.0).cos();
        let camera = Camera::new(eye, axis, cosine, PIXEL_SIZE * angle, MAX_SIDE);
        let mut buffer = Self { pixels: vec![(0.0, NO_DISC); camera.pixel_count()], camera };
        discs.iter().zip(0..).for_each(|(disc, number)| buffer.draw(disc, number));
        buffer
    }

    pub fn pixel_angle(&self) -> f64 {
        1.0 / self.camera.focal_length
    }

    /// The nearest disc in the direction of a position.
    #[inline]
    pub fn towards(&self, position: &Vec3) -> Option<usize> {
        let number = self.pixels[self.camera.pixel_of(position)?].1;
        (number != NO_DISC).then_some(number as usize)
    }

    /// The nearest disc of each pixel that has one.
    pub fn nearest_discs(&self) -> impl Iterator<Item = usize> {
        self.pixels.iter().filter(|pixel| pixel.1 != NO_DISC).map(|pixel| pixel.1 as usize)
    }

    #[inline]
    fn draw(&mut self, disc: &Disc, number: u32) {
        let camera = &self.camera;
        let Some(Projection { image, place, depth }) = camera.project(&disc.centre) else { return };
        let (reach, middle) = (camera.focal_length * disc.radius / depth, camera.side as f64 / 2.0);
        let [columns, rows] = place
            .map(|at| (at - reach + 0.5) as usize..((at + reach + 0.5) as usize).min(camera.side));
        if columns.is_empty() || rows.is_empty() {
            return;
        }
        // The inverse depth of a plane is linear across the image.
        let [nx, ny, nz] = camera.turn(image, &disc.normal);
        let per_offset = 1.0 / disc.normal.dot(&(disc.centre - camera.eye));
        let [per_column, per_row] = [nx, ny].map(|n| n * per_offset / camera.focal_length);
        // A slanted disc ends where it is one radius nearer or farther than its centre.
        let (nearest, farthest) = ((depth - disc.radius).max(0.0), depth + disc.radius);
        for row in rows {
            let at_row = nz * per_offset + per_row * (row as f64 + 0.5 - middle);
            for column in columns.clone() {
                let inverse = at_row + per_column * (column as f64 + 0.5 - middle);
                let pixel = &mut self.pixels[camera.pixel(image, [column, row])];
                if inverse * nearest < 1.0 && inverse * farthest > 1.0 && inverse as f32 > pixel.0 {
                    *pixel = (inverse as f32, number);
                }
            }
        }
    }
}
