//! Reading and writing files, one module per format.

mod color;
mod decode;
mod detect;
mod encode;
mod error;
mod gltf;
mod input;
mod inspect;
mod limits;
mod obj;
mod off;
mod output;
mod ply;
mod source;
mod stl;
mod text;

pub use error::FormatError;
pub use input::{Dropped, Geometry, Input, InputFile, ReadOptions, read};
pub use inspect::{Inspection, inspect};
pub use output::{Encoded, MeshFormat, encode, write_cloud, write_mesh};
