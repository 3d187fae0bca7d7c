//! The point cloud: cleaning, spacing and noise, normals and their orientation.

mod orient;
mod outliers;
mod planes;
mod point_cloud;
mod sampling;
mod scan;
mod surfels;
mod voxels;

pub use point_cloud::{PointCloud, Station};
pub use scan::{CloudError, Scan};
pub use surfels::{OrientedSurfels, Surfel, SurfelOptions};
