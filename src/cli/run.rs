//! `meshwright run`: the pipeline without a server.

use std::path::PathBuf;

use super::bar::JobBar;
use super::outputs::{self, Extras};
use super::{Failure, tell};
use crate::formats::{self, InputFile};
use crate::pipeline::{self, Observer, Options, Outcome, Request};
use crate::progress::{Canceled, Progress};
use crate::report::{self, Layout, Report};

#[derive(clap::Args)]
pub struct Run {
    /// Scans of one object, or a mesh to simplify
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,

    /// The mesh to write: .ply, .obj, .stl, .off, .glb or .3mf
    #[arg(short, long)]
    output: PathBuf,

    #[command(flatten)]
    extras: Extras,

    /// The mesh to begin from; the input is then the data to match
    #[arg(long, value_name = "MESH")]
    start: Option<PathBuf>,

    #[command(flatten)]
    options: Options,
}

struct Watcher {
    bar: JobBar,
    wants_metrics: bool,
}

impl Observer for Watcher {
    fn progress(&self, stage: &'static str, fraction: f64) -> Result<(), Canceled> {
        self.bar.show(stage, fraction);
        Ok(())
    }

    fn wants_metrics(&self) -> bool {
        self.wants_metrics
    }
}

impl Run {
    pub fn execute(self) -> Result<(), Failure> {
        self.options.validate().map_err(Failure::usage)?;
        outputs::check(&self.inputs, &self.output, &self.extras)?;
        let inputs = self.inputs.iter().map(InputFile::new).collect();
        let mut request = Request::new(inputs, self.options.clone());
        request.start = self.start.as_ref().map(InputFile::new);

        pipeline::join_the_threads();
        let bar = JobBar::new(true);
        let is_on_terminal = bar.is_shown();
        let wants_metrics = is_on_terminal || self.extras.paths().next().is_some();
        let outcome = pipeline::run(&request, &Watcher { bar, wants_metrics })?;
        let format_warnings = formats::write_mesh(&outcome.mesh, &self.output)?;
        for warning in outcome.warnings.iter().chain(&format_warnings) {
            tell(format!("warning: {warning}"));
        }
        self.write_extras(&outcome, &request.inputs[0].name)?;
        if let Some(metrics) = outcome.metrics.filter(|_| is_on_terminal) {
            tell(format!("{}: {}", self.output.display(), metrics.summary()));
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
            let page =
                Report { name, mesh, evidence, metrics, warnings }.html(Progress::silent())?;
            formats::write_bytes(page.as_bytes(), path)?;
        }
        Ok(())
    }
}
