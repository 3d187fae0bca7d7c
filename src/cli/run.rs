//! `meshwright run`: the pipeline without a server.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::UNIX_EPOCH;

use super::bar::JobBar;
use super::outputs::{self, Extras};
use super::require::Requirements;
use super::{Failure, tell};
use crate::formats::{self, InputFile};
use crate::mesh::IndexedMesh;
use crate::pipeline::{self, Observer, Options, Outcome, Reference, Request, TileSetStyle};
use crate::progress::{Canceled, Progress};
use crate::report::{self, Layout, Report};
use crate::survey::{contour_file, height_file};

#[derive(clap::Args)]
pub struct Run {
    /// Scans of one object, or a mesh to simplify
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,

    /// The mesh to write: .ply, .obj, .stl, .off, .glb or .3mf; FOLDER/tileset.json gives 3D Tiles
    #[arg(short, long)]
    output: PathBuf,

    #[command(flatten)]
    extras: Extras,

    /// The mesh to begin from; the input is then the data to match
    #[arg(long, value_name = "MESH")]
    start: Option<PathBuf>,

    /// What the scan is compared with: a mesh, a STEP model or an earlier scan
    #[arg(long, value_name = "FILE")]
    reference: Option<PathBuf>,

    #[command(flatten)]
    requirements: Requirements,

    #[command(flatten)]
    options: Options,
}

struct Watcher {
    bar: JobBar,
    wants_metrics: bool,
    /// The dense surface, if maps are to be made of it.
    dense: Option<OnceLock<IndexedMesh>>,
}

impl Observer for Watcher {
    fn progress(&self, stage: &'static str, fraction: f64) -> Result<(), Canceled> {
        self.bar.show(stage, fraction);
        Ok(())
    }

    fn wants_metrics(&self) -> bool {
        self.wants_metrics
    }

    fn wants_stage_meshes(&self) -> bool {
        self.dense.is_some()
    }

    fn stage_mesh(&self, stage: &'static str, mesh: &IndexedMesh) {
        if let Some(dense) = self.dense.as_ref().filter(|_| stage == "reconstruct") {
            dense.get_or_init(|| mesh.clone());
        }
    }
}

impl Run {
    pub fn execute(self) -> Result<(), Failure> {
        self.options.validate().map_err(Failure::usage)?;
        self.options.check_reference(self.reference.is_some()).map_err(Failure::usage)?;
        let given: Vec<&PathBuf> = self.inputs.iter().chain(&self.reference).collect();
        outputs::check(&given, &self.output, &self.extras, &self.options)?;
        let inputs = self.inputs.iter().map(InputFile::new).collect();
        let mut request = Request::new(inputs, self.options.clone());
        request.start = self.start.as_ref().map(InputFile::new);
        request.reference =
            self.reference.as_ref().map(|path| Reference::File(InputFile::new(path)));

        pipeline::join_the_threads();
        let bar = JobBar::new(true);
        let is_on_terminal = bar.is_shown();
        let Extras { height, change, contours, .. } = &self.extras;
        let wants_metrics =
            is_on_terminal || self.extras.paths().next().is_some() || self.requirements.are_given();
        let dense = [height, change, contours].into_iter().any(Option::is_some).then(OnceLock::new);
        let watcher = Watcher { bar, wants_metrics, dense };
        let outcome = pipeline::run(&request, &watcher)?;
        let dense = watcher.dense.and_then(OnceLock::into_inner);
        drop(watcher.bar);
        let format_warnings = self.write_meshes(&outcome)?;
        for warning in outcome.warnings.iter().chain(&format_warnings) {
            tell(format!("warning: {warning}"));
        }
        self.write_extras(&outcome, &request.inputs[0].name)?;
        self.write_maps(&outcome, dense)?;
        if let Some(metrics) = outcome.metrics.as_ref().filter(|_| is_on_terminal) {
            tell(format!("{}: {}", self.output.display(), metrics.summary()));
        }
        outcome.metrics.map_or(Ok(()), |metrics| self.requirements.check(&metrics))
    }

    /// Returns any warnings.
    fn write_meshes(&self, outcome: &Outcome) -> Result<Vec<String>, Failure> {
        let is_compressed = self.extras.compress;
        if outputs::is_tile_set(&self.output) {
            let style =
                TileSetStyle { up: self.options.result_up(), is_compressed, has_levels: true };
            let mut write = |name: &str, bytes: &[u8]| {
                formats::write_bytes(bytes, &self.output.with_file_name(name))
            };
            return Ok(pipeline::tile_set(&outcome.mesh, style, Progress::silent(), &mut write)?);
        }
        let write = if is_compressed { formats::write_compressed_glb } else { formats::write_mesh };
        let mut warnings = Vec::new();
        for (level, mesh) in [&outcome.mesh].into_iter().chain(&outcome.levels).enumerate() {
            warnings.extend(write(mesh, &outputs::level_path(&self.output, level))?);
        }
        warnings.dedup();
        Ok(warnings)
    }

    fn write_maps(&self, outcome: &Outcome, dense: Option<IndexedMesh>) -> Result<(), Failure> {
        let Extras { height, change, height_cell, contours, contour_interval, .. } = &self.extras;
        let dense = dense.map(|own| IndexedMesh {
            system: outcome.mesh.system.clone(),
            unit: outcome.mesh.unit,
            ..own
        });
        let surface = dense.as_ref().unwrap_or(&outcome.mesh);
        if let Some(path) = height {
            formats::write_bytes(&height_file(surface, None, *height_cell)?, path)?;
        }
        if let Some(path) = contours {
            formats::write_bytes(&contour_file(surface, *contour_interval)?, path)?;
        }
        if let Some(path) = change {
            let missing = || {
                Failure::new(outputs::cannot_write(
                    path,
                    "only a survey with a reference has a change",
                ))
            };
            let base = outcome.reference.as_ref().ok_or_else(missing)?;
            formats::write_bytes(&height_file(surface, Some(base), *height_cell)?, path)?;
        }
        Ok(())
    }

    fn write_extras(&self, outcome: &Outcome, name: &str) -> Result<(), Failure> {
        let Outcome { mesh, metrics: Some(metrics), evidence: Some(evidence), warnings, .. } =
            outcome
        else {
            return Ok(());
        };
        if let Some(path) = &self.extras.metrics {
            formats::write_bytes((serde_json::to_string_pretty(metrics)? + "\n").as_bytes(), path)?;
        }
        if let Some(path) = &self.extras.preview {
            let png = report::preview(mesh, metrics.pose, Layout::PREVIEW, Progress::silent())?;
            formats::write_bytes(&png, path)?;
        }
        if let Some(path) = &self.extras.report {
            let time = UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as i64;
            let page = Report {
                name,
                job: None,
                time,
                options: &self.options,
                mesh,
                evidence,
                metrics,
                warnings,
            }
            .html(Progress::silent())?;
            formats::write_bytes(page.as_bytes(), path)?;
        }
        Ok(())
    }
}
