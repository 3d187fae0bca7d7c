//! Trying moves over a candidate set of edges (Hoppe et al. 4.2 and 4.3.2).
//!
//! Candidates are weighed a batch at a time, in parallel, against the unchanged mesh, and then made
//! in order. One whose neighbourhood has changed meanwhile is weighed again, so the result does not
//! depend on the threads.

use std::collections::VecDeque;

use rand::seq::SliceRandom;
use rand_pcg::Pcg32;
use rayon::prelude::*;

use super::kernel::Batch;
use super::local::Proposal;
use super::state::Fit;
use crate::geometry::{Aabb, quantile, stratified};
use crate::mesh::{FaceId, Halfedge, Move, VertexId};

/// A batch has one candidate for this many faces, so that few of its moves touch each other.
const FACES_PER_CANDIDATE: usize = 24;
const BATCH_LIMITS: [usize; 2] = [16, 1024];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MoveKind {
    Collapse,
    Flip,
    Split,
    /// Of the candidate's first vertex.
    Shift,
}

/// An edge by its ends, which outlive the halfedges that moves renumber.
pub type Candidate = [VertexId; 2];

impl Fit<'_> {
    fn candidate(&self, edge: Halfedge) -> Candidate {
        [self.mesh.origin(edge), self.mesh.target(edge)]
    }

    /// All edges with the estimated change in energy of collapsing or splitting them, least first.
    pub fn ranked(&self, step: fn(Halfedge) -> Move) -> Vec<(f64, Candidate)> {
        let edges: Vec<Halfedge> = self.mesh.edges().collect();
        let estimate = |batch: &mut Batch, &edge: &Halfedge| {
            (self.estimate(step(edge), batch), self.candidate(edge))
        };
        let mut ranked: Vec<_> =
            edges.par_iter().with_min_len(32).map_init(Batch::default, estimate).collect();
        ranked.retain(|entry| entry.0.is_finite());
        ranked.par_sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked
    }

    /// Whether the usual vertex explains no more than chance would. Other connectivity then only fits the noise.
    pub fn follows_noise(&self) -> bool {
        /// In variances of a point.
        const CHANCE: f64 = 6.0;
        const PROBES: usize = 200;
        let edges = stratified(3 * self.mesh.face_slots(), PROBES).map(Halfedge::new);
        let edges = edges.filter(|edge| self.mesh.has_face(edge.face()));
        let mut batch = Batch::default();
        let in_variances = |edge: Halfedge| {
            let noise = f64::from(self.samples[edge.face().index()].first()?.noise);
            let cost = self.estimate(Move::Collapse(edge), &mut batch);
            (noise > 0.0 && cost.is_finite()).then(|| cost / (noise * noise))
        };
        let mut costs: Vec<f64> = edges.filter_map(in_variances).collect();
        !costs.is_empty() && quantile(&mut costs, 0.5) < CHANCE
    }

    /// The edges next to a face that has changed after `time`, in random order.
    pub fn changed_since(&self, time: u32, random: &mut Pcg32) -> Vec<Candidate> {
        let candidates = self.mesh.edges().map(|edge| self.candidate(edge));
        let mut candidates: Vec<Candidate> = candidates
            .filter(|ends| ends.iter().any(|end| self.changed_at[end.index()] > time))
            .collect();
        candidates.shuffle(random);
        candidates
    }

    /// The edges of the faces whose error is above `error`, and those that fold a noisy surface: the `most`
    /// that are sharpest.
    pub fn beside_errors_above(&self, error: f64, most: usize) -> Vec<Candidate> {
        /// Of 26 degrees.
        const FOLD_COSINE: f64 = 0.9;
        let is_folded = |edge| {
            self.prior([self.mesh.origin(edge)]).noise > 0.0
                && self.mesh.fold_cosine(edge) < FOLD_COSINE
        };
        let is_large = |side: Halfedge| self.errors[side.face().index()] > error;
        let edges = self.mesh.edges().filter(|&edge| {
            is_large(edge) || is_folded(edge) || self.mesh.twin(edge).is_some_and(is_large)
        });
        let mut edges: Vec<Halfedge> = edges.collect();
        if edges.len() > most {
            edges.sort_by_cached_key(|&edge| (1e6 * self.mesh.fold_cosine(edge)) as i32);
        }
        edges.into_iter().take(most).map(|edge| self.candidate(edge)).collect()
    }

    /// The edges of the faces whose error is above `error`, worst first.
    pub fn around_errors_above(&self, error: f64) -> Vec<Candidate> {
        let own = |face: &FaceId| self.errors[face.index()];
        let mut faces: Vec<FaceId> = self.mesh.faces().filter(|face| own(face) > error).collect();
        faces.sort_by(|a, b| own(b).total_cmp(&own(a)));
        faces.into_iter().flat_map(FaceId::sides).map(|edge| self.candidate(edge)).collect()
    }

    /// Makes the moves that change the energy by less than `limit`, as long as they keep the face
    /// count within `faces`. Returns how many were made.
    pub fn sweep(
        &mut self,
        kind: MoveKind,
        candidates: impl IntoIterator<Item = Candidate>,
        limit: f64,
        faces: std::ops::RangeInclusive<usize>,
    ) -> usize {
        let is_finished = |count: usize| match kind {
            MoveKind::Collapse => count <= *faces.start(),
            MoveKind::Flip | MoveKind::Shift => false,
            MoveKind::Split => count + 2 > *faces.end(),
        };
        let batch_size = (self.mesh.face_count() / FACES_PER_CANDIDATE)
            .clamp(BATCH_LIMITS[0], BATCH_LIMITS[1])
            * if kind == MoveKind::Flip { 3 } else { 1 };
        let mut pending: VecDeque<Candidate> = candidates.into_iter().collect();
        let first_time = self.clock;
        while !pending.is_empty() && !is_finished(self.mesh.drawn_faces()) {
            let candidates: Vec<Candidate> =
                pending.drain(..batch_size.min(pending.len())).collect();
            let weigh = |batch: &mut Batch, ends: &Candidate| {
                self.weigh(kind, *ends, limit, batch).map(Box::new)
            };
            let proposals: Vec<_> =
                candidates.par_iter().with_min_len(4).map_init(Batch::default, weigh).collect();
            let (weighed_at, mut changed): (u32, Vec<Aabb>) = (self.clock, Vec::new());
            let mut stale = Vec::new();
            for (ends, proposal) in candidates.into_iter().zip(proposals) {
                let Some(proposal) = proposal.filter(|_| !is_finished(self.mesh.drawn_faces()))
                else {
                    continue;
                };
                let added = 2 * self.mesh.group(proposal.fan.old_faces[0]).copies();
                if kind == MoveKind::Split && self.mesh.drawn_faces() + added > *faces.end() {
                    continue;
                }
                if self.is_current(&proposal, weighed_at, &changed) {
                    changed.push(proposal.bounds);
                    self.make(*proposal);
                } else {
                    stale.push(ends);
                }
            }
            #[cfg(test)]
            assert!(self.mesh.is_manifold(), "a batch of {kind:?} moves broke the mesh");
            stale.into_iter().rev().for_each(|ends| pending.push_front(ends));
        }
        (self.clock - first_time) as usize
    }

    fn weigh(
        &self,
        kind: MoveKind,
        [a, b]: Candidate,
        limit: f64,
        batch: &mut Batch,
    ) -> Option<Proposal> {
        if kind == MoveKind::Shift {
            return self.propose(Move::Shift(a), limit, batch);
        }
        let mesh = &self.mesh;
        let edge = mesh.halfedge_between(a, b).or_else(|| mesh.halfedge_between(b, a))?;
        match kind {
            MoveKind::Collapse => self.propose(Move::Collapse(edge), limit, batch),
            MoveKind::Split => self.propose(Move::Split(edge), limit, batch),
            MoveKind::Flip | MoveKind::Shift => {
                let twin = mesh
                    .twin(edge)
                    .filter(|&twin| self.flip_has_a_chance([edge, twin], limit, batch))?;
                let first = self.propose(Move::Flip(edge), limit, batch);
                let to_beat = first.as_ref().map_or(limit, |first| first.change);
                self.propose(Move::Flip(twin), to_beat, batch).or(first)
            }
        }
    }

    /// Whether the moves made since it was weighed, within the `changed` boxes, leave it valid.
    fn is_current(&self, proposal: &Proposal, weighed_at: u32, changed: &[Aabb]) -> bool {
        let (mesh, fan) = (&self.mesh, &proposal.fan);
        // A move marks all corners of the faces that it changes.
        let is_untouched = |face| {
            mesh.has_face(face)
                && mesh
                    .corners(face)
                    .iter()
                    .any(|corner| self.changed_at[corner.index()] <= weighed_at)
        };
        // Boxes cannot stand in for this test: two fans in a narrow strip can share a face that both
        // remove, while the faces that they leave lie apart.
        fan.old_faces.iter().copied().all(is_untouched)
            && mesh.is_legal(fan.step)
            && (!changed.iter().any(|bounds| bounds.overlaps(&proposal.bounds))
                || self.guard.allows(mesh, fan, &proposal.centre))
    }

    fn make(&mut self, proposal: Proposal) {
        let Proposal { fan, centre, faces, .. } = proposal;
        let rim: Vec<VertexId> = fan.rim.iter().map(|&side| self.mesh.origin(side)).collect();
        for face in &fan.old_faces {
            (self.samples[face.index()], self.errors[face.index()]) = (Vec::new(), 0.0);
        }
        let prior = self.prior_after(fan.step);
        let free = self.guard.apply(&mut self.mesh, &fan, centre);
        self.clock += 1;
        self.samples.resize(self.mesh.face_slots(), Vec::new());
        self.errors.resize(self.mesh.face_slots(), 0.0);
        self.changed_at.resize(self.mesh.vertex_slots(), 0);
        self.priors.resize(self.mesh.vertex_slots(), prior);
        self.priors[free.index()] = prior;
        for (corner, (samples, error)) in rim.into_iter().zip(faces) {
            let spoke = self
                .mesh
                .halfedge_between(free, corner)
                .expect("the fan has a face at each rim halfedge");
            (self.samples[spoke.face().index()], self.errors[spoke.face().index()]) =
                (samples, error);
        }
        for vertex in self.mesh.neighbors(free).chain([free]) {
            self.changed_at[vertex.index()] = self.clock;
        }
    }
}
