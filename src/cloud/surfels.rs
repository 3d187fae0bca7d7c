//! From points to oriented tangent planes (Liu and Yuen 3).

use std::ops::Range;

use rayon::prelude::*;

use super::Scan;
use super::completion::{Completion, complete_planes};
use super::orient::orient;
use super::outliers::{remove_strays, shrink_near_sensors};
use super::planes::{TangentPlane, is_mostly, smooth_normals};
use super::sampling::SamplingStats;
use super::scale::select_scales;
use super::sight::LinesOfSight;
use super::voxels::voxel_downsample;
use crate::geometry::{NeighborIndex, Vec3, narrow, quantile};
use crate::progress::{Canceled, Progress};

/// Thinning stops here: below it the work is too quick to be worth any detail.
const MIN_SAMPLES: usize = 40_000;
/// Bounds the memory, even if thin walls suffer.
const MAX_SAMPLES: usize = 2_000_000;
/// A surface passes through about this many cells of a grid for each cell's area.
const CELLS_PER_AREA: f64 = 1.4;
/// In point spacings: smaller voxels would only merge the points that nearly coincide.
const MIN_CELL_SHARE: f64 = 0.7;
/// In the unit cube: a Morton code has 21 bits for each axis.
pub const MIN_CELL: f64 = 2e-6;
/// The neighbours of a tangent plane: usually, and if the noise is above this share of a voxel.
const NEIGHBORS: [usize; 2] = [14, 20];
const NOISY_SHARE: f64 = 0.2;
/// A wall is thin if this share of the planes around see its far side. Mixing balls and planes on one
/// wall would riddle it with handles, so the share is low.
const THIN_WALL_SHARE: f32 = 0.15;
/// Planes that fit this badly on average are no better than those of points that fill a ball.
const SHAPELESS_FAULT: f32 = 0.55;
/// Of the area: an object has less that is shapeless.
const MAX_SHAPELESS_SHARE: f64 = 0.25;
/// In the usual radius: the widest neighbourhood that stands for a ball where the sensor is known.
const MAX_BALL_RATIO: f64 = 4.0;
/// A neighbourhood this thick mixes several surfaces.
const MIXED_THICKNESS: f32 = 0.3;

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
    /// The standard deviation of the points around it about the surface.
    pub noise: f32,
    /// It is part of something too thin for planes to enclose, or of something with no surface at all:
    /// a pole, a thin wall, foliage. It stands for a small ball instead of a disc.
    pub is_solid: bool,
    /// The planes around it fit no better than they would fit a filled ball.
    pub is_shapeless: bool,
    /// Its normal says which way the surface runs.
    pub has_plane: bool,
    /// Its neighbours disagree on which side is outside.
    pub is_disputed: bool,
    /// It lies on no surface.
    pub is_stray: bool,
    /// The scan's points that it stands for.
    pub points: Range<u32>,
}

impl Surfel {
    /// Whether its neighbours lie on one surface, so that its normal can be trusted.
    pub fn is_resolved(&self) -> bool {
        !self.is_stray && !self.is_shapeless && self.thickness < MIXED_THICKNESS
    }
}

pub struct SurfelOptions {
    pub neighbors: Option<usize>,
    /// How many surfels would be enough for the result.
    pub wanted_samples: usize,
    /// Thinning must not go past this spacing.
    pub widest_spacing: Option<f64>,
    pub drop_outliers: bool,
    /// Whether the large planes of a scene go on through its shadows.
    pub span_shadows: bool,
    /// Where up is, if that is known.
    pub up: Option<Vec3>,
}

pub struct OrientedSurfels {
    pub surfels: Vec<Surfel>,
    /// Over the surfels' undenoised positions.
    pub index: NeighborIndex,
    /// The side of the square that each point would cover if they were spread evenly.
    pub spacing: f64,
    /// The same for the usual point, where the density varies.
    pub median_spacing: f64,
    /// The median of the surfels' noise.
    pub noise: f64,
    /// The side of the smallest cells in which points were averaged.
    pub resolution: f64,
    pub neighbors: usize,
    /// The step of a quantized depth, or 0.
    pub depth_step: f64,
    /// Where the sensors stood, as given or inferred.
    pub sensors: Vec<Vec3>,
    /// Much of the scan shows no surface, so it encloses nothing, even if it faces every way.
    pub is_foliage: bool,
    /// It is mostly a clear surface that encloses a solid.
    pub is_object: bool,
    /// Of a scene whose stations are known.
    pub sight: Option<LinesOfSight>,
    pub completion: Option<Completion>,
}

impl OrientedSurfels {
    /// The usual distance between neighbouring surfels.
    pub fn usual_spacing(&self) -> f64 {
        self.resolution.max(self.median_spacing)
    }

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
            .max(MIN_CELL_SHARE * stats.median_spacing)
            .max(cell_for(MAX_SAMPLES, stats.spacing))
            .max(MIN_CELL);
        let voxels = voxel_downsample(scan, resolution);
        progress.report(0.2)?;

        let is_noisy = stats.noise.max(stats.quantization_noise()) > NOISY_SHARE * resolution;
        let neighbors = options.neighbors.unwrap_or(NEIGHBORS[usize::from(is_noisy)]);
        let (voxels, mut planes, index) =
            select_scales(scan, voxels, neighbors, stats.quantization_noise());
        progress.report(0.7)?;

