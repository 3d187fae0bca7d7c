//! Triangle meshes: the plain form that files hold, and the editable form that optimizers share.

mod indexed;

pub use indexed::{IndexedMesh, Material, Texture, TextureEncoding};
