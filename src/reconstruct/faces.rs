//! The surface as marching leaves it.

use crate::geometry::Vec3;

/// Vertices keep this share of an edge away from its ends, so that no face loses its area.
const CLEARANCE: f32 = 0.05;

/// How far along an edge with these values at its ends the surface passes.
pub fn zero_crossing([from, to]: [f32; 2]) -> f64 {
    (from / (from - to)).clamp(CLEARANCE, 1.0 - CLEARANCE).into()
}

/// Faces that form an oriented manifold, once vertices that join two fans are carved out.
#[derive(Clone, Default)]
pub struct Faces {
    pub positions: Vec<Vec3>,
    pub faces: Vec<[u32; 3]>,
}
