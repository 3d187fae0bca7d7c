//! Collapsing the edges that add the least error (Liu and Yuen 6.2 to 7).
//!
//! In place of one priority queue, each round prices the changed edges in parallel and collapses
//! the cheapest few per cent in order.

use rayon::prelude::*;

use crate::geometry::{Quadric, Vec3, quantile, stratified};
use crate::mesh::{FaceId, Halfedge, IntersectionGuard, Mesh, Move, VertexId};
use crate::progress::{Canceled, Progress};

/// Holds a vertex in the directions that its planes leave open, relative to their weight.
const ANCHOR_WEIGHT: f64 = 4e-4;
/// Makes the shorter of two equally flat edges go first, relative to the planes' weight.
const LENGTH_WEIGHT: f64 = 1e-7;
/// The share of the edges that a round tries. Smaller shares were measured to gain nothing.
const COARSE_SHARE: f64 = 0.25;
const FINE_SHARE: f64 = 0.08;
/// A region is done when fewer than one face in this many has an edge to try.
const REGION_LEFTOVER: usize = 30;
/// The pull of the shape term at a `shape_weight` of one half, relative to the planes' weight.
const SHAPE_SCALE: f64 = 0.01;
/// The share of that pull which also makes short edges go first.
const SHAPE_LENGTH_SHARE: f64 = 0.1;
/// The last rounds still try this share, as some of the cheapest collapses are not legal.
const MIN_SHARE: f64 = 0.01;
/// A collapse whose best position is unsound may cost this many times the round's limit at another.
const FALLBACK_LEEWAY: f64 = 4.0;
/// The planes of one sheet have this share of their weight along its normal; those of a crease have half.
const SHEET_SHARE: f64 = 0.75;
/// A vertex is moved only if that leaves less than this share of its error; each move needs checks.
const WORTHWHILE_SHARE: f64 = 0.8;

/// Collapsing ends at this many faces, or when the cheapest collapse costs more than this price
/// and no more than `max_faces` are left.
#[derive(Debug, Clone, Copy)]
pub struct Stop {
    pub faces: usize,
    pub price: f64,
    pub max_faces: usize,
}

impl Stop {
    pub fn at_faces(faces: usize) -> Self {
        Self { faces, price: f64::INFINITY, max_faces: faces }
    }

    /// The stop that leaves about `factor` times as many faces.
    pub fn earlier(self, factor: f64) -> Self {
        let scaled = |faces: usize| (faces as f64 * factor) as usize;
        Self {
            faces: scaled(self.faces),
            price: self.price / factor.powi(3),
            max_faces: scaled(self.max_faces),
        }
    }
}

/// How much trouble a run of collapses takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Care {
    /// Far from the result, where order and folds hardly matter.
    Coarse,
    Fine,
    /// The budget is not met otherwise, so any collapse goes that leaves a valid mesh.
    Forced,
}

#[derive(Clone)]
pub struct Simplifier {
    pub(super) mesh: Mesh,
    pub(super) quadrics: Vec<Quadric>,
    /// Per vertex, the least value of its quadric.
    errors: Vec<f64>,
    shape_pull: f64,
}

/// What the last round did to a vertex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Touch {
    None,
    Beside,
    Moved,
}

impl Simplifier {
    /// `quadrics` are per vertex slot; `shape_weight` is the paper's 1 - lambda.
    pub fn new(mesh: Mesh, quadrics: Vec<Quadric>, shape_weight: f64) -> Self {
        let shape_pull = SHAPE_SCALE * shape_weight / (1.0 - shape_weight);
        Self { errors: least_errors(&mesh, &quadrics), mesh, quadrics, shape_pull }
    }

    /// Makes a squared error in `colors`, which are per vertex slot, count `factor` times as much as one in
    /// distance. Differences below `noise` are no edges.
    pub fn hold_colors(&mut self, colors: &[Vec3], factor: f64, noise: f64) {
        let weights: Vec<f64> = self.quadrics.iter().map(|own| factor * own.weight()).collect();
        self.mesh.hold_colors(colors, &weights, noise);
        self.errors = least_errors(&self.mesh, &self.quadrics);
    }

    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// Per vertex slot.
    pub fn quadrics(&self) -> &[Quadric] {
        &self.quadrics
    }

    /// For a mesh that has other faces on the same vertex slots.
    pub fn with_same_vertices(&self, mesh: Mesh) -> Self {
        self.with_mesh(mesh, (0..self.quadrics.len()).map(|slot| self.values(slot)))
    }

