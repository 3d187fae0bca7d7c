//! Measuring a result and showing it: its figures, its pictures, and the page that holds both.

mod canvas;
mod deviation;
mod evidence;
mod map;
mod memory;
mod metrics;
mod numbers;
mod page;
mod paint;
mod picture;
mod pose;
mod shape;

pub use deviation::Deviation;
pub use evidence::Evidence;
pub use map::DeviationMap;
pub use memory::peak_memory_bytes;
#[cfg(feature = "service")]
pub use memory::proc_entry;
pub use metrics::{
    AppearanceMetrics, BoundsMetrics, DroppedPoints, InputMetrics, Metrics, StageMetrics,
};
pub use page::Report;
#[cfg(feature = "service")]
pub use page::STYLE as REPORT_STYLE;
pub use picture::{Layout, preview};
pub use pose::Pose;
pub use shape::MeshMetrics;
