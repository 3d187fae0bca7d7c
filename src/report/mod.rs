//! Measuring a result: how far it is from the data, and what kind of mesh it is.

mod deviation;
mod memory;
mod metrics;
mod shape;

pub use deviation::Deviation;
pub use memory::peak_memory_bytes;
pub use metrics::{
    AppearanceMetrics, BoundsMetrics, DroppedPoints, InputMetrics, Metrics, StageMetrics,
};
pub use shape::MeshMetrics;
