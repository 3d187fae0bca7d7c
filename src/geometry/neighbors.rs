use std::num::NonZero;

use kiddo::{ImmutableKdTree, SquaredEuclidean};

use super::{Point, Vec3, narrow};

/// Nearest-neighbour search among finite points.
pub struct NeighborIndex {
    tree: ImmutableKdTree<f32, 3>,
}

impl NeighborIndex {
    /// There must be at least one point.
    pub fn new(points: impl Iterator<Item = Vec3>) -> Self {
        let turned: Vec<Point> = points.map(|point| turn(&point)).collect();
        let tree = ImmutableKdTree::new_from_slice_parallel(&turned);
        Self { tree: tree.expect("the point limit keeps indices within 32 bits") }
    }

    /// The index of the nearest point, and its distance.
    pub fn nearest(&self, point: &Vec3) -> (usize, f64) {
        let found = self.tree.query(&turn(point)).nearest_one::<SquaredEuclidean<f32>>().execute();
        (found.item as usize, f64::from(found.distance).sqrt())
    }

    /// `None` if no point is within `reach`. Far from all points, that is much quicker to tell than which is nearest.
    pub fn nearest_within(&self, point: &Vec3, reach: f64) -> Option<usize> {
        let query = turn(point);
        let nearest =
            self.tree.query(&query).nearest_n::<SquaredEuclidean<f32>>(NonZero::<usize>::MIN);
        let found = nearest.within::<SquaredEuclidean<f32>>((reach * reach) as f32).execute();
        found.first().map(|neighbor| neighbor.item as usize)
    }

    /// The indices of up to `count` points, nearest first.
    pub fn nearest_n(&self, point: &Vec3, count: usize) -> impl Iterator<Item = u32> + use<> {
        let count = NonZero::new(count).unwrap_or(NonZero::<usize>::MIN);
        let query = turn(point);
        let found = self.tree.query(&query).nearest_n::<SquaredEuclidean<f32>>(count).execute();
        found.into_iter().map(|neighbor| neighbor.item)
    }
}

/// A rotation that lines up with nothing: the tree is slow on planes across its axes.
fn turn(point: &Vec3) -> Point {
    const ROWS: [Vec3; 3] =
        [Vec3::new(-15.0, 16.0, 12.0), Vec3::new(20.0, 12.0, 9.0), Vec3::new(0.0, 15.0, -20.0)];
    let [x, y, z] = ROWS.map(|row| row.dot(point) / 25.0);
    narrow(&Vec3::new((12.0 * x - 5.0 * z) / 13.0, y, (5.0 * x + 12.0 * z) / 13.0))
}
