//! One move on one edge, with the search for the best positions and attributes around it.

use rand::RngExt;
use rand_pcg::Pcg32;
use smallvec::SmallVec;

use super::model::{CornerLook, FaceLook, Model};
use super::operations::Operator;
use super::simplex::{Parameters, Simplex};
use crate::fit::{LocalDistanceEnergy, Sample};
use crate::geometry::{Vec3, area_vector, direction, roundness, tangents};
use crate::mesh::{FaceId, Halfedge, Mesh, Move, VertexId};
use crate::render::ShadedTriangle;

/// Per parameter. The paper allows 32; short searches on changing views gain more.
const EVALUATIONS: usize = 7;
/// First steps: along and across the surface in edge lengths, then of the other parameters.
const TANGENT_STEP: f64 = 0.1;
const HEIGHT_STEP: f64 = 0.025;
/// In the unit cube: longer edges run along creases, which larger steps would only leave.
const LONGEST_EDGE: f64 = 0.04;
const NORMAL_STEP: f64 = 0.1;
const ALBEDO_STEP: f64 = 0.04;
/// In the extent of the vertex's faces in the texture.
const UV_STEP: f64 = 0.05;
/// No face may turn by more than 72 degrees or become a needle: in a picture, either can look like a gain.
const MIN_TURN_COSINE: f64 = 0.3;
const MIN_ROUNDNESS: f64 = 0.01;

pub type Vertices = SmallVec<[VertexId; 8]>;

/// The vertices optimized at each level, after the paper's Table 1: those that the move is about,
/// then the corners of the faces at its edge, then all neighbours. The vertex that the move frees
/// comes first, except that a collapse or a split has yet to make it; a collapse's ends are left
/// out.
pub fn free_vertices(mesh: &Mesh, step: Move, edge: Halfedge, level: usize) -> Vertices {
    let ends = [mesh.origin(edge), mesh.target(edge)];
    let apexes = || [Some(edge), mesh.twin(edge)].into_iter().flatten().map(|side| mesh.apex(side));
    let mut free: Vertices = match (step, level) {
        (Move::Shift(vertex), 0) => [vertex].into_iter().collect(),
        (Move::Shift(_), 1) => ends.into_iter().collect(),
        (Move::Flip(_), 0 | 1) => apexes().collect(),
        (Move::Flip(_), _) => apexes().chain(ends).collect(),
        (Move::Collapse(_) | Move::Split(_), 0 | 1) => Vertices::new(),
        (Move::Collapse(_), _) => apexes().collect(),
        (Move::Shift(_) | Move::Split(_), _) => ends.into_iter().chain(apexes()).collect(),
    };
    for neighbor in ends.iter().flat_map(|&end| mesh.neighbors(end)).filter(|_| level >= 3) {
        if !free.contains(&neighbor) && !ends.contains(&neighbor) {
            free.push(neighbor);
        }
    }
    free
}

/// A move and the vertices that it frees, claimed so that no other in its batch touches their
/// faces.
#[derive(Clone)]
pub struct Plan {
    pub step: Move,
    pub level: usize,
    pub others: Vertices,
    pub old_faces: Vec<FaceId>,
    /// Of those faces.
    pub corners: Vec<VertexId>,
    pub by_oracle: bool,
}

impl Plan {
    /// Moves and their vertices as [`free_vertices`] gives them.
    pub fn new(mesh: &Mesh, step: Move, others: Vertices, level: usize, by_oracle: bool) -> Self {
        let mut old_faces = mesh.fan(step).old_faces.to_vec();
        old_faces.extend(others.iter().flat_map(|&vertex| mesh.spokes(vertex)).map(Halfedge::face));
        old_faces.sort_unstable();
        old_faces.dedup();
        let corners = old_faces.iter().flat_map(|&face| mesh.corners(face)).collect();
        Self { step, level, others, old_faces, corners, by_oracle }
    }
    /// Makes the move, and returns all the vertices to optimize.
    pub fn begin(&self, model: &mut Model) -> Vertices {
        let position = match self.step {
            Move::Shift(_) => return self.others.clone(),
            Move::Flip(edge) => model.mesh.position(model.mesh.apex(edge)),
            Move::Split(edge) => model.mesh.midpoint(edge),
            Move::Collapse(edge) => collapse_position(&model.mesh, edge),
        };
        let free = model.apply(self.step, position);
        [free]
            .into_iter()
            .chain(self.others.iter().copied().filter(|&other| other != free))
            .collect()
    }
}

