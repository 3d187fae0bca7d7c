//! What became of each scan of a job that has several.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AlignmentMetrics {
    /// In input order.
    pub scans: Vec<ScanMetrics>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ScanMetrics {
    pub name: String,
    pub points: usize,
    /// Rows, from the scan's given coordinates to the result's.
    pub transform: [[f64; 4]; 4],
    /// If not, its points were left out.
    pub placed: bool,
    /// The share of its surface that other scans also show.
    pub overlap: f64,
    /// Its distance from them there. `None` without overlap.
    pub rms: Option<f64>,
    /// The RMS distance by which its points were moved.
    pub moved: f64,
    /// In sRGB: how the console and the report show it.
    pub color: [u8; 3],
}

/// Hues a golden angle apart, in three shades, so that any number of scans can be told apart.
pub fn scan_color(number: usize) -> [u8; 3] {
    let hue = (210.0 + 137.508 * number as f64).to_radians();
    let middle = [135.0, 160.0, 110.0][number % 3];
    [0.0, 120.0, 240.0].map(|peak: f64| (middle + 95.0 * (hue - peak.to_radians()).cos()) as u8)
}
