//! The sparse least-squares problem for all vertices at once (Hoppe et al. 4.1.2).
//!
//! The paper pulls each projection straight at its point, which also pins it along the surface.
//! Measuring along the normal alone (Gauss-Newton) lets vertices slide, and needs far fewer rounds.

use nalgebra::Matrix3;
use rayon::prelude::*;

use super::bending::{Bend, Hinge};
use super::kernel::{Batch, FaceFrame};
use super::normals::Facing;
use super::state::{Fit, area_bound};
use crate::geometry::{Vec3, closest_point, conjugate_gradients, direction};
use crate::mesh::{FaceId, Halfedge};

const ITERATIONS: usize = 20;
/// The damping along the surface of a vertex on a seam, relative to its samples' weight.
const SEAM_DAMPING: f64 = 30.0;
/// The projections change after the step, so a rough solution is enough.
const RESIDUAL_SHARE: f64 = 1e-3;
/// A vertex without samples is damped as if it had this share of the mean weight.
const MIN_WEIGHT: f64 = 0.02;

/// The samples of one face that pull along one direction.
struct Term {
    corners: [usize; 3],
    direction: Vec3,
    /// The weighted sums of the products of their barycentric weights.
    stiffness: Matrix3<f64>,
    /// Per corner, the weighted sum of their distances.
    force: Vec3,
}

/// The bending at one edge: the square of `angle` plus the offsets of the corners along `gradients`.
struct BendingTerm {
    corners: [usize; 4],
    gradients: [Vec3; 4],
    angle: f64,
}

