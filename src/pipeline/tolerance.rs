//! Finding the fewest faces that keep 99% of the points within a distance.

use super::subject::Subject;
use crate::mesh::Mesh;
use crate::progress::{Canceled, Progress};
use crate::report::Deviation;

/// The search ends when a size that holds is this close to one that does not.
const PRECISION: f64 = 1.02;

pub struct Tolerance<'a> {
    pub subject: &'a Subject,
    /// In the unit cube.
    pub distance: f64,
    pub most_faces: usize,
}

impl Tolerance<'_> {
    /// The smallest mesh found that holds and `true`, or else the closest one. The search begins at
    /// `first` faces and goes up to `most`.
    pub fn search(
        &self,
        first: usize,
        most: usize,
        attempts: usize,
        progress: Progress,
        make: impl Fn(usize, Progress) -> Result<Mesh, Canceled>,
    ) -> Result<(Mesh, bool), Canceled> {
        let mut bracket =
            Bracket { too_few: 0, enough: None, most: most.min(self.most_faces).max(1) };
        let mut faces = first.clamp(1, bracket.most);
        let mut best: Option<(Mesh, f64)> = None;
        for attempt in 0..attempts {
            let share = |attempt: usize| attempt as f64 / attempts as f64;
            let mesh = make(faces, progress.part(share(attempt), share(attempt + 1)))?;
            let p99 = Deviation::measure(&mesh, &self.subject.points, usize::MAX).p99();
            let excess = p99 / self.distance;
            let is_smallest = excess <= 1.0 && mesh.face_count() > faces;
            // Far more faces that hardly come closer are following the noise.
            let is_futile = best.as_ref().is_some_and(|(last, last_excess)| {
                excess > 1.0f64.max(0.97 * last_excess)
                    && mesh.face_count() > last.face_count() * 3 / 2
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
        Ok((mesh, excess <= 1.0))
    }
}

struct Bracket {
    too_few: usize,
    enough: Option<usize>,
    most: usize,
}

impl Bracket {
    /// Learns that `faces` gave `excess` times the distance, and names the next size worth trying.
    fn next(&mut self, faces: usize, excess: f64) -> Option<usize> {
        if excess <= 1.0 {
            self.enough = Some(faces);
        } else {
            self.too_few = faces;
        }
        // On a smooth surface the distance falls in proportion to the faces; noise slows that.
        let guess = faces as f64 * excess.powf(1.3).clamp(0.125, 8.0);
        let Some(enough) = self.enough else {
            return (faces < self.most)
                .then(|| ((1.1 * guess) as usize).clamp(faces + 1, self.most));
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
