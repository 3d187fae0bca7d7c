use rayon::prelude::*;

use super::{FaceId, Mesh};
use crate::geometry::{Aabb, Bvh, Vec3, squared_distance};

pub(super) fn face_tree(mesh: &Mesh) -> Bvh {
    let bounds = |face| {
        if mesh.has_face(face) { Aabb::of(&mesh.triangle(face)) } else { Aabb::EMPTY }
    };
    Bvh::new((0..mesh.face_slots()).map(FaceId::new).map(bounds))
}

/// Finds the face nearest to a point. The mesh must have a face.
pub struct Locator<'a> {
    mesh: &'a Mesh,
    tree: Bvh,
}

impl<'a> Locator<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self { mesh, tree: face_tree(mesh) }
    }

    /// The face and its squared distance. `guess` only speeds the search up, and may be `NONE`.
    pub fn nearest(&self, point: &Vec3, guess: FaceId) -> (FaceId, f64) {
        let distance = |face| squared_distance(&self.mesh.triangle(FaceId::new(face)), point);
        let bound = if guess == FaceId::NONE { f64::INFINITY } else { distance(guess.index()) };
        let (face, distance) = self.tree.nearest(point, (guess.index(), bound), distance);
        (FaceId::new(face), distance)
    }

    /// Whether the mesh comes within `reach` of the point.
    pub fn is_within(&self, point: &Vec3, reach: f64) -> bool {
        // Answering 0 for the first face in reach ends the search.
        let miss =
            |face| squared_distance(&self.mesh.triangle(FaceId::new(face)), point) > reach * reach;
        let distance = |face| if miss(face) { f64::INFINITY } else { 0.0 };
        self.tree.nearest(point, (usize::MAX, reach * reach), distance).0 != usize::MAX
    }

    /// Calls `result` with the face nearest to each point and its squared distance, in parallel.
    /// Points should come in spatial order: each search starts from the last answer.
    pub fn map_nearest<T: Send + Default + Clone>(
        &self,
        count: usize,
        point: impl Fn(usize) -> Vec3 + Sync,
        result: impl Fn(FaceId, f64) -> T + Sync,
    ) -> Vec<T> {
        const CHUNK: usize = 1024;
        let mut results = vec![T::default(); count];
        results.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, results)| {
            let mut last = FaceId::NONE;
            for (offset, slot) in results.iter_mut().enumerate() {
                let (face, distance) = self.nearest(&point(chunk * CHUNK + offset), last);
                (last, *slot) = (face, result(face, distance));
            }
        });
        results
    }
}