pub fn collapse_position(mesh: &Mesh, edge: Halfedge) -> Vec3 {
    mesh.pinned_end(edge).map_or_else(|| mesh.midpoint(edge), |pinned| mesh.position(pinned))
}

/// What one parameter changes per unit.
#[derive(Clone, Copy)]
enum Axis {
    Position(Vec3),
    Normal(Vec3),
    Albedo(f64),
    Uv([f32; 2]),
}

impl Axis {
    #[inline]
    fn add_to(self, corner: &mut CornerLook, amount: f64) {
        match self {
            Self::Position(step) => corner.position += step * amount,
            Self::Normal(step) => corner.normal = direction(corner.normal + step * amount),
            Self::Albedo(step) => {
                corner.color = corner.color.map(|channel| (channel + step * amount).clamp(0.0, 1.0))
            }
            Self::Uv(step) => {
                corner.uv = [0, 1].map(|axis| corner.uv[axis] + step[axis] * amount as f32)
            }
        }
    }
}

pub struct Site {
    pub plan: Plan,
    /// Each parameter's vertex, by its place among the free ones, and its effect.
    axes: Vec<(usize, Axis)>,
    /// The faces after the move, with each corner's place among the free vertices, and their
    /// normals.
    faces: Vec<(FaceLook, [usize; 3], Vec3)>,
    distance_energy: LocalDistanceEnergy,
    old_distance: f64,
    pub simplex: Simplex,
}

impl Site {
    /// Makes the move in `draft`, a copy of `model`. `samples` are per face of `model`.
    pub fn new(
        plan: Plan,
        model: &Model,
        draft: &mut Model,
        samples: &[Vec<Sample>],
        kind: Operator,
        random: &mut Pcg32,
    ) -> Self {
        let free = plan.begin(draft);
        let is_searched = plan.level > 0 || matches!(plan.step, Move::Shift(_));
        let mut axes = Vec::new();
        for (place, &vertex) in free.iter().enumerate().filter(|_| is_searched) {
            axes.extend(
                axes_of(draft, vertex, kind != Operator::Paint, random)
                    .into_iter()
                    .map(|axis| (place, axis)),
            );
        }
        let mut faces: Vec<FaceId> =
            free.iter().flat_map(|&vertex| draft.mesh.spokes(vertex)).map(Halfedge::face).collect();
        faces.sort_unstable();
        faces.dedup();
        let place = |corner: VertexId| {
            free.iter().position(|&vertex| vertex == corner).unwrap_or(usize::MAX)
        };
        let faces = faces
            .iter()
            .map(|&face| {
                (
                    draft.look(face),
                    draft.mesh.corners(face).map(place),
                    draft.mesh.face_normal(face),
                )
            })
            .collect();
        let mut distance_energy =
            LocalDistanceEnergy::new(plan.old_faces.iter().map(|face| &samples[face.index()]));
        let old_distance =
            distance_energy.error(plan.old_faces.iter().map(|&face| model.mesh.triangle(face)));
        let steps: Vec<f64> =
            axes.iter().map(|_| if random.random() { 1.0 } else { -1.0 }).collect();
        let simplex = Simplex::new(&steps, EVALUATIONS * steps.len());
        Self { plan, axes, faces, distance_energy, old_distance, simplex }
    }

    /// The faces at these parameters and the change in the distance energy, unless a face turns
    /// over.
    pub fn trial(&mut self, parameters: &Parameters) -> Option<(Vec<ShadedTriangle>, f64)> {
        let mut looks: SmallVec<[FaceLook; 12]> = SmallVec::new();
        for (look, places, first_normal) in &self.faces {
            let mut look = *look;
            for (&(place, axis), &amount) in self.axes.iter().zip(parameters) {
                if let Some(corner) = places.iter().position(|&own| own == place) {
                    axis.add_to(&mut look.corners[corner], amount);
                }
            }
            let (triangle, was) = (look.triangle(), self.faces[looks.len()].0.triangle());
            if direction(area_vector(&triangle)).dot(first_normal) < MIN_TURN_COSINE
                || roundness(&triangle) < roundness(&was).min(MIN_ROUNDNESS)
            {
                return None;
            }
            looks.push(look);
        }
        let distance = self.distance_energy.error(looks.iter().map(FaceLook::triangle));
        Some((looks.iter().map(FaceLook::shaded).collect(), distance - self.old_distance))
    }

