//! A preview of a move. Every move leaves a fan of faces around one freely placed vertex.

use smallvec::SmallVec;

use super::validity::MIN_AREA;
use super::{FaceId, Halfedge, Mesh, VertexId};
use crate::geometry::{Triangle, Vec3, area_vector, direction, roundness};

/// The cosine of 75 degrees: a face that turns further is about to fold over.
const MIN_TURN_COSINE: f64 = 0.26;
/// Thinner faces lose their area or their side when written in single precision.
const MIN_ROUNDNESS: f64 = 2e-3;
/// In the unit cube: where needles cannot be avoided, as along a rod, they stay this wide.
const MIN_WIDTH: f64 = 2e-5;
/// The cosine of 179 degrees between the normals of neighbours that all but lie on each other.
const CLOSED_FOLD_COSINE: f64 = -0.9998;
/// The z of the normal of a height field's steepest wall, which rounding cannot tip over.
const MIN_UPRIGHTNESS: f64 = 5e-3;
/// The cosine of 155 degrees between the normals of neighbours.
const SHARPEST_FOLD_COSINE: f64 = -0.9;

/// The cosine of 110 degrees, which still allows for a square corner.
const SMOOTHED_FOLD_COSINE: f64 = -0.34;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Move {
    Shift(VertexId),
    /// Merges the edge's ends.
    Collapse(Halfedge),
    /// Swaps the edge for the other diagonal; the apex of the halfedge's face is the free vertex.
    Flip(Halfedge),
    Split(Halfedge),
}

pub struct Fan {
    pub step: Move,
    /// Halfedges that stay; each spans a face with the free vertex.
    pub rim: SmallVec<[Halfedge; 16]>,
    /// The faces that the fan replaces.
    pub old_faces: SmallVec<[FaceId; 16]>,
}

impl Mesh {
    /// The position of the move's free vertex, if that is locked.
    #[inline]
    pub fn locked_position(&self, step: Move) -> Option<Vec3> {
        let ends = match step {
            Move::Shift(vertex) => [vertex; 2],
            Move::Flip(edge) => [self.apex(edge); 2],
            Move::Collapse(edge) => [self.origin(edge), self.target(edge)],
            Move::Split(_) => return None,
        };
        ends.into_iter().find(|&end| self.is_locked(end)).map(|end| self.position(end))
    }

    /// The move must be legal.
    #[inline]
    pub fn fan(&self, step: Move) -> Fan {
        let mut fan = Fan { step, rim: SmallVec::new(), old_faces: SmallVec::new() };
        let mut add_star = |vertex, skipped: [Option<Halfedge>; 2]| {
            for spoke in self.spokes(vertex) {
                if !skipped.iter().flatten().any(|side| side.face() == spoke.face()) {
                    fan.rim.push(spoke.next());
                    fan.old_faces.push(spoke.face());
                }
            }
        };
        let sides = match step {
            Move::Shift(_) => [None, None],
            Move::Collapse(edge) | Move::Flip(edge) | Move::Split(edge) => {
                [Some(edge), self.twin(edge)]
            }
        };
        match step {
            Move::Shift(vertex) => add_star(vertex, sides),
            Move::Collapse(edge) => {
                add_star(self.origin(edge), sides);
                add_star(self.target(edge), sides);
            }
            Move::Flip(edge) => {
                add_star(self.apex(edge), sides);
                fan.rim.extend(sides[1].iter().flat_map(|twin| [twin.next(), twin.previous()]));
            }
            Move::Split(_) => {
                fan.rim
                    .extend(sides.iter().flatten().flat_map(|side| [side.next(), side.previous()]));
            }
        }
        sides.iter().flatten().for_each(|side| fan.old_faces.push(side.face()));
        fan
    }
}

impl Fan {
    /// The face over a rim halfedge, with the free vertex first.
    #[inline]
    pub fn triangle(mesh: &Mesh, side: Halfedge, centre: &Vec3) -> Triangle {
        let [from, to] = mesh.ends(side);
        [*centre, from, to]
    }

