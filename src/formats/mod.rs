//! Reading and writing files, one module per format.

mod collect;
mod color;
mod container;
mod decode;
mod degrees;
mod detect;
mod e57;
mod encode;
mod error;
mod gltf;
mod input;
mod inspect;
mod las;
mod limits;
mod merge;
mod obj;
mod off;
mod output;
mod pcd;
mod ply;
mod ptx;
mod stl;
#[cfg(test)]
mod tests;
mod text;
mod texture;

#[cfg(feature = "service")]
pub use collect::companions_of;
pub use error::FormatError;
pub use input::{Dropped, Geometry, Input, InputFile, ReadOptions, read};
pub use inspect::{Extremes, Inspection, inspect};
#[cfg(feature = "service")]
pub use output::encode_cloud;
#[cfg(any(feature = "service", test))]
pub use output::{Encoded, encode};
pub use output::{MeshFormat, write_bytes, write_cloud, write_mesh};
