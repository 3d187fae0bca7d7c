//! The first pass over a site: its counts, its stations, and an even sample of its points.

use crate::cloud::{PointCloud, Station};
use crate::formats::Chunk;
use crate::geometry::{Bounds, Point, Vec3, scrambled};

/// The sample is halved whenever it has this many.
const MAX_SAMPLE: usize = 1 << 20;

pub struct Overview {
    /// The valid ones.
    pub points: usize,
    pub bounds: Bounds,
    pub has_normals: bool,
    pub has_colors: bool,
    /// Their points are counted through all chunks.
    pub stations: Vec<Station>,
    /// Each with its number in that count, and its normal.
    sample: Vec<(usize, Vec3, Point)>,
    /// A point is sampled if its scrambled number is below this.
    threshold: u64,
    passed: usize,
    file_start: usize,
}

impl Overview {
    pub fn new() -> Self {
        Self {
            points: 0,
            bounds: Bounds::EMPTY,
            has_normals: false,
            has_colors: false,
            stations: Vec::new(),
            sample: Vec::new(),
            threshold: u64::MAX,
            passed: 0,
            file_start: 0,
        }
    }

    pub fn add(&mut self, chunk: Chunk) {
        let cloud = match chunk {
            Chunk::Points(cloud) => cloud,
            Chunk::End(stations) => {
                let start = std::mem::replace(&mut self.file_start, self.passed);
                let counted = |Station { position, points }| Station {
                    position,
                    points: start + points.start..start + points.end,
                };
                return self.stations.extend(stations.into_iter().map(counted));
            }
        };
        self.has_normals |= !cloud.normals.is_empty();
        self.has_colors |= !cloud.colors.is_empty();
        for (index, position) in
            cloud.positions.iter().enumerate().filter(|own| own.1.x.is_finite())
        {
            (self.points, self.bounds) = (self.points + 1, self.bounds.with(position));
            if scrambled((self.passed + index) as u64) < self.threshold {
                let normal = cloud.normals.get(index).copied().unwrap_or_default();
                self.sample.push((self.passed + index, *position, normal));
                if self.sample.len() == MAX_SAMPLE {
                    self.thin(0.5);
                }
            }
        }
        self.passed += cloud.positions.len();
    }

    fn thin(&mut self, share: f64) {
        self.threshold = (self.threshold as f64 * share) as u64;
        self.sample.retain(|own| scrambled(own.0 as u64) < self.threshold);
    }

    /// About `count` of the points, in their order and with their stations.
    pub fn take_sample(&mut self, count: usize) -> PointCloud {
        if self.sample.len() > count {
            self.thin(count as f64 / self.sample.len() as f64);
        }
        let sample = std::mem::take(&mut self.sample);
        let place = |number: usize| sample.partition_point(|own| own.0 < number);
        let thinned = |own: &Station| Station {
            position: own.position,
            points: place(own.points.start)..place(own.points.end),
        };
        PointCloud {
            positions: sample.iter().map(|own| own.1).collect(),
            normals: sample.iter().take_while(|_| self.has_normals).map(|own| own.2).collect(),
            colors: Vec::new(),
            stations: self
                .stations
                .iter()
                .map(thinned)
                .filter(|own| !own.points.is_empty())
                .collect(),
        }
    }
}
