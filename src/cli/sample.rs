//! `meshwright sample`.

use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use clap::value_parser;
use zip::write::{SimpleFileOptions, ZipWriter};

use super::{Failure, print_line};
use crate::cloud::PointCloud;
use crate::{formats, pipeline};

#[derive(clap::Args)]
pub struct SampleCommand {
    /// The file to write: .ply or .xyz, or with --scans also .zip
    output: PathBuf,

    /// How many points to write, for each scan
    #[arg(long, value_name = "N", default_value_t = pipeline::SAMPLE_POINTS)]
    #[arg(value_parser = value_parser!(u32).range(1..=200_000_000))]
    points: u32,

    /// Write this many views, each in its own frame: into one .zip, or as NAME-1.ply and so on
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(2..=360))]
    scans: Option<u32>,

    /// Put the part on a table, as a station sees it
    #[arg(long, requires = "scans")]
    table: bool,

    /// Scan a plate with a bore of 20 mm instead, and write its model to this mesh file
    #[arg(long, value_name = "FILE", conflicts_with = "scans")]
    model: Option<PathBuf>,

    /// Give that plate a dent of 0.3 mm
    #[arg(long, requires = "model")]
    flawed: bool,
}

impl SampleCommand {
    pub fn execute(self) -> Result<(), Failure> {
        let Self { output, points, scans, table, model, flawed } = self;
        if let Some(model) = model {
            formats::write_cloud(&pipeline::plate_scan(points as usize, flawed, 0), &output)?;
            return Ok(formats::write_mesh(&pipeline::plate_model(), &model).map(drop)?);
        }
        let Some(count) = scans else {
            return Ok(formats::write_cloud(&pipeline::sample_scan(points as usize), &output)?);
        };
        let digits = count.to_string().len();
        let stem = output.file_stem().unwrap_or_default().to_string_lossy();
        let views = (1..).zip(pipeline::sample_views(count as usize, points as usize, table));
        let views = views.map(|(number, view)| (format!("{stem}-{number:0digits$}"), view));
        let extension = output.extension().unwrap_or_default().to_string_lossy();
        if extension.eq_ignore_ascii_case("zip") {
            return write_zip(views, &output);
        }
        for (name, view) in views {
            let path = output.with_file_name(format!("{name}.{extension}"));
            formats::write_cloud(&view, &path)?;
            print_line(path.display().to_string())?;
        }
        Ok(())
    }
}

fn write_zip(
    views: impl Iterator<Item = (String, PointCloud)>,
    output: &Path,
) -> Result<(), Failure> {
    let (mut archive, folder) = (ZipWriter::new(Cursor::new(Vec::new())), tempfile::tempdir()?);
    let path = folder.path().join("view.ply");
    for (name, view) in views {
        formats::write_cloud(&view, &path)?;
        archive.start_file(format!("{name}.ply"), SimpleFileOptions::default())?;
        archive.write_all(&std::fs::read(&path)?)?;
    }
    Ok(formats::write_bytes(archive.finish()?.get_ref(), output)?)
}
