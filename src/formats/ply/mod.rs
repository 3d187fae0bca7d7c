//! The Stanford polygon format: clouds and meshes, as text or in either byte order.

mod element;
mod header;
mod read;
mod splats;
mod write;

pub use read::read;
pub use write::{encode_mesh, write_cloud};
