//! The weights of the energies that keep the mesh regular where the points do not.
//!
//! None of them may grow with the error that it causes: an area price that rose with the uncovered
//! points would shrink the mesh, and uncover more. So they follow the noise, and the error of the
//! usual face.

use rayon::prelude::*;

use super::state::{Fit, Prior};
use crate::geometry::{Vec3, quantile};
use crate::mesh::{FaceId, Move, VertexId};

/// A face's mean squared error counts up to this many times the median.
const MAX_ERROR_RATIO: f64 = 16.0;
/// Points that lie closer together than twice their noise come from overlapping views, and share their
/// errors. They pull together, so the prior grows with their number, up to this many.
const CORRELATED_SLOPE: f64 = 0.5;
const MAX_SHARING: f64 = 12.0;

/// The priors, relative to the usual distance energy. The paper's fixed constants suit one density and size; a share
/// suits all.
#[derive(Debug, Clone, Copy)]
pub struct Regularization {
    pub spring_share: f64,
    pub area_share: f64,
    /// In point spacings: a border's length costs what its square would at this length, with a spring share of 1.
    pub tension: f64,
    /// The prior on bending fades out where the noise is less than this times the spacing.
    pub visible_slope: f64,
}

impl Fit<'_> {
    #[inline]
    pub fn prior<const N: usize>(&self, corners: [VertexId; N]) -> Prior {
        Prior::mean(corners.map(|corner| self.priors[corner.index()]))
    }

    /// That of the vertex which a move places.
    pub fn prior_after(&self, step: Move) -> Prior {
        match step {
            Move::Shift(vertex) => self.prior([vertex]),
            Move::Flip(edge) => self.prior([self.mesh.apex(edge)]),
            Move::Collapse(edge) | Move::Split(edge) => {
                self.prior([self.mesh.origin(edge), self.mesh.target(edge)])
            }
        }
    }

    /// How many points share their errors, over the whole mesh.
    pub fn noise_sharing(&self) -> f64 {
        let variance: f64 =
            self.samples.iter().flatten().map(|s| f64::from(s.weight * s.noise * s.noise)).sum();
        sharing(variance / self.mesh.area())
    }

    pub fn set_regularization(&mut self, regularization: Regularization) {
        let Regularization { spring_share, area_share, tension, visible_slope } = regularization;
        let mesh = &self.mesh;
        // Per face: the weight of its samples, their weighted variances, and its area.
        let sums_of = |slot: usize| {
            let face = FaceId::new(slot);
            let variance =
                self.samples[slot].iter().map(|s| f64::from(s.weight * s.noise * s.noise)).sum();
            let area = if mesh.has_face(face) { mesh.area_vector(face).norm() } else { 0.0 };
            Vec3::new(self.weight_on(face), variance, area)
        };
        let faces: Vec<_> =
            (0..mesh.face_slots()).into_par_iter().with_min_len(1024).map(sums_of).collect();
        let weighted = || faces.iter().zip(&self.errors).filter(|(sums, _)| sums.x > 0.0);
        let median =
            quantile(&mut weighted().map(|(sums, error)| error / sums.x).collect::<Vec<_>>(), 0.5);
        let energy: f64 =
            weighted().map(|(sums, error)| error.min(MAX_ERROR_RATIO * median * sums.x)).sum();
        let total: Vec3 = faces.iter().sum();
        let squared_lengths: f64 = mesh.edges().map(|edge| mesh.length(edge).powi(2)).sum();
        let [spring, tension] = [spring_share, tension].map(|own| own * energy / squared_lengths);
        let area = area_share * energy / total.z;

        let around = |slot: usize| {
            mesh.spokes(VertexId::new(slot)).map(|spoke| faces[spoke.face().index()]).sum()
        };
        let vertices: Vec<Vec3> = (0..mesh.vertex_slots()).map(around).collect();
        let prior = |slot: usize| {
            let vertex = VertexId::new(slot);
            if !mesh.has_vertex(vertex) {
                return Prior::default();
            }
            // Sparse points hold the mesh less firmly, so they must be pulled at less. A fin has no
            // points, and takes the density of its neighbours.
            let density = |vertex: VertexId| {
                vertices[vertex.index()].x / (vertices[vertex.index()].z + 1e-30)
            };
            let densest = mesh.neighbors(vertex).map(density).fold(density(vertex), f64::max);
            let share = (densest * total.z / (total.x + 1e-30)).min(1.0);
            let ring: Vec3 = mesh.neighbors(vertex).map(|other| vertices[other.index()]).sum();
            // The squared noise over the squared spacing.
            let slope = ring.y / (ring.z + 1e-30);
            let visible = slope / (slope + visible_slope.powi(2));

            let noise = (visible + sharing(slope)) * (ring.y / (ring.x + 1e-30)).sqrt();
            let tension = tension * share / (densest + 1e-30).sqrt();
            Prior { spring: spring * share, tension, area: area * share, noise }
        };
        self.priors =
            (0..mesh.vertex_slots()).into_par_iter().with_min_len(1024).map(prior).collect();
    }
}

/// From the squared noise over the squared spacing.
fn sharing(slope: f64) -> f64 {
    (slope / CORRELATED_SLOPE.powi(2)).min(MAX_SHARING)
}
