//! The options of a job, and its stages in order.

mod error;
mod export;
mod from_cloud;
mod from_mesh;
mod looks;
mod measure;
mod options;
mod request;
mod run;
mod sample;
mod shrink;
mod sizing;
mod stages;
mod subject;
#[cfg(test)]
mod tests;
mod tolerance;

pub use error::Error;
#[cfg(feature = "service")]
pub use options::GivenOptions;
pub use options::{
    Field, Holes, InfluenceRegion, OptionError, Options, Outliers, Preset, Renderer, Shading,
};
pub use request::{Observer, Outcome, Request};
pub use run::{join_the_threads, run};
pub use sample::{SAMPLE_POINTS, sample_scan};
