//! Rendering luminance images, and comparing them (Lindstrom and Turk 4).
//!
//! Both back ends follow one definition. A pixel is the least *key* among the triangles that cover
//! it: 16 bits of depth above 8 bits of luminance. So the order of drawing never matters, and
//! energies are exact integer sums of squared luminance differences.

mod backend;
mod camera;
mod cpu;
mod descent;
mod gpu;
mod scene;
#[cfg(test)]
mod tests;

pub use backend::{Backend, MAX_SETS, RenderError, Traffic, Trial};
pub use camera::Views;
pub use cpu::CpuBackend;
pub use descent::{Descent, MAX_DESCENT_SIZE, MovingFace, MovingVertex, Row, STEP_VIEWS, Step};
#[cfg(any(feature = "service", test))]
pub use gpu::Device;
pub use gpu::{AdapterChoice, Adapters, GpuBackend};
#[cfg(feature = "service")]
pub use gpu::{GpuState, listen_to_gpu};
pub use scene::{Corner, ShadedTriangle, Textures, luminance};
