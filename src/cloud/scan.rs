//! A cloud made ready for work: in the unit cube, in spatial order, without duplicates.

use rayon::prelude::*;

use super::{PointCloud, Station};
use crate::geometry::{
    Bounds, Frame, Moments, Point, Vec3, direction, morton_code, narrow, quantile, widen,
};

/// Fewer points than this do not make even one neighbourhood.
const MIN_POINTS: usize = 10;
/// A point this many times farther out than the bulk is a stray that would waste the precision.
const FAR_AWAY: f64 = 50.0;
/// The bulk is all but this share at each end of each axis.
const TAIL: f64 = 0.02;
/// A little more than half the unit cube. The odd amount keeps the walls of cells off the planes that
/// data tends to lie in.
const GRID_SHIFT: f64 = 0.501_37;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum CloudError {
    #[error(
        "too few points: the input has {0} distinct ones, and a surface needs at least {MIN_POINTS}"
    )]
    TooFewPoints(usize),
    #[error("all points lie on one line, so they describe no surface")]
    Collinear,
    #[error("the coordinates are too large or too small to compute with; rescale the data")]
    OutOfRange,
}

pub struct Scan {
    pub frame: Frame,
    pub points: Vec<Point>,
    /// Empty, or per point a unit vector to the outer side of the surface, or zero.
    pub hints: Vec<Point>,
    /// Whether the hints are normals, and not only directions to a sensor.
    pub has_normals: bool,
    /// Where the sensors stood, if that is known.
    pub sensors: Vec<Vec3>,
    /// Empty, or one per point.
    pub colors: Vec<[u8; 3]>,
    pub duplicates: usize,
    /// Points dropped because they belong to no surface.
    pub outliers: usize,
    /// The file's normals pointed to either side at random, and were not used.
    pub ignored_normals: bool,
}

impl Scan {
    pub fn new(mut cloud: PointCloud, drop_outliers: bool) -> Result<Self, CloudError> {
        if cloud.stations.is_empty() && are_turned_to_origin(&cloud) {
            // They say where the sensor stood, and that is surer: along a scan line they point anywhere.
            cloud.normals = Vec::new();
            cloud.stations =
                vec![Station { position: Vec3::zeros(), points: 0..cloud.positions.len() }];
        }
        let positions = &cloud.positions;
        if positions.len() < MIN_POINTS {
            return Err(CloudError::TooFewPoints(positions.len()));
        }
        let reach = if drop_outliers { plausible_bounds(positions) } else { None };
        let is_near = |p: &&Vec3| reach.is_none_or(|reach| **p >= reach.min && **p <= reach.max);
        let bounds = Bounds::of(positions.iter().filter(is_near));
        if bounds.min == bounds.max {
            return Err(CloudError::TooFewPoints(1));
        }
        let frame = Frame::around(&bounds).ok_or(CloudError::OutOfRange)?;
        let mut scan = Self {
            frame,
            points: positions.par_iter().map(|position| narrow(&frame.to_cube(position))).collect(),
            hints: hints(&cloud),
            has_normals: cloud.normals.iter().any(|normal| widen(normal).norm() > 0.5),
            sensors: cloud
                .stations
                .iter()
                .map(|station| frame.to_cube(&station.position))
                .collect(),
            colors: cloud.colors,
            duplicates: 0,
            outliers: 0,
            ignored_normals: false,
        };
        drop(cloud.positions);
        scan.drop_outliers(|_, point| point.iter().any(|x| f64::from(x.abs()) > GRID_SHIFT));
        scan.sort_by_cells(1.0 / f64::from(1 << 20));
        let before = scan.points.len();
        let is_new = |&i: &u32| i == 0 || scan.points[i as usize] != scan.points[i as usize - 1];
        scan.select(&(0..before as u32).filter(is_new).collect::<Vec<_>>(), false);
        scan.duplicates = before - scan.points.len();
        scan.forget_random_normals();
        scan.check_spread().map(|()| scan)
    }

    pub fn position(&self, index: usize) -> Vec3 {
        widen(&self.points[index])
    }

    /// Orders the points by the cubes of a grid, and returns each point's cube.
    pub(super) fn sort_by_cells(&mut self, size: f64) -> Vec<u64> {
        let key = |point: &Point| cell_key(point, size);
        let keyed = self.points.par_iter().enumerate();
        let mut keyed: Vec<(u64, u32)> = keyed.map(|(i, point)| (key(point), i as u32)).collect();
        keyed.par_sort_unstable();
        self.select(&keyed.iter().map(|entry| entry.1).collect::<Vec<_>>(), true);
        keyed.iter().map(|entry| entry.0).collect()
    }

    /// Returns the points that were dropped.
    pub fn drop_outliers(&mut self, is_outlier: impl Fn(usize, &Point) -> bool) -> Vec<Point> {
        let is_kept = |&i: &u32| !is_outlier(i as usize, &self.points[i as usize]);
        let (kept, dropped): (Vec<u32>, Vec<u32>) =
            (0..self.points.len() as u32).partition(is_kept);
        let dropped: Vec<Point> = dropped.into_iter().map(|i| self.points[i as usize]).collect();
        self.outliers += dropped.len();
        self.select(&kept, false);
        dropped
    }