    /// Compact ones, side by side in one.
    pub fn joined(parts: Vec<Self>) -> Self {
        let mesh = Mesh::joined(parts.iter().map(|part| &part.mesh));
        let shape_pull = parts.first().map_or(0.0, |part| part.shape_pull);
        let (mut quadrics, mut errors) = (Vec::with_capacity(mesh.vertex_slots()), Vec::new());
        for part in parts {
            quadrics.extend(part.quadrics);
            errors.extend(part.errors);
        }
        Self { mesh, quadrics, errors, shape_pull }
    }

    /// What some of its edges would cost to collapse.
    pub fn sampled_costs(&self, count: usize) -> impl Iterator<Item = f64> {
        let edges = stratified(3 * self.mesh.face_slots(), count).map(Halfedge::new);
        edges.filter(|edge| self.mesh.has_face(edge.face())).map(|edge| self.cost_of(edge))
    }

    pub fn mesh_mut(&mut self) -> &mut Mesh {
        &mut self.mesh
    }

    pub fn into_mesh(mut self) -> Mesh {
        self.mesh.compact();
        self.mesh
    }

    /// All that a vertex slot has besides its place in the mesh.
    pub(super) fn values(&self, slot: usize) -> (Quadric, f64) {
        (self.quadrics[slot], self.errors[slot])
    }

    pub(super) fn with_mesh(
        &self,
        mesh: Mesh,
        values: impl Iterator<Item = (Quadric, f64)>,
    ) -> Self {
        let (quadrics, errors) = values.unzip();
        Self { mesh, quadrics, errors, shape_pull: self.shape_pull }
    }

    #[inline]
    pub(super) fn cost_of(&self, edge: Halfedge) -> f64 {
        let (sum, position) = self.merged(edge);
        self.cost(edge, &sum, &position)
    }

    pub fn compact(&mut self) {
        let mesh = &self.mesh;
        if (mesh.face_count(), mesh.vertex_count()) == (mesh.face_slots(), mesh.vertex_slots()) {
            return;
        }
        let kept = self.mesh.compact();
        self.quadrics = kept.iter().map(|old| self.quadrics[old.index()]).collect();
        self.errors = kept.iter().map(|old| self.errors[old.index()]).collect();
    }

    /// The merged quadric of an edge, and where it would like the vertex.
    #[inline]
    fn merged(&self, edge: Halfedge) -> (Quadric, Vec3) {
        let ends = [self.mesh.origin(edge), self.mesh.target(edge)];
        let [a, b] = ends.map(|end| &self.quadrics[end.index()]);
        let ([from, to], sum) = (self.mesh.ends(edge), with_color(&self.mesh, *a + *b, &ends));
        if let Some(pinned) = self.mesh.pinned_end(edge) {
            return (sum, self.mesh.position(pinned));
        }
        (sum, settle(&sum, &from.lerp(&to, b.weight() / (a.weight() + b.weight()).max(1e-300))))
    }

    /// The change in the sum of squared distances, and a little for the edge's length.
    #[inline]
    fn cost(&self, edge: Halfedge, sum: &Quadric, position: &Vec3) -> f64 {
        let [from, to] = self.mesh.ends(edge);
        let before = self.errors[self.mesh.origin(edge).index()]
            + self.errors[self.mesh.target(edge).index()];
        let length_cost = (LENGTH_WEIGHT + SHAPE_LENGTH_SHARE * self.shape_pull)
            * sum.weight()
            * (to - from).norm_squared();
        (sum.at(position) - before).max(0.0) + length_cost
    }

    /// Collapses until `stop`, or until no legal collapse is left. With `is_guarded`, a mesh
    /// without self-intersections stays so.
    pub(super) fn collapse_until(
        &mut self,
        stop: Stop,
        care: Care,
        is_guarded: bool,
        progress: Progress,
    ) -> Result<(), Canceled> {
        let first_count = self.mesh.face_count() as f64;
        while self.mesh.drawn_faces() > stop.faces {
            progress.report(1.0 - self.mesh.face_count() as f64 / first_count)?;
            if self.mesh.face_count() < self.mesh.face_slots() {
                self.compact();
            }
            let mut guard = is_guarded.then(|| IntersectionGuard::new(&self.mesh));
            let mut costs = vec![[f32::INFINITY; 3]; self.mesh.face_slots()];
            let mut touches = vec![Touch::Moved; self.mesh.vertex_slots()];
            // Once most slots are empty, closing them is quicker than stepping over them.
            while 3 * self.mesh.face_count() > self.mesh.face_slots()
                && self.mesh.drawn_faces() > stop.faces
            {
                self.price(&mut costs, &touches);
                touches.fill(Touch::None);
                let candidates = self.cheapest(costs.as_flattened(), stop, care);
                let Some(&(dearest, _)) = candidates.last() else { return Ok(()) };
                // The last few collapses of a region would each take a round; the next pass gets them.
                let wanted = self.mesh.drawn_faces() - stop.faces;
                if self.mesh.is_region()
                    && candidates.len() < (self.mesh.face_count() / REGION_LEFTOVER).min(wanted / 4)
                {
                    return Ok(());
                }
                for (_, edge) in candidates {
                    if self.mesh.drawn_faces() <= stop.faces {
                        break;
                    }
                    let is_fresh = |end: VertexId| touches[end.index()] < Touch::Moved;
                    if self.mesh.has_face(edge.face())
                        && is_fresh(self.mesh.origin(edge))
                        && is_fresh(self.mesh.target(edge))
                        && let Err(cost) = self.try_collapse(
                            edge,
                            dearest.into(),
                            care,
                            guard.as_mut(),
                            &mut touches,
                        )
                    {
                        costs.as_flattened_mut()[edge.index()] = cost as f32;
                    }
                }
            }
        }
        Ok(())
    }

