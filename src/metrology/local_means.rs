//! The extremes of a noisy surface. Those of its points are the noise's own, so they are taken from local means,
//! less what chance adds to the largest of many.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::cells::Cells;
use crate::geometry::quantile;

/// The factor from a standard deviation to an uncertainty with a confidence of 95%.
pub const COVERAGE: f64 = 2.0;

#[derive(Debug, Clone, Copy)]
pub struct Reading {
    pub value: f64,
    pub uncertainty: f64,
}

impl Reading {
    pub fn scaled(self, scale: f64) -> Self {
        Self { value: self.value * scale, uncertainty: self.uncertainty * scale }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct LocalMean {
    pub value: f64,
    /// Its standard deviation.
    pub error: f64,
}

pub struct LocalMeans {
    /// Per cell.
    pub all: Vec<Option<LocalMean>>,
    /// The standard deviation of a point about its local mean.
    pub noise: f64,
    neighborhood: usize,
}

impl LocalMeans {
    /// From the mean of each cell that has one.
    pub fn of(cells: &Cells, values: &[Option<f64>]) -> Self {
        let mean = |own: usize| {
            values[own]?;
            let known = |other: usize| Some((values[other]?, f64::from(cells.all[other].count)));
            let mut around: SmallVec<[(f64, f64); 24]> =
                cells.neighbors(own).filter_map(known).collect();
            around.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            // The outermost values count as the next ones, so that a stray point makes no defect.
            let cut = around.len().div_ceil(12);
            let (low, high) = (around.get(cut)?.0, around[around.len().checked_sub(cut + 1)?].0);
            let count: f64 = around.iter().map(|own| own.1).sum();
            let sum: f64 = around.iter().map(|own| own.0.max(low).min(high) * own.1).sum();
            (2 * around.len() >= cells.neighborhood).then_some((sum / count, count))
        };
        let means: Vec<Option<(f64, f64)>> =
            (0..values.len()).into_par_iter().with_min_len(2048).map(mean).collect();
        let square = |(own, mean): (usize, &Option<(f64, f64)>)| {
            let ((mean, all), count) = ((*mean)?, f64::from(cells.all[own].count));
            (all > count).then_some((values[own]? - mean).powi(2) * count / (1.0 - count / all))
        };
        let mut squares: Vec<f64> = means.iter().enumerate().filter_map(square).collect();
        // About 3.5 standard deviations: more is a slope or a stray.
        let most = 27.0 * quantile(&mut squares, 0.5);
        let variance =
            squares.iter().map(|own| own.min(most)).sum::<f64>() / squares.len().max(1) as f64;
        // Positions have single precision.
        let noise = variance.sqrt().max(1e-7);
        let local = |(value, count): (f64, f64)| LocalMean { value, error: noise / count.sqrt() };
        Self {
            all: means.into_iter().map(|own| own.map(local)).collect(),
            noise,
            neighborhood: cells.neighborhood,
        }
    }

    /// The highest of some means. `None` if there is none.
    pub fn peak(&self, means: impl Iterator<Item = LocalMean> + Clone) -> Option<Reading> {
        let best = |allowance: f64| {
            let lowered = means.clone().map(|own| (own.value - allowance * own.error, own.error));
            lowered.max_by(|a, b| a.0.total_cmp(&b.0))
        };
        // Each mean that may be as high as the surely highest one had a chance to come out on top.
        let (surely, _) = best(COVERAGE)?;
        let rivals = means.clone().filter(|own| own.value + COVERAGE * own.error >= surely).count();
        let (value, error) = best(expected_maximum(rivals as f64 / self.neighborhood as f64))?;
        Some(Reading { value, uncertainty: COVERAGE * error })
    }

    /// The lowest and the highest of some means.
    pub fn range(&self, means: impl Iterator<Item = LocalMean> + Clone) -> Option<[Reading; 2]> {
        let low = self.peak(means.clone().map(|own| LocalMean { value: -own.value, ..own }))?;
        Some([Reading { value: -low.value, ..low }, self.peak(means)?])
    }
}

/// Of this many standard normal numbers, nearly.
fn expected_maximum(count: f64) -> f64 {
    let log = count.max(1.0).ln();
    (2.0 * log).sqrt() * log / (log + 0.5)
}
