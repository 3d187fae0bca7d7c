//! Wavefront OBJ, with its MTL files and their images.

mod materials;
mod objects;
mod read;
mod tiles;
mod write;
mod write_materials;

pub use read::read;
pub use write::encode;
