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
pub use maps::{MapError, contour_file, height_file};
pub use volumes::{Base, Miss, Survey, Volumes};
