//! What a fit is given.

use super::Sample;
use super::envelope::DistanceEnvelope;
use super::priors::Regularization;
use crate::mesh::Mesh;

/// The area energy's share. The likelihood of points spread evenly over the mesh gives 2, which
/// is also just what a mesh would gain by crumpling towards pure noise.
const AREA_SHARE: f64 = 2.0;
/// Its share for exact data, where it only has to keep fins away.
const EXACT_AREA_SHARE: f64 = 0.3;
/// It outweighs the price of area in bays of up to about ten point spacings in radius. At twice this, a hole of twenty
/// spacings begins to shrink.
const BORDER_TENSION: f64 = 100.0;

#[derive(Debug, Clone, Copy)]
pub enum FitGoal {
    Faces(usize),
    /// Hoppe's `c_rep`, and a cap on the faces.
    Price {
        price: f64,
        max_faces: usize,
    },
}

/// The noise, as a share of the spacing, below which the scatter is as likely to be fine shape: in any scan, and in
/// a raw scene. The second value would blunt the creases of a sparsely scanned part.
const VISIBLE_SLOPES: [f64; 2] = [0.2, 0.08];

/// What to fit to. Lengths are in the unit cube.
pub struct FitInput<'a> {
    /// In spatial order.
    pub samples: &'a [Sample],
    /// A dense mesh along the samples, from which the result does not stray.
    pub surface: &'a Mesh,
    /// The samples come from a mesh, and have no noise.
    pub is_exact: bool,
    /// They are a sensor's own rays on a scene, so even a slight scatter is noise.
    pub is_raw_scene: bool,
    /// The borders are only where the points happen to end.
    pub smooths_borders: bool,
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
    /// Its springs are only those that were asked for.
    pub(super) fn regularization(&self) -> Regularization {
        Regularization {
            spring_share: self.roundness,
            area_share: if self.is_exact { EXACT_AREA_SHARE } else { AREA_SHARE },
            tension: if self.smooths_borders { BORDER_TENSION } else { 0.0 },
            visible_slope: VISIBLE_SLOPES[usize::from(self.is_raw_scene)],
        }
    }

    pub(super) fn envelope(&self) -> DistanceEnvelope<'a> {
        DistanceEnvelope::new(self.surface)
    }
}