        let median = |planes: &[TangentPlane], figure: fn(&TangentPlane) -> f32| {
            let probes = planes.iter().step_by(planes.len() / 4096 + 1);
            quantile(&mut probes.map(|plane| figure(plane).into()).collect::<Vec<_>>(), 0.5)
        };
        let (typical_radius, noise) =
            (median(&planes, |plane| plane.radius), median(&planes, |plane| plane.noise));
        let strays = remove_strays(&voxels, &mut planes, typical_radius as f32);
        let mostly = |limit: f32, figure: fn(&TangentPlane) -> f32| -> Vec<bool> {
            let all = (0..planes.len()).into_par_iter().with_min_len(1024);
            all.map(|own| is_mostly(&planes, own, limit, figure)).collect()
        };
        let shapeless = mostly(SHAPELESS_FAULT, |plane| plane.fault.max(plane.thickness).min(1.0));
        let thin_walls = mostly(THIN_WALL_SHARE, |plane| f32::from(plane.is_thin_wall));
        let share = |holds: &dyn Fn(usize) -> bool| area_share(&planes, &strays, holds);
        let is_foliage = share(&|own| shapeless[own] && !thin_walls[own]) > MAX_SHAPELESS_SHARE;
        let is_clear = share(&|own| shapeless[own]) < MAX_SHAPELESS_SHARE;
        let orientation = orient(scan, &voxels, &mut planes, options.up.filter(|_| is_foliage));
        shrink_near_sensors(&mut planes, &orientation.sensors, typical_radius as f32);
        smooth_normals(&mut planes);
        progress.report(1.0)?;

        // The shapeless places of an object are noisy edges and mixed pixels, which balls would turn into
        // warts, and not poles or foliage.
        let is_object = is_clear && encloses_a_solid(&planes, &strays);
        let surfel = |own: usize| {
            let (voxel, plane, is_thin_wall) = (&voxels[own], &planes[own], thin_walls[own]);
            let lacks_plane = shapeless[own] && !is_object;
            // A few far rays show only the front of what they hit, and a ball that wide would be invented.
            let is_glimpse = !orientation.sensors.is_empty()
                && f64::from(plane.radius) > MAX_BALL_RATIO * typical_radius;
            let (position, normal) = match is_thin_wall {
                true if scan.has_normals => (voxel.position, voxel.hint),
                _ if lacks_plane => (voxel.position, plane.normal),
                _ => (plane.position, plane.normal),
            };
            Surfel {
                position,
                normal,
                height: normal.dot(&(voxel.position - position)) as f32,
                radius: plane.radius,
                area: plane.area,
                thickness: plane.thickness,
                noise: plane.noise,
                is_solid: is_thin_wall || lacks_plane && !is_glimpse,
                has_plane: is_thin_wall || !lacks_plane,
                is_shapeless: shapeless[own] && !is_thin_wall,
                is_disputed: orientation.is_disputed[own] && !is_thin_wall,
                is_stray: strays[own] && options.drop_outliers,
                points: voxel.points.clone(),
            }
        };
        let surfels: Vec<Surfel> =
            (0..voxels.len()).into_par_iter().with_min_len(1024).map(surfel).collect();
        if stats.depth_step > 0.0 {
            dequantize(scan, &surfels, stats.depth_step);
        }
        let sight = (!is_object).then(|| LinesOfSight::of(scan, &surfels, &orientation.sensors));
        let mut oriented = Self {
            surfels,
            index,
            spacing: stats.spacing,
            median_spacing: stats.median_spacing,
            noise,
            resolution,
            neighbors,
            depth_step: stats.depth_step,
            sensors: orientation.sensors,
            is_foliage,
            is_object,
            sight: sight.flatten(),
            completion: None,
        };
        oriented.completion = complete_planes(&mut oriented, options.span_shadows);
        Ok(oriented)
    }
}

/// Moves each point towards its surfel's plane, by no more than rounding can have moved it. Rounding
/// errors are not independent, so a fit would find the terraces in them.
fn dequantize(scan: &mut Scan, surfels: &[Surfel], step: f64) {
    for surfel in surfels.iter().filter(|surfel| surfel.has_plane && !surfel.is_stray) {
        for point in surfel.points.clone().map(|point| point as usize) {
            let height = surfel.normal.dot(&(scan.position(point) - surfel.position));
            scan.points[point] = narrow(
                &(scan.position(point) - surfel.normal * height.clamp(-step / 2.0, step / 2.0)),
            );
        }
    }
}

/// Of the area of all but the strays.
fn area_share(planes: &[TangentPlane], strays: &[bool], holds: &dyn Fn(usize) -> bool) -> f64 {
    let kept = || (0..planes.len()).filter(|&own| !strays[own]);
    let area = |own: usize| f64::from(planes[own].area);
    kept().filter(|&own| holds(own)).map(area).sum::<f64>() / kept().map(area).sum::<f64>()
}

fn encloses_a_solid(planes: &[TangentPlane], strays: &[bool]) -> bool {
    const MAX_OPEN_SHARE: f64 = 0.4;
    let (mut area, mut open, mut flux) = (0.0, Vec3::zeros(), 0.0);
    for (plane, _) in planes.iter().zip(strays).filter(|(_, is_stray)| !**is_stray) {
        let own_area = f64::from(plane.area);
        area += own_area;
        open += plane.normal * own_area;
        flux += plane.normal.dot(&plane.position) * own_area;
    }
    open.norm() < MAX_OPEN_SHARE * area && flux > 0.0
}
