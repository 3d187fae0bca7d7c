//! What a move would do to the energy, found by optimizing its free vertex alone (Hoppe et al.
//! 4.3.1).

use smallvec::SmallVec;

use super::Sample;
use super::kernel::{Batch, FaceFrame};
use super::normals::Facing;
use super::state::{Fit, area_bound};
use crate::geometry::{Aabb, Quadric, Vec3, closest_point, direction};
use crate::mesh::{Fan, Halfedge, Move};

/// Gauss-Newton steps for the free vertex.
const STEPS: usize = 3;
/// Levenberg damping, relative to the weight of the samples on the vertex.
const DAMPING: f64 = 0.004;

/// A move that lowers the energy and passes every guard.
pub struct Proposal {
    pub fan: Fan,
    pub centre: Vec3,
    /// In the energy without the price of the vertices.
    pub change: f64,
    pub bounds: Aabb,
    /// Per rim halfedge, the samples on its new face and their error.
    pub faces: Vec<(Vec<Sample>, f64)>,
}

/// One position of the free vertex.
#[derive(Clone, Copy)]
struct Placement {
    centre: Vec3,
    energy: f64,
    /// Where the linearized energy is least, and its value there.
    next: Vec3,
    predicted: f64,
}

impl Fit<'_> {
    /// A quick estimate of the move's change in energy; infinite if it is not allowed.
    pub fn estimate(&self, step: Move, batch: &mut Batch) -> f64 {
        let Some((fan, before, placement)) = self.begin(step, batch) else { return f64::INFINITY };
        let trusted = fan.is_well_shaped(&self.mesh, &placement.next);
        (if trusted { placement.predicted } else { placement.energy }) - before
    }

    /// The move, if it changes the energy by less than `limit`.
    pub fn propose(&self, step: Move, limit: f64, batch: &mut Batch) -> Option<Proposal> {
        let (fan, before, mut best) = self.begin(step, batch)?;
        let mut is_projected = true;
        for _ in 0..STEPS {
            let hoped_gain = best.energy - best.predicted;
            if best.energy - 1.3 * hoped_gain >= before + limit || hoped_gain < 0.005 * best.energy
            {
                break;
            }
            let upright = [1.0, 0.4]
                .map(|share| best.centre.lerp(&best.next, share))
                .into_iter()
                .find(|at| fan.is_well_shaped(&self.mesh, at));
            let Some(placement) = upright.map(|centre| self.try_at(&fan, centre, batch)) else {
                break;
            };
            is_projected = placement.energy < best.energy;
            best = if is_projected {
                placement
            } else {
                Placement {
                    next: best.centre.lerp(&placement.centre, 0.4),
                    predicted: best.energy - 0.6 * hoped_gain,
                    ..best
                }
            };
        }
        let (mesh, centre, change) = (&self.mesh, best.centre, best.energy - before);
        let is_sound = change < limit
            && fan.avoids_folds(mesh, &centre)
            && self.envelope.allows_fan(
                mesh,
                &fan,
                &centre,
                self.reach_around(fan.old_faces.iter().copied(), change.max(0.0)),
            )
            && self.guard.allows(mesh, &fan, &centre);
        if !is_sound {
            return None;
        }
        if !is_projected {
            self.try_at(&fan, centre, batch);
        }
        let mut faces = vec![(Vec::new(), 0.0); fan.rim.len()];
        batch.for_each_hit(|sample, hit| {
            faces[hit.face].0.push(*sample);
            faces[hit.face].1 += f64::from(sample.weight * hit.squared_distance);
        });
        let bounds = fan
            .rim
            .iter()
            .fold(Aabb::of(&[centre]), |all, &side| all.union(&Aabb::of(&mesh.ends(side))));
        Some(Proposal { fan, centre, change, bounds, faces })
    }

    /// The move's fan, the energy that it replaces, and the first position of its vertex.
    fn begin(&self, step: Move, batch: &mut Batch) -> Option<(Fan, f64, Placement)> {
        let mesh = &self.mesh;
        let fan = mesh.is_legal(step).then(|| mesh.fan(step))?;
        let start = self.starts(&fan).into_iter().find(|start| fan.is_well_shaped(mesh, start))?;
        batch.load(fan.old_faces.iter().map(|face| &self.samples[face.index()]));
        let mut before = 0.0;
        for face in &fan.old_faces {
            before += self.errors[face.index()] + self.area_weight * mesh.area_vector(*face).norm();
            if self.normal_weight > 0.0 {
                before += self.normal_weight * self.normal_error(*face);
            }
            for side in face
                .sides()
                .into_iter()
                .filter(|side| mesh.edge_of(*side) == *side && !fan.rim.contains(side))
            {
                let [from, to] = mesh.ends(side);
                before += self.spring * (to - from).norm_squared();
            }
        }
        let placement = self.try_at(&fan, start, batch);
        Some((fan, before, placement))
    }

    /// Positions to begin from, best first.
    fn starts(&self, fan: &Fan) -> SmallVec<[Vec3; 4]> {
        let mesh = &self.mesh;
        match fan.step {
            Move::Shift(vertex) => [mesh.position(vertex)].into_iter().collect(),
            Move::Flip(edge) => [mesh.position(mesh.apex(edge))].into_iter().collect(),
            Move::Split(edge) => [mesh.midpoint(edge)].into_iter().collect(),
            Move::Collapse(edge) => {
                if let Some(pinned) = mesh.pinned_end(edge) {
                    return [mesh.position(pinned)].into_iter().collect();
                }
                // The paper tries both ends and the middle; the planes around the edge know better.
                let mut planes = Quadric::default();
                for &face in &fan.old_faces {
                    let area = mesh.area_vector(face);
                    planes +=
                        Quadric::plane(&mesh.triangle(face)[0], &direction(area), area.norm());
                    for side in face
                        .sides()
                        .into_iter()
                        .filter(|side| mesh.twin(*side).is_none() && !fan.rim.contains(side))
                    {
                        let [from, to] = mesh.ends(side);
                        planes += Quadric::plane(
                            &from,
                            &direction((to - from).cross(&area)),
                            area.norm(),
                        );
                    }
                }
                let ([from, to], middle) = (mesh.ends(edge), mesh.midpoint(edge));
                let best = (planes + Quadric::point(&middle, 0.002 * planes.weight()))
                    .minimum()
                    .unwrap_or(middle);
                let ends = if planes.at(&from) < planes.at(&to) { [from, to] } else { [to, from] };
                [best, ends[0], middle, ends[1]].into()
            }
        }
    }

    /// Projects the loaded samples onto the fan with its vertex at `centre`.
    fn try_at(&self, fan: &Fan, centre: Vec3, batch: &mut Batch) -> Placement {
        let mesh = &self.mesh;
        let triangle = |side: &Halfedge| Fan::triangle(mesh, *side, &centre);
        let mut frames = SmallVec::<[FaceFrame; 16]>::new();
        fan.rim.iter().for_each(|side| frames.push(FaceFrame::new(&triangle(side))));
        batch.project(&frames);

        // The energy after moving the vertex by a small offset, as a quadric of that offset.
        let (mut model, mut energy) = (Quadric::default(), 0.0);
        let mut pulls = SmallVec::<[[f32; 2]; 16]>::from_elem([0.0; 2], frames.len());
        batch.for_each_hit(|sample, hit| {
            energy += f64::from(sample.weight * hit.squared_distance);
            if hit.is_aside() {
                let (nearest, [share, ..]) =
                    closest_point(&triangle(&fan.rim[hit.face]), &sample.point());
                if share > 1e-3 {
                    let residual = sample.point() - nearest;
                    model += Quadric::plane(
                        &(residual / share),
                        &direction(residual),
                        f64::from(sample.weight) * share * share,
                    );
                }
            } else {
                let weighted = sample.weight * hit.weights[0];
                let pull = &mut pulls[hit.face];
                *pull = [pull[0] + weighted * hit.weights[0], pull[1] + weighted * hit.height];
            }
        });
        if self.normal_weight > 0.0 {
            let mut facings = SmallVec::<[Facing; 16]>::from_elem(Facing::default(), frames.len());
            batch.for_each_hit(|sample, hit| facings[hit.face].add(sample));
            for (number, (facing, pull)) in facings.iter().zip(&mut pulls).enumerate() {
                let (weight, slopes, forces) = facing.linearized(&triangle(&fan.rim[number]));
                energy += self.normal_weight * facing.error(&frames[number].normal());
                *pull = [
                    pull[0] + (self.normal_weight * weight * slopes[0].norm_squared()) as f32,
                    pull[1] + (self.normal_weight * forces[0]) as f32,
                ];
            }
        }
        for (frame, &[stiffness, force]) in
            frames.iter().zip(&pulls).filter(|(_, pull)| pull[0] > 1e-12)
        {
            model += Quadric::plane(
                &(frame.normal() * f64::from(force / stiffness)),
                &frame.normal(),
                stiffness.into(),
            );
        }
        let damping = DAMPING * model.weight();
        for &side in &fan.rim {
            let (area, shrinkage) = area_bound(&triangle(&side));
            energy += self.area_weight * area;
            model += Quadric::point(&shrinkage.0, self.area_weight * shrinkage.1);
            let is_last = mesh.is_border(mesh.target(side))
                && fan.rim.iter().all(|&other| mesh.origin(other) != mesh.target(side));
            for end in &mesh.ends(side)[..1 + usize::from(is_last)] {
                energy += self.spring * (end - centre).norm_squared();
                model += Quadric::point(&(end - centre), self.spring);
            }
        }
        let mut offset =
            (model + Quadric::point(&Vec3::zeros(), damping)).minimum().unwrap_or_default();
        if self.is_on_seam(fan.step) {
            // Sliding would drag the texture along.
            let normal = direction(frames.iter().map(FaceFrame::normal).sum());
            let [below, here, above] =
                [-1e-3, 0.0, 1e-3].map(|height| model.at(&(normal * height)));
            offset = normal
                * (0.5e-3 * (below - above)
                    / (below + above - 2.0 * here + 2e-6 * damping + 1e-300));
        }
        Placement {
            centre,
            energy,
            next: centre + offset,
            predicted: energy + model.at(&offset) - model.at(&Vec3::zeros()),
        }
    }

    fn is_on_seam(&self, step: Move) -> bool {
        self.mesh.may_have_seams()
            && match step {
                Move::Shift(vertex) => self.mesh.is_pinned(vertex),
                Move::Flip(edge) => self.mesh.is_pinned(self.mesh.apex(edge)),
                Move::Split(edge) => self.mesh.is_seam(edge),
                Move::Collapse(edge) => self.mesh.pinned_end(edge).is_some(),
            }
    }
}
