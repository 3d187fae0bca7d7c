//! Tables of points in text: XYZ, CSV, TXT, ASC and PTS.
//!
//! A sample of the lines settles the dialect, where the data starts and what the columns mean.
//! Every row is then held to that.

mod dialect;
mod infer;
mod names;
mod read;
mod row;
mod survey;
mod write;

pub use read::read;
pub use write::write_cloud;

use super::error::{FormatError, Kind};

/// An error that the user can settle with `columns`.
fn unclear(cause: impl std::fmt::Display) -> FormatError {
    let message =
        format!("{cause}; name the columns with the option `columns`, such as x,y,z,_,r,g,b");
    FormatError::new(Kind::Columns, message)
}
