//! What each scanner saw in the direction of a place.

use rayon::prelude::*;

use super::{Scan, Surfel};
use crate::geometry::{NeighborIndex, Vec3, direction, quantile, stratified, subsample};

/// For each station, and at least and at most for all together.
const RAYS_PER_STATION: usize = 50_000;
const RAYS: [usize; 2] = [200_000, 1_600_000];
/// Only the nearest stations are asked about a place.
const ASKED_STATIONS: usize = 4;
/// A direction had no return if no ray is as near to it as this many others are to the usual ray. That
/// reaches the next scan line.
const NEIGHBOR_RAYS: usize = 8;

/// The end of a ray.
#[derive(Clone, Copy)]
pub struct Hit {
    pub position: Vec3,
    pub surfel: usize,
}

struct View {
    sensor: Vec3,
    hits: Vec<Hit>,
    /// Over the rays' directions.
    index: NeighborIndex,
    /// The angle within which a ray stands for a direction.
    spread: f64,
}

pub struct LinesOfSight {
    views: Vec<View>,
}

impl LinesOfSight {
    /// `None` if no station is known.
    pub fn of(scan: &Scan, surfels: &[Surfel]) -> Option<Self> {
        let count = (RAYS_PER_STATION * scan.stations.len()).clamp(RAYS[0], RAYS[1]);
        let (mut hits, mut surfel) = (vec![Vec::new(); scan.stations.len()], 0);
        for point in stratified(scan.points.len(), count) {
            while surfels[surfel].points.end as usize <= point {
                surfel += 1;
            }
            if let Some(station) = scan.station(point) {
                hits[station].push(Hit { position: scan.position(point), surfel });
            }
        }
        let views =
            scan.stations.par_iter().zip(hits).filter(|(_, hits)| hits.len() > NEIGHBOR_RAYS);
        let views: Vec<View> = views.map(|(&sensor, hits)| View::new(sensor, hits)).collect();
        (!views.is_empty()).then_some(Self { views })
    }

    pub fn hits(&self) -> impl Iterator<Item = &Hit> {
        self.views.iter().flat_map(|view| &view.hits)
    }

    /// Where the rays towards a place ended, from the stations on the side that `normal` points to.
    pub fn towards(&self, place: &Vec3, normal: &Vec3) -> impl Iterator<Item = Hit> {
        let mut views: Vec<&View> =
            self.views.iter().filter(|view| normal.dot(&(view.sensor - place)) > 0.0).collect();
        let range = |view: &View| (view.sensor - place).norm_squared();
        views.sort_by(|a, b| range(a).total_cmp(&range(b)));
        views.into_iter().take(ASKED_STATIONS).filter_map(|view| view.towards(place))
    }
}

impl View {
    fn new(sensor: Vec3, hits: Vec<Hit>) -> Self {
        let ray = |hit: &Hit| direction(hit.position - sensor);
        let index = NeighborIndex::new(hits.iter().map(ray));
        let angle = |hit: &Hit| {
            let last = index.nearest_n(&ray(hit), NEIGHBOR_RAYS + 1).last();
            last.map_or(0.0, |last| (ray(&hits[last as usize]) - ray(hit)).norm())
        };
        let mut angles: Vec<f64> = subsample(&hits, 256).map(angle).collect();
        Self { sensor, spread: quantile(&mut angles, 0.5), hits, index }
    }

    fn towards(&self, place: &Vec3) -> Option<Hit> {
        let nearest = self.index.nearest_within(&direction(place - self.sensor), self.spread)?;
        Some(self.hits[nearest])
    }
}
