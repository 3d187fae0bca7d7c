//! Terrain: one height over each x and y, facing +z.

mod base;
mod detect;
mod steps;
mod tin;
mod top;

pub use base::with_base;
pub use detect::looks_airborne;
pub use tin::{Terrain, triangulate_terrain};
