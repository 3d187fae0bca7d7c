//! glTF 2.0, binary (GLB) or JSON.
//!
//! The `gltf` crate would replace only the structs of `document`. Its accessor iterators trust the counts
//! and strides in the file, it decodes neither kind of compression, and its typed materials cannot be
//! written back as they came.

mod accessors;
mod assembly;
mod document;
mod draco;
mod maps;
mod materials;
mod meshopt;
mod nodes;
mod omissions;
mod read;
mod skin;
mod write;

pub use read::read;
pub use write::encode;

const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;

const INSTANCING: &str = "EXT_mesh_gpu_instancing";
const LIGHTS: &str = "KHR_lights_punctual";
const TRANSFORM: &str = "KHR_texture_transform";
const WEBP: &str = "EXT_texture_webp";
const KTX2: &str = "KHR_texture_basisu";
