//! A cloud made ready for work: in the unit cube, in spatial order, without duplicates.

use std::ops::Range;

use rayon::prelude::*;

use super::inference::recover_views;
use super::{PointCloud, Station};
use crate::geometry::{
    Bounds, Frame, Moments, Point, Vec3, direction, morton_code, narrow, sampled_quantile,
    stratified, subsample, widen,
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
/// A new scan is in the Morton order of cells this small.
pub const SORTED_CELL: f64 = 1.0 / (1 << 20) as f64;
const NO_STATION: u32 = u32::MAX;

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
    /// Empty, or per point the given normal, or zero.
    pub normals: Vec<Point>,
    /// Where the scanner stood. Unless they were given, they are guesses until the scan's facts are inferred.
    pub stations: Vec<Vec3>,
    pub are_stations_given: bool,
    /// Per point; empty if all have the one station, or none.
    station_numbers: Vec<u32>,
    /// Empty, or per station how much its points count beside the others'.
    pub(super) view_weights: Vec<f32>,
    /// Empty, or one per point.
    pub colors: Vec<[u8; 3]>,
    pub duplicates: usize,
    /// How many points were dropped because they belong to no surface.
    pub outliers: usize,
    /// Those among them that lie in the unit cube.
    pub dropped: Vec<Point>,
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
        let are_stations_given = !cloud.stations.is_empty();
        if !are_stations_given {
            cloud.stations = recover_views(&cloud.positions);
        }
        Self::with_stations(cloud, are_stations_given, drop_outliers)
    }

    /// A part of a site, whose stations are those of the whole.
    pub fn of_tile(cloud: PointCloud, drop_outliers: bool) -> Result<Self, CloudError> {
        let has_stations = !cloud.stations.is_empty();
        Self::with_stations(cloud, has_stations, drop_outliers)
    }

    /// Up to `count` points of one of a cloud's scans, with neither their normals nor their given stations.
    pub fn thinned(
        cloud: &PointCloud,
        points: Range<usize>,
        count: usize,
    ) -> Result<Self, CloudError> {
        let positions = &cloud.positions[points];
        let chosen: Vec<usize> = stratified(positions.len(), count).collect();
        let place = |index: usize| chosen.partition_point(|&own| own < index);
        let thinned = |Station { position, points }| Station {
            position,
            points: place(points.start)..place(points.end),
        };
        let cloud = PointCloud {
            positions: chosen.iter().map(|&index| positions[index]).collect(),
            stations: recover_views(positions).into_iter().map(thinned).collect(),
            ..PointCloud::default()
        };
        Self::with_stations(cloud, false, true)
    }

    fn with_stations(
        cloud: PointCloud,
        are_stations_given: bool,
        drop_outliers: bool,
    ) -> Result<Self, CloudError> {
        let positions = &cloud.positions;
        if positions.len() < MIN_POINTS {
            return Err(CloudError::TooFewPoints(positions.len()));
        }
        let reach = if drop_outliers { plausible_bounds(positions) } else { None };
        let is_near = |p: &&Vec3| reach.is_none_or(|reach| **p >= reach.min && **p <= reach.max);
        let parts = positions.par_chunks(1 << 16).map(|own| Bounds::of(own.iter().filter(is_near)));
        let bounds = parts.reduce(
            || Bounds::EMPTY,
            |a, b| Bounds { min: a.min.inf(&b.min), max: a.max.sup(&b.max) },
        );
        if bounds.min == bounds.max {
            return Err(CloudError::TooFewPoints(1));
        }
        let frame = Frame::around(&bounds).ok_or(CloudError::OutOfRange)?;
        let mut scan = Self {
            frame,
            points: positions.par_iter().map(|position| narrow(&frame.to_cube(position))).collect(),
            normals: usable_normals(&cloud.normals),
            stations: cloud.stations.iter().map(|own| frame.to_cube(&own.position)).collect(),
            are_stations_given,
            station_numbers: station_numbers(&cloud),
            view_weights: Vec::new(),
            colors: cloud.colors,
            duplicates: 0,
            outliers: 0,
            dropped: Vec::new(),
            ignored_normals: false,
        };
        drop(cloud.positions);
        scan.drop_outliers(|_, point| point.iter().any(|x| f64::from(x.abs()) > GRID_SHIFT));
        scan.dropped.clear();
        scan.sort_by_cells(SORTED_CELL);
        let before = scan.points.len();
        let repeats = scan.numbers_where(|i, point| i > 0 && *point == scan.points[i - 1]);
        scan.remove(&repeats);
        scan.duplicates = before - scan.points.len();
        scan.forget_random_normals();
        scan.check_spread().map(|()| scan)
    }

    pub fn position(&self, index: usize) -> Vec3 {
        widen(&self.points[index])
    }

    /// The points in a cell of the octree, which are a run while the scan is in its first order.
    pub(super) fn run_in(&self, cell: OctreeCell) -> Range<usize> {
        let key = |point: &Point| OctreeCell::around(point, cell.level).key;
        let first = self.points.partition_point(|point| key(point) < cell.key);
        first..first + self.points[first..].partition_point(|point| key(point) == cell.key)
    }

    /// The number of the station that measured a point.
    #[inline]
    pub fn station(&self, index: usize) -> Option<usize> {
        match self.station_numbers.get(index) {
            Some(&number) => (number != NO_STATION).then_some(number as usize),
            None => (!self.stations.is_empty()).then_some(0),
        }
    }

    /// How much a point counts for the noise of its view.
    #[inline]
    pub fn view_weight(&self, index: usize) -> f32 {
        self.station(index).and_then(|own| self.view_weights.get(own)).map_or(1.0, |own| *own)
    }

    /// Gives all points this station, or none.
    pub(super) fn set_station(&mut self, station: Option<Vec3>) {
        (self.stations, self.station_numbers) = (station.into_iter().collect(), Vec::new());
    }

    pub(super) fn points_by_station(&self) -> Vec<Vec<u32>> {
        let mut points = vec![Vec::new(); self.stations.len()];
        for (index, station) in (0..self.points.len()).filter_map(|i| Some((i, self.station(i)?))) {
            points[station].push(index as u32);
        }
        points
    }

    pub fn has_hints(&self) -> bool {
        !self.normals.is_empty() || !self.stations.is_empty()
    }

    /// A unit vector to the outer side of the surface: a point's normal, or else the direction to its station.
    /// Zero if it has neither.
    #[inline]
    pub fn hint(&self, index: usize) -> Vec3 {
        let normal = self.normals.get(index).filter(|&&normal| normal != [0.0; 3]).map(widen);
        let to_station =
            || Some(direction(self.stations[self.station(index)?] - self.position(index)));
        normal.or_else(to_station).unwrap_or_default()
    }

    pub(super) fn swap(&mut self, a: usize, b: usize) {
        fn swap<T>(list: &mut [T], a: usize, b: usize) {
            if !list.is_empty() {
                list.swap(a, b);
            }
        }
        swap(&mut self.points, a, b);
        swap(&mut self.normals, a, b);
        swap(&mut self.station_numbers, a, b);
        swap(&mut self.colors, a, b);
    }

    /// Orders the points by the cubes of a grid, and returns each point's cube.
    pub(super) fn sort_by_cells(&mut self, size: f64) -> Vec<u64> {
        let key = |point: &Point| cell_key(point, size);
        let keyed = self.points.par_iter().enumerate();
        let mut keyed: Vec<(u64, u32)> = keyed.map(|(i, point)| (key(point), i as u32)).collect();
        keyed.par_sort_unstable();
        fn pick<T: Copy + Send + Sync>(list: &mut Vec<T>, keyed: &[(u64, u32)]) {
            if !list.is_empty() {
                *list =
                    keyed.par_iter().with_min_len(8192).map(|own| list[own.1 as usize]).collect();
            }
        }
        pick(&mut self.points, &keyed);
        pick(&mut self.normals, &keyed);
        pick(&mut self.station_numbers, &keyed);
        pick(&mut self.colors, &keyed);
        keyed.par_iter().with_min_len(8192).map(|entry| entry.0).collect()
    }

    pub fn drop_outliers(&mut self, is_outlier: impl Fn(usize, &Point) -> bool + Sync) {
        let dropped = self.numbers_where(is_outlier);
        self.outliers += dropped.len();
        self.dropped.extend(dropped.iter().map(|&i| self.points[i]));
        self.remove(&dropped);
    }

    fn numbers_where(&self, holds: impl Fn(usize, &Point) -> bool + Sync) -> Vec<usize> {
        let all = self.points.par_iter().enumerate().with_min_len(8192);
        all.filter(|&(i, point)| holds(i, point)).map(|own| own.0).collect()
    }

    /// The `numbers` ascend.
    fn remove(&mut self, numbers: &[usize]) {
        fn close_up<T: Copy>(list: &mut Vec<T>, numbers: &[usize]) {
            let length = list.len();
            for (before, &number) in numbers.iter().enumerate().take_while(|_| length > 0) {
                let end = numbers.get(before + 1).map_or(length, |&next| next);
                list.copy_within(number + 1..end, number - before);
            }
            list.truncate(length.saturating_sub(numbers.len()));
        }
        close_up(&mut self.points, numbers);
        close_up(&mut self.normals, numbers);
        close_up(&mut self.station_numbers, numbers);
        close_up(&mut self.colors, numbers);
    }

    /// Neighbours in spatial order nearly always face the same way, or away from each other across a
    /// thin wall. With random signs, only half of them do.
    fn forget_random_normals(&mut self) {
        const MIN_CONSISTENT_SHARE: f64 = 0.8;
        let (mut consistent, mut total) = (0.0, 0.0);
        for (normals, points) in self.normals.windows(2).zip(self.points.windows(2)) {
            let (a, b, offset) =
                (widen(&normals[0]), widen(&normals[1]), widen(&points[0]) - widen(&points[1]));
            let agreement = a.dot(&b);
            if agreement > 0.0 || (a - b).dot(&offset) > 1e-3 * offset.norm() {
                consistent += agreement.abs();
            }
            total += agreement.abs();
        }
        if consistent < MIN_CONSISTENT_SHARE * total {
            (self.normals, self.ignored_normals) = (Vec::new(), true);
        }
    }

    fn check_spread(&self) -> Result<(), CloudError> {
        if self.points.len() < MIN_POINTS {
            return Err(CloudError::TooFewPoints(self.points.len()));
        }
        let mut moments = Moments::about(Vec3::zeros());
        subsample(&self.points, 4096).for_each(|point| moments.add(&widen(point), 1.0));
        if moments.plane().breadth() < 1e-4 { Err(CloudError::Collinear) } else { Ok(()) }
    }
}

