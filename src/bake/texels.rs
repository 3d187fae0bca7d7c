//! Which face each texel belongs to, band by band, so that threads can paint apart.

use super::atlas::Atlas;
use super::flatten::signed_area;
use super::pack::PADDING;
use crate::geometry::{Triangle, Vec2, Vec3, squared_distance};
use crate::mesh::{FaceId, Mesh, Place};

/// The rows of a band, and the most columns of a tile.
pub const BAND: usize = 32;

/// The map between a face's plane and the texture.
pub struct FacePlane {
    pub face: FaceId,
    pub normal: Vec3,
    /// The side of a texel on the face.
    pub texel: f64,
    triangle: Triangle,
    corners: [Vec2; 3],
    /// Of the second and third barycentric weights: in the texture, and in space.
    gradients: [Vec2; 2],
    spatial_gradients: [Vec3; 2],
}

impl FacePlane {
    fn new(mesh: &Mesh, atlas: &Atlas, face: FaceId) -> Self {
        let (triangle @ [p, q, r], corners @ [a, b, c]) =
            (mesh.triangle(face), atlas.corners[face.index()]);
        let (across, texels) = (mesh.area_vector(face), signed_area(&corners).max(1e-30));
        let scaled = across / (2.0 * across.norm_squared() + 1e-300);
        Self {
            face,
            normal: mesh.face_normal(face),
            texel: (across.norm() / texels).sqrt(),
            triangle,
            corners,
            gradients: [a - c, b - a].map(|side| Vec2::new(-side.y, side.x) / (2.0 * texels)),
            spatial_gradients: [p - r, q - p].map(|side| scaled.cross(&side)),
        }
    }

    #[inline]
    fn weights(&self, texel: &Vec2) -> [f64; 3] {
        let [s, t] = self.gradients.map(|gradient| gradient.dot(&(texel - self.corners[0])));
        [1.0 - s - t, s, t]
    }

    /// On the face, also for a texel beside it.
    #[inline]
    pub fn place(&self, texel: &Vec2) -> Place {
        let weights = self.weights(texel).map(|weight| weight.max(0.0));
        let scale = 1.0 / weights.iter().sum::<f64>();
        Place { face: self.face, weights: weights.map(|weight| weight * scale) }
    }

    /// In the plane, which goes on beyond the face.
    #[inline]
    pub fn position(&self, texel: &Vec2) -> Vec3 {
        Place { face: self.face, weights: self.weights(texel) }.blend(self.triangle)
    }

    /// The texel under a point, and its height above the plane.
    #[inline]
    pub fn project(&self, point: &Vec3) -> (Vec2, f64) {
        let (offset, [a, b, c]) = (point - self.triangle[0], self.corners);
        let [s, t] = self.spatial_gradients.map(|gradient| gradient.dot(&offset));
        (a + (b - a) * s + (c - a) * t, offset.dot(&self.normal))
    }
}

/// Some texels of one face that lie close together, as columns and rows.
pub struct Tile<'a> {
    pub plane: &'a FacePlane,
    pub texels: &'a [[u32; 2]],
}

pub fn centre([x, y]: [u32; 2]) -> Vec2 {
    Vec2::new(f64::from(x) + 0.5, f64::from(y) + 0.5)
}

/// The first and the last of some texels along each axis.
pub fn bounds(texels: &[[u32; 2]]) -> [[u32; 2]; 2] {
    texels.iter().fold([[u32::MAX; 2], [0; 2]], |[low, high], own| {
        [[0, 1].map(|axis| low[axis].min(own[axis])), [0, 1].map(|axis| high[axis].max(own[axis]))]
    })
}

/// The texels along one axis whose centres lie between two places.
pub fn covered(from: f64, to: f64, limits: [usize; 2]) -> std::ops::Range<usize> {
    // A cast rounds towards 0, and stops there.
    ((from + 0.5) as usize).max(limits[0])..((to + 0.5) as usize).min(limits[1])
}

fn range_of(corners: &[Vec2; 3], axis: usize, limits: [usize; 2]) -> std::ops::Range<usize> {
    let [a, b, c] = corners.map(|corner| corner[axis]);
    covered(a.min(b).min(c) - PADDING, a.max(b).max(c) + PADDING, limits)
}

/// Per band, the faces that reach into it.
pub fn faces_by_band(atlas: &Atlas) -> Vec<Vec<FaceId>> {
    let mut bands = vec![Vec::new(); atlas.size.div_ceil(BAND)];
    for (face, corners) in atlas.corners.iter().enumerate() {
        let rows = range_of(corners, 1, [0, atlas.size]);
        (rows.start / BAND..rows.end.div_ceil(BAND))
            .for_each(|band| bands[band].push(FaceId::new(face)));
    }
    bands
}

/// Visits the texels of a band that lie on a face or in the padding beside it, each once.
pub fn for_each_tile(
    mesh: &Mesh,
    atlas: &Atlas,
    band: usize,
    faces: &[FaceId],
    mut visit: impl FnMut(&Tile),
) {
    let (size, rows) = (atlas.size, [band * BAND, ((band + 1) * BAND).min(atlas.size)]);
    // Per texel, the nearest face's place in the list and its squared distance.
    let mut owners = vec![(u32::MAX, (PADDING * PADDING) as f32); size * BAND];
    for (face, number) in faces.iter().zip(0..) {
        let corners = &atlas.corners[face.index()];
        let flat = corners.map(|corner| corner.push(0.0));
        for y in range_of(corners, 1, rows) {
            let (inner, outer) = (span(corners, y, 0.0, size), span(corners, y, PADDING, size));
            for x in outer {
                let owner = &mut owners[(y - rows[0]) * size + x];
                let gap =
                    || squared_distance(&flat, &centre([x as u32, y as u32]).push(0.0)) as f32;
                let distance = if inner.contains(&x) || owner.1 == 0.0 { 0.0 } else { gap() };
                if distance < owner.1 {
                    *owner = (number, distance);
                }
            }
        }
    }
    let mut texels = Vec::new();
    for (&face, number) in faces.iter().zip(0..) {
        let (plane, corners) = (FacePlane::new(mesh, atlas, face), &atlas.corners[face.index()]);
        let spans: Vec<_> =
            range_of(corners, 1, rows).map(|y| (y, span(corners, y, PADDING, size))).collect();
        for left in range_of(corners, 0, [0, size]).step_by(BAND) {
            texels.clear();
            for (y, span) in &spans {
                let columns = span.start.max(left)..span.end.min(left + BAND);
                let own = columns.filter(|x| owners[(y - rows[0]) * size + x].0 == number);
                texels.extend(own.map(|x| [x as u32, *y as u32]));
            }
            if !texels.is_empty() {
                visit(&Tile { plane: &plane, texels: &texels });
            }
        }
    }
}

/// The texels of a row that lie less than `margin` outside each side of the triangle.
fn span(corners: &[Vec2; 3], row: usize, margin: f64, size: usize) -> std::ops::Range<usize> {
    let [a, b, c] = corners.map(|corner| corner.x);
    let (mut from, mut to) = (a.min(b).min(c) - margin, a.max(b).max(c) + margin);
    for number in 0..3 {
        let (start, side) = (corners[number], corners[(number + 1) % 3] - corners[number]);
        let room = side.x * (row as f64 + 0.5 - start.y) + margin * side.norm();
        match side.y {
            rise if rise > 0.0 => to = to.min(start.x + room / rise),
            rise if rise < 0.0 => from = from.max(start.x + room / rise),
            _ if room < 0.0 => return 0..0,
            _ => {}
        }
    }
    covered(from, to, [0, size])
}
