//! The mesh, the projections of the samples onto it, and the energy (Hoppe et al. 3 and 4.1.1).

use rayon::prelude::*;
use smallvec::SmallVec;

use super::Sample;
use super::bending::Hinge;
use super::envelope::DistanceEnvelope;
use super::kernel::{Batch, FaceFrame};
use super::normals::Facing;
use crate::geometry::{Triangle, Vec3, ordered_sum};
use crate::mesh::{FaceId, Halfedge, IntersectionGuard, Mesh};

/// Where the mesh is far off, the envelope widens, but to no more than three times the usual distance.
const MAX_ERROR_RATIO: f64 = 9.0;

/// The weights at a vertex. An edge or a face has the mean of its corners'.
#[derive(Debug, Clone, Copy, Default)]
pub struct Prior {
    /// The paper's kappa.
    pub spring: f64,
    /// The price of a border's length. Without it, that of area draws a scan's border into a zigzag between the
    /// last points. Unlike a stiffer spring, it gains nothing from splitting a straight border.
    pub tension: f64,
    /// The price of area. Without it a mesh grows fins, and spreads past its points.
    pub area: f64,
    /// The noise as it scales the prior on bending; 0 for exact data.
    pub noise: f64,
}

impl Prior {
    #[inline]
    pub fn mean<const N: usize>(priors: [Self; N]) -> Self {
        let mean = |weight: fn(&Self) -> f64| priors.iter().map(weight).sum::<f64>() / N as f64;
        Self {
            spring: mean(|p| p.spring),
            tension: mean(|p| p.tension),
            area: mean(|p| p.area),
            noise: mean(|p| p.noise),
        }
    }

    /// The energy of an edge's length, and the stiffness of a spring that pulls as hard.
    #[inline]
    pub fn stretch(&self, edge: &Vec3, is_border: bool) -> (f64, f64) {
        let squared = edge.norm_squared();
        if !is_border {
            return (self.spring * squared, self.spring);
        }
        let length = squared.sqrt() + 1e-9;
        (self.spring * squared + self.tension * length, self.spring + self.tension / (2.0 * length))
    }
}

pub struct Fit<'a> {
    pub mesh: Mesh,
    pub guard: IntersectionGuard,
    pub envelope: &'a DistanceEnvelope<'a>,
    /// Per face slot, the samples that project onto it.
    pub samples: Vec<Vec<Sample>>,
    /// Per face slot, their weighted sum of squared distances.
    pub errors: Vec<f64>,
    /// Per vertex slot.
    pub priors: Vec<Prior>,
    /// The weight of the energy on normals.
    pub normal_weight: f64,
    /// The mean weight of the samples on a face, as of the last projection.
    face_weight: f64,
    /// Over all samples, as of the last projection.
    pub mean_squared_distance: f64,
    /// The least slack of any sample.
    min_slack: f32,
    /// Counts moves.
    pub clock: u32,
    /// Per vertex slot, when a move last changed a face around it.
    pub changed_at: Vec<u32>,
}

impl<'a> Fit<'a> {
    pub fn new(mesh: Mesh, samples: Vec<Vec<Sample>>, envelope: &'a DistanceEnvelope<'a>) -> Self {
        let (guard, changed_at) = (IntersectionGuard::new(&mesh), vec![1; mesh.vertex_slots()]);
        let mut fit = Self {
            min_slack: samples.iter().flatten().map(|sample| sample.slack).fold(1.0, f32::min),
            priors: vec![Prior::default(); mesh.vertex_slots()],
            mesh,
            guard,
            envelope,
            samples,
            errors: Vec::new(),
            normal_weight: 0.0,
            face_weight: 0.0,
            mean_squared_distance: 0.0,
            clock: 1,
            changed_at,
        };
        fit.project();
        fit
    }

    /// Goes back to an earlier mesh, keeping the weights of the energies.
    pub fn restore(&mut self, mesh: Mesh, samples: Vec<Vec<Sample>>, priors: Vec<Prior>) {
        *self = Self {
            priors,
            normal_weight: self.normal_weight,
            ..Self::new(mesh, samples, self.envelope)
        };
    }

    pub fn distance_energy(&self) -> f64 {
        self.errors.iter().sum()
    }

