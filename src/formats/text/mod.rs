//! Tables of points in text: XYZ, CSV, TXT, ASC and PTS.
//!
//! A sample of the lines settles the dialect, where the data starts and what the columns mean.
//! Every row is then held to that.

mod columns;
mod dialect;
mod header;
mod infer;
mod names;
mod read;
mod row;
mod sample;
mod shape;
mod write;

pub use read::read;
pub use shape::TableShape;
pub use write::write_cloud;
