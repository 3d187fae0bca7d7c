use std::collections::BTreeMap;

use crate::formats::crs::Crs;
use crate::formats::input::{Dropped, Geometry, ScanRange};
use crate::geometry::Bounds;

/// What a reader found in one file.
pub struct Content {
    pub geometry: Geometry,
    /// For a format that can hold several.
    pub scans: Vec<ScanRange>,
    pub dropped: Dropped,
    /// The box around the points that the crop left out.
    pub cropped: Bounds,
    pub warnings: Vec<String>,
    pub crs: Crs,
    pub is_z_up: bool,
    pub is_airborne: bool,
    pub is_height_grid: bool,
    /// The number of points in each LAS class, before any filter.
    pub classes: BTreeMap<u8, usize>,
    /// The points of a cloud, with those that have gone to a sink.
    pub rows: usize,
    /// Its points have gone to a sink, but for a sample.
    pub is_drained: bool,
}

impl Content {
    pub(super) fn new(geometry: Geometry, dropped: Dropped, cropped: Bounds) -> Self {
        Self {
            geometry,
            scans: Vec::new(),
            dropped,
            cropped,
            warnings: Vec::new(),
            crs: Crs::default(),
            is_z_up: false,
            is_airborne: false,
            is_height_grid: false,
            classes: BTreeMap::new(),
            rows: 0,
            is_drained: false,
        }
    }

    pub fn with_warnings(mut self, warnings: impl IntoIterator<Item = String>) -> Self {
        self.warnings.extend(warnings);
        self
    }

    pub fn is_empty(&self) -> bool {
        match &self.geometry {
            Geometry::Cloud(cloud) => cloud.positions.is_empty(),
            Geometry::Mesh(mesh) => mesh.faces.is_empty(),
        }
    }

    /// The box around the valid points, whether the crop kept them or not.
    pub fn uncropped_bounds(&self) -> Bounds {
        self.geometry.positions().iter().fold(self.cropped, Bounds::with)
    }
}