    /// The energy without the price of the vertices.
    pub fn energy(&self) -> f64 {
        let of_face = |face: FaceId| {
            let own_edges =
                face.sides().into_iter().filter(|&side| self.mesh.edge_of(side) == side);
            self.face_energy(face) + own_edges.map(|edge| self.edge_energy(edge, true)).sum::<f64>()
        };
        let of_slot = |slot| {
            Some(FaceId::new(slot)).filter(|&face| self.mesh.has_face(face)).map_or(0.0, of_face)
        };
        let colors = self.mesh.vertices().take_while(|_| self.mesh.holds_colors());
        ordered_sum(self.mesh.face_slots(), of_slot)
            + colors.map(|vertex| self.mesh.color_error(vertex)).sum::<f64>()
    }

    /// The distances of its samples, its area and its normal.
    #[inline]
    pub fn face_energy(&self, face: FaceId) -> f64 {
        let area = self.prior(self.mesh.corners(face)).area * self.mesh.area_vector(face).norm();
        let normal = if self.normal_weight > 0.0 {
            self.normal_weight * self.normal_error(face)
        } else {
            0.0
        };
        self.errors[face.index()] + area + normal
    }

    /// Its spring, and its bending if that counts.
    #[inline]
    pub fn edge_energy(&self, edge: Halfedge, bends: bool) -> f64 {
        let (prior, [from, to]) =
            (self.prior([self.mesh.origin(edge), self.mesh.target(edge)]), self.mesh.ends(edge));
        let hinge = (bends && prior.noise > 0.0).then(|| Hinge::at(&self.mesh, edge)).flatten();
        prior.stretch(&(to - from), self.mesh.twin(edge).is_none()).0
            + hinge.map_or(0.0, |hinge| hinge.bend(prior.noise).energy)
    }

    pub fn normal_error(&self, face: FaceId) -> f64 {
        Facing::of(&self.samples[face.index()]).error(&self.mesh.face_normal(face))
    }

    pub fn normal_energy(&self) -> f64 {
        self.mesh.faces().map(|face| self.normal_error(face)).sum()
    }

    pub fn weight_on(&self, face: FaceId) -> f64 {
        self.samples[face.index()].iter().map(|sample| f64::from(sample.weight)).sum()
    }

    /// How far the mesh may stray from the data around these faces.
    pub fn reach_around(&self, faces: impl Iterator<Item = FaceId>, added_error: f64) -> f64 {
        // One face of usual samples is counted in, as the faces may have none.
        let usual = self.mean_squared_distance;
        let (mut error, mut weight) = (added_error + usual * self.face_weight, self.face_weight);
        let mut typical: Option<&Sample> = None;
        for face in faces {
            (error, weight) = (error + self.errors[face.index()], weight + self.weight_on(face));
            let first = self.samples[face.index()].first();
            typical =
                typical.filter(|old| first.is_none_or(|new| new.slack <= old.slack)).or(first);
        }
        let (noise, slack) =
            typical.map_or((0.0, self.min_slack), |sample| (sample.noise, sample.slack));
        DistanceEnvelope::reach(
            (error / weight).clamp(usual, MAX_ERROR_RATIO * usual),
            noise.into(),
            slack.into(),
        )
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
        self.face_weight = weight / self.mesh.face_count() as f64;
        self.mean_squared_distance = self.distance_energy() / weight.max(1e-30);
    }

    /// Closes the mesh's empty slots, after which the guard must be built again.
    pub fn compact_slots(&mut self) {
        let faces: Vec<FaceId> = self.mesh.faces().collect();
        self.samples =
            faces.iter().map(|face| std::mem::take(&mut self.samples[face.index()])).collect();
        self.errors = faces.iter().map(|face| self.errors[face.index()]).collect();
        let kept = self.mesh.compact();
        self.changed_at = kept.iter().map(|old| self.changed_at[old.index()]).collect();
        self.priors = kept.iter().map(|old| self.priors[old.index()]).collect();
    }
}

/// A triangle's area, and the spring on its first corner that bounds the area from above: the
/// offset to the opposite side, and the stiffness.
#[inline]
pub fn area_bound([corner, from, to]: &Triangle) -> (f64, (Vec3, f64)) {
    let (side, towards) = (to - from, from - corner);
    let squared_side = side.norm_squared() + 1e-30;
    let offset = towards - side * (towards.dot(&side) / squared_side);
    let area = 0.5 * (squared_side * offset.norm_squared()).sqrt();
    (area, (offset, squared_side / (8.0 * area + 1e-3 * squared_side)))
}
