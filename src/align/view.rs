//! A scan made ready for registration: surfels at two sizes, all facing one side.

use std::ops::Range;

use rayon::prelude::*;

use super::Pose;
use super::side::{LINKS, Patch, Side, orient};
use super::surfels::{Surfel, Surfels, Voxel, voxel_downsample};
use crate::cloud::{PointCloud, RangeImage, Scan};
use crate::geometry::{
    Moments, NeighborIndex, Vec3, direction, quantile, sampled_quantile, stratified, subsample,
};

/// Key points of the usual scan. An overlap of 30% then holds a few hundred.
const KEYS: usize = 900;
/// Of a scan that is much larger than the others, the densest parts are described.
const MAX_KEYS: usize = 4000;
/// Fine surfels of all scans together, and the least and most for one.
const FINE_TOTAL: usize = 120_000;
const FINE: [usize; 2] = [7000, 30_000];
/// More points than this add nothing to the means of the fine voxels.
const MAX_POINTS: usize = 200_000;
/// The size of a scan is estimated from this many points, and its side from this many.
const SIZE_PROBES: usize = 12_000;
const SIDE_POINTS: usize = 8000;
/// A point this many times farther out than the usual one is a stray.
const FAR_AWAY: f64 = 1000.0;
const NEIGHBORS: usize = 12;
/// Thicker or narrower neighbourhoods are noise, foliage or a single scan line, and have no normal.
const MAX_THICKNESS: f64 = 0.55;
const MIN_BREADTH: f64 = 0.25;
/// If the usual neighbourhood is thicker than this, the voxels are too small for the noise.
const NOISY_THICKNESS: f64 = 0.3;
/// The middle of a half disc is 0.42 of its radius from its centre, and that of a whole disc is on it.
const BORDER_OFFSET: f64 = 0.3;
/// A voxel whose mean normal is shorter holds a crease, or both sides of a wall.
const MIN_KEY_NORMAL: f64 = 0.8;

pub struct View {
    /// In input coordinates: the origin of the view's own.
    pub centre: Vec3,
    pub fine: Surfels,
    /// One unit apart, with smoother normals.
    pub keys: Surfels,
    /// Of a ball about the origin that holds the surfels.
    pub radius: f64,
    /// The usual distance of the fine surfels from their tangent planes.
    pub noise: f64,
    /// The usual one, of the fine surfels.
    pub surfel_radius: f64,
    pub side: Side,
    /// The two sizes again, drawn by how much each surfel helps to fix a pose.
    pub telling_fine: Surfels,
    pub telling_keys: Surfels,
    /// Where its one sensor stood, and the space that it saw to be empty.
    pub station: Option<Vec3>,
    pub rays: Option<RangeImage>,
    /// The usual distance of its points from their middle.
    pub size: f64,
}

/// The views of the scans, and their unit of length in input units.
pub fn views(cloud: &PointCloud, scans: &[Range<usize>]) -> (Vec<View>, f64) {
    let extents: Vec<Extent> =
        scans.par_iter().map(|scan| Extent::of(&cloud.positions[scan.clone()])).collect();
    let mut spacings: Vec<f64> = extents.iter().filter_map(|extent| extent.key_spacing).collect();
    let unit = if spacings.is_empty() { 1.0 } else { quantile(&mut spacings, 0.5) };
    let fine = (FINE_TOTAL / scans.len()).clamp(FINE[0], FINE[1]);
    let voxel = (KEYS as f64 / fine as f64).sqrt();
    let view = |(scan, extent): (&Range<usize>, &Extent)| {
        let chosen = stratified(scan.len(), extent.key_spacing.map_or(0, |_| MAX_POINTS));
        let local = |index: usize| (cloud.positions[index] - extent.centre) / unit;
        let limit = (FAR_AWAY * extent.radius / unit).min(1e6);
        let points: Vec<(Vec3, Vec3)> = chosen
            .map(|index| (local(scan.start + index), cloud.side_hint(scan.start + index)))
            .filter(|(position, _)| position.norm() < limit)
            .collect();
        let mut patches = patches(&points, voxel);
        let thinned = || Scan::thinned(cloud, scan.clone(), SIDE_POINTS).ok();
        let side = orient(&mut patches, thinned, |position| (position - extent.centre) / unit);
        let given = cloud.station_of(scan.start).filter(|own| own.points.end >= scan.end);
        let station = match side {
            Side::Station(place) => Some(place),
            _ => given.map(|own| (own.position - extent.centre) / unit),
        };
        let rays = station.and_then(|eye| RangeImage::new(&points, |point| point.0, eye));
        View {
            station,
            rays,
            size: extent.radius / unit,
            ..View::new(patches, extent.centre, side)
        }
    };
    (scans.par_iter().zip(&extents).map(view).collect(), unit)
}

struct Extent {
    centre: Vec3,
    /// The usual distance from the centre.
    radius: f64,
    /// `None` if the scan is too small to show a surface.
    key_spacing: Option<f64>,
}

