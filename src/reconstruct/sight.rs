//! What the scanner's rays say against a patch.

use super::influence::Influence;
use crate::cloud::OrientedSurfels;
use crate::geometry::{centroid, direction};
use crate::mesh::{FaceId, Mesh};

/// Whether much of a patch is edge-on to the station that measured the data beside it. It would then be the side of a shadow,
/// and join an object to what lies behind it.
pub fn runs_along_sight(patch: &Mesh, influence: &Influence) -> bool {
    const EDGE_ON_COSINE: f64 = 0.12;
    const MAX_EDGE_ON_SHARE: f64 = 0.25;
    let is_edge_on = |face: FaceId| {
        let corner = patch.triangle(face)[0];
        influence.nearest(&corner).0.station.is_some_and(|station| {
            let ray = direction(influence.oriented.sensors[station as usize] - corner);
            patch.face_normal(face).dot(&ray).abs() < EDGE_ON_COSINE
        })
    };
    area_share(patch, is_edge_on) > MAX_EDGE_ON_SHARE
}

/// Whether rays pass through most of a patch and end more than `depth` behind it, as through a door.
pub fn is_seen_through(patch: &Mesh, oriented: &OrientedSurfels, depth: f64) -> bool {
    let Some(sight) = &oriented.sight else { return false };
    let is_passed = |face: FaceId| {
        let centre = centroid(&patch.triangle(face));
        let normal = patch.face_normal(face);
        sight.towards(&centre, &normal).any(|hit| normal.dot(&(centre - hit.position)) > depth)
    };
    area_share(patch, is_passed) > 0.5
}

fn area_share(patch: &Mesh, holds: impl Fn(FaceId) -> bool) -> f64 {
    let faces = patch.faces().filter(|&face| holds(face));
    faces.map(|face| patch.area_vector(face).norm()).sum::<f64>() / patch.area()
}
