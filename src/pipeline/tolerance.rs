//! Finding the fewest faces that keep 99% of the points within a distance.

use super::target::FitTarget;
use crate::measure::Deviation;
use crate::mesh::Mesh;
use crate::progress::{Canceled, Progress};

/// The search ends when a size that holds is this close to one that does not.
const PRECISION: f64 = 1.02;
/// Half as many faces again that keep this share of the distance only follow the noise.
const FUTILE_SHARE: f64 = 0.97;
/// On a smooth surface the faces needed are in inverse proportion to the distance. Noise slows that.
const FACES_EXPONENT: f64 = 1.3;
/// No guess is more than this factor from the last size.
const MAX_STEP: f64 = 8.0;

/// A mesh that is as near to its planned size as a stage could bring it.
pub struct SizedMesh {
    pub mesh: Mesh,
    /// Also `true` if no tolerance was given.
    pub meets_tolerance: bool,
}

pub struct Tolerance<'a> {
    pub target: &'a FitTarget,
    /// In the unit cube.
    pub distance: f64,
    pub max_faces: usize,
}

impl Tolerance<'_> {
    /// The smallest mesh found that holds, or else the closest one. The search begins at
    /// `first` faces and goes up to `max`.
    pub fn search(
        &self,
        first: usize,
        max: usize,
        attempts: usize,
        progress: Progress,
        make: impl Fn(usize, Progress) -> Result<Mesh, Canceled>,
    ) -> Result<SizedMesh, Canceled> {
        let mut bracket = Bracket { too_few: 0, enough: None, max: max.min(self.max_faces).max(1) };
        let mut faces = first.clamp(1, bracket.max);
        let mut best: Option<(Mesh, f64)> = None;
        for attempt in 0..attempts {
            let share = |attempt: usize| attempt as f64 / attempts as f64;
            let mesh = make(faces, progress.part(share(attempt), share(attempt + 1)))?;
            let p99 = Deviation::measure(&mesh, self.target.points(), usize::MAX).p99();
            let excess = p99 / self.distance;
            let is_smallest = excess <= 1.0 && mesh.drawn_faces() > faces;
            let is_futile = best.as_ref().is_some_and(|(last, last_excess)| {
                excess > 1.0f64.max(FUTILE_SHARE * last_excess)
                    && mesh.drawn_faces() > last.drawn_faces() * 3 / 2
            });
            if !is_futile && best.as_ref().is_none_or(|(_, best)| excess <= 1.0 || excess < *best) {
                best = Some((mesh, excess));
            }
            match bracket.next(faces, excess) {
                Some(next) if !is_smallest && !is_futile => faces = next,
                _ => break,
            }
        }
        let (mesh, excess) = best.expect("the first attempt is always kept");
        Ok(SizedMesh { mesh, meets_tolerance: excess <= 1.0 })
    }
}

struct Bracket {
    too_few: usize,
    enough: Option<usize>,
    max: usize,
}

impl Bracket {
    /// Learns that `faces` gave `excess` times the distance, and names the next size worth trying.
    fn next(&mut self, faces: usize, excess: f64) -> Option<usize> {
        if excess <= 1.0 {
            self.enough = Some(faces);
        } else {
            self.too_few = faces;
        }
        let guess = faces as f64 * excess.powf(FACES_EXPONENT).clamp(1.0 / MAX_STEP, MAX_STEP);
        let Some(enough) = self.enough else {
            return (faces < self.max).then(|| ((1.1 * guess) as usize).clamp(faces + 1, self.max));
        };
        let (low, high) = (self.too_few as f64, enough as f64);
        let between = |share: f64| low * (high / low).powf(share);
        (high > PRECISION * low + 1.0).then(|| {
            let next = if low == 0.0 {
                guess.min(0.9 * high)
            } else {
                guess.clamp(between(0.3), between(0.7))
            };
            (next as usize).max(self.too_few + 1)
        })
    }
}
