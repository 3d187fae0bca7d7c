//! The files that `run` and `submit` write.

use std::path::{Path, PathBuf};

use super::Failure;
use crate::formats::MeshFormat;

/// What can be written besides the mesh.
#[derive(Clone, Default, clap::Args)]
pub struct Extras {
    /// Write the figures of the job to this file, as JSON
    #[arg(long, value_name = "FILE")]
    pub metrics: Option<PathBuf>,

    /// Write shaded views of the mesh to this file, as PNG
    #[arg(long, value_name = "FILE")]
    pub preview: Option<PathBuf>,

    /// Write the deviation report to this file, as one HTML page
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
}

impl Extras {
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        [&self.metrics, &self.preview, &self.report].into_iter().filter_map(Option::as_deref)
    }
}

/// Finds a slip in the output names before the work and not after it.
pub fn check(inputs: &[PathBuf], mesh: &Path, extras: &Extras) -> Result<MeshFormat, Failure> {
    let extension = mesh.extension().unwrap_or_default().to_string_lossy();
    let format = MeshFormat::from_extension(&extension).ok_or_else(|| {
        Failure::usage(cannot_write(mesh, format!("the name must end in {}", MeshFormat::EXTENSIONS)))
    })?;
    let inputs: Vec<PathBuf> = inputs.iter().flat_map(|input| input.canonicalize()).collect();
    let mut outputs = Vec::new();
    for output in extras.paths().chain([mesh]) {
        let Ok(folder) = folder_of(output).canonicalize() else {
            return Err(Failure::new(cannot_write(output, "its folder does not exist")));
        };
        let new_file = || folder.join(output.file_name().unwrap_or_default());
        let place = output.canonicalize().unwrap_or_else(|_| new_file());
        for (is_wrong, reason) in [
            (place.is_dir(), "it is a folder"),
            (inputs.contains(&place), "it is also an input"),
            (outputs.contains(&place), "two outputs name the same file"),
        ] {
            if is_wrong {
                return Err(Failure::usage(cannot_write(output, reason)));
            }
        }
        outputs.push(place);
    }
    Ok(format)
}

pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn cannot_write(path: &Path, reason: impl std::fmt::Display) -> String {
    format!("cannot write {}: {reason}", path.display())
}
