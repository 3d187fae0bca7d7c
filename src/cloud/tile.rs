//! What one tile of a site is told of the whole.

use super::planes::TangentPlane;
use crate::geometry::{NeighborIndex, Plane, Vec3};

/// A good link between neighbours has about 0.7, so the site's sides decide only for whole patches.
const SIDE_STRENGTH: f64 = 0.15;
/// The cosine of 35 degrees: planes that differ more are not the same surface.
const MIN_COSINE: f64 = 0.82;

/// Lengths are in the tile's unit cube.
#[derive(Clone)]
pub struct TileContext {
    /// The side of the voxels that would be enough for the result.
    pub cell: f64,
    /// Places on the site's surface, with their outward normals.
    pub sides: Vec<(Vec3, Vec3)>,
    /// They face inward. What reaches behind one goes on in another tile, so it is neither a hole nor a crumb.
    pub walls: Vec<Plane>,
}

impl TileContext {
    /// Per plane, the site's vote that it faces outward as it is. `index` is over the planes.
    pub(super) fn votes(&self, planes: &[TangentPlane], index: &NeighborIndex) -> Vec<f32> {
        let mut votes = vec![0.0; planes.len()];
        for (position, normal) in &self.sides {
            let (nearest, distance) = index.nearest(position);
            let (plane, cosine) = (&planes[nearest], planes[nearest].normal.dot(normal));
            if distance < plane.radius.into() && cosine.abs() > MIN_COSINE {
                votes[nearest] = (SIDE_STRENGTH * cosine) as f32;
            }
        }
        votes
    }
}
