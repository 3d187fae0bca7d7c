//! The point cloud: cleaning, spacing and noise, normals and their orientation.

mod point_cloud;

pub use point_cloud::{PointCloud, Station};
