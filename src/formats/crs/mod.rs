//! Coordinate reference systems, as far as naming and comparing them needs. Nothing is reprojected.

mod geokeys;
mod globe;
mod system;
mod titles;
mod unit;
mod wkt;

pub use geokeys::{from_geo_keys, geo_keys};
pub use globe::Globe;
pub use system::{Axes, Crs};
pub use titles::{are_alike, epsg_code, from_title, well_known_text};
pub use unit::Unit;
pub use wkt::from_text;
