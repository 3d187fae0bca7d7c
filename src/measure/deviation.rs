//! The distances from the data to a mesh.

use serde::{Deserialize, Serialize};

use crate::fit::Sample;
use crate::geometry::{Frame, Vec3, ordered_sum, quantile, sampled_quantile};
use crate::mesh::{Locator, Mesh};

const BINS: usize = 32;

/// Distances in the unit cube, one per measured point.
pub struct Deviation(Vec<f64>);

/// In input units.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FitMetrics {
    pub rms: f64,
    pub mean: f64,
    pub p99: f64,
    pub max: f64,
    pub histogram: Histogram,
    /// The sum of the squared distances, with the longest side of the data's bounds scaled to 1.
    pub e_dist: f64,
    #[serde(default)]
    pub within: Within,
    /// The share of all valid points, dropped ones too, that lie within the tolerance. Like the next, it
    /// is missing from the metrics that the first release stored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coverage: Option<f64>,
    /// The share of the area that has no data near.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unsupported: Option<f64>,
    /// The farthest points, one from each place, the farthest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub farthest: Vec<FarPoint>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FarPoint {
    pub at: [f64; 3],
    pub distance: f64,
}

/// The share of the points that lie within a distance of the mesh.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Within {
    pub tolerance: f64,
    /// Whether it is the job's option, and not chosen from the data.
    pub is_given: bool,
    pub share: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Histogram {
    /// Bins begin at 0; the last one holds everything beyond it too.
    pub bin_width: f64,
    pub counts: Vec<usize>,
}

impl Deviation {
    /// Measures an even selection of at most `max` points.
    pub fn measure(mesh: &Mesh, points: &[Sample], max: usize) -> Self {
        let stride = points.len().div_ceil(max).max(1);
        let point = |number: usize| points[number * stride].point();
        Self(
            Locator::new(mesh)
                .map_nearest(points.len().div_ceil(stride), point, |_, squared| squared.sqrt()),
        )
    }

    fn sum_of_squares(&self) -> f64 {
        ordered_sum(self.0.len(), |i| self.0[i].powi(2))
    }

    pub fn rms(&self) -> f64 {
        (self.sum_of_squares() / self.0.len() as f64).sqrt()
    }

    pub fn share_within(&self, distance: f64) -> f64 {
        self.0.iter().filter(|&&own| own <= distance).count() as f64 / self.0.len().max(1) as f64
    }

    /// All the `points` must have been measured.
    pub fn farthest(&self, points: &[Sample], frame: Frame) -> Vec<FarPoint> {
        const COUNT: usize = 5;
        /// In the cube: nearer points belong to the same place.
        const APART: f64 = 0.05;
        let least = sampled_quantile(&self.0, 0.99, |&own| own);
        let mut left: Vec<(f64, Vec3)> = self
            .0
            .iter()
            .zip(points)
            .filter(|own| *own.0 >= least && *own.0 > 0.0)
            .map(|(&far, own)| (far, own.point()))
            .collect();
        let next = || {
            let (distance, at) = left.iter().copied().max_by(|a, b| a.0.total_cmp(&b.0))?;
            left.retain(|other| (other.1 - at).norm() > APART);
            Some(FarPoint { at: frame.to_input(&at).into(), distance: distance * frame.scale })
        };
        std::iter::from_fn(next).take(COUNT).collect()
    }

    pub fn p99(mut self) -> f64 {
        quantile(&mut self.0, 0.99)
    }

    /// `scale` is input units per unit of the cube. The data's longest `side` and its `noise` are in
    /// the cube, and the job's `tolerance` is in input units.
    pub fn summarize(
        mut self,
        scale: f64,
        side: f64,
        noise: f64,
        tolerance: Option<f64>,
    ) -> FitMetrics {
        let is_given = tolerance.is_some();
        let tolerance = tolerance.unwrap_or(scale * (3.0 * noise).max(side / 1000.0));
        let within = Within { tolerance, is_given, share: self.share_within(tolerance / scale) };
        let (rms, e_dist) = (self.rms(), self.sum_of_squares() / side.powi(2));
        let mean = ordered_sum(self.0.len(), |i| self.0[i]) / self.0.len() as f64;
        let (p99, max) = (quantile(&mut self.0, 0.99), quantile(&mut self.0, 1.0));
        let bin_width = (1.5 * p99).min(max) / BINS as f64;
        let mut counts = vec![0; BINS];
        self.0
            .iter()
            .for_each(|distance| counts[((distance / bin_width) as usize).min(BINS - 1)] += 1);
        let histogram = Histogram { bin_width: bin_width * scale, counts };
        FitMetrics {
            rms: rms * scale,
            mean: mean * scale,
            p99: p99 * scale,
            max: max * scale,
            histogram,
            e_dist,
            within,
            coverage: None,
            unsupported: None,
            farthest: Vec::new(),
        }
    }
}
