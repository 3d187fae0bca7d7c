//! Moving all vertices at once, as far as is safe (Hoppe et al. 4.1).

use rayon::prelude::*;

use super::state::Fit;
use super::sweep::MoveKind;
use crate::geometry::Vec3;
use crate::mesh::{FaceId, IntersectionGuard, Mesh, VertexId};

/// Levenberg damping of the first attempt, and of the second if that raises the energy.
const DAMPINGS: [f64; 2] = [0.004, 0.2];
/// The share of its offset that a vertex tries next, if the whole spoils a face.
const HELD_SHARE: f64 = 0.3;
/// A vertex that moves less than this share of the envelope's reach cannot take its edges out of it.
const SLIGHT_MOVE: f64 = 0.15;

impl Fit<'_> {
    /// One round of least squares and projection. Never raises the energy.
    pub fn relax(&mut self) {
        self.compact_slots();
        self.project();
        if self.normal_weight > 0.0 {
            // That energy jumps as samples change faces, so each step must be tested on its own.
            self.guard = IntersectionGuard::new(&self.mesh);
            let vertices = (0..3).flat_map(|phase| self.mesh.vertices().skip(phase).step_by(3));
            self.sweep(
                MoveKind::Shift,
                vertices.map(|vertex| [vertex; 2]).collect::<Vec<_>>(),
                0.0,
                0..=usize::MAX,
            );
            return;
        }
        let (before, old) = (self.energy(), self.mesh.clone());
        for damping in [DAMPINGS[0], DAMPINGS[1]] {
            let offsets = self.solve(damping);
            self.move_safely(&old, &offsets);
            let (samples, errors) = (self.samples.clone(), self.errors.clone());
            self.project();
            if self.energy() <= before {
                self.mesh.slide_texture_from(&old);
                return;
            }
            (self.mesh, self.samples, self.errors) = (old.clone(), samples, errors);
        }
        self.guard = IntersectionGuard::new(&self.mesh);
    }

    /// Adds the offsets, then takes back those that spoil a face: first in part, then wholly.
    fn move_safely(&mut self, old: &Mesh, offsets: &[Vec3]) {
        let mut shares = vec![1.0; offsets.len()];
        let mut suspects: Vec<FaceId> = old.faces().collect();
        let mut has_guard = false;
        loop {
            for (slot, position) in self.mesh.positions_mut().iter_mut().enumerate() {
                *position = old.positions()[slot] + offsets[slot] * shares[slot];
            }
            let is_spoiled = |face: &FaceId| {
                !self.mesh.face_is_as_sound_as_in(old, *face) || !self.stays_near_data(old, *face)
            };
            let mut spoiled: Vec<FaceId> =
                suspects.par_iter().with_min_len(64).copied().filter(is_spoiled).collect();
            if has_guard {
                suspects.iter().for_each(|&face| self.guard.update(&self.mesh, face));
                for &face in &suspects {
                    self.guard.for_each_intersection(&self.mesh, face, |other| {
                        spoiled.extend([face, other])
                    });
                }
            } else if spoiled.is_empty() {
                (self.guard, has_guard) = (IntersectionGuard::new(&self.mesh), true);
                spoiled = self.guard.pairs(&self.mesh).into_flattened();
            }
            let mut held: Vec<VertexId> =
                spoiled.iter().flat_map(|&face| old.corners(face)).collect();
            held.retain(|vertex| shares[vertex.index()] > 0.0);
            held.sort_unstable();
            held.dedup();
            if held.is_empty() && has_guard {
                return;
            }
            held.iter().for_each(|vertex| {
                shares[vertex.index()] =
                    if shares[vertex.index()] == 1.0 { HELD_SHARE } else { 0.0 }
            });
            suspects = held
                .iter()
                .flat_map(|&vertex| old.spokes(vertex))
                .map(|spoke| spoke.face())
                .collect();
            suspects.sort_unstable();
            suspects.dedup();
        }
    }

    /// Probes the vertices that this face is the first face of.
    fn stays_near_data(&self, old: &Mesh, face: FaceId) -> bool {
        let is_own = |vertex: &VertexId| {
            old.spokes(*vertex).next().is_some_and(|spoke| spoke.face() == face)
        };
        let outline = self.envelope.outline.as_ref();
        if outline.is_some_and(|outline| !outline.allows_face(&self.mesh, old, face)) {
            return false;
        }
        old.corners(face).into_iter().filter(is_own).all(|vertex| {
            let reach = self.reach_around(old.spokes(vertex).map(|spoke| spoke.face()), 0.0);
            let is_slight =
                (self.mesh.position(vertex) - old.position(vertex)).norm() < SLIGHT_MOVE * reach;
            let probes =
                |mesh| probes_around(mesh, vertex).take(if is_slight { 1 } else { usize::MAX });
            self.envelope.allows(reach, probes(&self.mesh), probes(old))
        })
    }
}

/// The vertex and the middles of its edges.
fn probes_around(mesh: &Mesh, vertex: VertexId) -> impl Iterator<Item = Vec3> {
    let centre = mesh.position(vertex);
    [centre]
        .into_iter()
        .chain(mesh.neighbors(vertex).map(move |other| (centre + mesh.position(other)) * 0.5))
}
