//! Measuring a scan: its place on a reference, its deviation from that, its features, and checks of them.
//!
//! All is measured on the points, in the scan's unit cube. The mesh only says where to look.

mod cells;
mod checks;
mod comparison;
mod defects;
mod dimensions;
mod features;
mod figures;
mod fitting;
mod local_means;
mod placement;
mod shape;
#[cfg(test)]
mod tests;

pub use cells::Cells;
pub use checks::{Check, CheckType};
pub use comparison::{Comparison, Fit};
pub use dimensions::Gauge;
pub use features::features;
pub use figures::{
    CheckOutcome, CheckResult, ComparisonMetrics, Defect, Feature, InspectionMetrics,
};
pub use fitting::fit_all;
pub use placement::{Start, place};
pub use shape::ShapeType;
