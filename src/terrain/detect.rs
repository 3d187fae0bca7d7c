//! Recognizing airborne data by its shape, for files that do not say what they hold.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::cloud::PointCloud;
use crate::geometry::{Bounds, Moments, NeighborIndex, Vec3, quantile, stratified_index};

const SUBSET: usize = 20_000;
const PROBES: usize = 2000;
/// In metres or feet: no aircraft surveys less.
const MIN_EXTENT: f64 = 50.0;
/// The heights span at most this share of the width.
const MAX_RELIEF: f64 = 0.25;
/// The map is cut into this many squares along its longer side, of which this share must hold points.
const SQUARES: f64 = 16.0;
const MIN_OCCUPIED: f64 = 0.55;
/// The density of the densest tenth of the squares over the median. A scanner on the ground has more.
const MAX_UNEVENNESS: f64 = 3.0;
/// Of the points, the share that may lie on a smooth surface above others; a solid has a quarter.
const MAX_OVERHANGING: f64 = 0.08;
/// The share beside a step or in vegetation that tells a landscape from a smooth sheet.
const MIN_STEPPED: f64 = 0.002;
/// Coordinates this large are those of a map.
const MAP_COORDINATE: f64 = 1e5;

/// Whether the cloud is wide, evenly covered, seen from above only, and either stepped or on a map.
pub fn looks_airborne(cloud: &PointCloud) -> bool {
    let count = cloud.positions.len();
    if !cloud.stations.is_empty()
        || count < PROBES / 4
        || cloud.normals.iter().step_by(97).any(|normal| normal[2] < -0.5)
    {
        return false;
    }
    let (stride, size) = (count.div_ceil(SUBSET), count / count.div_ceil(SUBSET));
    let points: Vec<Vec3> =
        (0..size).map(|run| cloud.positions[stratified_index(run, stride)]).collect();
    let corner = |share| {
        Vec3::from_fn(|axis, _| {
            quantile(&mut points.iter().map(|p| p[axis]).collect::<Vec<_>>(), share)
        })
    };
    let bounds = Bounds { min: corner(0.005), max: corner(0.995) };
    let (centre, width) = (bounds.centre(), bounds.extent().xy().max());
    // A depth camera looks along z from the origin.
    let is_depth_image = centre.xy().norm() < width / 4.0 && centre.z.abs() > width / 2.0;
    if !(MIN_EXTENT..f64::MAX).contains(&width)
        || bounds.extent().z > MAX_RELIEF * width
        || is_depth_image
        || !is_evenly_covered(&points, &bounds)
    {
        return false;
    }
    let placed: Vec<Vec3> =
        points.iter().map(|point| ((point - centre) / width).map(|x| x.clamp(-1e3, 1e3))).collect();
    let [stepped, overhanging] =
        layer_shares(&placed, (bounds.extent().xy().product() / size as f64).sqrt() / width);
    overhanging < MAX_OVERHANGING && (stepped > MIN_STEPPED || centre.xy().norm() > MAP_COORDINATE)
}

fn is_evenly_covered(points: &[Vec3], bounds: &Bounds) -> bool {
    let square = bounds.extent().xy().max() / SQUARES;
    let mut counts: FxHashMap<[i64; 2], f64> = FxHashMap::default();
    for point in
        points.iter().filter(|point| point.xy() >= bounds.min.xy() && point.xy() < bounds.max.xy())
    {
        *counts
            .entry((point - bounds.min).xy().map(|x| (x / square) as i64).into())
            .or_default() += 1.0;
    }
    let squares = bounds.extent().xy().map(|side| (side / square - 1e-9).ceil()).product();
    let mut counts: Vec<f64> = counts.into_values().collect();
    counts.len() as f64 > MIN_OCCUPIED * squares
        && quantile(&mut counts, 0.9) < MAX_UNEVENNESS * quantile(&mut counts, 0.5)
}

/// The shares of the points that are well above their neighbour on the map, and of those that are also
/// on a smooth surface that faces up.
fn layer_shares(points: &[Vec3], spacing: f64) -> [f64; 2] {
    let flat = |point: &Vec3| Vec3::new(point.x, point.y, 0.0);
    let (on_map, in_space) = rayon::join(
        || NeighborIndex::new(points.iter().map(flat)),
        || NeighborIndex::new(points.iter().copied()),
    );
    let examine = |point: &Vec3| {
        let is_above = on_map
            .nearest_n(&flat(point), 2)
            .any(|other| point.z - points[other as usize].z > 2.0 * spacing);
        let is_smooth = || {
            let mut moments = Moments::about(*point);
            in_space
                .nearest_n(point, 10)
                .for_each(|other| moments.add(&points[other as usize], 1.0));
            moments.plane().thickness() < 0.25 && moments.plane().normal.z.abs() > 0.5
        };
        [is_above, is_above && is_smooth()]
    };
    let probes: Vec<[bool; 2]> =
        points.par_iter().step_by(points.len().div_ceil(5 * PROBES)).map(examine).collect();
    [0, 1]
        .map(|kind| probes.iter().filter(|probe| probe[kind]).count() as f64 / probes.len() as f64)
}
