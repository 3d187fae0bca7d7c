//! The figures of a job, as they are written in JSON. Lengths are in input units.

use serde::Serialize;

use super::MeshMetrics;
use super::deviation::FitMetrics;

/// What a job did and how well its mesh fits. Serialize it to read it; docs/metrics.md has the
/// fields.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Metrics {
    pub(crate) input: InputMetrics,
    pub(crate) mesh: MeshMetrics,
    pub(crate) fit: FitMetrics,
    pub(crate) appearance: Option<AppearanceMetrics>,
    pub(crate) stages: Vec<StageMetrics>,
    pub(crate) peak_memory_bytes: Option<u64>,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct InputMetrics {
    pub format: String,
    /// The valid points or vertices in the files.
    pub points: usize,
    pub faces: usize,
    pub dropped: DroppedPoints,
    /// The points that the result was fitted to and measured against.
    pub kept: usize,
    pub spacing: f64,
    pub noise: f64,
    pub bounds: BoundsMetrics,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct DroppedPoints {
    pub not_finite: usize,
    pub flagged: usize,
    pub no_return: usize,
    pub duplicates: usize,
    pub outliers: usize,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct BoundsMetrics {
    pub min: [f64; 3],
    pub max: [f64; 3],
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct StageMetrics {
    pub name: &'static str,
    pub seconds: f64,
    /// `None` for a stage that leaves no mesh.
    pub faces: Option<usize>,
    pub rms: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct AppearanceMetrics {
    /// Mean squared luminance differences from the reference, in views that were not optimized for.
    pub energy_before: f64,
    pub energy_after: f64,
    pub renderer: &'static str,
    pub adapter: Option<String>,
    pub evaluations: usize,
    pub dispatches: usize,
}
