use rayon::prelude::*;

use super::{FaceId, Mesh};
use crate::geometry::{Aabb, Bvh, Vec3, closest_point, narrow, squared_distance};

/// The points that one thread takes at a time.
const CHUNK: usize = 1024;
/// The points that share one search of the tree, unless it finds more faces than this.
const GROUP: usize = 16;
const MAX_CANDIDATES: usize = 96;
const MAX_WALK: usize = 12;

pub(super) fn face_tree(mesh: &Mesh) -> Bvh {
    let bounds = |face| {
        if mesh.has_face(face) { Aabb::of(&mesh.triangle(face)) } else { Aabb::EMPTY }
    };
    Bvh::new((0..mesh.face_slots()).map(FaceId::new).map(bounds))
}

/// A point, the place of its result, and its nearest face so far with the squared distance.
struct Query {
    slot: usize,
    point: Vec3,
    best: (FaceId, f64),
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

    /// `NONE` if no face is within `reach`, which is quick to tell.
    pub fn nearest_within(&self, point: &Vec3, reach: f64) -> FaceId {
        let distance = |face| squared_distance(&self.mesh.triangle(FaceId::new(face)), point);
        match self.tree.nearest(point, (usize::MAX, reach * reach), distance).0 {
            usize::MAX => FaceId::NONE,
            face => FaceId::new(face),
        }
    }

    /// Whether the mesh comes within `reach` of the point.
    pub fn is_within(&self, point: &Vec3, reach: f64) -> bool {
        // Answering 0 for the first face in reach ends the search.
        let miss =
            |face| squared_distance(&self.mesh.triangle(FaceId::new(face)), point) > reach * reach;
        let distance = |face| if miss(face) { f64::INFINITY } else { 0.0 };
        self.tree.nearest(point, (usize::MAX, reach * reach), distance).0 != usize::MAX
    }

    pub fn mesh(&self) -> &'a Mesh {
        self.mesh
    }

    /// Calls `result` with the face nearest to each point and its squared distance, in parallel.
    /// Points should come in spatial order: each search starts from the last answer.
    pub fn map_nearest<T: Send + Default + Clone>(
        &self,
        count: usize,
        point: impl Fn(usize) -> Vec3 + Sync,
        result: impl Fn(FaceId, f64) -> T + Sync,
    ) -> Vec<T> {
        self.map_near(count, point, |_| 0.0, result)
    }

    /// Like `map_nearest`, but within a point's `tolerance` the face that a walk ends on will do.
    pub fn map_near<T: Send + Default + Clone>(
        &self,
        count: usize,
        point: impl Fn(usize) -> Vec3 + Sync,
        tolerance: impl Fn(usize) -> f64 + Sync,
        result: impl Fn(FaceId, f64) -> T + Sync,
    ) -> Vec<T> {
        let mut results = vec![T::default(); count];
        results.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, results)| {
            let (mut last, mut doubtful, mut candidates) = (FaceId::NONE, Vec::new(), Vec::new());
            for (group, slots) in results.chunks_mut(GROUP).enumerate() {
                for (slot, index) in (0..slots.len()).zip(chunk * CHUNK + group * GROUP..) {
                    let point = point(index);
                    let walked = self.walk(&point, last);
                    let best = walked.unwrap_or_else(|| self.nearest(&point, last));
                    if walked.is_some() && best.1 > tolerance(index).powi(2) {
                        doubtful.push(Query { slot, point, best });
                    } else {
                        slots[slot] = result(best.0, best.1);
                    }
                    last = best.0;
                }
                self.improve(&mut doubtful, &mut candidates);
                doubtful.drain(..).for_each(|own| slots[own.slot] = result(own.best.0, own.best.1));
            }
        });
        results
    }

    /// Gives each query its nearest face. That reaches into the box of the points, widened by their
    /// distances so far, so one search of the tree serves them all.
    fn improve(&self, queries: &mut [Query], candidates: &mut Vec<(FaceId, Aabb)>) {
        let around = |own: &Query| Aabb::around(&[own.point], own.best.1.sqrt());
        let reach = queries.iter().fold(Aabb::EMPTY, |all, own| all.union(&around(own)));
        candidates.clear();
        let is_shared = queries.len() > 2
            && self.tree.try_for_each_overlap(&reach, |face, bounds| {
                candidates.push((FaceId::new(face), *bounds));
                candidates.len() <= MAX_CANDIDATES
            });
        for Query { point, best, .. } in queries {
            if !is_shared {
                *best = self.nearest(point, best.0);
                continue;
            }
            let narrowed = narrow(point);
            for &(face, bounds) in &*candidates {
                if f64::from(bounds.squared_distance(&narrowed)) < best.1 && face != best.0 {
                    let distance = squared_distance(&self.mesh.triangle(face), point);
                    *best = if distance < best.1 { (face, distance) } else { *best };
                }
            }
        }
    }

    /// Goes from face to face towards the point while that brings it nearer. `None` if that is a long way.
    fn walk(&self, point: &Vec3, start: FaceId) -> Option<(FaceId, f64)> {
        let (mut previous, mut face, mut best) = (start, start, (start, f64::INFINITY));
        for _ in (0..MAX_WALK).take_while(|_| start != FaceId::NONE) {
            let triangle = self.mesh.triangle(face);
            let (nearest, shares) = closest_point(&triangle, point);
            let distance = (nearest - point).norm_squared();
            if distance > best.1 {
                return Some(best);
            }
            best = (face, distance);
            let normal = (triangle[1] - triangle[0]).cross(&(triangle[2] - triangle[0]));
            let is_beyond = |&side: &usize| {
                let (from, to) = (triangle[side], triangle[(side + 1) % 3]);
                shares[(side + 2) % 3] < 1e-9
                    && (to - from).cross(&(point - from)).dot(&normal) < 0.0
            };
            let across =
                (0..3).filter(is_beyond).filter_map(|side| self.mesh.twin(face.sides()[side]));
            match across.map(|twin| twin.face()).find(|&next| next != previous) {
                Some(next) => (previous, face) = (face, next),
                None => return Some(best),
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::super::shapes;
    use super::*;

    #[test]
    fn points_in_any_order_get_the_distance_of_the_nearest_of_all_faces() {
        let (mesh, mut random) = (shapes::torus(30, 12), rand_pcg::Pcg32::seed_from_u64(1));
        let mut point = mesh.positions()[0];
        let next = |number: usize| {
            let stride = if number % 100 < 10 { 1.0 } else { 0.03 };
            point +=
                Vec3::from_fn(|_, _| random.random_range(-stride..stride)) - point * 0.1 * stride;
            point
        };
        let points: Vec<Vec3> = (0..2001).map(next).collect();
        let found = Locator::new(&mesh).map_nearest(points.len(), |i| points[i], |_, own| own);
        for (point, found) in points.iter().zip(found) {
            let all = mesh.faces().map(|face| squared_distance(&mesh.triangle(face), point));
            assert!((found - all.fold(f64::INFINITY, f64::min)).abs() < 1e-6);
        }
    }
}
