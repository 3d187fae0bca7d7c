//! The point cloud: cleaning, spacing and noise, normals and their orientation.

mod completion;
mod noise;
mod orient;
mod outliers;
mod planes;
mod point_cloud;
mod propagation;
mod sampling;
mod scale;
mod scan;
#[cfg(test)]
pub mod shapes;
mod sight;
mod station;
mod surfels;
#[cfg(test)]
mod tests;
mod visibility;
mod voxels;

pub use completion::Completion;
pub use noise::{noise_field, roughness};
pub use planes::MAX_WEIGHT;
pub use point_cloud::{PointCloud, Station};
pub use propagation::{Vote, join_patches};
pub use scan::{CloudError, Scan, cell_key};
pub use surfels::{MIN_CELL, OrientedSurfels, Surfel, SurfelOptions};
