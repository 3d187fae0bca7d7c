//! `meshwright inspect`.

use std::path::PathBuf;

use super::{Failure, print_line};
use crate::formats::{self, InputFile, ReadOptions};

#[derive(clap::Args)]
pub struct Inspect {
    /// A scan or a mesh in any supported format
    file: PathBuf,

    /// What the columns of a text file hold, where that cannot be guessed
    #[arg(long, value_name = "NAMES")]
    columns: Option<String>,
}

impl Inspect {
    pub fn execute(self) -> Result<(), Failure> {
        let options = ReadOptions { columns: self.columns };
        let inspection = formats::inspect(&InputFile::new(self.file), &options)?;
        print_line(serde_json::to_string_pretty(&inspection)?)
    }
}
