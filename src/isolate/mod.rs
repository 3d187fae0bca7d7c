//! Telling an object from what was scanned along with it: its support, the background and loose debris.

mod debris;
mod graph;
mod support;
#[cfg(test)]
mod tests;

pub use debris::{MIN_SHARE, without_debris};
pub use support::{Foreground, Table};
