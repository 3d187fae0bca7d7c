//! Triangle meshes: the plain form that files hold, and the editable form that optimizers share.

mod attributes;
mod build;
mod carve;
mod editable;
mod edits;
mod fan;
mod guard;
mod handles;
mod indexed;
mod locator;
mod repair;
mod sampling;
mod segments;
#[cfg(test)]
pub mod shapes;
mod topology;
mod untangle;
mod validity;

pub use carve::carve;
pub use editable::Mesh;
pub use fan::{Fan, Move};
pub use guard::{IntersectionGuard, intersecting_pairs};
pub use handles::{FaceId, Halfedge, VertexId};
pub use indexed::{IndexedMesh, Material, Texture, TextureEncoding, UpAxis};
pub use locator::Locator;
pub use repair::{Repairs, repair};
pub use sampling::{SurfacePoints, for_each_area_sample, sample_surface};
pub use segments::{segments, shading_normals};
pub use topology::Topology;
pub use untangle::untangle;
pub use validity::Validity;
