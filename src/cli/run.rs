//! `meshwright run`: the pipeline without a server.

use std::fs;
use std::path::{Path, PathBuf};

use super::Failure;
use crate::formats::{self, InputFile, MeshFormat};
use crate::pipeline::{self, Observer, Options, Request};

#[derive(clap::Args)]
pub struct Run {
    /// Registered scans of one object, or a mesh to simplify
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,

    /// The mesh to write: .ply, .obj, .stl, .off or .glb
    #[arg(short, long)]
    output: PathBuf,

    /// Also measure the result, and write the figures to this file as JSON
    #[arg(long, value_name = "FILE")]
    metrics: Option<PathBuf>,

    /// The mesh to begin from; the input is then the data to match
    #[arg(long, value_name = "MESH")]
    start: Option<PathBuf>,

    #[command(flatten)]
    options: Options,
}

impl Observer for Run {
    fn wants_metrics(&self) -> bool {
        self.metrics.is_some()
    }
}

impl Run {
    pub fn execute(self) -> Result<(), Failure> {
        self.options.validate().map_err(Failure::usage)?;
        self.check_outputs()?;
        let inputs = self.inputs.iter().map(InputFile::new).collect();
        let mut request = Request::new(inputs, self.options.clone());
        request.start = self.start.as_ref().map(InputFile::new);

        let outcome = pipeline::run(&request, &self)?;
        let format_warnings = formats::write_mesh(&outcome.mesh, &self.output)?;
        for warning in outcome.warnings.iter().chain(&format_warnings) {
            eprintln!("warning: {warning}");
        }
        if let Some(path) = &self.metrics {
            fs::write(path, serde_json::to_string_pretty(&outcome.metrics)? + "\n")
                .map_err(|error| Failure::new(cannot_write(path, error)))?;
        }
        Ok(())
    }

    /// Finds a slip in the output names before the work and not after it.
    fn check_outputs(&self) -> Result<(), Failure> {
        let extension = self.output.extension().unwrap_or_default().to_string_lossy();
        if MeshFormat::from_extension(&extension).is_none() {
            let reason = "the name must end in .ply, .obj, .stl, .off or .glb";
            return Err(Failure::usage(cannot_write(&self.output, reason)));
        }
        if self.metrics.as_ref() == Some(&self.output) {
            return Err(Failure::usage("--output and --metrics name the same file"));
        }
        for output in self.metrics.iter().chain([&self.output]) {
            let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty());
            if folder.is_some_and(|folder| !folder.is_dir()) {
                return Err(Failure::new(cannot_write(output, "its folder does not exist")));
            }
            if let Ok(existing) = output.canonicalize()
                && self.inputs.iter().flat_map(fs::canonicalize).any(|input| input == existing)
            {
                return Err(Failure::usage(cannot_write(output, "it is also an input")));
            }
        }
        Ok(())
    }
}

fn cannot_write(path: &Path, reason: impl std::fmt::Display) -> String {
    format!("cannot write {}: {reason}", path.display())
}
