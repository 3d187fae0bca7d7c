//! Where bytes come from: files on disk, gzip, zip, and the files that a mesh names.

mod companions;
mod folder;
mod source;

pub use companions::{Companions, base_name};
pub use folder::Folder;
pub use source::{Source, Unpacker, unpacking_error};
