//! Coordinate reference systems, as far as naming and comparing them needs. Nothing is reprojected.

mod geokeys;
mod system;
mod unit;
mod wkt;

pub use geokeys::from_geo_keys;
pub use system::{Axes, Crs};
pub use unit::Unit;
pub use wkt::from_text;
