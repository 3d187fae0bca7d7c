//! What a move would do to the energy, found by optimizing its free vertex alone (Hoppe et al.
//! 4.3.1).

use smallvec::SmallVec;

use super::Sample;
use super::bending::{Bend, Hinge};
use super::kernel::{Batch, FaceFrame};
use super::normals::Facing;
use super::state::Prior;
use super::state::{Fit, area_bound};
use crate::geometry::{Aabb, Quadric, Vec3, closest_point, direction};
use crate::mesh::{Fan, Halfedge, Move, VertexId};

/// Gauss-Newton steps for the free vertex.
const STEPS: usize = 3;
/// Levenberg damping, relative to the weight of the samples on the vertex.
const DAMPING: f64 = 0.004;
/// A step may gain this many times what its linearization promises. None is taken for less than this
/// share of the energy.
const OPTIMISM: f64 = 1.3;
const MIN_GAIN: f64 = 0.005;
/// The share of a failed step that is tried next.
const BACKTRACK: f64 = 0.4;
/// Holds a collapse near the edge's middle where the planes are parallel, relative to their weight.
const MIDDLE_PULL: f64 = 0.002;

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
    /// A quick estimate of the move's change in energy, without the bending; infinite if it is not allowed.
    pub fn estimate(&self, step: Move, batch: &mut Batch) -> f64 {
        let Some((fan, before, placement)) = self.begin(step, false, batch) else {
            return f64::INFINITY;
        };
        let trusted = fan.is_well_shaped(&self.mesh, &placement.next);
        (if trusted { placement.predicted } else { placement.energy }) - before
    }

    /// The move, if it changes the energy by less than `limit`.
    pub fn propose(&self, step: Move, limit: f64, batch: &mut Batch) -> Option<Proposal> {
        let (fan, before, mut best) = self.begin(step, true, batch)?;
        let mut is_projected = true;
        for _ in 0..STEPS {
            let hoped_gain = best.energy - best.predicted;
            if best.energy - OPTIMISM * hoped_gain >= before + limit
                || hoped_gain < MIN_GAIN * best.energy
            {
                break;
            }
            let upright = [1.0, BACKTRACK]
                .map(|share| best.centre.lerp(&best.next, share))
                .into_iter()
                .find(|at| fan.is_well_shaped(&self.mesh, at));
            let Some(placement) = upright.map(|centre| self.try_at(&fan, centre, true, batch))
            else {
                break;
            };
            is_projected = placement.energy < best.energy;
            best = if is_projected {
                placement
            } else {
                Placement {
                    next: best.centre.lerp(&placement.centre, BACKTRACK),
                    predicted: best.energy - (1.0 - BACKTRACK) * hoped_gain,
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
            self.try_at(&fan, centre, true, batch);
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
    fn begin(&self, step: Move, bends: bool, batch: &mut Batch) -> Option<(Fan, f64, Placement)> {
        let mesh = &self.mesh;
        let fan = mesh.is_legal(step).then(|| mesh.fan(step))?;
        let start = self.starts(&fan).into_iter().find(|start| fan.is_well_shaped(mesh, start))?;
        batch.load(fan.old_faces.iter().map(|face| &self.samples[face.index()]));
        let mut before: f64 =
            self.replaced_vertices(step).iter().map(|&v| mesh.color_error(v)).sum();
        if let Move::Flip(edge) = step {
            before -= mesh.color_error_of_flip(edge);
        }
        for &face in &fan.old_faces {
            let is_counted_here =
                |&side: &Halfedge| fan.rim.contains(&side) || mesh.edge_of(side) == side;
            let edges = face.sides().into_iter().filter(is_counted_here);
            before += self.face_energy(face)
                + edges.map(|edge| self.edge_energy(edge, bends)).sum::<f64>();
        }
        let placement = self.try_at(&fan, start, bends, batch);
        Some((fan, before, placement))
    }

    /// The vertices whose colours the move's free vertex stands for; none if colour does not count.
    fn replaced_vertices(&self, step: Move) -> SmallVec<[VertexId; 2]> {
        let mesh = &self.mesh;
        match step {
            _ if !mesh.holds_colors() => SmallVec::new(),
            Move::Shift(vertex) => SmallVec::from_slice(&[vertex]),
            Move::Flip(edge) => SmallVec::from_slice(&[mesh.apex(edge)]),
            Move::Collapse(edge) => [mesh.origin(edge), mesh.target(edge)].into(),
            Move::Split(_) => SmallVec::new(),
        }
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
                let best = (planes + Quadric::point(&middle, MIDDLE_PULL * planes.weight()))
                    .minimum()
                    .unwrap_or(middle);
                let ends = if planes.at(&from) < planes.at(&to) { [from, to] } else { [to, from] };
                [best, ends[0], middle, ends[1]].into()
            }
        }
    }

    /// Projects the loaded samples onto the fan with its vertex at `centre`.
    fn try_at(&self, fan: &Fan, centre: Vec3, bends: bool, batch: &mut Batch) -> Placement {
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
        energy += self.add_priors(fan, &centre, bends, &mut model);
        if let Some(color) = mesh.color_quadric(&self.replaced_vertices(fan.step)) {
            energy += color.at(&centre);
            model += color.around(&centre);
        }
        let mut offset =
            (model + Quadric::point(&Vec3::zeros(), damping)).minimum().unwrap_or_default();
        if mesh.locked_position(fan.step).is_some() {
            offset = Vec3::zeros();
        } else if self.is_on_seam(fan.step) {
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

    /// The energy of the fan's springs, area and bending. Adds their quadric to `model`.
    fn add_priors(&self, fan: &Fan, centre: &Vec3, bends: bool, model: &mut Quadric) -> f64 {
        let (mesh, own, mut energy) = (&self.mesh, self.prior_after(fan.step), 0.0);
        let bend = |corners: [Vec3; 4], centre_at: usize, noise: f64, model: &mut Quadric| {
            let hinge = Hinge::new(corners);
            let (Bend { energy, stiffness, angle }, gradient) =
                (hinge.bend(noise), hinge.gradients()[centre_at]);
            let straight = gradient * (-angle / (gradient.norm_squared() + 1e-30));
            *model += Quadric::plane(&straight, &gradient, stiffness);
            energy
        };
        for &side in &fan.rim {
            let (ends, [from, to]) = ([mesh.origin(side), mesh.target(side)], mesh.ends(side));
            let priors = ends.map(|end| self.priors[end.index()]);
            let (area, (offset, stiffness)) = area_bound(&[*centre, from, to]);
            let price = Prior::mean([own, priors[0], priors[1]]).area;
            *model += Quadric::point(&offset, price * stiffness);
            let along_rim = Prior::mean(priors);
            energy += price * area + along_rim.stretch(&(to - from), mesh.twin(side).is_none()).0;

            let following = fan.rim.iter().find(|&&other| mesh.origin(other) == ends[1]);
            let spokes = priors.map(|prior| Prior::mean([own, prior]));
            // The first and the last spoke of an open fan are border edges.
            let is_first = mesh.is_border(ends[0])
                && fan.rim.iter().all(|&other| mesh.target(other) != ends[0]);
            let last = following.is_none().then_some((to, spokes[1], true));
            for (end, spoke, is_border) in [(from, spokes[0], is_first)].into_iter().chain(last) {
                let (own, stiffness) = spoke.stretch(&(end - centre), is_border);
                energy += own;
                *model += Quadric::point(&(end - centre), stiffness);
            }
            if let Some(outer) = mesh.twin(side).filter(|_| bends && along_rim.noise > 0.0) {
                energy += bend(
                    [from, to, *centre, mesh.position(mesh.apex(outer))],
                    2,
                    along_rim.noise,
                    model,
                );
            }
            if let Some(&following) = following.filter(|_| bends && spokes[1].noise > 0.0) {
                energy +=
                    bend([to, *centre, from, mesh.ends(following)[1]], 1, spokes[1].noise, model);
            }
        }
        energy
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