impl Fit<'_> {
    /// Per vertex slot, the offset that minimizes the linearized energy, with Levenberg `damping`.
    pub fn solve(&self, damping: f64) -> Vec<Vec3> {
        let mesh = &self.mesh;
        let faces: Vec<FaceId> = mesh.faces().collect();
        let terms_of = |faces: &[FaceId]| {
            let (mut batch, mut terms) = (Batch::default(), Vec::new());
            faces.iter().for_each(|&face| self.add_terms(face, &mut batch, &mut terms));
            terms
        };
        let terms: Vec<Term> = faces.par_chunks(128).flat_map_iter(terms_of).collect();
        let spring = |edge| {
            let ends = [mesh.origin(edge), mesh.target(edge)];
            let ([from, to], is_border) = (mesh.ends(edge), mesh.twin(edge).is_none());
            (ends.map(|end| end.index()), self.prior(ends).stretch(&(to - from), is_border).1)
        };
        let edges: Vec<Halfedge> = mesh.edges().collect();
        let springs: Vec<([usize; 2], f64)> = edges.iter().copied().map(spring).collect();
        let hinges: Vec<BendingTerm> = edges
            .par_iter()
            .with_min_len(1024)
            .filter_map(|&edge| self.bending_term(edge))
            .collect();

        let slots = mesh.vertex_slots();
        let (mut blocks, mut residual) =
            (vec![Matrix3::<f64>::zeros(); slots], vec![Vec3::zeros(); slots]);
        for term in &terms {
            let outer = term.direction * term.direction.transpose();
            for (number, &corner) in term.corners.iter().enumerate() {
                blocks[corner] += outer * term.stiffness[(number, number)];
                residual[corner] += term.direction * term.force[number];
            }
        }
        let floor = MIN_WEIGHT * blocks.iter().map(Matrix3::trace).sum::<f64>()
            / mesh.vertex_count() as f64;
        let mut restraints: Vec<Matrix3<f64>> = blocks
            .iter()
            .map(|block| Matrix3::identity() * (damping * (block.trace() + floor)))
            .collect();
        for vertex in mesh.vertices().filter(|&vertex| mesh.is_pinned(vertex)) {
            let normal = direction(mesh.vertex_area_vector(vertex));
            restraints[vertex.index()] += (Matrix3::identity() - normal * normal.transpose())
                * (SEAM_DAMPING * (blocks[vertex.index()].trace() + floor));
        }
        for vertex in mesh.vertices().take_while(|_| mesh.holds_colors()) {
            let color = mesh.color_quadric(&[vertex]).unwrap_or_default();
            restraints[vertex.index()] += color.matrix();
            residual[vertex.index()] += color.pull(&mesh.position(vertex));
        }
        for corner in mesh.halfedges() {
            let ([from, to], vertex) = (mesh.ends(corner.next()), mesh.origin(corner));
            let (offset, stiffness) = area_bound(&[mesh.position(vertex), from, to]).1;
            let price = self.prior(mesh.corners(corner.face())).area;
            residual[vertex.index()] += offset * (price * stiffness);
            restraints[vertex.index()] += Matrix3::identity() * (price * stiffness);
        }
        for &([a, b], spring) in &springs {
            let pull = (mesh.positions()[b] - mesh.positions()[a]) * spring;
            for (end, pull) in [(a, pull), (b, -pull)] {
                residual[end] += pull;
                blocks[end] += Matrix3::identity() * spring;
            }
        }
        for hinge in &hinges {
            for (&corner, gradient) in hinge.corners.iter().zip(&hinge.gradients) {
                blocks[corner] += gradient * gradient.transpose();
                residual[corner] -= gradient * hinge.angle;
            }
        }
        let mut inverses: Vec<Matrix3<f64>> = blocks
            .iter()
            .zip(&restraints)
            .map(|(block, restraint)| (block + restraint).try_inverse().unwrap_or_default())
            .collect();
        // With no step in the preconditioner, a vertex drops out of the problem.
        for vertex in mesh.vertices().filter(|&vertex| mesh.is_locked(vertex)) {
            inverses[vertex.index()] = Matrix3::zeros();
        }

        let multiply = |x: &[Vec3], product: &mut Vec<Vec3>| {
            product.clear();
            product.extend(restraints.iter().zip(x).map(|(restraint, x)| restraint * x));
            for term in &terms {
                let [a, b, c] = term.corners;
                let forces = term.stiffness
                    * Vec3::new(
                        term.direction.dot(&x[a]),
                        term.direction.dot(&x[b]),
                        term.direction.dot(&x[c]),
                    );
                (0..3).for_each(|number| {
                    product[term.corners[number]] += term.direction * forces[number]
                });
            }
            for &([a, b], spring) in &springs {
                let pull = (x[a] - x[b]) * spring;
                product[a] += pull;
                product[b] -= pull;
            }
            for BendingTerm { corners, gradients, .. } in &hinges {
                let change: f64 = (0..4).map(|i| gradients[i].dot(&x[corners[i]])).sum();
                (0..4).for_each(|i| product[corners[i]] += gradients[i] * change);
            }
        };
        let precondition = |residual: &[Vec3]| {
            inverses.iter().zip(residual).map(|(inverse, r)| inverse * r).collect()
        };
        conjugate_gradients(multiply, precondition, residual, ITERATIONS, RESIDUAL_SHARE)
    }

    fn bending_term(&self, edge: Halfedge) -> Option<BendingTerm> {
        let mesh = &self.mesh;
        let corners =
            [mesh.origin(edge), mesh.target(edge), mesh.apex(edge), mesh.apex(mesh.twin(edge)?)];
        let noise =
            Some(self.prior([corners[0], corners[1]]).noise).filter(|&noise| noise > 0.0)?;
        let hinge = Hinge::at(mesh, edge)?;
        let Bend { stiffness, angle, .. } = hinge.bend(noise);
        let scale = stiffness.sqrt();
        let gradients = hinge.gradients().map(|gradient| gradient * scale);
        Some(BendingTerm {
            corners: corners.map(|corner| corner.index()),
            gradients,
            angle: angle * scale,
        })
    }

    fn add_terms(&self, face: FaceId, batch: &mut Batch, terms: &mut Vec<Term>) {
        let (triangle, corners) =
            (self.mesh.triangle(face), self.mesh.corners(face).map(|corner| corner.index()));
        let frame = FaceFrame::new(&triangle);
        let mut main = Term {
            corners,
            direction: frame.normal(),
            stiffness: Matrix3::zeros(),
            force: Vec3::zeros(),
        };
        batch.load([&self.samples[face.index()]].into_iter());
        batch.project(&[frame]);
        batch.for_each_hit(|sample, hit| {
            let weight = f64::from(sample.weight);
            if hit.is_aside() {
                let (nearest, shares) = closest_point(&triangle, &sample.point());
                let (residual, shares) = (sample.point() - nearest, Vec3::from(shares));
                let (stiffness, force) =
                    (shares * shares.transpose() * weight, shares * (weight * residual.norm()));
                terms.push(Term { corners, direction: direction(residual), stiffness, force });
            } else {
                let shares = Vec3::from(hit.weights.map(|share| f64::from(share.clamp(0.0, 1.0))));
                main.stiffness += shares * weight * shares.transpose();
                main.force += shares * (weight * f64::from(hit.height));
            }
        });
        if self.normal_weight > 0.0 {
            let (weight, slopes, forces) =
                Facing::of(&self.samples[face.index()]).linearized(&triangle);
            main.stiffness +=
                Matrix3::from_fn(|a, b| slopes[a].dot(&slopes[b])) * (self.normal_weight * weight);
            main.force += forces * self.normal_weight;
        }
        terms.push(main);
    }
}
