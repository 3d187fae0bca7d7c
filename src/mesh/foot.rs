//! Where a point lies over a mesh, and on which side.

use super::{FaceId, Mesh, angle_weighted_normal};
use crate::geometry::{Vec3, closest_point, direction};

pub struct Foot {
    /// Of the face, the edge or the vertex that is nearest (the pseudonormal of Baerentzen and Aanaes 2005).
    pub normal: Vec3,
    /// The distance, negative behind the surface.
    pub height: f64,
    pub is_on_border: bool,
}

impl Mesh {
    /// `face` is the nearest one.
    pub fn foot(&self, face: FaceId, point: &Vec3) -> Foot {
        let (nearest, shares) = closest_point(&self.triangle(face), point);
        let (sides, carries) = (face.sides(), shares.map(|share| share > 1e-9));
        let (normal, is_on_border) = match carries.iter().filter(|&&own| own).count() {
            3 => (self.face_normal(face), false),
            2 => {
                let apex = carries.iter().position(|&own| !own).unwrap_or(0);
                let other =
                    self.twin(sides[(apex + 1) % 3]).map(|twin| self.face_normal(twin.face()));
                (direction(self.face_normal(face) + other.unwrap_or_default()), other.is_none())
            }
            _ => {
                let vertex = self.origin(sides[Vec3::from(shares).imax()]);
                let normals = self.spokes(vertex).map(|spoke| angle_weighted_normal(self, spoke));
                (direction(normals.sum()), self.is_border(vertex))
            }
        };
        Foot {
            normal,
            height: (point - nearest).norm().copysign(normal.dot(&(point - nearest))),
            is_on_border,
        }
    }

    pub fn point_at(&self, face: FaceId, shares: [f64; 3]) -> Vec3 {
        self.triangle(face).iter().zip(shares).map(|(corner, share)| corner * share).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Locator, shapes};
    use super::*;

    #[test]
    fn heights_have_their_sign_at_faces_edges_and_corners() {
        let cube = shapes::cube(1);
        let height = |point: [f64; 3]| {
            cube.foot(Locator::new(&cube).nearest(&point.into(), FaceId::NONE).0, &point.into())
                .height
        };
        let found = [[0.1, 0.2, 0.4], [0.8, 0.9, 0.1], [0.6, 0.7, 0.7]].map(height);
        assert!((Vec3::from(found) - Vec3::new(-0.1, 0.5, 0.3)).norm() < 1e-9, "{found:?}");
    }
}
