//! Tables of points in text: XYZ, CSV, TXT, ASC and PTS.

mod read;
mod write;

pub use read::read;
pub use write::write_cloud;