    /// Only the halfedge that stands for an edge has a finite cost.
    fn price(&self, costs: &mut [[f32; 3]], touches: &[Touch]) {
        costs.par_iter_mut().enumerate().with_min_len(512).for_each(|(face, costs)| {
            let face = FaceId::new(face);
            if !self.mesh.has_face(face) {
                *costs = [f32::INFINITY; 3];
                return;
            }
            let corners = self.mesh.corners(face).map(|corner| touches[corner.index()]);
            for (number, edge) in face.sides().into_iter().enumerate() {
                let touch = corners[number].max(corners[(number + 1) % 3]);
                if self.mesh.edge_of(edge) != edge {
                    costs[number] = f32::INFINITY;
                } else if touch == Touch::Moved
                    || touch == Touch::Beside && costs[number].is_infinite()
                {
                    costs[number] = self.cost_of(edge) as f32;
                }
            }
        });
    }

    /// This round's edges, cheapest first.
    fn cheapest(&self, costs: &[f32], stop: Stop, care: Care) -> Vec<(f32, Halfedge)> {
        let faces = self.mesh.drawn_faces();
        let share = if care == Care::Coarse { COARSE_SHARE } else { FINE_SHARE };
        let finite = |step: usize| costs.iter().step_by(step).filter(|cost| cost.is_finite());
        let mut probes: Vec<f64> =
            finite((costs.len() / 4096) * 3 + 1).map(|&cost| cost.into()).collect();
        if probes.len() < 64 {
            probes = finite(1).map(|&cost| cost.into()).collect();
        }
        let needed_share = ((faces - stop.faces) as f64 / faces as f64).max(MIN_SHARE);
        let mut limit = quantile(&mut probes, needed_share.min(share));
        if faces <= stop.max_faces {
            limit = limit.min(stop.price);
        }
        let mut cheap: Vec<(f32, Halfedge)> = (costs.iter().zip(0..))
            .filter(|(cost, _)| f64::from(**cost) <= limit)
            .map(|(&cost, edge)| (cost, Halfedge(edge)))
            .collect();
        // Far from the result, costs within a factor of four count as equal, and memory order wins.
        let shift = if care == Care::Coarse { 24 } else { 0 };
        cheap.par_sort_by_key(|(cost, _)| cost.to_bits() >> shift);
        cheap
    }