/// The Morton code of the cell that holds a point.
pub fn cell_key(point: &Point, size: f64) -> u64 {
    morton_code(point.map(|x| ((f64::from(x) + GRID_SHIFT) / size) as u32))
}

/// A cell whose side is `SORTED_CELL` doubled `level` times.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct OctreeCell {
    level: u32,
    key: u64,
}

impl OctreeCell {
    pub fn around(point: &Point, level: u32) -> Self {
        Self { level, key: cell_key(point, SORTED_CELL) >> (3 * level) }
    }
}

/// The box outside which a point cannot belong with the rest.
fn plausible_bounds(positions: &[Vec3]) -> Option<Bounds> {
    let along = |axis: usize, share| sampled_quantile(positions, share, |point| point[axis]);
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
    let cosines: Vec<f64> = stratified(cloud.normals.len(), 8192)
        .map(|own| -direction(widen(&cloud.normals[own])).dot(&direction(cloud.positions[own])))
        .collect();
    let count = |holds: fn(f64) -> bool| cosines.iter().filter(|&&cosine| holds(cosine)).count();
    let edge_on = count(|cosine| cosine > 0.0 && cosine < EDGE_ON_COSINE);
    // Of a flat scan far from the origin, all would be edge-on.
    let is_a_tail =
        edge_on as f64 > MIN_EDGE_ON_SHARE * cosines.len() as f64 && 2 * edge_on < cosines.len();
    is_a_tail && count(|cosine| cosine < -1e-4) == 0
}

/// Of unit length or zero; empty if no point has one.
fn usable_normals(normals: &[Point]) -> Vec<Point> {
    let usable = |normal: &Point| {
        narrow(&direction(Some(widen(normal)).filter(|n| n.sum().is_finite()).unwrap_or_default()))
    };
    let normals: Vec<Point> = normals.par_iter().with_min_len(8192).map(usable).collect();
    if normals.iter().all(|normal| *normal == [0.0; 3]) { Vec::new() } else { normals }
}

fn station_numbers(PointCloud { stations, positions, .. }: &PointCloud) -> Vec<u32> {
    if stations.iter().all(|station| station.points.len() == positions.len()) {
        return Vec::new();
    }
    let mut numbers = vec![NO_STATION; positions.len()];
    stations.iter().zip(0..).for_each(|(own, number)| numbers[own.points.clone()].fill(number));
    numbers
}
