//! The point cloud: cleaning, spacing and noise, normals and their orientation.

mod camera;
mod completion;
mod empty_space;
mod fronts;
mod inference;
mod isolation;
mod misfit;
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
mod surfel;
mod surfels;
#[cfg(test)]
mod tests;
mod tile;
mod visibility;
mod voxels;
#[cfg(test)]
pub mod worlds;

pub use completion::Completion;
pub use empty_space::{EmptySpace, RangeImage};
pub use inference::{Kind, ScanFacts, TerrainPrior};
pub use misfit::{Settled, settle_views};
pub use noise::{noise_field, roughness};
pub use planes::MAX_WEIGHT;
pub use point_cloud::{PointCloud, Station};
pub use propagation::{Vote, join_patches};
pub use scan::{CloudError, Scan, cell_key};
pub use surfel::{Form, Surfel};
pub use surfels::{OrientedSurfels, SurfelOptions, cell_for_area};
pub use tile::TileContext;
pub use voxels::MIN_CELL;
