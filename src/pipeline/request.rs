//! What goes into a job and what comes out.

use super::{InputData, Options, Reference};
use crate::formats::InputFile;
use crate::measure::{Metrics, ReferencePoints};
use crate::mesh::IndexedMesh;
use crate::progress::Canceled;

/// The input and options of a job.
#[derive(Debug)]
#[non_exhaustive]
pub struct Request {
    /// Scans of one object, or a mesh to simplify.
    pub inputs: Vec<InputFile>,
    /// The mesh to begin from; the inputs are then the data to match.
    pub start: Option<InputFile>,
    /// What the scan is compared with. The result is moved into its frame.
    pub reference: Option<Reference>,
    /// How to run the job.
    pub options: Options,
    pub(super) data: Option<InputData>,
}

impl Request {
    /// A job without a start mesh.
    pub fn new(inputs: Vec<InputFile>, options: Options) -> Self {
        Self { inputs, start: None, reference: None, options, data: None }
    }

    /// A job on points or a mesh in memory, in place of files.
    pub fn from_data(data: InputData, options: Options) -> Self {
        Self { data: Some(data), ..Self::new(Vec::new(), options) }
    }
}

/// Watches a job. `()` is the observer that only wants the result and its metrics.
pub trait Observer: Sync {
    /// Hears the stage and the finished share of the whole job. An error stops the job.
    fn progress(&self, _stage: &'static str, _fraction: f64) -> Result<(), Canceled> {
        Ok(())
    }

    /// Whether to spend the time on measuring the result.
    fn wants_metrics(&self) -> bool {
        true
    }

    /// Whether to spend the time on calling [`Observer::stage_mesh`].
    fn wants_stage_meshes(&self) -> bool {
        false
    }

    /// Receives the mesh that a stage has left, in the result's coordinates.
    fn stage_mesh(&self, _stage: &'static str, _mesh: &IndexedMesh) {}
}

impl Observer for () {}

/// The result of a job.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// In the coordinates of the input, unless the options or a reference move it.
    pub mesh: IndexedMesh,
    /// For the option `levels`: those after the first, which is `mesh`.
    pub levels: Vec<IndexedMesh>,
    /// `None` if the observer did not want them.
    pub metrics: Option<Metrics>,
    /// What the user should know, in plain words.
    pub warnings: Vec<String>,
    /// The options, with the values that were chosen from the data filled in.
    pub options: Options,
    /// Comes with the metrics.
    pub(crate) evidence: Option<ReferencePoints>,
    /// The earlier surface of a survey.
    pub(crate) reference: Option<IndexedMesh>,
}
