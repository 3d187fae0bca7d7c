//! Finding self-intersections, and refusing the moves that would make them.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::locator::face_tree;
use super::{FaceId, Fan, Mesh, Move, VertexId};
use crate::geometry::{Aabb, Bvh, Triangle, Vec3, triangles_intersect};

/// The pairs of faces that intersect, apart from those that the mesh tolerates.
pub fn intersecting_pairs(mesh: &Mesh) -> Vec<[FaceId; 2]> {
    IntersectionGuard::new(mesh).pairs(mesh)
}

/// Knows where a mesh's faces are, as long as every move is made through it.
pub struct IntersectionGuard {
    tree: Bvh,
}

impl IntersectionGuard {
    pub fn new(mesh: &Mesh) -> Self {
        Self { tree: face_tree(mesh) }
    }

    pub fn pairs(&self, mesh: &Mesh) -> Vec<[FaceId; 2]> {
        self.pairs_among(mesh, |_| true)
    }

    /// The crossing pairs among those that are suspect.
    pub fn pairs_among(
        &self,
        mesh: &Mesh,
        is_suspect: impl Fn([FaceId; 2]) -> bool + Sync,
    ) -> Vec<[FaceId; 2]> {
        let pairs_of_leaf = |leaf| {
            let mut pairs = Vec::new();
            self.tree.for_each_pair(leaf, |a, b| {
                let (a, b) = (FaceId::new(a), FaceId::new(b));
                if is_suspect([a, b])
                    && intersects(mesh, &mesh.corners(a), &mesh.triangle(a), is_tangled(mesh, a), b)
                {
                    pairs.push([a, b]);
                }
            });
            pairs
        };
        let leaves = (0..self.tree.leaf_count()).into_par_iter().with_min_len(32);
        leaves.flat_map_iter(pairs_of_leaf).collect()
    }

    /// The faces that cross another or have no area.
    pub fn faulty_faces(&self, mesh: &Mesh) -> Vec<FaceId> {
        let mut faces: Vec<FaceId> = self.pairs(mesh).into_flattened();
        faces.extend(mesh.faces().filter(|&face| mesh.is_degenerate(face)));
        faces.sort_unstable();
        faces.dedup();
        faces
    }

    /// Visits the faces that cross this one.
    pub fn for_each_intersection(&self, mesh: &Mesh, face: FaceId, mut visit: impl FnMut(FaceId)) {
        let (corners, triangle) = (mesh.corners(face), mesh.triangle(face));
        let tangled = is_tangled(mesh, face);
        self.tree.for_each_overlap(&Aabb::of(&triangle), |other, _| {
            let other = FaceId::new(other);
            if other != face && intersects(mesh, &corners, &triangle, tangled, other) {
                visit(other);
            }
        });
    }

    /// Takes note of a face whose corners were moved behind the guard's back.
    pub fn update(&mut self, mesh: &Mesh, face: FaceId) {
        self.tree.set(face.index(), Aabb::of(&mesh.triangle(face)), face.index());
    }

    /// How many self-intersections the fan's faces would be part of, each counted for each of its faces.
    pub fn intersections_after(&self, mesh: &Mesh, fan: &Fan, centre: &Vec3) -> usize {
        let centre_is_tangled = match fan.step {
            Move::Shift(vertex) => mesh.is_tangled(vertex),
            Move::Flip(edge) => mesh.is_tangled(mesh.apex(edge)),
            Move::Collapse(edge) | Move::Split(edge) => {
                mesh.is_tangled(mesh.origin(edge)) || mesh.is_tangled(mesh.target(edge))
            }
        };
        let new_face = |&side| {
            let (from, to) = (mesh.origin(side), mesh.target(side));
            let triangle = Fan::triangle(mesh, side, centre);
            let tangled = centre_is_tangled || mesh.is_tangled(from) || mesh.is_tangled(to);
            ([VertexId::NONE, from, to], triangle, Aabb::of(&triangle), tangled)
        };
        let faces: SmallVec<[_; 12]> = fan.rim.iter().map(new_face).collect();
        let mut count = 0;
        for (index, a) in faces.iter().enumerate() {
            let crossed = |b: &&([VertexId; 3], Triangle, Aabb, bool)| {
                !(a.3 && b.3) && triangles_intersect((&a.0, &a.1), (&b.0, &b.1))
            };
            count += 2 * faces[..index].iter().filter(crossed).count();
        }
        let reach = faces.iter().fold(Aabb::EMPTY, |all, face| all.union(&face.2));
        self.tree.for_each_overlap(&reach, |other, other_box| {
            let other = FaceId::new(other);
            if !fan.old_faces.contains(&other) {
                let near = faces.iter().filter(|face| face.2.overlaps(other_box));
                count +=
                    near.filter(|face| intersects(mesh, &face.0, &face.1, face.3, other)).count();
            }
        });
        count
    }

    pub fn allows(&self, mesh: &Mesh, fan: &Fan, centre: &Vec3) -> bool {
        self.intersections_after(mesh, fan, centre) == 0
    }

    /// Makes the move, and returns its free vertex.
    pub fn apply(&mut self, mesh: &mut Mesh, fan: &Fan, centre: Vec3) -> VertexId {
        let free = mesh.apply(fan.step, centre);
        let near = fan.old_faces[0].index();
        fan.old_faces.iter().for_each(|face| self.tree.set(face.index(), Aabb::EMPTY, near));
        for face in mesh.spokes(free).map(|spoke| spoke.face()) {
            self.tree.set(face.index(), Aabb::of(&mesh.triangle(face)), near);
        }
        free
    }
}

#[inline]
fn is_tangled(mesh: &Mesh, face: FaceId) -> bool {
    mesh.corners(face).iter().any(|&vertex| mesh.is_tangled(vertex))
}

#[inline]
fn intersects(
    mesh: &Mesh,
    ids: &[VertexId; 3],
    triangle: &Triangle,
    tangled: bool,
    other: FaceId,
) -> bool {
    !(tangled && is_tangled(mesh, other))
        && triangles_intersect((ids, triangle), (&mesh.corners(other), &mesh.triangle(other)))
}
