//! From points to oriented tangent planes (Liu and Yuen 3).

use rayon::prelude::*;

use super::completion::{Completion, complete_planes};
use super::empty_space::EmptySpace;
use super::fronts::front;
use super::isolation::refuted_points;
use super::orient::orient;
use super::outliers::remove_strays;
use super::planes::{TangentPlane, is_mostly, smooth_normals};
use super::sampling::SamplingStats;
use super::scale::select_scales;
use super::sight::LinesOfSight;
use super::voxels::{MIN_CELL, adaptive_voxels, voxel_downsample};
use super::{Form, Kind, Scan, ScanFacts, Surfel, TileContext};
use crate::geometry::{NeighborIndex, Plane, Vec3, narrow, sampled_quantile};
use crate::progress::{Canceled, Progress};

/// Thinning stops here: below it the work is too quick to be worth any detail.
const MIN_SAMPLES: usize = 40_000;
/// Bounds the memory, even if thin walls suffer.
const MAX_SAMPLES: usize = 2_000_000;
/// A surface passes through about this many cells of a grid for each cell's area.
const CELLS_PER_AREA: f64 = 1.4;
/// In point spacings: smaller voxels would only merge the points that nearly coincide.
const MIN_CELL_SHARE: f64 = 0.7;
/// The neighbours of a tangent plane: usually, and if the noise is above this share of a voxel.
const NEIGHBORS: [usize; 2] = [14, 20];
const NOISY_SHARE: f64 = 0.2;
/// A wall is thin if this share of the planes around see its far side. Mixing balls and planes on one
/// wall would riddle it with handles, so the share is low.
const THIN_WALL_SHARE: f32 = 0.15;
/// Planes that fit this badly on average are no better than those of points that fill a ball.
const SHAPELESS_FAULT: f32 = 0.55;

pub struct SurfelOptions {
    pub neighbors: Option<usize>,
    /// How many surfels would be enough for the result.
    pub wanted_samples: usize,
    /// Thinning must not go past this spacing.
    pub widest_spacing: Option<f64>,
    pub drop_outliers: bool,
    /// Whether the large planes of a scene go on through its shadows.
    pub span_shadows: bool,
    /// Its cell takes the place of `wanted_samples`.
    pub tile: Option<TileContext>,
}

/// The side of the voxels that give an area this many surfels.
pub fn cell_for_area(area: f64, surfels: usize) -> f64 {
    (CELLS_PER_AREA * area / surfels.max(MIN_SAMPLES) as f64).sqrt()
}

pub struct OrientedSurfels {
    pub surfels: Vec<Surfel>,
    /// Per surfel: its neighbours disagree on which side is outside.
    pub is_disputed: Vec<bool>,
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
    pub kind: Kind,
    pub empty_space: EmptySpace,
    /// Of a scene whose stations are known.
    pub sight: Option<LinesOfSight>,
    pub completion: Option<Completion>,
    /// An index over the surfels of merged voxels, and their numbers.
    merged: Option<(NeighborIndex, Vec<usize>)>,
    /// Those of [`TileContext`].
    walls: Vec<Plane>,
}

impl OrientedSurfels {
    /// The usual distance between neighbouring surfels.
    pub fn usual_spacing(&self) -> f64 {
        self.resolution.max(self.median_spacing)
    }

    /// The nearest surfel of a merged voxel, and its distance. It covers places that are nearer to the small surfels
    /// beside it than to itself.
    pub fn nearest_merged(&self, position: &Vec3) -> Option<(&Surfel, f64)> {
        let (index, numbers) = self.merged.as_ref()?;
        let (own, distance) = index.nearest(position);
        Some((&self.surfels[numbers[own]], distance))
    }

    /// Whether the surface there goes on in another tile.
    pub fn is_cut_off(&self, position: &Vec3) -> bool {
        self.walls.iter().any(|wall| wall.height(position) < 0.0)
    }

