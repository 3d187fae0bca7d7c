//! Terrain: one height over each x and y, facing +z.

mod base;
mod islands;
mod steps;
mod tin;
mod top;

pub use base::with_base;
pub use islands::Tops;
pub use tin::{Terrain, triangulate_terrain};
