//! Reading and writing files, one module per format.

mod chunks;
mod clutter;
mod collect;
pub mod color;
mod container;
mod crs;
mod decode;
mod degrees;
mod detect;
mod e57;
mod encode;
mod error;
mod filter;
mod gltf;
mod grid;
mod input;
mod inspect;
mod las;
mod limits;
mod memory;
mod merge;
mod mesh_points;
mod obj;
mod off;
mod output;
mod part;
mod pcd;
mod ply;
pub mod point_count;
mod ptx;
mod read;
mod step;
mod stl;
#[cfg(test)]
mod tests;
mod text;
mod texture;
mod three_mf;

pub use chunks::{Chunk, read_in_chunks};
#[cfg(feature = "service")]
pub use collect::companions_of;
pub use crs::{Globe, are_alike, epsg_code, geo_keys};
pub use decode::NO_COLOR;
#[cfg(feature = "service")]
pub use encode::Encoded;
pub use error::FormatError;
pub use filter::Filter;
pub use input::{Dropped, Geometry, InputFile, Metadata, ReadOptions, ScanRange, Viewpoint};
pub use inspect::{Extremes, Inspection, inspect, inspect_filtered};
#[cfg(feature = "service")]
pub use output::encode_cloud;
pub use output::{MeshFormat, write_bytes, write_cloud, write_compressed_glb, write_mesh};
pub use output::{encode, encode_compressed};
pub use read::{read, read_scans};
