//! The mesh, the projections of the samples onto it, and the energy (Hoppe et al. 3 and 4.1.1).

use rayon::prelude::*;
use smallvec::SmallVec;

use super::Sample;
use super::kernel::{Batch, FaceFrame};
use super::tether::Tether;
use crate::mesh::{CrossingGuard, FaceId, Mesh};

pub struct Fit<'a> {
    pub mesh: Mesh,
    pub guard: CrossingGuard,
    pub tether: &'a Tether<'a>,
    /// Per face slot, the samples that project onto it.
    pub samples: Vec<Vec<Sample>>,
    /// Per face slot, their weighted sum of squared distances.
    pub errors: Vec<f64>,
    /// The paper's kappa.
    pub spring: f64,
    /// Over all samples, as of the last projection.
    pub mean_squared_distance: f64,
    /// Counts moves.
    pub clock: u32,
    /// Per vertex slot, when a move last changed a face around it.
    pub changed_at: Vec<u32>,
}

impl<'a> Fit<'a> {
    pub fn new(mesh: Mesh, samples: Vec<Vec<Sample>>, tether: &'a Tether<'a>) -> Self {
        let (guard, changed_at) = (CrossingGuard::new(&mesh), vec![1; mesh.vertex_slots()]);
        let mut fit = Self {
            mesh,
            guard,
            tether,
            samples,
            errors: Vec::new(),
            spring: 0.0,
            mean_squared_distance: 0.0,
            clock: 1,
            changed_at,
        };
        fit.project();
        fit
    }

    pub fn distance_energy(&self) -> f64 {
        self.errors.iter().sum()
    }

    pub fn squared_lengths(&self) -> f64 {
        self.mesh.edges().map(|edge| self.mesh.length(edge).powi(2)).sum()
    }

    /// The energy without the price of the vertices.
    pub fn energy(&self) -> f64 {
        self.distance_energy() + self.spring * self.squared_lengths()
    }

    pub fn weight_on(&self, face: FaceId) -> f64 {
        self.samples[face.index()].iter().map(|sample| f64::from(sample.weight)).sum()
    }

    /// How far the mesh may stray from the data around these faces.
    pub fn reach_around(&self, faces: impl Iterator<Item = FaceId>, added_error: f64) -> f64 {
        let add = |(error, weight), face: FaceId| {
            (error + self.errors[face.index()], weight + self.weight_on(face))
        };
        let (error, weight) = faces.fold((added_error, 1e-30), add);
        self.tether.reach((error / weight).max(self.mean_squared_distance))
    }

    pub fn frames(&self) -> Vec<FaceFrame> {
        let frame = |face| {
            if self.mesh.has_face(face) {
                FaceFrame::new(&self.mesh.triangle(face))
            } else {
                FaceFrame::default()
            }
        };
        (0..self.mesh.face_slots())
            .into_par_iter()
            .with_min_len(512)
            .map(FaceId::new)
            .map(frame)
            .collect()
    }

    /// Projects each sample onto the faces that share a vertex with its last one.
    pub fn project(&mut self) {
        let (mesh, frames) = (&self.mesh, self.frames());
        let project_face = |batch: &mut Batch, (face, samples): (usize, &mut Vec<Sample>)| {
            let (face, mut error, mut leaving) = (FaceId::new(face), 0.0, Vec::new());
            if samples.is_empty() {
                return (error, leaving);
            }
            let mut near: SmallVec<[FaceId; 24]> = SmallVec::from_slice(&[face]);
            for side in face.sides() {
                let counted_next = mesh.twin(side).map(|twin| twin.face());
                let around = mesh.spokes(mesh.origin(side)).map(|spoke| spoke.face());
                around
                    .filter(|&other| other != face && Some(other) != counted_next)
                    .for_each(|other| near.push(other));
            }
            batch.load([&*samples].into_iter());
            batch.project(
                &near.iter().map(|other| frames[other.index()]).collect::<SmallVec<[_; 24]>>(),
            );
            samples.clear();
            batch.for_each_hit(|sample, hit| {
                let own_error = f64::from(sample.weight * hit.squared_distance);
                if hit.face == 0 {
                    samples.push(*sample);
                    error += own_error;
                } else {
                    leaving.push((near[hit.face], *sample, own_error));
                }
            });
            (error, leaving)
        };
        let by_face = self.samples.par_iter_mut().enumerate().with_min_len(128);
        let (errors, leaving): (Vec<f64>, Vec<_>) =
            by_face.map_init(Batch::default, project_face).unzip();
        self.errors = errors;
        for (face, sample, error) in leaving.into_iter().flatten() {
            self.samples[face.index()].push(sample);
            self.errors[face.index()] += error;
        }
        let weight: f64 = self.mesh.faces().map(|face| self.weight_on(face)).sum();
        self.mean_squared_distance = self.distance_energy() / weight.max(1e-30);
    }

    /// Closes the mesh's empty slots, after which the guard must be built again.
    pub fn compact_slots(&mut self) {
        let faces: Vec<FaceId> = self.mesh.faces().collect();
        self.samples =
            faces.iter().map(|face| std::mem::take(&mut self.samples[face.index()])).collect();
        self.errors = faces.iter().map(|face| self.errors[face.index()]).collect();
        self.changed_at =
            self.mesh.compact().iter().map(|old| self.changed_at[old.index()]).collect();
    }
}
