//! The options of a job, and its stages. [`run`] lists them in order; each has a file of its name.

mod align;
mod appearance;
mod background;
mod bake;
mod close;
mod compare;
mod convert;
mod data;
mod dense;
mod error;
mod finalize;
mod fit;
mod inspect;
mod levels;
mod log;
mod measure;
mod options;
mod prepare;
mod read;
mod reference;
mod request;
mod run;
mod sample;
mod sensor;
mod simplify;
mod size;
mod source;
mod stand;
mod surface;
mod target;
#[cfg(test)]
mod tests;
mod tile_set;
pub mod tiled;
mod tolerance;
mod volumes;

pub use data::InputData;
pub use error::Error;
#[cfg(feature = "service")]
pub use options::GivenOptions;
pub use options::{
    Align, Borders, Field, Holes, InfluenceRegion, OptionError, Options, Outliers, Preset,
    ReferenceAlign, Renderer, Shading, Surface, Up, VolumeBase,
};
pub use reference::Reference;
pub use request::{Observer, Outcome, Request};
#[cfg(feature = "service")]
pub use run::run_whole;
pub use run::{Preparation, Size, join_the_threads, run};
pub use sample::{SAMPLE_POINTS, plate_model, plate_scan, sample_scan, sample_views};
pub use tile_set::{TILE_SET_FILE, TileSetStyle, tile_set};