    /// Whether no face turns too far from the one that it replaces, or becomes a needle.
    #[inline]
    pub fn keeps_faces_upright(&self, mesh: &Mesh, centre: &Vec3) -> bool {
        self.rim.iter().all(|&side| {
            let triangle = Self::triangle(mesh, side, centre);
            let old_triangle = [mesh.position(mesh.apex(side)), triangle[1], triangle[2]];
            let mut old_area = area_vector(&old_triangle);
            if let Move::Flip(edge) = self.step
                && mesh.twin(edge).is_some_and(|twin| twin.face() == side.face())
            {
                old_area += mesh.area_vector(edge.face());
            }
            stays_upright(&triangle, &old_triangle, &old_area)
                && !mesh.overhangs(&triangle, &old_triangle)
        })
    }

    /// Like [`Fan::keeps_faces_upright`], but a face may turn further if that leaves no sharp fold,
    /// which is how a spike or a notch goes away.
    pub fn is_well_shaped(&self, mesh: &Mesh, centre: &Vec3) -> bool {
        self.keeps_faces_upright(mesh, centre)
            || self.folds_within(mesh, centre, SMOOTHED_FOLD_COSINE)
                && !self.has_needle(mesh, centre)
    }

    /// The least that any move must meet: the faces have an area, and the fan as a whole keeps its side.
    pub fn is_valid(&self, mesh: &Mesh, centre: &Vec3) -> bool {
        let mut agreement = 0.0;
        for &side in &self.rim {
            let (new, old) = (Self::triangle(mesh, side, centre), mesh.triangle(side.face()));
            if !is_wide_enough(&new) && roundness(&new) < roundness(&old)
                || mesh.overhangs(&new, &old)
            {
                return false;
            }
            agreement += area_vector(&new).dot(&area_vector(&old));
        }
        agreement > 0.0 && self.folds_within(mesh, centre, CLOSED_FOLD_COSINE)
    }

    /// The fan's mean normal, if more of its area would face against that than does now.
    pub fn overturning(&self, mesh: &Mesh, centre: &Vec3) -> Option<Vec3> {
        let area = |&side: &Halfedge| area_vector(&Self::triangle(mesh, side, centre));
        let areas: SmallVec<[Vec3; 16]> = self.rim.iter().map(area).collect();
        let whole: Vec3 = areas.iter().sum();
        let against = |area: Vec3| (-area.dot(&whole)).max(0.0);
        let new: f64 = areas.into_iter().map(against).sum();
        let old =
            || self.old_faces.iter().map(|&face| against(mesh.area_vector(face))).sum::<f64>();
        (new > 0.0 && new > old()).then(|| direction(whole))
    }

    pub fn has_needle(&self, mesh: &Mesh, centre: &Vec3) -> bool {
        let is_needle = |triangle: Triangle| {
            roundness(&triangle) < MIN_ROUNDNESS
                || area_vector(&triangle).norm() < 4.0 * MIN_AREA
                || mesh.uprightness(&triangle) < MIN_UPRIGHTNESS
        };
        self.rim.iter().any(|&side| is_needle(Self::triangle(mesh, side, centre)))
    }

    /// The dihedral guard: no edge folds past the limit, unless one did so before and as sharply.
    pub fn avoids_folds(&self, mesh: &Mesh, centre: &Vec3) -> bool {
        self.folds_within(mesh, centre, SHARPEST_FOLD_COSINE) || {
            let sides = self.old_faces.iter().flat_map(|face| face.sides());
            let before = sides.map(|side| mesh.fold_cosine(side)).fold(0.0, f64::min);
            // A fold that the move leaves alone differs by rounding.
            before < SHARPEST_FOLD_COSINE && self.folds_within(mesh, centre, before - 1e-12)
        }
    }

    /// Whether no new face and neighbour have normals with less than this negative cosine.
    fn folds_within(&self, mesh: &Mesh, centre: &Vec3, cosine: f64) -> bool {
        let is_within = |a: &Vec3, b: &Vec3| {
            let dot = a.dot(b);
            dot * dot.abs() >= -cosine * cosine * a.norm_squared() * b.norm_squared()
        };
        let area = |side: Halfedge| area_vector(&Self::triangle(mesh, side, centre));
        let (mut end, mut before) = (VertexId::NONE, Vec3::zeros());
        for &side in &self.rim {
            let (start, own) = (mesh.origin(side), area(side));
            // The rim is mostly in order.
            if start != end {
                let other = self.rim.iter().rfind(|&&other| mesh.target(other) == start);
                before = other.map_or(own, |&other| area(other));
            }
            let outer = mesh.twin(side).map_or(own, |outer| mesh.area_vector(outer.face()));
            if !(is_within(&own, &before) && is_within(&own, &outer)) {
                return false;
            }
            (end, before) = (mesh.target(side), own);
        }
        true
    }
}

