//! Wavefront OBJ, with its MTL files and their images.

mod write;

pub use write::encode;
