//! What a fit is given.

use super::Sample;
use super::envelope::DistanceEnvelope;
use crate::mesh::Mesh;

/// The area energy's share. The likelihood of points spread evenly over the mesh gives 2, which
/// is also just what a mesh would gain by crumpling towards pure noise.
const AREA_SHARE: f64 = 2.0;
/// Its share for exact data, where it only has to keep fins away.
const EXACT_AREA_SHARE: f64 = 0.3;

#[derive(Debug, Clone, Copy)]
pub enum FitGoal {
    Faces(usize),
    /// Hoppe's `c_rep`, and a cap on the faces.
    Price {
        price: f64,
        max_faces: usize,
    },
}

/// What to fit to. Lengths are in the unit cube.
pub struct FitInput<'a> {
    /// In spatial order.
    pub samples: &'a [Sample],
    /// A dense mesh along the samples, from which the result does not stray.
    pub surface: &'a Mesh,
    /// The samples come from a mesh, and have no noise.
    pub is_exact: bool,
    /// Adds this share of the distance energy in springs, which make triangles rounder.
    pub roundness: f64,
    pub seed: u64,
}

impl FitGoal {
    pub fn max_faces(self) -> usize {
        let (Self::Faces(faces) | Self::Price { max_faces: faces, .. }) = self;
        faces
    }
}

impl<'a> FitInput<'a> {
    pub(super) fn area_share(&self) -> f64 {
        if self.is_exact { EXACT_AREA_SHARE } else { AREA_SHARE }
    }

    pub(super) fn envelope(&self) -> DistanceEnvelope<'a> {
        DistanceEnvelope::new(self.surface)
    }
}
