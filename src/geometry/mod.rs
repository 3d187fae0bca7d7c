//! Vectors, quadrics, neighbour search, a BVH and intersection tests.

mod bounds;

pub use bounds::Bounds;

pub type Vec3 = nalgebra::Vector3<f64>;
