//! What the readers share: buffered input, numbers, and the builders of clouds and meshes.

mod faces;
mod guard;
mod layout;
pub mod number;
mod points;
mod records;
mod rows;
mod stream;
mod triangulate;

pub use faces::{Corner, Faces, flat_normal, plain_material};
pub use guard::without_panics;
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

impl Content {
    pub fn with_warnings(mut self, warnings: impl IntoIterator<Item = String>) -> Self {
        self.warnings.extend(warnings);
        self
    }
}
