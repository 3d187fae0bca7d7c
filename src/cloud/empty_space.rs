//! The space that a scanner's rays have crossed, as a range image for each station.

use rayon::prelude::*;

use super::Scan;
use super::camera::Camera;
use crate::geometry::{Vec3, direction, quantile, subsample};

/// In the angle between neighbouring rays: pixels this wide nearly all hold one.
const PIXEL_SIZE: f64 = 2.0;
const MAX_SIDE: usize = 1024;
/// A station with fewer rays says nothing about the space between them.
const MIN_RAYS: usize = 200;
/// A ray must end this many standard deviations, and this share of its range, behind a place to have passed it.
const SIGMAS: f64 = 4.0;
const RANGE_SHARE: f64 = 0.02;
/// Only the nearest stations are asked about a place.
const ASKED_STATIONS: usize = 6;

pub struct RangeImage {
    camera: Camera,
    /// Per pixel, the shortest ray of it and of those around it; 0 if one of them has none.
    ranges: Vec<f32>,
    /// Per pixel, its own shortest ray; infinite if it has none.
    shortest: Vec<f32>,
    /// In radians, between neighbouring rays.
    step: f64,
    /// The stations that see most nearly the same places, itself left out.
    neighbors: Vec<usize>,
}

pub struct EmptySpace {
    /// Per station.
    images: Vec<Option<RangeImage>>,
    noise: f64,
}

impl EmptySpace {
    pub fn of(scan: &Scan, noise: f64) -> Self {
        let points = scan.points_by_station();
        let image = |(own, points): (usize, &Vec<u32>)| {
            let eye = scan.stations[own];
            let mut neighbors: Vec<usize> =
                (0..scan.stations.len()).filter(|&other| other != own).collect();
            let distance = |other: &usize| (scan.stations[*other] - eye).norm_squared();
            neighbors.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            neighbors.truncate(ASKED_STATIONS);
            let image = RangeImage::new(points, |&point| scan.position(point as usize), eye)?;
            Some(RangeImage { neighbors, ..image })
        };
        Self { images: points.par_iter().enumerate().map(image).collect(), noise }
    }

    /// The distance between neighbouring rays of a station, where they reach a position.
    pub fn ray_spacing(&self, station: usize, position: &Vec3) -> Option<f64> {
        self.images[station].as_ref().map(|image| image.spacing_at(position))
    }

    /// Whether a point that `station` measured was gone when others looked: two of them saw through its place,
    /// with rays that are close enough together to have met it.
    pub fn is_gone(&self, position: &Vec3, station: usize) -> bool {
        const MAX_SPACING_RATIO: f64 = 3.0;
        let Some(own) = &self.images[station] else { return false };
        let others = own.neighbors.iter().filter_map(|&other| self.images[other].as_ref());
        let mut witnesses = others.filter(|other| {
            other.passes(position, self.noise, 0.0)
                && other.spacing_at(position) < MAX_SPACING_RATIO * own.spacing_at(position)
        });
        witnesses.nth(1).is_some()
    }

    /// Whether rays have passed a position by more than `depth`. `station` is one that saw things near it.
    pub fn contains(&self, position: &Vec3, station: usize, depth: f64) -> bool {
        let neighbors = self.images[station].iter().flat_map(|own| &own.neighbors);
        let mut images =
            [&station].into_iter().chain(neighbors).filter_map(|&own| self.images[own].as_ref());
        images.any(|image| image.passes(position, self.noise, depth))
    }
}

impl RangeImage {
    /// `None` if the points are too few.
    pub fn new<T>(points: &[T], position: impl Fn(&T) -> Vec3, eye: Vec3) -> Option<Self> {
        const RAYS: usize = 1024;
        if points.len() < MIN_RAYS {
            return None;
        }
        let rays: Vec<Vec3> =
            subsample(points, RAYS).map(|own| direction(position(own) - eye)).collect();
        let step = angle_between(&rays) * (rays.len() as f64 / points.len() as f64).sqrt();
        let axis = direction(rays.iter().sum());
        let widest = rays.iter().map(|ray| ray.dot(&axis)).fold(1.0, f64::min);
        let camera = Camera::new(eye, axis, widest, PIXEL_SIZE * step, MAX_SIDE);
        let mut shortest = vec![f32::INFINITY; camera.pixel_count()];
        for position in points.iter().map(position) {
            if let Some(pixel) = camera.pixel_of(&position) {
                shortest[pixel] = shortest[pixel].min((position - eye).norm() as f32);
            }
        }
        Some(Self {
            ranges: eroded(&shortest, camera.side),
            shortest,
            camera,
            step,
            neighbors: Vec::new(),
        })
    }

    fn spacing_at(&self, position: &Vec3) -> f64 {
        self.step * (position - self.camera.eye).norm()
    }

    /// Whether its rays have passed a position by more than `depth`.
    fn passes(&self, position: &Vec3, noise: f64, depth: f64) -> bool {
        self.is_beyond(&self.ranges, position, SIGMAS * noise + depth)
    }

    /// The same for a disc. One that is as wide as a pixel would have stopped that pixel's own rays.
    pub fn passes_disc(&self, position: &Vec3, normal: &Vec3, radius: f64, depth: f64) -> bool {
        let width = 2.0 * radius * normal.dot(&direction(self.camera.eye - position));
        let is_wide = width > PIXEL_SIZE * self.spacing_at(position);
        self.is_beyond(if is_wide { &self.shortest } else { &self.ranges }, position, depth)
    }

    fn is_beyond(&self, ranges: &[f32], position: &Vec3, depth: f64) -> bool {
        self.camera.pixel_of(position).map(|pixel| f64::from(ranges[pixel])).is_some_and(|ray| {
            ray.is_finite()
                && ray > (position - self.camera.eye).norm() * (1.0 + RANGE_SHARE) + depth
        })
    }
}

/// The side of the square that each of these directions covers, where they are rather sparse.
fn angle_between(rays: &[Vec3]) -> f64 {
    const PROBES: usize = 32;
    const RANK: usize = 8;
    let angle = |own: &Vec3| {
        let mut squares: Vec<f64> = rays.iter().map(|other| (other - own).norm_squared()).collect();
        (*squares.select_nth_unstable_by(RANK, f64::total_cmp).1 * std::f64::consts::PI
            / RANK as f64)
            .sqrt()
    };
    quantile(&mut subsample(rays, PROBES).map(angle).collect::<Vec<_>>(), 0.6)
}

/// The least of each 3 x 3 pixels. A pixel without a ray may lie between two scan lines, but a whole row or
/// column of three lies beyond the last.
fn eroded(ranges: &[f32], side: usize) -> Vec<f32> {
    let mut result = vec![0.0; ranges.len()];
    for (image, result) in ranges.chunks(side * side).zip(result.chunks_mut(side * side)) {
        for (row, column) in (1..side - 1).flat_map(|y| (1..side - 1).map(move |x| (y, x))) {
            let at = |[y, x]: [usize; 2]| image[(row + y - 1) * side + column + x - 1];
            let rim = [0, 2].map(|end| {
                let of_row = at([end, 0]).min(at([end, 1])).min(at([end, 2]));
                [of_row, at([0, end]).min(at([1, end])).min(at([2, end]))]
            });
            let rim = rim.as_flattened();
            if rim.iter().all(|range| range.is_finite()) {
                result[row * side + column] = rim.iter().copied().fold(at([1, 1]), f32::min);
            }
        }
    }
    result
}
