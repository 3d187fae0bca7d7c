//! Simplifying to a result without self-intersections.
//!
//! Checking every collapse is slow and seldom needed. So the mesh is collapsed unchecked and the
//! few self-intersections are undone at the end; if that fails, the last stretch is repeated with checks.

use std::borrow::Cow;

use super::collapse::{Care, Simplifier, Stop};
use crate::mesh::{IntersectionGuard, Move, carve, intersecting_pairs, untangle};
use crate::progress::{Canceled, Progress};

/// The last stretch begins at this many times the faces of the result.
const LAST_STRETCH: f64 = 4.0;
/// Cutting a self-intersection out of a coarser mesh would take most of the surface with it.
const MIN_UNCHECKED_FACES: usize = 100;
/// The faces that are left for checked collapses: as a share, and at most.
const SPARE_SHARE: f64 = 0.01;
const MAX_SPARE_FACES: f64 = 2000.0;

/// The unchecked way left self-intersections.
pub struct Tangled;

impl Simplifier {
    /// The mesh where the last stretch before `stop` begins, collapsed without checks.
    pub fn approached(&self, stop: Stop, progress: Progress) -> Result<Cow<'_, Self>, Canceled> {
        let stop = stop.earlier(LAST_STRETCH);
        let stop = Stop { faces: stop.faces.max(MIN_UNCHECKED_FACES), ..stop };
        if self.mesh.drawn_faces() <= stop.faces {
            return Ok(Cow::Borrowed(self));
        }
        self.unchecked(stop, Care::Coarse, progress).map(Cow::Owned)
    }

    /// The same, but as much earlier as it takes to have no self-intersection. Checked collapses from there cut
    /// nothing out, so a solid stays closed.
    pub fn approached_untangled(
        &self,
        mut stop: Stop,
        mut progress: Progress,
    ) -> Result<Cow<'_, Self>, Canceled> {
        while let Cow::Owned(mut near) = self.approached(stop, progress)? {
            let faces = near.mesh.drawn_faces();
            if near.untangle(|| true) {
                near.compact();
                return Ok(Cow::Owned(near));
            }
            (stop, progress) = (Stop::at_faces(faces), progress.part(1.0, 1.0));
        }
        Ok(Cow::Borrowed(self))
    }

    /// Collapses to `stop` with care for shape, and leaves self-intersections to a later [`Self::finish`].
    pub fn reduced(&self, stop: Stop) -> Result<Self, Canceled> {
        self.unchecked(stop, Care::Fine, Progress::silent())
    }

    fn unchecked(&self, stop: Stop, care: Care, progress: Progress) -> Result<Self, Canceled> {
        let mut result = self.collapsed_in_regions(stop, care, progress.part(0.0, 0.7))?;
        result.collapse_until(stop, care, false, progress.part(0.7, 1.0))?;
        result.compact();
        Ok(result)
    }

    /// Collapses to `stop` the quick way. `may_untangle` says whether self-intersections are to be undone,
    /// as they are unless the input may have had them.
    pub fn finish(
        &self,
        stop: Stop,
        may_untangle: impl FnOnce() -> bool,
        progress: Progress,
    ) -> Result<Result<Self, Tangled>, Canceled> {
        // Untangling may collapse edges too, and must not undercut the budget.
        let spare = (MAX_SPARE_FACES / stop.faces as f64).min(SPARE_SHARE);
        let mut result = self.unchecked(stop.earlier(1.0 + spare), Care::Fine, progress)?;
        result.settle_vertices(None);
        if !result.untangle(may_untangle) {
            return Ok(Err(Tangled));
        }
        result.collapse_until(stop, Care::Fine, true, Progress::silent())?;
        result.meet_budget(stop)?;
        Ok(Ok(result))
    }

    /// Collapses to `stop`, checking each collapse. Crossings that the mesh has already and that
    /// cannot be undone are cut out if `may_cut`, and otherwise stay.
    pub fn finish_carefully(
        &self,
        stop: Stop,
        may_cut: bool,
        progress: Progress,
    ) -> Result<Self, Canceled> {
        let mut result = self.clone();
        if !result.untangle(|| true) {
            if may_cut {
                result.cut_out();
            } else {
                let pairs = intersecting_pairs(&result.mesh);
                result.mesh.tolerate_intersections(&pairs);
            }
        }
        result.collapse_until(stop, Care::Fine, true, progress)?;
        result.settle_vertices(Some(IntersectionGuard::new(&result.mesh)));
        result.meet_budget(stop)?;
        Ok(result)
    }

    fn meet_budget(&mut self, stop: Stop) -> Result<(), Canceled> {
        self.collapse_until(Stop::at_faces(stop.max_faces), Care::Forced, true, Progress::silent())
    }

    /// Whether no self-intersection is left. `is_allowed` is asked only if there is one to undo.
    fn untangle(&mut self, is_allowed: impl FnOnce() -> bool) -> bool {
        let mut guard = IntersectionGuard::new(&self.mesh);
        let faults = guard.faulty_faces(&self.mesh);
        if faults.is_empty() || !is_allowed() {
            return faults.is_empty();
        }
        let quadrics = &mut self.quadrics;
        untangle(&mut self.mesh, &mut guard, faults, |mesh, step| {
            if let Move::Collapse(edge) = step {
                let ends = [mesh.origin(edge).index(), mesh.target(edge).index()];
                let sum = quadrics[ends[0]] + quadrics[ends[1]];
                ends.into_iter().for_each(|end| quadrics[end] = sum);
            }
        })
    }

    fn cut_out(&mut self) {
        let doomed: Vec<u32> = IntersectionGuard::new(&self.mesh)
            .faulty_faces(&self.mesh)
            .iter()
            .map(|&face| self.mesh.corners(face)[0].0)
            .collect();
        let mut faces = self.mesh.face_list();
        carve(&mut faces, self.mesh.vertex_slots(), &doomed, |_| false);
        self.mesh = self.mesh.with_faces(&faces);
    }
}
