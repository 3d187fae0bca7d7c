//! Turns 3D scans into small, accurate meshes.
//!
//! ```no_run
//! use meshwright::{InputFile, Options, Request};
//!
//! let mut options = Options::default();
//! options.target_faces = Some(5000);
//! let outcome = meshwright::run(&Request::new(vec![InputFile::new("scan.ply")], options), &())?;
//! meshwright::write_mesh(&outcome.mesh, "part.glb".as_ref())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The default feature `service` adds the HTTP service and its commands to [`run_command_line`].
//! Turn it off to use the library without tokio, SQL and TLS.

#![cfg_attr(not(feature = "internals"), warn(missing_docs, unnameable_types))]

#[cfg(feature = "service")]
mod api;
mod appearance;
mod cli;
mod cloud;
mod fit;
mod formats;
mod geometry;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
#[cfg(feature = "service")]
mod jobs;
mod mesh;
mod pipeline;
mod progress;
mod reconstruct;
mod render;
mod report;
mod simplify;

pub use cli::run_command_line;
pub use formats::{
    Extremes, FormatError, InputFile, Inspection, Metadata, ReadOptions, inspect, write_mesh,
};
pub use mesh::IndexedMesh;
pub use pipeline::{
    Error, Field, Holes, InfluenceRegion, Observer, OptionError, Options, Outcome, Outliers,
    Preset, Renderer, Request, Shading, run,
};
pub use progress::Canceled;
pub use report::Metrics;
