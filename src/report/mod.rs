//! Showing a result: its pictures, its deviation map, and the page that holds them.

mod canvas;
mod framing;
mod map;
mod page;
mod paint;
mod picture;

pub use map::DeviationMap;
#[cfg(feature = "service")]
pub use map::deviation_at;
pub use page::Report;
#[cfg(feature = "service")]
pub use page::STYLE as REPORT_STYLE;
pub use picture::{Layout, preview};
