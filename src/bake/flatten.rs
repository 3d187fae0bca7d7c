//! Laying a patch flat, as rigidly as possible (Liu, Zhang, Xu, Gotsman and Gortler 2008).
//!
//! Unlike a conformal map, this keeps areas too, so that texels have one size all over the mesh.

use nalgebra::{DMatrix, Matrix2, Rotation2};
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};

use crate::geometry::{DisjointSets, Triangle, Vec2, Vec3, area_vector, direction, tangents};
use crate::mesh::{FaceId, Mesh};

pub const NO_NEIGHBOR: u32 = u32::MAX;

/// Connected faces.
pub struct Patch {
    pub faces: Vec<FaceId>,
    /// Per face and side, the place in `faces` of the face across it.
    pub neighbors: Vec<[u32; 3]>,
}

/// A patch whose normals cancel further than this bends too far to be tried. A hemisphere has a half.
const MIN_FLATNESS: f64 = 0.3;
/// The logarithms of the stretch that a chart may have: as an RMS over its area, and on any face.
const MAX_MEAN_STRETCH: f64 = 0.18;
const MAX_STRETCH: f64 = 0.9;
/// Faces that stretch too far are made this much stiffer, up to this many times.
const STIFFENING: f64 = 6.0;
const ATTEMPTS: usize = 3;
const ROUNDS: usize = 5;
/// A sliver is flattened as if it were this share of its length wide.
const MIN_WIDTH_SHARE: f64 = 1e-3;

/// In the mesh's units. No two faces overlap, and all are counter-clockwise.
#[derive(Clone)]
pub struct Chart {
    pub faces: Vec<FaceId>,
    pub corners: Vec<[Vec2; 3]>,
    pub outline: Vec<[Vec2; 2]>,
}

impl Chart {
    pub fn of_face(mesh: &Mesh, face: FaceId) -> Self {
        let corners @ [a, b, c] = in_own_plane(&mesh.triangle(face));
        Self { faces: vec![face], corners: vec![corners], outline: vec![[a, b], [b, c], [c, a]] }
            .squared_up()
    }

    pub fn area(&self) -> f64 {
        self.corners.iter().map(signed_area).sum()
    }

    /// Its box starts at the origin.
    pub fn extent(&self) -> Vec2 {
        self.bounds(&Rotation2::identity())[1]
    }

    fn bounds(&self, turn: &Rotation2<f64>) -> [Vec2; 2] {
        let empty = [Vec2::repeat(f64::INFINITY), Vec2::repeat(f64::NEG_INFINITY)];
        let points = self.outline.iter().map(|[from, _]| turn * from);
        points.fold(empty, |[low, high], point| [low.inf(&point), high.sup(&point)])
    }

    /// Turns the chart so that its box is smallest, and moves the box to the origin.
    fn squared_up(mut self) -> Self {
        const ANGLES: u32 = 24;
        let longest = self
            .outline
            .iter()
            .map(|[from, to]| to - from)
            .max_by(|a, b| a.norm().total_cmp(&b.norm()));
        let first = longest.map_or(0.0, |side| -side.y.atan2(side.x));
        let turn = |step: u32| {
            Rotation2::new(
                first + std::f64::consts::FRAC_PI_2 * f64::from(step) / f64::from(ANGLES),
            )
        };
        let boxes = (0..ANGLES).map(turn).map(|turn| (turn, self.bounds(&turn)));
        let area = |[low, high]: &[Vec2; 2]| (high - low).product();
        if let Some((turn, [low, _])) = boxes.min_by(|a, b| area(&a.1).total_cmp(&area(&b.1))) {
            let points =
                self.corners.as_flattened_mut().iter_mut().chain(self.outline.as_flattened_mut());
            points.for_each(|point| *point = turn * *point - low);
        }
        self
    }

    /// With no face turned over, faces can only overlap if the outline crosses itself.
    fn overlaps_itself(&self) -> bool {
        let separates = |&[a, b]: &[Vec2; 2], &[c, d]: &[Vec2; 2]| {
            signed_area(&[a, b, c]) * signed_area(&[a, b, d]) < 0.0
        };
        self.outline.iter().enumerate().any(|(number, first)| {
            self.outline[..number]
                .iter()
                .any(|second| separates(first, second) && separates(second, first))
        })
    }
}

