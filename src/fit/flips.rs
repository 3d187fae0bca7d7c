//! Which flips are worth weighing in full. Nine in ten gain nothing, and weighing them would be half of the
//! fit's time.

use super::bending::Hinge;
use super::kernel::{Batch, FaceFrame};
use super::state::Fit;
use crate::geometry::{Vec3, area_vector, direction};
use crate::mesh::Halfedge;

/// A flip that moves the surface by ten times the samples' distance cannot be a gain.
const HOPELESS_GAP: f64 = 100.0;
/// Moving the free vertex seldom wins back more than the error that the two faces had. The flips that pass
/// were measured to be a fifth to two thirds of all, with 70 to 90% of the gain.
const RECOVERABLE_SHARE: f64 = 1.0;

impl Fit<'_> {
    /// Whether the flip may change the energy by less than `limit`.
    pub fn flip_has_a_chance(
        &self,
        [edge, twin]: [Halfedge; 2],
        limit: f64,
        batch: &mut Batch,
    ) -> bool {
        if self.normal_weight > 0.0 {
            return true;
        }
        let mesh = &self.mesh;
        let ([from, to], [near, far]) =
            (mesh.ends(edge), [edge, twin].map(|side| mesh.position(mesh.apex(side))));
        let gap = direction((to - from).cross(&(far - near))).dot(&(near - from));
        let faces = [edge.face(), twin.face()];
        let weight: f64 = faces.iter().map(|&face| self.weight_on(face)).sum();
        let error: f64 = faces.iter().map(|face| self.errors[face.index()]).sum();
        if weight * gap * gap > HOPELESS_GAP * (error + self.edge_energy(edge, true)) {
            return false;
        }
        batch.load(faces.iter().map(|face| &self.samples[face.index()]));
        batch.project(&[FaceFrame::new(&[near, from, far]), FaceFrame::new(&[far, to, near])]);
        let mut change = self.change_in_priors([edge, twin], [from, to, near, far]) - error;
        batch.for_each_hit(|sample, hit| change += f64::from(sample.weight * hit.squared_distance));
        if mesh.holds_colors() {
            change += mesh.color_error_of_flip(edge);
        }
        change <= limit + RECOVERABLE_SHARE * error
    }

    /// Of the flip with no vertex moved.
    fn change_in_priors(
        &self,
        [edge, twin]: [Halfedge; 2],
        [from, to, near, far]: [Vec3; 4],
    ) -> f64 {
        let mesh = &self.mesh;
        let prior = self.prior([mesh.origin(edge), mesh.target(edge)]);
        let bend = |corners| {
            if prior.noise > 0.0 { Hinge::new(corners).bend(prior.noise).energy } else { 0.0 }
        };
        let of_diagonal = |[a, b, left, right]: [Vec3; 4]| {
            prior.spring * (b - a).norm_squared()
                + prior.area
                    * (area_vector(&[a, b, left]).norm() + area_vector(&[b, a, right]).norm())
                + bend([a, b, left, right])
        };
        let of_outer_edge = |(side, old, new): (Halfedge, Vec3, Vec3)| {
            let ([a, b], beyond) = (mesh.ends(side), mesh.position(mesh.apex(mesh.twin(side)?)));
            Some(bend([a, b, new, beyond]) - bend([a, b, old, beyond]))
        };
        let outer_edges = [
            (edge.next(), from, far),
            (edge.previous(), to, far),
            (twin.next(), to, near),
            (twin.previous(), from, near),
        ];
        of_diagonal([far, near, from, to]) - of_diagonal([from, to, near, far])
            + outer_edges.into_iter().filter_map(of_outer_edge).sum::<f64>()
    }
}
