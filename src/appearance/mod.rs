//! Image-driven mesh optimization after Lindstrom and Turk (2000): changing a small mesh until its
//! pictures match those of a detailed one.

mod attributes;
mod batch;
mod descent;
mod metric;
mod model;
mod operations;
mod oracle;
mod schedule;
mod search;
mod simplex;
mod site;
mod teleport;

pub use attributes::fit_attributes;
pub use metric::{AppearanceError, ImageMetric, ReferenceScene};
pub use model::Model;
#[cfg(feature = "internals")]
pub use operations::{SearchPart, leave_out};
pub use schedule::{SearchPlan, improve};
pub use search::ErrorBudget;