pub fn signed_area([a, b, c]: &[Vec2; 3]) -> f64 {
    0.5 * (b - a).perp(&(c - a))
}

/// The same triangle in two dimensions.
pub fn in_own_plane(triangle: &Triangle) -> [Vec2; 3] {
    let length = |first: usize| (triangle[(first + 1) % 3] - triangle[first]).norm();
    let first =
        (1..3).fold(0, |best, other| if length(other) > length(best) { other } else { best });
    let [a, b, c] = [0, 1, 2].map(|step| triangle[(first + step) % 3]);
    let base = length(first).max(1e-12);
    let height = (2.0 * area_vector(triangle).norm() / base).max(MIN_WIDTH_SHARE * base);
    let mut flat =
        [Vec2::zeros(), Vec2::new(base, 0.0), Vec2::new((c - a).dot(&(b - a)) / base, height)];
    flat.rotate_right(first);
    flat
}

/// A face as a finite element.
pub struct Element {
    pub area: f64,
    /// Of each corner's barycentric weight.
    gradients: [Vec2; 3],
}

impl Element {
    pub fn new(triangle: &Triangle) -> Self {
        let flat = in_own_plane(triangle);
        let area = signed_area(&flat);
        let gradient = |corner: usize| {
            let side = flat[(corner + 2) % 3] - flat[(corner + 1) % 3];
            Vec2::new(-side.y, side.x) / (2.0 * area)
        };
        Self { area, gradients: [0, 1, 2].map(gradient) }
    }

    fn jacobian(&self, corners: &[Vec2; 3]) -> Matrix2<f64> {
        (0..3).map(|corner| corners[corner] * self.gradients[corner].transpose()).sum()
    }

    /// The singular values of the map to these corners. The second is negative if it turns the face over.
    pub fn stretches(&self, corners: &[Vec2; 3]) -> [f64; 2] {
        let j = self.jacobian(corners);
        let (similar, mirrored) =
            (Vec2::new(j.m11 + j.m22, j.m21 - j.m12), Vec2::new(j.m11 - j.m22, j.m21 + j.m12));
        [0.5 * (similar.norm() + mirrored.norm()), 0.5 * (similar.norm() - mirrored.norm())]
    }

    fn nearest_rotation(&self, corners: &[Vec2; 3]) -> Matrix2<f64> {
        let j = self.jacobian(corners);
        let turn = Vec2::new(j.m11 + j.m22, j.m21 - j.m12).try_normalize(0.0).unwrap_or(Vec2::x());
        Matrix2::new(turn.x, -turn.y, turn.y, turn.x)
    }
}

/// `None` if the patch cannot lie flat without much stretch or an overlap.
pub fn flatten(mesh: &Mesh, patch: &Patch) -> Option<Chart> {
    let elements: Vec<Element> =
        patch.faces.iter().map(|&face| Element::new(&mesh.triangle(face))).collect();
    let area: f64 = elements.iter().map(|element| element.area).sum();
    let facing: Vec3 = patch.faces.iter().map(|&face| mesh.area_vector(face)).sum();
    if facing.norm() < MIN_FLATNESS * area {
        return None;
    }
    let axes = tangents(&direction(facing));
    let project = |corner: Vec3| Vec2::from(axes.map(|axis| axis.dot(&corner)));
    let mut corners: Vec<[Vec2; 3]> =
        patch.faces.iter().map(|&face| mesh.triangle(face).map(project)).collect();
    let (vertices, count) = number_vertices(mesh, patch);
    let mut weights: Vec<f64> = elements.iter().map(|element| element.area).collect();
    for _ in 0..ATTEMPTS {
        relax(&elements, &weights, &vertices, count, &mut corners)?;
        let (mut mean, mut is_even) = (0.0, true);
        for ((element, corners), weight) in elements.iter().zip(&corners).zip(&mut weights) {
            let logs = element.stretches(corners).map(|stretch| stretch.max(0.1).ln().abs());
            mean += element.area / area * 0.5 * (logs[0] * logs[0] + logs[1] * logs[1]);
            if logs[0].max(logs[1]) > MAX_STRETCH {
                (*weight, is_even) = (*weight * STIFFENING, false);
            }
        }
        if mean.is_nan() || mean > MAX_MEAN_STRETCH.powi(2) {
            return None;
        }
        if is_even {
            let sides = (0..3 * corners.len())
                .filter(|&side| patch.neighbors.as_flattened()[side] == NO_NEIGHBOR);
            let outline = sides
                .map(|side| [side % 3, (side + 1) % 3].map(|end| corners[side / 3][end]))
                .collect();
            let chart = Chart { faces: patch.faces.clone(), corners, outline };
            return (!chart.overlaps_itself()).then(|| chart.squared_up());
        }
    }
    None
}

