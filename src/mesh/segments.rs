//! Smooth regions and their shading normals (Hoppe et al. 5.3).

use super::{FaceId, Halfedge, Mesh};
use crate::geometry::{DisjointSets, Vec3, direction, narrow};

/// The smooth edges, each as its two halfedges.
fn smooth_edges(mesh: &Mesh, crease_angle: f64) -> impl Iterator<Item = (Halfedge, Halfedge)> {
    let min_cosine = crease_angle.to_radians().cos() - 1e-12;
    let smooth = mesh.edges().filter(move |&edge| mesh.fold_cosine(edge) >= min_cosine);
    smooth.filter_map(|edge| Some((edge, mesh.twin(edge)?)))
}

/// Each face's segment, and their number. Faces that meet at less than `crease_angle` degrees
/// share a segment. The mesh must be compact.
pub fn segments(mesh: &Mesh, crease_angle: f64) -> (Vec<u32>, usize) {
    let mut sets = DisjointSets::new(mesh.face_slots());
    smooth_edges(mesh, crease_angle)
        .for_each(|(a, b)| sets.join(a.face().index(), b.face().index()));
    sets.into_labels(|_| true)
}

/// The normal of the corner's face, times its angle there.
pub fn angle_weighted_normal(mesh: &Mesh, corner: Halfedge) -> Vec3 {
    let [from, to] = mesh.ends(corner);
    mesh.face_normal(corner.face()) * (to - from).angle(&(mesh.position(mesh.apex(corner)) - from))
}

/// Normals for each face's corners: shared within a segment, separate between segments.
pub fn shading_normals(mesh: &Mesh, segments: &[u32]) -> Vec<[[f32; 3]; 3]> {
    let mut normals = vec![[0.0; 3]; 3 * mesh.face_slots()];
    let mut corners = Vec::new();
    for vertex in mesh.vertices() {
        let segment = |corner: &Halfedge| segments[corner.face().index()];
        corners.clear();
        corners.extend(mesh.spokes(vertex));
        corners.sort_by_key(segment);
        for group in corners.chunk_by(|a, b| segment(a) == segment(b)) {
            let sum: Vec3 = group.iter().map(|&corner| angle_weighted_normal(mesh, corner)).sum();
            let own = |face: FaceId| {
                if sum.norm() > 1e-9 { sum } else { mesh.area_vector(face) }
            };
            group.iter().for_each(|c| normals[c.index()] = narrow(&direction(own(c.face()))));
        }
    }
    normals.as_chunks().0.to_vec()
}

#[cfg(test)]
mod tests {
    use super::super::shapes;
    use super::*;
    use crate::geometry::widen;

    #[test]
    fn a_cube_has_six_segments_with_sharp_normals_between_them() {
        let cube = shapes::cube(2);
        let (labels, count) = segments(&cube, 40.0);
        assert_eq!(count, 6);
        for (face, corners) in cube.faces().zip(shading_normals(&cube, &labels)) {
            assert!(
                corners.iter().all(|normal| widen(normal).dot(&cube.face_normal(face)) > 0.999)
            );
        }
        assert_eq!(segments(&cube, 100.0).1, 1);
    }

    #[test]
    fn a_torus_is_one_segment_with_one_normal_per_vertex() {
        let torus = shapes::torus(24, 16);
        let (labels, count) = segments(&torus, 40.0);
        let normals = shading_normals(&torus, &labels).into_flattened();
        assert_eq!(count, 1);
        let agrees = |side: Halfedge| {
            normals[side.index()] == normals[torus.twin(side).unwrap().next().index()]
        };
        assert!(torus.halfedges().all(agrees));
    }
}
