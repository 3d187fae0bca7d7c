//! The stage `prepare`: from points or faces to the fit's target and a dense surface along it.

mod cloud;
mod mesh;

use super::Options;
use super::dense::DenseSurface;
use super::error::Cause;
use super::log::StageLog;
use super::options::Chosen;
use super::read::{Source, SourceFacts};
use super::target::FitTarget;
use crate::formats::Geometry;

/// Later stages only borrow this, so it can serve several sizes.
pub struct Prepared {
    pub target: FitTarget,
    pub surface: DenseSurface,
    /// The user's own mesh to begin from.
    pub start: Option<DenseSurface>,
    pub facts: SourceFacts,
    pub cleaning: Cleaning,
    pub chosen: Chosen,
}

/// What was taken from a scan, and what was added.
#[derive(Default)]
pub struct Cleaning {
    pub duplicates: usize,
    pub outliers: usize,
    pub filled_holes: usize,
}

impl Prepared {
    /// The mesh that is simplified.
    pub fn initial(&self) -> &DenseSurface {
        self.start.as_ref().unwrap_or(&self.surface)
    }
}

pub fn prepare(source: Source, options: &Options, log: &mut StageLog) -> Result<Prepared, Cause> {
    let prepared = match source.geometry {
        Geometry::Cloud(points) => cloud::prepare(points, source.facts, options, log)?,
        Geometry::Mesh(faces) => mesh::prepare(&faces, source.facts, options, log)?,
    };
    let start =
        source.start.map(|start| mesh::prepare_start(&start, &prepared.target, options, log));
    Ok(Prepared { start: start.transpose()?, ..prepared })
}
