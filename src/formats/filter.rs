//! Which points to keep while reading.

use super::chunks::Sink;
use crate::geometry::Bounds;

/// Leaves out points before they take memory. The default keeps everything.
#[derive(Debug, Clone, Default)]
pub struct Filter {
    /// The LAS classes to keep. A noise class is kept if it is listed.
    pub classes: Option<Vec<u8>>,
    /// The box to keep, with its sides, after scan poses and node transforms are applied.
    pub crop: Option<Bounds>,
    /// Where the points of clouds go, if they are not to be kept.
    pub(super) sink: Option<Sink>,
}

impl Filter {
    pub fn new(classes: Option<Vec<u8>>, crop: Option<Bounds>) -> Self {
        Self { classes, crop, sink: None }
    }

    pub fn keeps_all(&self) -> bool {
        self.classes.is_none() && self.crop.is_none()
    }
}