    fn select(&mut self, indices: &[u32], reorders: bool) {
        fn pick<T: Copy + Send + Sync>(list: &mut Vec<T>, indices: &[u32]) {
            if !list.is_empty() {
                *list = indices.par_iter().with_min_len(8192).map(|&i| list[i as usize]).collect();
            }
        }
        if reorders || indices.len() < self.points.len() {
            pick(&mut self.points, indices);
            pick(&mut self.hints, indices);
            pick(&mut self.colors, indices);
        }
    }

    /// Neighbours in spatial order nearly always face the same way, or away from each other across a
    /// thin wall. With random signs, only half of them do.
    fn forget_random_normals(&mut self) {
        const MIN_CONSISTENT_SHARE: f64 = 0.8;
        let (mut consistent, mut total) = (0.0, 0.0);
        for (hints, points) in self.hints.windows(2).zip(self.points.windows(2)) {
            let (a, b, offset) =
                (widen(&hints[0]), widen(&hints[1]), widen(&points[0]) - widen(&points[1]));
            let agreement = a.dot(&b);
            if agreement > 0.0 || (a - b).dot(&offset) > 1e-3 * offset.norm() {
                consistent += agreement.abs();
            }
            total += agreement.abs();
        }
        if self.has_normals && consistent < MIN_CONSISTENT_SHARE * total {
            (self.hints, self.has_normals, self.ignored_normals) = (Vec::new(), false, true);
        }
    }

    fn check_spread(&self) -> Result<(), CloudError> {
        if self.points.len() < MIN_POINTS {
            return Err(CloudError::TooFewPoints(self.points.len()));
        }
        let mut moments = Moments::about(Vec3::zeros());
        let probes = self.points.iter().step_by(self.points.len() / 4096 + 1);
        probes.for_each(|point| moments.add(&widen(point), 1.0));
        if moments.plane().breadth() < 1e-4 { Err(CloudError::Collinear) } else { Ok(()) }
    }
}

/// The Morton code of the cell that holds a point.
pub fn cell_key(point: &Point, size: f64) -> u64 {
    morton_code(point.map(|x| ((f64::from(x) + GRID_SHIFT) / size) as u32))
}

/// The box outside which a point cannot belong with the rest.
fn plausible_bounds(positions: &[Vec3]) -> Option<Bounds> {
    let probes = || positions.iter().step_by((positions.len() / 2048) | 1);
    let along =
        |axis: usize, share| quantile(&mut probes().map(|p| p[axis]).collect::<Vec<_>>(), share);
    let corner = |share| Vec3::from_fn(|axis, _| along(axis, share));
    let (low, high) = (corner(TAIL), corner(1.0 - TAIL));
    let margin = FAR_AWAY * (high - low).max();
    (margin > 0.0).then(|| Bounds { min: low.add_scalar(-margin), max: high.add_scalar(margin) })
}

/// Whether the normals were estimated and then turned to face the origin, as PCL does. Many are then edge-on to
/// it, and yet none faces away.
fn are_turned_to_origin(cloud: &PointCloud) -> bool {
    const EDGE_ON_COSINE: f64 = 0.05;
    const MIN_EDGE_ON_SHARE: f64 = 0.01;
    let probes = cloud.normals.iter().zip(&cloud.positions).step_by(cloud.normals.len() / 8192 + 1);
    let cosines: Vec<f64> = probes
        .map(|(normal, position)| -direction(widen(normal)).dot(&direction(*position)))
        .collect();
    let count = |holds: fn(f64) -> bool| cosines.iter().filter(|&&cosine| holds(cosine)).count();
    let edge_on = count(|cosine| cosine > 0.0 && cosine < EDGE_ON_COSINE);
    // Of a flat scan far from the origin, all would be edge-on.
    let is_a_tail =
        edge_on as f64 > MIN_EDGE_ON_SHARE * cosines.len() as f64 && 2 * edge_on < cosines.len();
    is_a_tail && count(|cosine| cosine < -1e-4) == 0
}

/// The given normal where there is one, or else the direction to the sensor.
fn hints(cloud: &PointCloud) -> Vec<Point> {
    let usable = |normal: &Point| {
        narrow(&direction(Some(widen(normal)).filter(|n| n.sum().is_finite()).unwrap_or_default()))
    };
    let mut hints: Vec<Point> = cloud.normals.iter().map(usable).collect();
    for station in &cloud.stations {
        hints.resize(cloud.positions.len(), [0.0; 3]);
        for index in station.points.clone() {
            if hints[index] == [0.0; 3] {
                hints[index] = narrow(&direction(station.position - cloud.positions[index]));
            }
        }
    }
    if hints.iter().all(|hint| *hint == [0.0; 3]) { Vec::new() } else { hints }
}
