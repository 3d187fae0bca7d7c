//! Spots clouds whose X and Y are longitude and latitude while Z is a length.

use super::crs::Axes;
use super::decode::Content;
use super::input::Geometry;
use crate::geometry::Bounds;

pub const PROJECT_FIRST: &str = "X and Y are in degrees of longitude and latitude, so distances \
    have no meaning; project the data to a system in metres or feet, such as UTM (for example \
    with `pdal translate IN OUT reprojection --filters.reprojection.out_srs=EPSG:CODE`)";

/// A degree is about 100 km, so ground with a slope of 0.3% looks this much taller than wide.
const NEEDLE_RATIO: f64 = 300.0;
/// A height grid shows terrain, which is never this much taller than wide.
const GRID_NEEDLE_RATIO: f64 = 10.0;
const SAMPLES: usize = 4096;

pub fn is_in_degrees(content: &Content) -> bool {
    let Geometry::Cloud(cloud) = &content.geometry else { return false };
    let sample = cloud.positions.iter().step_by(1 + cloud.positions.len() / SAMPLES);
    let bounds = sample.fold(content.cropped, Bounds::with);
    let (reach, extent) = (bounds.min.abs().sup(&bounds.max.abs()).xy(), bounds.extent());
    // Latitude comes first in some files.
    let is_on_the_globe = reach.min() <= 90.0 && reach.max() <= 360.0;
    let width = extent.xy().max();
    let is_needle_off_the_origin = extent.xy().min() > 0.0
        && extent.z > NEEDLE_RATIO * width
        && reach.max() > 1.0_f64.max(20.0 * width);
    let is_steep_grid = content.is_height_grid
        && content.crs.axes.is_none()
        && width > 0.0
        && extent.z > GRID_NEEDLE_RATIO * width;
    let is_declared = content.crs.axes == Some(Axes::Geographic);
    is_on_the_globe && (is_declared || is_needle_off_the_origin || is_steep_grid)
}
