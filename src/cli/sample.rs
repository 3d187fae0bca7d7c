//! `meshwright sample`.

use std::path::PathBuf;

use clap::value_parser;

use super::Failure;
use crate::{formats, pipeline};

#[derive(clap::Args)]
pub struct SampleCommand {
    /// The file to write: .ply or .xyz
    output: PathBuf,

    /// How many points to write
    #[arg(long, value_name = "N", default_value_t = pipeline::SAMPLE_POINTS)]
    #[arg(value_parser = value_parser!(u32).range(1..=200_000_000))]
    points: u32,
}

impl SampleCommand {
    pub fn execute(self) -> Result<(), Failure> {
        Ok(formats::write_cloud(&pipeline::sample_scan(self.points as usize), &self.output)?)
    }
}
