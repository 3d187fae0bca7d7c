//! The pixels of an eye: one image if all that it sees lies ahead, and otherwise a cube map.

use crate::geometry::{Vec3, tangents};

/// The tangent of 60 degrees. A wider image would stretch its corners more than a cube map does.
const MAX_HALF_WIDTH: f64 = 1.73;

pub struct Camera {
    pub eye: Vec3,
    /// The last is the direction of the first image.
    axes: [Vec3; 3],
    images: usize,
    /// The pixels along a side of an image.
    pub side: usize,
    /// In pixels.
    pub focal_length: f64,
}

/// Where a position shows.
pub struct Projection {
    pub image: usize,
    /// In pixels, from the image's corner.
    pub place: [f64; 2],
    /// Along the image's direction.
    pub depth: f64,
}

impl Camera {
    /// Sees the cone around `axis` whose half angle has this `cosine`. Its pixels span about `pixel` radians,
    /// unless that takes more than `max_side` of them.
    pub fn new(eye: Vec3, axis: Vec3, cosine: f64, pixel: f64, max_side: usize) -> Self {
        let tangent = (1.0 - cosine * cosine).max(1e-12).sqrt() / cosine;
        let (images, half_width) =
            if (0.0..MAX_HALF_WIDTH).contains(&tangent) { (1, tangent) } else { (6, 1.0) };
        let side = ((2.0 * half_width / pixel) as usize).clamp(4, max_side);
        let axis = axis.try_normalize(0.0).unwrap_or_else(Vec3::z);
        let [right, up] = tangents(&axis);
        let focal_length = side as f64 / (2.0 * half_width);
        Self { eye, axes: [right, up, axis], images, side, focal_length }
    }

    pub fn pixel_count(&self) -> usize {
        self.images * self.side * self.side
    }

    /// `None` behind the eye. The place may be outside of its image.
    #[inline]
    pub fn project(&self, position: &Vec3) -> Option<Projection> {
        let offset = position - self.eye;
        let [x, y, z] = self.axes.map(|axis| axis.dot(&offset));
        let image = match self.images {
            1 => 0,
            _ if z.abs() >= x.abs().max(y.abs()) => usize::from(z < 0.0),
            _ if x.abs() >= y.abs() => 2 + usize::from(x < 0.0),
            _ => 4 + usize::from(y < 0.0),
        };
        let [across, along, depth] = in_image(image, [x, y, z]);
        let (scale, middle) = (self.focal_length / depth, self.side as f64 / 2.0);
        let place = [middle + across * scale, middle + along * scale];
        (depth > 0.0).then_some(Projection { image, place, depth })
    }

    /// A direction in the axes of an image.
    #[inline]
    pub fn turn(&self, image: usize, vector: &Vec3) -> [f64; 3] {
        in_image(image, self.axes.map(|axis| axis.dot(vector)))
    }

    #[inline]
    pub fn pixel(&self, image: usize, [column, row]: [usize; 2]) -> usize {
        (image * self.side + row) * self.side + column
    }

    /// `None` outside of the images.
    #[inline]
    pub fn pixel_of(&self, position: &Vec3) -> Option<usize> {
        let Projection { image, place, .. } = self.project(position)?;
        let is_inside = place.iter().all(|at| (0.0..self.side as f64).contains(at));
        is_inside.then(|| self.pixel(image, place.map(|at| at as usize)))
    }
}

#[inline]
fn in_image(image: usize, [x, y, z]: [f64; 3]) -> [f64; 3] {
    match image {
        0 => [x, y, z],
        1 => [x, y, -z],
        2 => [y, z, x],
        3 => [y, z, -x],
        4 => [z, x, y],
        _ => [z, x, -y],
    }
}
