//! Measuring a result: its distance from the data, its shape, and the figures of its job.

mod agreement;
mod alignment;
mod deviation;
mod memory;
mod metrics;
pub mod numbers;
mod overlap;
mod pose;
mod quality;
mod reference_points;
mod shape;
mod support;

pub use agreement::{Agreement, Region};
pub use alignment::{AlignmentMetrics, ScanMetrics, scan_color};
pub use deviation::{Deviation, FitMetrics};
#[cfg(feature = "service")]
pub use memory::{machine_memory_bytes, proc_entry};
pub use memory::{peak_memory_bytes, usable_memory_bytes};
pub use metrics::{
    AppearanceMetrics, BoundsMetrics, DroppedPoints, InputMetrics, LevelMetrics, Metrics,
    PlacementMetrics, StageMetrics, TextureMetrics, TilingMetrics,
};
pub use pose::Pose;
pub use quality::{Diagnosis, Evidence, Quality, Verdict};
pub use reference_points::{ReferencePoints, thinned};
pub use shape::MeshMetrics;
pub use support::{Addition, Support, SupportDisc};
