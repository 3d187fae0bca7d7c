//! What the readers share: buffered input, numbers, and the builders of clouds and meshes.

mod faces;
mod layout;
pub mod number;
mod points;
mod records;
mod rows;
mod stream;
mod triangulate;

pub use faces::{Corner, Faces, plain_material};
pub use layout::{ColorColumns, Layout, Role};
pub use points::{ColorScale, Points};
pub use records::{ByteOrder, Field, Scalar, read_records};
pub use rows::{Row, Rows};
pub use stream::Stream;

use super::{Dropped, Geometry};

/// What a reader found in one file.
pub struct Content {
    pub geometry: Geometry,
    pub dropped: Dropped,
    pub warnings: Vec<String>,
    /// The file says that X and Y are longitude and latitude.
    pub declares_degrees: bool,
}