    /// Fails with the edge's true cost: infinite if it cannot be collapsed now.
    fn try_collapse(
        &mut self,
        edge: Halfedge,
        limit: f64,
        care: Care,
        guard: Option<&mut IntersectionGuard>,
        touches: &mut [Touch],
    ) -> Result<(), f64> {
        let step = Move::Collapse(edge);
        if !self.mesh.is_legal(step) {
            return Err(f64::INFINITY);
        }
        let (mesh, fan) = (&self.mesh, self.mesh.fan(step));
        let (sum, mut best) = self.merged(edge);
        let is_free = self.mesh.pinned_end(edge).is_none();
        if is_free && self.shape_pull > 0.0 {
            let ring = fan.rim.iter().map(|&side| mesh.midpoint(side)).sum::<Vec3>()
                / fan.rim.len() as f64;
            best = self.shaped(
                &sum,
                &best,
                &ring,
                mesh.is_border(mesh.origin(edge)) || mesh.is_border(mesh.target(edge)),
            );
        } else if is_free && care != Care::Coarse {
            best = settle(&sum, &best);
        }
        let is_sound = |position: &Vec3| {
            let is_shapely = match care {
                Care::Coarse => fan.keeps_faces_upright(mesh, position),
                Care::Fine => {
                    fan.is_well_shaped(mesh, position) && fan.avoids_folds(mesh, position)
                }
                Care::Forced => fan.is_valid(mesh, position),
            };
            // Small turns add up. Where the data is one sheet, a face that has turned over is a flap, and
            // later collapses would only make it larger.
            let is_sheet =
                |normal: Vec3| normal.dot(&(sum.matrix() * normal)) > SHEET_SHARE * sum.weight();
            is_shapely
                && (care == Care::Forced || !fan.overturning(mesh, position).is_some_and(is_sheet))
                && guard.as_ref().is_none_or(|guard| guard.allows(mesh, &fan, position))
        };
        let position = if is_sound(&best) {
            best
        } else {
            let [from, to] = mesh.ends(edge);
            let mut others =
                [from, to, mesh.midpoint(edge)].map(|at| (self.cost(edge, &sum, &at), at));
            others.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (cost, position) = others
                .into_iter()
                .find(|other| is_free && is_sound(&other.1))
                .ok_or(f64::INFINITY)?;
            if cost > FALLBACK_LEEWAY * limit {
                return Err(cost);
            }
            position
        };
        for &side in &fan.rim {
            let touch = &mut touches[mesh.origin(side).index()];
            *touch = Touch::Beside.max(*touch);
        }
        let planes =
            self.quadrics[mesh.origin(edge).index()] + self.quadrics[mesh.target(edge).index()];
        let kept = match guard {
            Some(guard) => guard.apply(&mut self.mesh, &fan, position),
            None => self.mesh.apply(step, position),
        };
        (self.quadrics[kept.index()], self.errors[kept.index()]) = (planes, sum.at(&best));
        touches[kept.index()] = Touch::Moved;
        Ok(())
    }

    /// The minimum of the error and the triangle shape term (6.5), which pulls towards the centre
    /// of the ring. Along a border that would pull the border in, so there it has no say.
    fn shaped(&self, quadric: &Quadric, best: &Vec3, ring_centre: &Vec3, is_border: bool) -> Vec3 {
        let shape = Quadric::point(
            ring_centre,
            if is_border { 0.0 } else { self.shape_pull * quadric.weight() },
        );
        settle(&(*quadric + shape), best)
    }

    /// Moves each vertex to its best position, where that is safe (6.2). A vertex that a collapse
    /// has placed is there already, so doing this last spares the work on all that go.
    pub(super) fn settle_vertices(&mut self, mut guard: Option<IntersectionGuard>) {
        let mesh = &self.mesh;
        let worthwhile = |slot: usize| {
            let vertex =
                Some(VertexId::new(slot)).filter(|&v| mesh.has_vertex(v) && !mesh.is_pinned(v))?;
            let quadric = &with_color(mesh, self.quadrics[slot], &[vertex]);
            let position = mesh.position(vertex);
            let best =
                self.shaped(quadric, &position, &mesh.ring_centre(vertex), mesh.is_border(vertex));
            let is_worthwhile = self.shape_pull > 0.0
                || quadric.at(&best) < WORTHWHILE_SHARE * quadric.at(&position);
            is_worthwhile.then_some((vertex, best))
        };
        let slots = (0..mesh.vertex_slots()).into_par_iter().with_min_len(1024);
        for (vertex, best) in slots.filter_map(worthwhile).collect::<Vec<_>>() {
            let (mesh, fan) = (&self.mesh, self.mesh.fan(Move::Shift(vertex)));
            if fan.keeps_faces_upright(mesh, &best) && fan.avoids_folds(mesh, &best) {
                match &mut guard {
                    Some(guard) if !guard.allows(mesh, &fan, &best) => continue,
                    Some(guard) => guard.apply(&mut self.mesh, &fan, best),
                    None => self.mesh.apply(fan.step, best),
                };
            }
        }
    }
}

/// The quadric's minimum; in directions that it hardly cares about, close to `anchor`.
#[inline]
fn settle(quadric: &Quadric, anchor: &Vec3) -> Vec3 {
    (*quadric + Quadric::point(anchor, ANCHOR_WEIGHT * quadric.weight()))
        .minimum()
        .unwrap_or(*anchor)
}

#[inline]
fn with_color(mesh: &Mesh, planes: Quadric, vertices: &[VertexId]) -> Quadric {
    mesh.color_quadric(vertices).map_or(planes, |color| planes + color)
}

fn least_errors(mesh: &Mesh, quadrics: &[Quadric]) -> Vec<f64> {
    let least = |(slot, quadric): (usize, &Quadric)| {
        let quadric = with_color(mesh, *quadric, &[VertexId::new(slot)]);
        quadric.at(&settle(&quadric, &mesh.positions()[slot]))
    };
    quadrics.par_iter().enumerate().with_min_len(4096).map(least).collect()
}
