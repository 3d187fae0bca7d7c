//! A detailed mesh that a coarse one takes its looks from.

use super::locator::face_tree;
use super::{FaceId, Mesh};
use crate::geometry::{Aabb, Bvh, Point, Vec3, closest_point, direction, squared_distance, widen};

pub struct Reference<'a> {
    pub mesh: &'a Mesh,
    /// Per face slot and corner.
    pub normals: &'a [[Point; 3]],
    tree: Bvh,
}

/// A point of a mesh.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub face: FaceId,
    pub weights: [f64; 3],
}

impl Place {
    #[inline]
    pub fn blend(&self, [a, b, c]: [Vec3; 3]) -> Vec3 {
        a * self.weights[0] + b * self.weights[1] + c * self.weights[2]
    }
}

impl<'a> Reference<'a> {
    pub fn new(mesh: &'a Mesh, normals: &'a [[Point; 3]]) -> Self {
        Self { mesh, normals, tree: face_tree(mesh) }
    }

    /// The nearest place on a face that agrees with `normal`: one at a right angle counts as `penalty`
    /// farther off. So the far side of a thin part is not taken for the near one.
    pub fn nearest(&self, point: &Vec3, normal: &Vec3, penalty: f64, guess: FaceId) -> Place {
        self.nearest_among(point, normal, penalty, guess, |_| true)
    }

    /// `guess` must be `NONE` or allowed, and some face must be.
    pub fn nearest_among(
        &self,
        point: &Vec3,
        normal: &Vec3,
        penalty: f64,
        guess: FaceId,
        is_allowed: impl Fn(FaceId) -> bool,
    ) -> Place {
        let cost = |face: usize| {
            let face = FaceId::new(face);
            if !is_allowed(face) {
                return f64::INFINITY;
            }
            let disagreement = 1.0 - self.mesh.face_normal(face).dot(normal);
            squared_distance(&self.mesh.triangle(face), point)
                + (penalty * disagreement.powi(2)).powi(2)
        };
        let bound = if guess == FaceId::NONE { f64::INFINITY } else { cost(guess.index()) };
        let face = FaceId::new(self.tree.nearest(point, (guess.index(), bound), cost).0);
        Place { face, weights: closest_point(&self.mesh.triangle(face), point).1 }
    }

    /// Visits the faces whose boxes overlap `bounds`.
    pub fn for_each_near(&self, bounds: &Aabb, mut visit: impl FnMut(FaceId)) {
        self.tree.for_each_overlap(bounds, |face, _| visit(FaceId::new(face)));
    }

    pub fn position(&self, place: &Place) -> Vec3 {
        place.blend(self.mesh.triangle(place.face))
    }

    #[inline]
    pub fn normal(&self, place: &Place) -> Vec3 {
        direction(place.blend(self.normals[place.face.index()].each_ref().map(widen)))
    }
}
