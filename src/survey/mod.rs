//! A surface as heights over the map: its volume above a base, its raster and its contours.

mod boundary;
mod contours;
mod heights;
mod maps;
mod raster;
#[cfg(test)]
mod tests;
mod volumes;

pub use boundary::{Boundary, from_json};
pub use heights::HeightField;
#[cfg(any(feature = "service", test))]
pub use maps::MapError;
pub use maps::{contour_file, height_file};
pub use volumes::{Base, Miss, Survey, Volumes};
