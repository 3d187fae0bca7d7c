//! Vectors, quadrics, neighbour search, a BVH and intersection tests.

mod bounds;
mod bvh;
mod conjugate;
mod disjoint_sets;
mod frame;
mod intersection;
mod moments;
mod morton;
mod neighbors;
mod outline;
mod plane;
mod quadric;
mod statistics;
mod subsample;
mod triangle;
mod unit;
mod winding;

pub use bounds::Bounds;
pub use bvh::{Aabb, Bvh};
pub use conjugate::conjugate_gradients;
pub use disjoint_sets::DisjointSets;
pub use frame::Frame;
pub use intersection::triangles_intersect;
pub use moments::{Moments, PlaneFit};
pub use morton::morton_code;
pub use neighbors::NeighborIndex;
pub use outline::Outline;
pub use plane::Plane;
pub use quadric::Quadric;
pub use statistics::{ordered_sum, quantile};
pub use subsample::{
    even_order, sampled_quantile, scrambled, stratified, stratified_index, subsample,
};
pub use triangle::{Triangle, area_vector, centroid, closest_point, roundness, squared_distance};
pub use unit::Unit;
pub use winding::{Dipole, WindingNumber};

pub type Vec2 = nalgebra::Vector2<f64>;
pub type Vec3 = nalgebra::Vector3<f64>;
/// A position in the unit cube, where single precision is finer than any scanner.
pub type Point = [f32; 3];

/// A turn about the origin, and then a shift.
pub type Motion = nalgebra::Isometry3<f64>;

pub fn moved(motion: &Motion, point: &Vec3) -> Vec3 {
    motion.rotation * point + motion.translation.vector
}

pub fn widen(point: &Point) -> Vec3 {
    Vec3::new(point[0].into(), point[1].into(), point[2].into())
}

pub fn narrow(vector: &Vec3) -> Point {
    [vector.x as f32, vector.y as f32, vector.z as f32]
}

/// The direction of `vector`, or zero if it has none.
pub fn direction(vector: Vec3) -> Vec3 {
    vector.try_normalize(0.0).unwrap_or_default()
}

/// Evenly spread over the sphere, from the top down, along a Fibonacci spiral.
pub fn sphere_directions(count: usize) -> impl Iterator<Item = Vec3> {
    (0..count).map(move |number| {
        let z = 1.0 - (2 * number + 1) as f64 / count as f64;
        let (sine, cosine) = (number as f64 * std::f64::consts::PI * (3.0 - 5f64.sqrt())).sin_cos();
        Vec3::new(cosine, sine, 0.0) * (1.0 - z * z).sqrt() + Vec3::z() * z
    })
}

/// The position without its height.
pub fn on_map(position: &Vec3) -> Vec3 {
    Vec3::new(position.x, position.y, 0.0)
}

/// Two unit vectors at right angles to `normal` and to each other.
pub fn tangents(normal: &Vec3) -> [Vec3; 2] {
    let first = direction(normal.cross(&if normal.x.abs() < 0.7 { Vec3::x() } else { Vec3::y() }));
    [first, normal.cross(&first)]
}
