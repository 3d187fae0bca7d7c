//! The side that a scanner saw of something with no plane, such as a leg, leaves or a smeared layer.

use super::planes::neighbor_weight;
use super::voxels::Voxel;
use crate::geometry::{Moments, NeighborIndex, Plane, Vec3, direction};

/// Three times those of a tangent plane, which has shown only noise here. More would melt the arms of a chair.
const NEIGHBORS: usize = 42;

/// The plane that best gives the depth of the voxels around `own` along their rays. A scanner errs along its rays, so
/// this is the surface of a smeared layer. Across a leg or a bush it faces the scanner.
pub fn front(voxels: &[Voxel], index: &NeighborIndex, own: &Voxel) -> Plane {
    let near: Vec<&Voxel> =
        index.nearest_n(&own.position, NEIGHBORS).map(|other| &voxels[other as usize]).collect();
    let squared_distance = |other: &Voxel| (other.position - own.position).norm_squared();
    let squared_radius = squared_distance(near[near.len() - 1]).max(f64::MIN_POSITIVE);
    let (mut moments, mut hint) = (Moments::about(own.position), Vec3::zeros());
    // What was seen from behind is another front.
    for other in near.iter().filter(|other| other.hint.dot(&own.hint) >= 0.0) {
        let weight = neighbor_weight(other, squared_distance(other) / squared_radius);
        moments.add(&other.position, weight);
        hint += other.hint * weight;
    }
    moments.regression_along(&direction(hint))
}
