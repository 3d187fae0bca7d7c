//! From oriented tangent planes to a dense manifold mesh (Liu and Yuen 3 and 4).

mod blocks;
mod cases;
mod closing;
mod faces;
mod fairing;
mod gaps;
mod grid;
mod handles;
mod holes;
mod indicator;
mod influence;
mod marching;
mod parts;
mod patch;
mod seams;
mod shell;
mod splat;
mod surface;
#[cfg(test)]
mod tests;

pub use closing::patched;
pub use faces::Faces;
pub use holes::{HolePolicy, is_outline};
pub use influence::Region;
pub use patch::triangulated_hole;
pub use splat::FieldKind;
pub use surface::{Closure, ReconstructError, ReconstructOptions, Reconstruction, reconstruct};
