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
//! [`InputData`] takes points or a mesh from memory, and a [`Preparation`] makes several sizes of one
//! input.
//!
//! The default feature `service` adds the HTTP service and its commands to [`run_command_line`].
//! Turn it off to use the library without tokio, SQL and TLS.

#![cfg_attr(not(feature = "internals"), warn(missing_docs, unnameable_types))]

mod align;
#[cfg(feature = "service")]
mod api;
mod appearance;
mod bake;
mod cli;
mod cloud;
mod fit;
mod formats;
mod geometry;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod isolate;
#[cfg(feature = "service")]
mod jobs;
mod measure;
mod mesh;
mod metrology;
mod pipeline;
mod progress;
mod reconstruct;
mod render;
mod report;
mod simplify;
mod survey;
mod terrain;
mod tiling;

pub use cli::run_command_line;
pub use formats::{
    Extremes, FormatError, InputFile, Inspection, Metadata, ReadOptions, Viewpoint, inspect,
    write_compressed_glb, write_mesh,
};
pub use geometry::Unit;
pub use measure::{Metrics, Verdict};
pub use mesh::{IndexedMesh, Material};
pub use metrology::{
    Check, CheckOutcome, CheckResult, CheckType, ComparisonMetrics, Defect, Feature,
    InspectionMetrics, ShapeType,
};
pub use pipeline::{
    Align, Borders, Error, Field, Holes, InfluenceRegion, InputData, Observer, OptionError,
    Options, Outcome, Outliers, Preparation, Preset, Reference, ReferenceAlign, Renderer, Request,
    Shading, Size, Surface, Up, VolumeBase, run,
};
pub use progress::Canceled;
pub use survey::Volumes;
