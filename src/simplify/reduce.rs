//! Simplifying to a result without self-intersections.
//!
//! Checking every collapse is slow and seldom needed. So the mesh is collapsed unchecked and the
//! few self-intersections are undone at the end; if that fails, the last stretch is repeated with checks.

use super::collapse::{Care, Simplifier, Stop};
use crate::mesh::{FaceId, IntersectionGuard, Mesh, Move, carve, intersecting_pairs, untangle};
use crate::progress::{Canceled, Progress};

/// The last stretch begins at this many times the faces of the result.
const LAST_STRETCH: f64 = 4.0;

/// The unchecked way left self-intersections.
pub struct Tangled;

impl Simplifier {
    /// Collapses without checks to where the last stretch before `stop` begins.
    pub fn approach(&mut self, stop: Stop, progress: Progress) -> Result<(), Canceled> {
        self.collapse_until(stop.earlier(LAST_STRETCH), Care::Coarse, false, progress)?;
        self.compact();
        Ok(())
    }

    /// Collapses to `stop` the quick way. `may_untangle` says whether self-intersections are to be undone,
    /// as they are unless the input may have had them.
    pub fn finish(
        &self,
        stop: Stop,
        may_untangle: impl FnOnce() -> bool,
        progress: Progress,
    ) -> Result<Result<Self, Tangled>, Canceled> {
        let mut result = self.clone();
        // Untangling may collapse edges too, and must not undercut the budget.
        result.collapse_until(stop.earlier(1.01), Care::Fine, false, progress)?;
        result.compact();
        let mut guard = IntersectionGuard::new(&result.mesh);
        let faults = guard.faulty_faces(&result.mesh);
        let is_sound = faults.is_empty() || may_untangle() && result.untangle(&mut guard, faults);
        if !is_sound {
            return Ok(Err(Tangled));
        }
        result.settle_vertices(&mut guard);
        result.collapse_until(stop, Care::Fine, true, Progress::silent())?;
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
        let mut guard = IntersectionGuard::new(&result.mesh);
        let faults = guard.faulty_faces(&result.mesh);
        if !result.untangle(&mut guard, faults) {
            if may_cut {
                result.cut_out(&guard);
            } else {
                let pairs = intersecting_pairs(&result.mesh);
                result.mesh.tolerate_intersections(&pairs);
            }
        }
        result.collapse_until(stop, Care::Fine, true, progress)?;
        result.settle_vertices(&mut IntersectionGuard::new(&result.mesh));
        Ok(result)
    }

    fn untangle(&mut self, guard: &mut IntersectionGuard, faults: Vec<FaceId>) -> bool {
        let quadrics = &mut self.quadrics;
        untangle(&mut self.mesh, guard, faults, |mesh, step| {
            if let Move::Collapse(edge) = step {
                let ends = [mesh.origin(edge).index(), mesh.target(edge).index()];
                let sum = quadrics[ends[0]] + quadrics[ends[1]];
                ends.into_iter().for_each(|end| quadrics[end] = sum);
            }
        })
    }

    fn cut_out(&mut self, guard: &IntersectionGuard) {
        let doomed: Vec<u32> = guard
            .faulty_faces(&self.mesh)
            .iter()
            .map(|&face| self.mesh.corners(face)[0].0)
            .collect();
        let mut faces = self.mesh.face_list();
        carve(&mut faces, self.mesh.vertex_slots(), &doomed, |_| false);
        self.mesh = Mesh::from_manifold(self.mesh.positions().to_vec(), &faces);
    }
}
