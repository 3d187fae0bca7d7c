//! How a stored mesh becomes a file: what the job's options and the request say about that.

use clap::ValueEnum;

use super::extract::Params;
use super::problem::{Problem, Result};
use crate::formats::{self, Encoded, MeshFormat};
use crate::geometry::Unit;
use crate::jobs::{Job, decode_mesh};
use crate::measure::Metrics;
use crate::mesh::IndexedMesh;
use crate::pipeline::Up;

#[derive(Clone, Copy)]
pub struct MeshStyle {
    pub format: MeshFormat,
    up: Option<Up>,
    unit: Option<Unit>,
    is_glb_in_metres: bool,
    flattens: bool,
    compresses: bool,
}

impl MeshStyle {
    pub fn of(job: &Job, format: MeshFormat, params: &Params) -> Result<Self> {
        let switch = |name| params.get(name, "true or false", |text| text.parse::<bool>().ok());
        let (options, is_glb) =
            (job.spec.options.to_options().unwrap_or_default(), format == MeshFormat::Glb);
        let style = Self {
            format,
            up: params
                .get("up", "y or z", |name| Up::from_str(name, false).ok())?
                .or(options.result_up()),
            unit: options.unit,
            is_glb_in_metres: switch("metres")? != Some(false) && is_glb && options.unit.is_some(),
            flattens: switch("flatten")?.unwrap_or(false),
            compresses: switch("compress")?.unwrap_or(false),
        };
        if style.compresses && !is_glb {
            return Err(Problem::bad_request("`compress` is for GLB files only"));
        }
        Ok(style)
    }

    /// Tells apart the files that are made of one mesh.
    pub fn variant(&self) -> String {
        let is_turned = self.format == MeshFormat::Glb && self.up == Some(Up::Z);
        let marks = [
            (is_turned, "-up-z"),
            (self.flattens, "-flat"),
            (self.is_glb_in_metres, "-m"),
            (self.compresses, "-small"),
        ];
        marks
            .into_iter()
            .filter(|own| own.0)
            .fold(self.format.extension().to_owned(), |all, own| all + own.1)
    }

    /// A job has `metrics` once it has succeeded. An OBJ's companions are named after `stem`.
    pub fn encode(
        &self,
        stored: Vec<u8>,
        metrics: Option<&Metrics>,
        stem: &str,
    ) -> Result<Encoded> {
        let mesh = IndexedMesh {
            up: Up::treatment(self.up, metrics.is_some_and(|metrics| metrics.input.is_z_up)),
            unit: metrics.and_then(Metrics::unit).or(self.unit),
            system: metrics
                .and_then(|metrics| metrics.placement.as_ref()?.coordinate_system.clone()),
            is_glb_in_metres: self.is_glb_in_metres,
            ..decode_mesh(&stored)?
        };
        drop(stored);
        let mesh = if self.flattens { mesh.flattened() } else { mesh };
        Ok(if self.compresses {
            formats::encode_compressed(&mesh)
        } else {
            formats::encode(&mesh, self.format, stem)
        }?)
    }
}
