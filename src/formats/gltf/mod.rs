//! glTF 2.0, binary (GLB) or JSON.

mod write;

pub use write::encode;
