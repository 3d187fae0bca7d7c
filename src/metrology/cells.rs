//! The points of a scan in small cells that know their neighbours. However dense the scan is, the work on them
//! stays the same.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::fit::Sample;
use crate::geometry::{DisjointSets, Moments, NeighborIndex, Vec3, sampled_quantile};

const MAX_CELLS: usize = 50_000;
/// A neighbourhood has about this many points, and at least this many cells.
const NEIGHBORHOOD: [usize; 2] = [24, 12];
/// The nearest of them touch a cell.
const LINKS: usize = 9;
/// A link may be this many times as long as the radius of its denser end.
const MAX_LINK: f64 = 1.5;

pub struct Cell {
    pub position: Vec3,
    /// Of its neighbourhood, on the scanned side.
    pub normal: Vec3,
    pub radius: f64,
    /// The distance of the neighbourhood from its plane.
    pub roughness: f64,
    pub count: u32,
}

pub struct Cells {
    pub all: Vec<Cell>,
    /// Per point.
    pub cell_of: Vec<u32>,
    /// The cells in a neighbourhood, its own among them.
    pub neighborhood: usize,
    /// The usual radius of a neighbourhood.
    pub radius: f64,
    neighbors: Vec<u32>,
    index: NeighborIndex,
}

impl Cells {
    /// There must be a point. `outward` gives a direction on the scanned side of a place.
    pub fn new(points: &[Sample], spacing: f64, outward: impl Fn(&Vec3) -> Vec3 + Sync) -> Self {
        let (cell_of, count) = binned(points, spacing);
        let mut sums = vec![(Vec3::zeros(), 0); count];
        for (point, &cell) in points.iter().zip(&cell_of) {
            sums[cell as usize] =
                (sums[cell as usize].0 + point.point(), sums[cell as usize].1 + 1);
        }
        let positions: Vec<Vec3> =
            sums.iter().map(|&(sum, count)| sum / f64::from(count)).collect();
        let index = NeighborIndex::new(positions.iter().copied());
        let neighborhood = (NEIGHBORHOOD[0] * count / points.len()).max(NEIGHBORHOOD[1]).min(count);
        let mut neighbors = vec![0; count * neighborhood];
        let cell = |(own, neighbors): (usize, &mut [u32])| {
            let (position, mut moments) = (positions[own], Moments::about(positions[own]));
            for (slot, other) in neighbors.iter_mut().zip(index.nearest_n(&position, neighborhood))
            {
                *slot = other;
                moments.add(&positions[other as usize], sums[other as usize].1.into());
            }
            let plane = moments.plane();
            Cell {
                position,
                normal: plane.normal * plane.normal.dot(&outward(&position)).signum(),
                radius: (positions[neighbors[neighborhood - 1] as usize] - position).norm(),
                roughness: plane.variances[0].sqrt(),
                count: sums[own].1,
            }
        };
        let all: Vec<Cell> = neighbors.par_chunks_mut(neighborhood).enumerate().map(cell).collect();
        let radius = sampled_quantile(&all, 0.5, |cell| cell.radius);
        Self { all, cell_of, neighborhood, radius, neighbors, index }
    }

    /// The nearest first, which is the cell itself.
    pub fn neighbors(&self, cell: usize) -> impl Iterator<Item = usize> {
        self.neighbors[cell * self.neighborhood..][..self.neighborhood]
            .iter()
            .map(|&own| own as usize)
    }

    pub fn links(&self, cell: usize) -> impl Iterator<Item = usize> {
        let own = &self.all[cell];
        self.neighbors(cell).take(LINKS).filter(move |&other| {
            let other = &self.all[other];
            (other.position - own.position).norm() <= MAX_LINK * own.radius.min(other.radius)
        })
    }

    pub fn nearest(&self, place: &Vec3, count: usize) -> impl Iterator<Item = usize> + use<> {
        self.index.nearest_n(place, count).map(|own| own as usize)
    }

    pub fn area(&self, cells: &[usize]) -> f64 {
        let discs: f64 = cells.iter().map(|&own| self.all[own].radius.powi(2)).sum();
        std::f64::consts::PI * discs / self.neighborhood as f64
    }

    /// The connected groups of the cells that have the same label.
    pub fn regions<T: PartialEq>(&self, label: impl Fn(usize) -> Option<T>) -> Vec<Vec<usize>> {
        let labels: Vec<Option<T>> = (0..self.all.len()).map(label).collect();
        let mut sets = DisjointSets::new(labels.len());
        for own in (0..labels.len()).filter(|&own| labels[own].is_some()) {
            self.links(own)
                .filter(|&other| labels[other] == labels[own])
                .for_each(|other| sets.join(own, other));
        }
        let (numbers, count) = sets.into_labels(|own| labels[own].is_some());
        let mut regions = vec![Vec::new(); count];
        for own in (0..labels.len()).filter(|&own| labels[own].is_some()) {
            regions[numbers[own] as usize].push(own);
        }
        regions
    }
}

/// Each point's cell, and the number of cells.
fn binned(points: &[Sample], spacing: f64) -> (Vec<u32>, usize) {
    if points.len() <= MAX_CELLS {
        return ((0..points.len() as u32).collect(), points.len());
    }
    let mut size = 1.3 * spacing.max(1e-6) * (points.len() as f64 / MAX_CELLS as f64).sqrt();
    loop {
        let mut numbers = FxHashMap::default();
        let number = |point: &Sample| {
            // The odd shift keeps the walls of the cells off the planes that a part has.
            let cube = point.position.map(|x| (f64::from(x) / size + 0.37).floor() as i32);
            let next = numbers.len() as u32;
            *numbers.entry(cube).or_insert(next)
        };
        let cell_of: Vec<u32> = points.iter().map(number).collect();
        if numbers.len() <= MAX_CELLS {
            return (cell_of, numbers.len());
        }
        size *= 1.05 * (numbers.len() as f64 / MAX_CELLS as f64).sqrt();
    }
}