    /// Reorders the scan's points by surfel.
    pub fn of(
        scan: &mut Scan,
        facts: &ScanFacts,
        options: &SurfelOptions,
        progress: Progress,
    ) -> Result<Self, Canceled> {
        let is_object = facts.kind == Kind::Object;
        let empty_space = EmptySpace::of(scan, facts.noise);
        if options.drop_outliers && !scan.stations.is_empty() {
            let refuted = refuted_points(scan, &empty_space, !is_object);
            scan.drop_outliers(|point, _| refuted[point]);
        }
        let points = scan.points.len() as f64;
        let cell_for = |samples: usize, spacing: f64| {
            spacing * (CELLS_PER_AREA * points / samples as f64).sqrt()
        };
        let (tile, count) = (options.tile.as_ref(), options.wanted_samples.max(MIN_SAMPLES));
        let wanted = |spacing| tile.map_or_else(|| cell_for(count, spacing), |tile| tile.cell);
        let stats = SamplingStats::of(scan, wanted);
        let count =
            tile.map_or(count, |tile| (cell_for(1, stats.spacing) / tile.cell).powi(2) as usize);
        let resolution = (wanted(stats.spacing).min(stats.coarsest))
            .min(options.widest_spacing.unwrap_or(f64::INFINITY))
            .max(stats.finest)
            .max(MIN_CELL_SHARE * stats.median_spacing)
            .max(cell_for(MAX_SAMPLES, stats.spacing))
            .max(MIN_CELL);
        let (voxels, resolution) = match is_object || options.widest_spacing.is_some() {
            true => (voxel_downsample(scan, resolution), resolution),
            false => adaptive_voxels(scan, &stats, resolution, count),
        };
        progress.report(0.2)?;

        let is_noisy = stats.noise.max(stats.quantization_noise()) > NOISY_SHARE * resolution;
        let neighbors = options.neighbors.unwrap_or(NEIGHBORS[usize::from(is_noisy)]);
        let (voxels, mut planes, index) =
            select_scales(scan, voxels, neighbors, stats.quantization_noise());
        progress.report(0.7)?;

        let typical_radius = sampled_quantile(&planes, 0.5, |plane| plane.radius.into());
        let noise = sampled_quantile(&planes, 0.5, |plane| plane.noise.into());
        let strays = remove_strays(&voxels, &mut planes, typical_radius as f32);
        let mostly = |limit: f32, figure: fn(&TangentPlane) -> f32| -> Vec<bool> {
            let all = (0..planes.len()).into_par_iter().with_min_len(1024);
            all.map(|own| is_mostly(&planes, own, limit, figure)).collect()
        };
        let shapeless = mostly(SHAPELESS_FAULT, |plane| plane.fault.max(plane.thickness).min(1.0));
        let thin_walls = mostly(THIN_WALL_SHARE, |plane| f32::from(plane.is_thin_wall));
        let viewpoints: Vec<Vec3> = facts.viewpoints.iter().map(|&place| place.into()).collect();
        let of_site = tile.map(|tile| tile.votes(&planes, &index)).unwrap_or_default();
        let is_disputed = orient(&voxels, &mut planes, &viewpoints, &of_site);
        smooth_normals(&mut planes);
        progress.report(1.0)?;

        let surfel = |own: usize| {
            let (voxel, plane) = (&voxels[own], &planes[own]);
            let station = scan.station(voxel.points.start as usize);
            let form = match () {
                _ if strays[own] && options.drop_outliers => Form::Stray,
                _ if thin_walls[own] => Form::ThinWall,
                _ if !shapeless[own] => Form::Disc,
                _ if is_object => Form::RoughDisc,
                _ if station.is_some() => Form::Front,
                _ => Form::Ball,
            };
            let (position, normal) = match form {
                Form::ThinWall => (voxel.position, voxel.normal),
                Form::Front => {
                    let front = front(&voxels, &index, voxel);
                    (front.projected(&voxel.position), front.normal)
                }
                Form::Ball => (voxel.position, plane.normal),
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
                form,
                level: voxel.level,
                station: station.map(|own| own as u32),
                points: voxel.points.clone(),
            }
        };
        let surfels: Vec<Surfel> =
            (0..voxels.len()).into_par_iter().with_min_len(1024).map(surfel).collect();
        if stats.depth_step > 0.0 {
            dequantize(scan, &surfels, stats.depth_step);
        }
        let sight = (!is_object).then(|| LinesOfSight::of(scan, &surfels));
        let is_merged = |&own: &usize| planes[own].diameter > 0.0 && !surfels[own].is_stray();
        let merged: Vec<usize> = (0..surfels.len()).filter(is_merged).collect();
        let merged = (!merged.is_empty())
            .then(|| (NeighborIndex::new(merged.iter().map(|&own| voxels[own].position)), merged));
        let mut oriented = Self {
            surfels,
            is_disputed,
            index,
            spacing: stats.spacing,
            median_spacing: stats.median_spacing,
            noise,
            resolution,
            neighbors,
            depth_step: stats.depth_step,
            sensors: scan.stations.clone(),
            kind: facts.kind,
            empty_space,
            sight: sight.flatten(),
            completion: None,
            merged,
            walls: tile.map(|tile| tile.walls.clone()).unwrap_or_default(),
        };
        oriented.completion = complete_planes(&mut oriented, options.span_shadows);
        Ok(oriented)
    }
}

/// Moves each point towards its surfel's plane, by no more than rounding can have moved it. Rounding
/// errors are not independent, so a fit would find the terraces in them.
fn dequantize(scan: &mut Scan, surfels: &[Surfel], step: f64) {
    for surfel in surfels.iter().filter(|surfel| surfel.has_plane() && !surfel.is_stray()) {
        for point in surfel.points.clone().map(|point| point as usize) {
            let height = surfel.normal.dot(&(scan.position(point) - surfel.position));
            scan.points[point] = narrow(
                &(scan.position(point) - surfel.normal * height.clamp(-step / 2.0, step / 2.0)),
            );
        }
    }
}
