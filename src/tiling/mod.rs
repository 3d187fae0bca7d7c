//! The geometry of working in tiles: dividing a site, cutting a tile's surface out, and joining such surfaces.

mod cut;
mod partition;
#[cfg(test)]
mod tests;
mod zipper;

pub use cut::{cut_out, faces_by_tile};
pub use partition::Partition;
pub use zipper::{NO_TILE, zip};
