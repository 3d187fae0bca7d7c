use smallvec::SmallVec;

use super::Sample;
use super::kernel::{Batch, FaceFrame};
use crate::geometry::Triangle;

/// Measures a few triangles, again and again, against the samples around them.
pub struct LocalDistanceEnergy(Batch);

impl LocalDistanceEnergy {
    pub fn new<'a>(samples: impl Iterator<Item = &'a Vec<Sample>>) -> Self {
        let mut batch = Batch::default();
        batch.load(samples);
        Self(batch)
    }

    /// The weighted sum of squared distances.
    pub fn error(&mut self, triangles: impl Iterator<Item = Triangle>) -> f64 {
        self.0.project(
            &triangles.map(|triangle| FaceFrame::new(&triangle)).collect::<SmallVec<[_; 16]>>(),
        );
        let mut error = 0.0;
        self.0.for_each_hit(|sample, hit| error += f64::from(sample.weight * hit.squared_distance));
        error
    }
}
