//! Wavefront OBJ, with its MTL files and their images.

mod materials;
mod read;
mod write;

pub use read::read;
pub use write::encode;