impl Mesh {
    /// The guards of a fan, for a face whose corners have all moved from where they are in `old`.
    pub fn face_is_as_sound_as_in(&self, old: &Self, face: FaceId) -> bool {
        let (triangle, normal) = (self.triangle(face), self.face_normal(face));
        let avoids_fold = |side: Halfedge| {
            let cosine =
                self.twin(side).map_or(1.0, |twin| normal.dot(&self.face_normal(twin.face())));
            cosine > SHARPEST_FOLD_COSINE || cosine >= old.fold_cosine(side)
        };
        stays_upright(&triangle, &old.triangle(face), &old.area_vector(face))
            && !self.overhangs(&triangle, &old.triangle(face))
            && face.sides().into_iter().all(avoids_fold)
    }

    /// Whether `faces`, which replace the `old_faces` of `old`, add no needle and no sharper fold.
    pub fn are_as_sound(&self, faces: &[FaceId], old: &Self, old_faces: &[FaceId]) -> bool {
        let worst = |mesh: &Self, faces: &[FaceId]| {
            let least = |figure: &dyn Fn(FaceId) -> f64| {
                faces.iter().map(|&face| figure(face)).fold(f64::INFINITY, f64::min)
            };
            let fold = least(&|face| {
                face.sides().map(|side| mesh.fold_cosine(side)).into_iter().fold(1.0, f64::min)
            });
            [
                fold,
                least(&|face| roundness(&mesh.triangle(face))),
                least(&|face| mesh.area_vector(face).norm()),
                least(&|face| mesh.uprightness(&mesh.triangle(face))),
            ]
        };
        let (new, was) = (worst(self, faces), worst(old, old_faces));
        (0..4).all(|figure| {
            new[figure]
                >= was[figure].min(
                    [SHARPEST_FOLD_COSINE, MIN_ROUNDNESS, 4.0 * MIN_AREA, MIN_UPRIGHTNESS][figure],
                )
        })
    }

    /// In a height field, the z of the triangle's normal; in any other mesh, 1.
    #[inline]
    fn uprightness(&self, triangle: &Triangle) -> f64 {
        if self.attributes.faces_up { direction(area_vector(triangle)).z } else { 1.0 }
    }

    #[inline]
    fn overhangs(&self, new: &Triangle, old: &Triangle) -> bool {
        self.uprightness(new) < MIN_UPRIGHTNESS
            && self.uprightness(new) < self.uprightness(old).max(1e-9)
    }

    /// The cosine between the normals on both sides of an edge; 1 along a border.
    pub fn fold_cosine(&self, side: Halfedge) -> f64 {
        let normal = self.face_normal(side.face());
        self.twin(side).map_or(1.0, |twin| normal.dot(&self.face_normal(twin.face())))
    }
}

#[inline]
fn stays_upright(new: &Triangle, old: &Triangle, old_area: &Vec3) -> bool {
    let area = area_vector(new);
    let (agreement, squared_area) = (area.dot(old_area), area.norm_squared());
    let min_agreement = MIN_TURN_COSINE.powi(2) * squared_area * old_area.norm_squared();
    let sides = (new[1] - new[0]).norm_squared()
        + (new[2] - new[1]).norm_squared()
        + (new[0] - new[2]).norm_squared();
    // A face without area has no side to keep, and a needle may stay one.
    (agreement > 0.0 && agreement * agreement >= min_agreement || roundness(old) < 1e-7)
        && (48.0 * squared_area > (MIN_ROUNDNESS * sides).powi(2)
            || roundness(new) >= roundness(old)
            || roundness(old) < 2.0 * MIN_ROUNDNESS && is_wide_enough(new))
        && squared_area >= (4.0 * MIN_AREA).powi(2).min(area_vector(old).norm_squared())
}

#[inline]
fn is_wide_enough(triangle @ [a, b, c]: &Triangle) -> bool {
    let longest = (b - a).norm_squared().max((c - b).norm_squared()).max((a - c).norm_squared());
    4.0 * area_vector(triangle).norm_squared() > MIN_WIDTH * MIN_WIDTH * longest
}
