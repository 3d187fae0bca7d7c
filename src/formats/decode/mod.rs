//! What the readers share: buffered input, numbers, and the builders of clouds and meshes.

mod colors;
mod content;
mod faces;
mod gaps;
mod guard;
mod layout;
mod no_data;
pub mod number;
mod points;
mod quotes;
mod records;
mod rows;
mod stream;
mod triangulate;

pub use colors::{ColorScale, NO_COLOR};
pub use content::Content;
pub use faces::{Corner, Faces, flat_normal, plain_material};
pub use guard::without_panics;
pub use layout::{ColorColumns, Layout, Role};
pub use no_data::NO_DATA;
pub use points::Points;
pub use records::{ByteOrder, RecordField, Scalar, read_records};
pub use rows::{Row, Rows};
pub use stream::Stream;
