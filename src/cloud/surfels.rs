//! From points to oriented tangent planes (Liu and Yuen 3).

use std::ops::Range;

use super::Scan;
use super::orient::orient;
use super::outliers::remove_strays;
use super::planes::{fit_planes, smooth_normals};
use super::sampling::SamplingStats;
use super::voxels::voxel_downsample;
use crate::geometry::{NeighborIndex, Vec3, quantile};
use crate::progress::{Canceled, Progress};

/// Thinning stops here: below it the work is too quick to be worth any detail.
const MIN_SAMPLES: usize = 40_000;
/// Bounds the memory, even if thin walls suffer.
const MAX_SAMPLES: usize = 2_000_000;
/// A surface passes through about this many cells of a grid for each cell's area.
const CELLS_PER_AREA: f64 = 1.4;

/// A small oriented disc of the surface.
#[derive(Debug, Clone)]
pub struct Surfel {
    pub position: Vec3,
    /// Of unit length, pointing outward.
    pub normal: Vec3,
    /// How far the mean of its points lies above `position`, which is denoised.
    pub height: f32,
    /// The sphere of this radius holds its neighbours.
    pub radius: f32,
    pub area: f32,
    /// 0 if its neighbours lie in a plane, 1 if they fill a ball.
    pub thickness: f32,
    /// It lies on no surface.
    pub is_stray: bool,
    /// The scan's points that it stands for.
    pub points: Range<u32>,
}

pub struct SurfelOptions {
    pub neighbors: Option<usize>,
    /// How many surfels would be enough for the result.
    pub wanted_samples: usize,
    /// Thinning must not go past this spacing.
    pub widest_spacing: Option<f64>,
    pub drop_outliers: bool,
}

pub struct OrientedSurfels {
    pub surfels: Vec<Surfel>,
    /// Over the surfels' undenoised positions.
    pub index: NeighborIndex,
    /// The side of the square that each point would cover if they were spread evenly.
    pub spacing: f64,
    /// The standard deviation of the points about the surface.
    pub noise: f64,
    /// The side of the cells in which points were averaged.
    pub resolution: f64,
    pub neighbors: usize,
}

impl OrientedSurfels {
    /// Reorders the scan's points by surfel.
    pub fn of(
        scan: &mut Scan,
        options: &SurfelOptions,
        progress: Progress,
    ) -> Result<Self, Canceled> {
        let points = scan.points.len() as f64;
        let cell_for = |samples: usize, spacing: f64| {
            spacing * (CELLS_PER_AREA * points / samples as f64).sqrt()
        };
        let wanted = |spacing| cell_for(options.wanted_samples.max(MIN_SAMPLES), spacing);
        let stats = SamplingStats::of(scan, wanted);
        let resolution = (wanted(stats.spacing).min(stats.coarsest))
            .min(options.widest_spacing.unwrap_or(f64::INFINITY))
            .max(stats.finest)
            .max(0.7 * stats.spacing)
            .max(cell_for(MAX_SAMPLES, stats.spacing))
            .max(2e-6);
        let samples = voxel_downsample(scan, resolution);
        progress.report(0.2)?;

        let is_noisy = stats.noise > 0.2 * resolution;
        let neighbors = options.neighbors.unwrap_or(if is_noisy { 20 } else { 14 });
        let index = NeighborIndex::new(samples.iter().map(|sample| sample.position));
        let mut planes =
            fit_planes(&samples, &index, neighbors, stats.noise, resolution.max(stats.spacing));
        progress.report(0.7)?;

        let probes = planes.iter().step_by(planes.len() / 4096 + 1);
        let typical_radius =
            quantile(&mut probes.map(|plane| plane.radius.into()).collect::<Vec<_>>(), 0.5);
        let strays = remove_strays(&samples, &mut planes, typical_radius as f32, stats.noise);
        orient(&samples, &mut planes, stats.noise);
        smooth_normals(&mut planes);
        progress.report(1.0)?;

        let surfels = (samples.into_iter().zip(&planes).zip(strays))
            .map(|((sample, plane), is_stray)| Surfel {
                position: plane.position,
                normal: plane.normal,
                height: plane.normal.dot(&(sample.position - plane.position)) as f32,
                radius: plane.radius,
                area: plane.area,
                thickness: plane.thickness,
                is_stray: is_stray && options.drop_outliers,
                points: sample.points,
            })
            .collect();
        Ok(Self {
            surfels,
            index,
            spacing: stats.spacing,
            noise: stats.noise,
            resolution,
            neighbors,
        })
    }
}
