//! From oriented tangent planes to a dense manifold mesh (Liu and Yuen 3 and 4).

mod blocks;
mod cases;
mod fairing;
mod gaps;
mod grid;
mod handles;
mod holes;
mod influence;
mod marching;
mod parts;
mod patch;
mod seams;
mod sight;
mod splat;
mod surface;
#[cfg(test)]
mod tests;

pub use holes::HolePolicy;
pub use influence::Region;
pub use splat::FieldKind;
pub use surface::{ReconstructError, ReconstructOptions, Reconstruction, reconstruct};
