//! From oriented tangent planes to a dense manifold mesh (Liu and Yuen 3 and 4).

mod cases;
mod fairing;
mod grid;
mod handles;
mod holes;
mod influence;
mod marching;
mod parts;
mod patch;
mod surface;

pub use grid::FieldKind;
pub use holes::HolePolicy;
pub use influence::Region;
pub use surface::{ReconstructError, ReconstructOptions, Reconstruction, reconstruct};
