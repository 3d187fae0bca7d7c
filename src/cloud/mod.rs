//! The point cloud: cleaning, spacing and noise, normals and their orientation.

mod grain;
mod orient;
mod outliers;
mod planes;
mod point_cloud;
mod scan;
mod survey;
mod thin;

pub use point_cloud::{PointCloud, Station};
pub use scan::{CloudError, Scan};
pub use survey::{Surfel, Survey, SurveyOptions};