impl Extent {
    fn of(positions: &[Vec3]) -> Self {
        /// Voxels with fewer probes are strays or far outskirts, and do not count.
        const MIN_COUNT: usize = 3;
        let probes: Vec<Vec3> = subsample(positions, SIZE_PROBES).copied().collect();
        let median = |of: &dyn Fn(&Vec3) -> f64| {
            quantile(&mut probes.iter().map(of).collect::<Vec<_>>(), 0.5)
        };
        let centre = Vec3::from_fn(|axis, _| median(&|point| point[axis]));
        let radius = median(&|point| (point - centre).norm());
        let wanted = KEYS.min(probes.len() / (2 * MIN_COUNT));
        let improve = |size: f64, _| {
            let points = probes.iter().map(|point| (point - centre, Vec3::zeros()));
            let voxels = voxel_downsample(points, size);
            let count = voxels.iter().filter(|voxel| voxel.count >= MIN_COUNT).count();
            size * (count as f64 / wanted as f64).sqrt().clamp(0.5, 2.0)
        };
        let is_usable = radius.is_normal() && probes.len() > 2 * NEIGHBORS;
        let start = 4.0 * radius / (wanted as f64).sqrt();
        Self { centre, radius, key_spacing: is_usable.then(|| (0..3).fold(start, improve)) }
    }
}

impl View {
    fn new(mut patches: Vec<Patch>, centre: Vec3, side: Side) -> Self {
        // Among scattered points, some on a border look inner, but not along with all their neighbours.
        let looks_inner: Vec<bool> =
            patches.iter().map(|patch| patch.is_flat && patch.surfel.is_inner).collect();
        for patch in &mut patches {
            patch.surfel.is_deep =
                patch.surfel.is_inner && patch.links.iter().all(|&link| looks_inner[link as usize]);
        }
        patches.retain(|patch| patch.is_flat);
        let mut noises: Vec<f64> = patches.iter().map(|patch| patch.noise).collect();
        let fine = Surfels::new(patches.iter().map(|patch| patch.surfel).collect());
        let keys = keys(&fine);
        Self {
            centre,
            telling_fine: fine.by_leverage(),
            telling_keys: keys.by_leverage(),
            station: None,
            rays: None,
            size: 0.0,
            surfel_radius: sampled_quantile(&fine.all, 0.5, |surfel| surfel.radius),
            keys,
            radius: fine.all.iter().map(|surfel| surfel.position.norm()).fold(0.0, f64::max),
            noise: quantile(&mut noises, 0.5),
            fine,
            side,
        }
    }

    /// The RMS distance between the places that two poses give to the scan's surface.
    pub fn displacement(&self, a: &Pose, b: &Pose) -> f64 {
        const PROBES: usize = 12;
        let step = |key: &Surfel| super::moved(a, &key.position) - super::moved(b, &key.position);
        let sum: f64 = self.keys.probes(0).take(PROBES).map(|key| step(key).norm_squared()).sum();
        (sum / self.keys.all.len().clamp(1, PROBES) as f64).sqrt()
    }
}

/// From points with hints, in voxels of this size or as much larger as their noise needs.
fn patches(points: &[(Vec3, Vec3)], mut voxel: f64) -> Vec<Patch> {
    loop {
        let patches = fit_patches(&voxel_downsample(points.iter().copied(), voxel));
        let mut thicknesses: Vec<f64> = patches.iter().map(|patch| patch.thickness).collect();
        if voxel > 0.6 || quantile(&mut thicknesses, 0.5) < NOISY_THICKNESS {
            return patches;
        }
        voxel *= 1.6;
    }
}

fn fit_patches(voxels: &[Voxel]) -> Vec<Patch> {
    if voxels.len() < NEIGHBORS {
        return Vec::new();
    }
    let index = NeighborIndex::new(voxels.iter().map(|voxel| voxel.position));
    let fit = |voxel: &Voxel| {
        let (mut moments, mut links) = (Moments::about(voxel.position), [0; LINKS]);
        let mut radius = 0.0;
        for (rank, neighbor) in index.nearest_n(&voxel.position, NEIGHBORS).enumerate() {
            let other = &voxels[neighbor as usize];
            moments.add(&other.position, 1.0);
            radius = (other.position - voxel.position).norm().max(1e-9);
            if (1..=LINKS).contains(&rank) {
                links[rank - 1] = neighbor;
            }
        }
        let plane = moments.plane();
        let is_inner = (plane.centroid - voxel.position).norm() < BORDER_OFFSET * radius;
        Patch {
            surfel: Surfel {
                position: voxel.position,
                normal: plane.normal,
                radius,
                is_inner,
                is_deep: false,
            },
            hint: voxel.vector,
            links,
            noise: plane.variances[0].sqrt(),
            thickness: plane.thickness(),
            is_flat: plane.thickness() < MAX_THICKNESS && plane.breadth() > MIN_BREADTH,
        }
    };
    voxels.par_iter().with_min_len(2048).map(fit).collect()
}

fn keys(fine: &Surfels) -> Surfels {
    /// Sparser surfels are strays, or too far from the sensor to trust.
    const MAX_RADIUS: f64 = 2.5;
    let dense = fine.all.iter().filter(|surfel| surfel.radius < MAX_RADIUS);
    let mut voxels = voxel_downsample(dense.map(|surfel| (surfel.position, surfel.normal)), 1.0);
    voxels.retain(|voxel| voxel.vector.norm() > MIN_KEY_NORMAL);
    if voxels.len() > MAX_KEYS {
        voxels.sort_by_key(|voxel| std::cmp::Reverse(voxel.count));
        voxels.truncate(MAX_KEYS);
    }
    let key = |voxel: &Voxel| Surfel {
        position: voxel.position,
        normal: direction(voxel.vector),
        radius: 1.5,
        is_deep: false,
        is_inner: fine.nearest(&voxel.position, 1.0).is_some_and(|surfel| surfel.is_inner),
    };
    Surfels::new(voxels.iter().map(key).collect())
}
