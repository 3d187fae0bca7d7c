//! Turns 3D scans into small, accurate meshes.

mod cli;
mod cloud;
mod fit;
mod formats;
mod geometry;
mod mesh;
mod pipeline;
mod progress;
mod reconstruct;
mod report;
mod simplify;

pub use cli::run_command_line;
pub use formats::{FormatError, InputFile, Inspection, ReadOptions, inspect};
