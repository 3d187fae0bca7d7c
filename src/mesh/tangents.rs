//! MikkTSpace tangents, which glTF viewers expect a normal map to have been baked with.

use crate::geometry::{Point, Vec3, direction, narrow, tangents, widen};

/// Per face and corner: a unit tangent, and the sign that turns normal x tangent into the bitangent.
/// `uv` has v running up the image.
pub fn corner_tangents(
    faces: usize,
    position: impl Fn(usize, usize) -> Vec3,
    normal: impl Fn(usize, usize) -> Point,
    uv: impl Fn(usize, usize) -> [f32; 2],
) -> Vec<[[f32; 4]; 3]> {
    let corner =
        |face, corner| (narrow(&position(face, corner)), normal(face, corner), uv(face, corner));
    let corners = (0..faces).map(|face| [0, 1, 2].map(|number| corner(face, number))).collect();
    let mut faces = Faces { corners, tangents: vec![[[0.0, 0.0, 0.0, 1.0]; 3]; faces] };
    // The error type has no values.
    bevy_mikktspace::generate_tangents(&mut faces).ok();
    let all = faces.tangents.as_flattened_mut().iter_mut();
    for ([x, y, z, _], (_, normal, _)) in all.zip(faces.corners.as_flattened()) {
        // A face without area in the texture has no tangent, but a file must give one.
        let (found, normal) = (widen(&[*x, *y, *z]), widen(normal));
        let across = found - normal * normal.dot(&found);
        [*x, *y, *z] =
            narrow(&if across.norm() > 1e-3 { direction(across) } else { tangents(&normal)[0] });
    }
    faces.tangents
}

struct Faces {
    corners: Vec<[(Point, Point, [f32; 2]); 3]>,
    tangents: Vec<[[f32; 4]; 3]>,
}

impl bevy_mikktspace::Geometry for Faces {
    fn num_faces(&self) -> usize {
        self.corners.len()
    }

    fn num_vertices_of_face(&self, _: usize) -> usize {
        3
    }

    fn position(&self, face: usize, corner: usize) -> [f32; 3] {
        self.corners[face][corner].0
    }

    fn normal(&self, face: usize, corner: usize) -> [f32; 3] {
        self.corners[face][corner].1
    }

    fn tex_coord(&self, face: usize, corner: usize) -> [f32; 2] {
        self.corners[face][corner].2
    }

    fn set_tangent(
        &mut self,
        space: Option<bevy_mikktspace::TangentSpace>,
        face: usize,
        corner: usize,
    ) {
        if let Some(space) = space {
            self.tangents[face][corner] = space.tangent_encoded();
        }
    }
}

/// The axes in which a normal map is read at a point of a face, as glTF defines them.
#[inline]
pub fn tangent_frame(
    normals: &[Point; 3],
    tangents: &[[f32; 4]; 3],
    weights: [f64; 3],
) -> [Vec3; 3] {
    let blend = |[a, b, c]: [Vec3; 3]| direction(a * weights[0] + b * weights[1] + c * weights[2]);
    let normal = blend(normals.each_ref().map(widen));
    let tangent = blend(tangents.map(|[x, y, z, _]| widen(&[x, y, z])));
    [tangent, normal.cross(&tangent) * f64::from(tangents[0][3]), normal]
}
