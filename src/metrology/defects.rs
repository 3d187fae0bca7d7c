//! The regions of a scan that deviate from its reference.

use super::cells::Cells;
use super::comparison::{Comparison, Fit};
use super::figures::{ComparisonMetrics, Defect};
use super::fitting::SIGMA_PER_MEDIAN;
use super::local_means::LocalMean;
use crate::geometry::{Frame, Vec3, quantile};

const MAX_DEFECTS: usize = 100;
/// Without a tolerance, a defect is beyond this many standard deviations of a point, and of the local means.
const POINT_SIGMAS: f64 = 3.0;
const MEAN_SIGMAS: f64 = 5.0;
/// Nor is it less than this share of the size, which is about what tessellating a model costs.
const MIN_DEPTH: f64 = 2e-4;
/// A region goes on as far as it has this share of the threshold, so that noise does not cut it up.
const HYSTERESIS: f64 = 0.8;

impl Comparison {
    /// `tolerance` is that of the job's profile check.
    pub fn figures(
        &self,
        cells: &Cells,
        frame: Frame,
        tolerance: Option<f64>,
        transform: [[f64; 4]; 4],
    ) -> ComparisonMetrics {
        let threshold = tolerance.map_or_else(|| self.beyond_noise(), |own| own / frame.scale);
        let side = |own: usize| {
            self.means.all[own]
                .filter(|own| own.value.abs() > HYSTERESIS * threshold)
                .map(|own| own.value > 0.0)
        };
        let regions = if self.fit == Fit::OtherPart { Vec::new() } else { cells.regions(side) };
        let mut defects: Vec<Defect> =
            regions.iter().filter_map(|own| self.defect(cells, own, threshold, frame)).collect();
        defects.sort_by(|a, b| b.depth.abs().total_cmp(&a.depth.abs()));
        defects.truncate(MAX_DEFECTS);
        let [low, high] =
            self.range().map_or([0.0; 2], |range| range.map(|own| own.value * frame.scale));
        ComparisonMetrics {
            transform,
            fits: self.fit != Fit::OtherPart,
            rms: self.rms * frame.scale,
            min: low.min(high),
            max: low.max(high),
            covered: self.covered,
            threshold: threshold * frame.scale,
            defects,
        }
    }

    fn beyond_noise(&self) -> f64 {
        let mut sizes: Vec<f64> =
            self.means.all.iter().flatten().map(|own| own.value.abs()).collect();
        let spread = SIGMA_PER_MEDIAN * quantile(&mut sizes, 0.5);
        (POINT_SIGMAS * self.means.noise).max(MEAN_SIGMAS * spread).max(MIN_DEPTH)
    }

    /// `None` if the region may be within the threshold after all.
    fn defect(
        &self,
        cells: &Cells,
        region: &[usize],
        threshold: f64,
        frame: Frame,
    ) -> Option<Defect> {
        let sign = self.means.all[region[0]]?.value.signum();
        let size =
            |own: usize| self.means.all[own].map(|own| LocalMean { value: own.value.abs(), ..own });
        let peak = self.means.peak(region.iter().filter_map(|&own| size(own)))?;
        if peak.value - peak.uncertainty <= threshold {
            return None;
        }
        let beyond = |least: f64| -> Vec<usize> {
            region
                .iter()
                .copied()
                .filter(|&own| size(own).is_some_and(|own| own.value >= least))
                .collect()
        };
        let deepest = beyond(HYSTERESIS * peak.value);
        let places = || deepest.iter().map(|&own| cells.all[own].position);
        let middle = places().sum::<Vec3>() / deepest.len() as f64;
        // The middle of a ring is not on it.
        let at = places().min_by(|a, b| (a - middle).norm().total_cmp(&(b - middle).norm()))?;
        Some(Defect {
            at: frame.to_input(&at).into(),
            depth: sign * peak.value * frame.scale,
            area: cells.area(&beyond(threshold)) * frame.scale * frame.scale,
        })
    }
}
