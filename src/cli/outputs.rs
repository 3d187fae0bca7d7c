//! The files that `run` and `submit` write.

use std::path::{Path, PathBuf};

use super::Failure;
use crate::formats::MeshFormat;
use crate::pipeline::{Options, TILE_SET_FILE};

/// How the mesh is written, and what besides it.
#[derive(Clone, Default, clap::Args)]
pub struct Extras {
    /// Make a GLB small: quantized, meshopt-compressed geometry, and JPEG maps where there is no alpha
    #[arg(long)]
    pub compress: bool,

    /// Write the figures of the job to this file, as JSON
    #[arg(long, value_name = "FILE")]
    pub metrics: Option<PathBuf>,

    /// Write shaded views of the mesh to this file, as PNG
    #[arg(long, value_name = "FILE")]
    pub preview: Option<PathBuf>,

    /// Write the deviation report to this file, as one HTML page
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,

    /// Write the heights of the surface to this file, as GeoTIFF
    #[arg(long, value_name = "FILE")]
    pub height: Option<PathBuf>,

    /// Write the height above the reference to this file, as GeoTIFF
    #[arg(long, value_name = "FILE")]
    pub change: Option<PathBuf>,

    /// The side of a pixel in those two [default: about the spacing of the points]
    #[arg(long, value_name = "LENGTH", value_parser = parse_length)]
    pub height_cell: Option<f64>,

    /// Write the contours to this file, as GeoJSON
    #[arg(long, value_name = "FILE")]
    pub contours: Option<PathBuf>,

    /// The height between two contours [default: about 20 levels]
    #[arg(long, value_name = "LENGTH", value_parser = parse_length, requires = "contours")]
    pub contour_interval: Option<f64>,
}

impl Extras {
    pub fn check_format(&self, format: MeshFormat) -> Result<(), Failure> {
        match self.compress && format != MeshFormat::Glb {
            true => Err(Failure::usage("--compress is for GLB files only")),
            false => Ok(()),
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let Self { metrics, preview, report, height, change, contours, .. } = self;
        [metrics, preview, report, height, change, contours]
            .into_iter()
            .filter_map(Option::as_deref)
    }
}

fn parse_length(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|own: &f64| *own > 0.0 && own.is_finite())
        .ok_or("it must be a number above 0")
}

/// `part.glb` has the levels `part-1.glb` and so on.
pub fn level_path(mesh: &Path, level: usize) -> PathBuf {
    if level == 0 {
        return mesh.into();
    }
    let mut name = mesh.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{level}."));
    name.push(mesh.extension().unwrap_or_default());
    mesh.with_file_name(name)
}

/// Finds a slip in the output names before the work and not after it.
pub fn check(
    inputs: &[&PathBuf],
    mesh: &Path,
    extras: &Extras,
    options: &Options,
) -> Result<MeshFormat, Failure> {
    let extension = mesh.extension().unwrap_or_default().to_string_lossy();
    let format =
        is_tile_set(mesh).then_some(MeshFormat::Glb).or(MeshFormat::from_extension(&extension));
    let format = format.ok_or_else(|| {
        Failure::usage(cannot_write(
            mesh,
            format!("the name must end in {}, or be {TILE_SET_FILE}", MeshFormat::EXTENSIONS),
        ))
    })?;
    extras.check_format(format)?;
    if is_tile_set(mesh) {
        if options.levels.is_some() {
            return Err(Failure::usage(cannot_write(
                mesh,
                "a tile set makes its own levels; leave out --levels",
            )));
        }
        std::fs::create_dir_all(folder_of(mesh))
            .map_err(|error| Failure::new(cannot_write(mesh, error.kind())))?;
    }
    let inputs: Vec<PathBuf> = inputs.iter().flat_map(|input| input.canonicalize()).collect();
    let mut outputs = Vec::new();
    let levels: Vec<PathBuf> =
        (0..options.levels.as_ref().map_or(1, Vec::len)).map(|own| level_path(mesh, own)).collect();
    for output in extras.paths().chain(levels.iter().map(PathBuf::as_path)) {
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

/// Its tiles lie beside it.
pub fn is_tile_set(mesh: &Path) -> bool {
    mesh.file_name().is_some_and(|name| name == TILE_SET_FILE)
}

pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn cannot_write(path: &Path, reason: impl std::fmt::Display) -> String {
    format!("cannot write {}: {reason}", path.display())
}
