//! glTF 2.0, binary (GLB) or JSON.
//!
//! The `gltf` crate's accessor iterators trust the counts and strides in the file, so the few
//! parts that geometry needs are read here.

mod accessors;
mod document;
mod materials;
mod read;
mod write;

pub use read::read;
pub use write::encode;

const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;
