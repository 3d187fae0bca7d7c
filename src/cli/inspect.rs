//! `meshwright inspect`.

use std::path::PathBuf;

use super::{Failure, print_line};
use crate::formats::{self, Filter, InputFile, Inspection, ReadOptions, Viewpoint};
use crate::geometry::{Bounds, Vec3};
use crate::metrology::{Feature, ShapeType, fit_all};

#[derive(clap::Args)]
pub struct Inspect {
    /// A scan or a mesh in any supported format
    file: PathBuf,

    /// What the columns of a text file hold, where that cannot be guessed
    #[arg(long, value_name = "NAMES")]
    columns: Option<String>,

    /// What a PCD's VIEWPOINT means [default: sensor]
    #[arg(long, value_enum)]
    viewpoint: Option<Viewpoint>,

    /// Describe only these LAS classes, such as 2,6
    #[arg(long, value_name = "CLASSES", value_delimiter = ',')]
    classes: Option<Vec<u8>>,

    /// Describe only what lies in the box xmin,ymin,zmin,xmax,ymax,zmax
    #[arg(long, value_name = "BOX", allow_hyphen_values = true, value_parser = parse_box)]
    crop: Option<Bounds>,

    /// Also fit this shape to all the points, by least squares
    #[arg(long, value_enum, value_name = "SHAPE")]
    fit: Option<ShapeType>,
}

fn parse_box(text: &str) -> Result<Bounds, &'static str> {
    let values: Result<Vec<f64>, _> = text.split(',').map(|value| value.trim().parse()).collect();
    match values.as_deref() {
        Ok(&[x0, y0, z0, x1, y1, z1]) if x0 <= x1 && y0 <= y1 && z0 <= z1 => {
            Ok(Bounds { min: Vec3::new(x0, y0, z0), max: Vec3::new(x1, y1, z1) })
        }
        _ => {
            Err("give six numbers, xmin,ymin,zmin,xmax,ymax,zmax, with no minimum over its maximum")
        }
    }
}

impl Inspect {
    pub fn execute(self) -> Result<(), Failure> {
        let options = ReadOptions { columns: self.columns, viewpoint: self.viewpoint };
        let filter = Filter::new(self.classes, self.crop);
        let file = InputFile::new(self.file);
        let inspection = formats::inspect_filtered(&file, &options, &filter)?;
        let fit = |kind| {
            let input = formats::read(std::slice::from_ref(&file), &options, &filter)?;
            let unfixed = || {
                Failure::new(
                    "the points do not fix such a shape: they are too few, or lie on a simpler one",
                )
            };
            fit_all(kind, input.geometry.positions()).ok_or_else(unfixed)
        };
        print_line(serde_json::to_string_pretty(&Description {
            inspection,
            fit: self.fit.map(fit).transpose()?,
        })?)
    }
}

#[derive(serde::Serialize)]
struct Description {
    #[serde(flatten)]
    inspection: Inspection,
    #[serde(skip_serializing_if = "Option::is_none")]
    fit: Option<Feature>,
}