    /// Makes the move in `model`, with the best parameters; returns the free vertices.
    pub fn commit(&self, model: &mut Model) -> Vertices {
        let free = self.plan.begin(model);
        for (&(place, axis), &amount) in self.axes.iter().zip(&self.simplex.best().1) {
            let (vertex, slot) = (free[place], free[place].index());
            let Some(corner) = model.mesh.spokes(vertex).next() else { continue };
            let mut look = model.look(corner.face()).corners[corner.index() % 3];
            axis.add_to(&mut look, amount);
            match axis {
                Axis::Position(_) => model.mesh.positions_mut()[slot] = look.position,
                Axis::Normal(_) => model.normals[slot] = look.normal,
                Axis::Albedo(_) => model.colors[slot] = look.color,
                Axis::Uv(_) => model.mesh.set_uv(vertex, look.uv),
            }
        }
        free
    }
}

/// The parameters of a vertex, along directions that are turned at random.
fn axes_of(
    model: &Model,
    vertex: VertexId,
    moves: bool,
    random: &mut Pcg32,
) -> SmallVec<[Axis; 8]> {
    let mesh = &model.mesh;
    let (sine, cosine) = random.random_range(0.0..std::f64::consts::TAU).sin_cos();
    let across = |normal: &Vec3| {
        let [u, v] = tangents(normal);
        [u * cosine + v * sine, v * cosine - u * sine]
    };
    let mut axes = SmallVec::new();
    let steps = Steps::of(model, vertex);
    if moves && steps.height > 0.0 {
        let normal = direction(mesh.vertex_area_vector(vertex));
        axes.extend(across(&normal).map(|tangent| Axis::Position(tangent * steps.along)));
        axes.push(Axis::Position(normal * steps.height));
    }
    if let Some(normal) = model.normals.get(vertex.index()) {
        axes.extend(across(normal).map(|tangent| Axis::Normal(tangent * steps.normal)));
    }
    if steps.albedo > 0.0 {
        axes.push(Axis::Albedo(steps.albedo));
    }
    if steps.uv > 0.0 {
        let along = [[cosine, sine], [-sine, cosine]];
        axes.extend(along.map(|along| Axis::Uv(along.map(|x| (x * steps.uv) as f32))));
    }
    axes
}

/// A whole step of each parameter of a vertex; 0 for those that it lacks or must keep.
pub struct Steps {
    pub along: f64,
    pub height: f64,
    pub normal: f64,
    pub albedo: f64,
    pub uv: f64,
}

impl Steps {
    pub fn of(Model { mesh, normals, colors, .. }: &Model, vertex: VertexId) -> Self {
        let mean = |figure: &dyn Fn(Halfedge) -> f64| {
            mesh.spokes(vertex).map(figure).sum::<f64>() / mesh.spokes(vertex).count() as f64
        };
        let size = match mesh.is_locked(vertex) {
            true => 0.0,
            false => mean(&|spoke| mesh.length(spoke).ln()).exp().min(LONGEST_EDGE),
        };
        let extent = |spoke: Halfedge| {
            let ends = mesh.uv(spoke).zip(mesh.uv(spoke.next()));
            ends.map_or(0.0, |(a, b)| (a[0] - b[0]).hypot(a[1] - b[1]).into())
        };
        Self {
            along: TANGENT_STEP * size,
            height: HEIGHT_STEP * size,
            normal: if normals.is_empty() { 0.0 } else { NORMAL_STEP },
            albedo: if colors.is_empty() { 0.0 } else { ALBEDO_STEP },
            uv: if mesh.is_pinned(vertex) { 0.0 } else { UV_STEP * mean(&extent) },
        }
    }
}