/// Each corner's vertex, and their number. They are numbered breadth first and backwards (reverse
/// Cuthill-McKee), which keeps the Cholesky factor sparse.
fn number_vertices(mesh: &Mesh, patch: &Patch) -> (Vec<[usize; 3]>, usize) {
    let mut wedges = DisjointSets::new(3 * patch.faces.len());
    for (place, face) in patch.faces.iter().enumerate() {
        for (side, other) in face.sides().into_iter().zip(patch.neighbors[place]) {
            if let Some(twin) = mesh.twin(side).filter(|_| other != NO_NEIGHBOR) {
                wedges.join(
                    3 * place + side.index() % 3,
                    3 * other as usize + twin.next().index() % 3,
                );
            }
        }
    }
    let first = patch.neighbors.iter().position(|own| own.contains(&NO_NEIGHBOR)).unwrap_or(0);
    let (mut order, mut is_queued) = (vec![first], vec![false; patch.faces.len()]);
    let (mut numbers, mut count, mut done) = (vec![usize::MAX; 3 * patch.faces.len()], 0, 0);
    is_queued[first] = true;
    while let Some(&place) = order.get(done) {
        done += 1;
        for (corner, other) in (3 * place..).zip(patch.neighbors[place]) {
            let number = &mut numbers[wedges.find(corner)];
            if *number == usize::MAX {
                (*number, count) = (count, count + 1);
            }
            if other != NO_NEIGHBOR && !std::mem::replace(&mut is_queued[other as usize], true) {
                order.push(other as usize);
            }
        }
    }
    let of_face =
        |place: usize| [0, 1, 2].map(|corner| count - 1 - numbers[wedges.find(3 * place + corner)]);
    ((0..patch.faces.len()).map(of_face).collect(), count)
}

/// Alternates between each face's nearest rotation and the positions that follow those best.
fn relax(
    elements: &[Element],
    weights: &[f64],
    vertices: &[[usize; 3]],
    count: usize,
    corners: &mut [[Vec2; 3]],
) -> Option<()> {
    let faces = || elements.iter().zip(weights).zip(vertices);
    let mut matrix = CooMatrix::new(count, count);
    // Holds one vertex at the origin.
    matrix.push(0, 0, 1.0);
    for ((element, weight), vertices) in faces() {
        for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
            matrix.push(
                vertices[i],
                vertices[j],
                weight * element.gradients[i].dot(&element.gradients[j]),
            );
        }
    }
    let factor = CscCholesky::factor(&CscMatrix::from(&matrix)).ok()?;
    for _ in 0..ROUNDS {
        let mut sums = DMatrix::zeros(count, 2);
        for (((element, &weight), vertices), corners) in faces().zip(&*corners) {
            let rotation = element.nearest_rotation(corners) * weight;
            for (&vertex, gradient) in vertices.iter().zip(&element.gradients) {
                let pull = rotation * gradient;
                (0..2).for_each(|axis| sums[(vertex, axis)] += pull[axis]);
            }
        }
        factor.solve_mut(&mut sums);
        for (corners, vertices) in corners.iter_mut().zip(vertices) {
            *corners = vertices.map(|vertex| Vec2::new(sums[(vertex, 0)], sums[(vertex, 1)]));
        }
    }
    Some(())
}
