//! How well a mesh and the data agree, both ways: points that the mesh misses, and faces that no point
//! supports.

use rayon::prelude::*;

use super::support::Support;
use crate::fit::Sample;
use crate::geometry::{Point, Vec3, quantile, stratified, subsample, widen};
use crate::mesh::{FaceId, Locator, Mesh, for_each_area_sample};

/// Each way. A share is then known to about a per cent.
const PROBES: usize = 2000;
/// A point is missed beyond this many standard deviations of its noise, on top of the slack.
const NOISE_SCALE: f64 = 4.0;
/// A mesh of few faces cannot be close everywhere. It is allowed this many times its median distance, or
/// this share of its usual edge.
const MEDIAN_SCALE: f64 = 4.0;
const EDGE_SHARE: f64 = 0.15;
/// The cosines of 50 and 120 degrees between a face and the data under it.
const TILTED_COSINE: f64 = 0.64;
const FLIPPED_COSINE: f64 = -0.5;

/// A share of the points or of the area, and a sample of where it is.
#[derive(Debug, Clone, Default)]
pub struct Region {
    pub share: f64,
    pub places: Vec<Vec3>,
}

impl Region {
    fn of<T>(probes: &[(Vec3, T)], holds: impl Fn(&T) -> bool) -> Self {
        let places: Vec<Vec3> =
            probes.iter().filter(|probe| holds(&probe.1)).map(|probe| probe.0).collect();
        Self { share: places.len() as f64 / probes.len().max(1) as f64, places }
    }

    /// The place that has the most others near it.
    pub fn densest(&self) -> Option<Vec3> {
        const NEAR: f64 = 0.05;
        let probes = || subsample(&self.places, 200);
        probes()
            .max_by_key(|place| probes().filter(|other| (*other - *place).norm() < NEAR).count())
            .copied()
    }
}

#[derive(Debug, Clone)]
pub struct Agreement {
    /// Of the kept points.
    pub missed: Region,
    /// Of the area: far from the data, at an angle to it, and facing against it.
    pub unsupported: Region,
    pub tilted: Region,
    pub flipped: Region,
    /// Of the area: where the scanner's rays found nothing.
    pub seen_through: Region,
    pub area: f64,
}

impl Agreement {
    pub fn measure(mesh: &Mesh, points: &[Sample], support: &Support) -> Self {
        let (area, chosen) = (mesh.area(), stratified(points.len(), PROBES).collect::<Vec<_>>());
        let probe = |number: usize| &points[chosen[number]];
        let distances = Locator::new(mesh).map_nearest(
            chosen.len(),
            |i| probe(i).point(),
            |_, squared| squared.sqrt(),
        );
        let usual_edge = (area / mesh.face_count() as f64).sqrt();
        let allowance = (MEDIAN_SCALE * quantile(&mut distances.clone(), 0.5))
            .min(usual_edge)
            .max(EDGE_SHARE * usual_edge);
        let excess = |(number, distance): (usize, f64)| {
            let point = probe(number);
            (
                point.point(),
                distance - NOISE_SCALE * f64::from(point.noise) - f64::from(point.slack),
            )
        };
        let excesses: Vec<(Vec3, f64)> = distances.into_iter().enumerate().map(excess).collect();

        let mut places: Vec<(Vec3, FaceId)> = Vec::new();
        for_each_area_sample(mesh, PROBES, 0, |face, shares| {
            places.push((
                mesh.triangle(face).iter().zip(shares).map(|(corner, share)| corner * share).sum(),
                face,
            ));
        });
        places.retain(|(place, face)| {
            support.knows(place)
                && !support.was_asked_for(place, &mesh.face_normal(*face), allowance)
        });
        let is_empty =
            |&(place, _): &(Vec3, FaceId)| (place, support.is_seen_through(&place, allowance));
        let emptiness: Vec<(Vec3, bool)> = places.iter().map(is_empty).collect();
        // `None` if no data is near; otherwise the cosine between the face and the data, 1 if unknown.
        let facing = |&(place, face): &(Vec3, FaceId)| {
            let cosine = |normal: Point| {
                if normal == [0.0; 3] { 1.0 } else { widen(&normal).dot(&mesh.face_normal(face)) }
            };
            (place, support.normal_near(&place, allowance).map(cosine))
        };
        let facings: Vec<(Vec3, Option<f64>)> =
            places.par_iter().with_min_len(256).map(facing).collect();
        Self {
            missed: Region::of(&excesses, |&excess| excess > allowance),
            unsupported: Region::of(&facings, Option::is_none),
            tilted: Region::of(&facings, |cosine| {
                cosine.is_some_and(|cosine| cosine.abs() < TILTED_COSINE)
            }),
            flipped: Region::of(&facings, |cosine| {
                cosine.is_some_and(|cosine| cosine < FLIPPED_COSINE)
            }),
            seen_through: Region::of(&emptiness, |&is_empty| is_empty),
            area,
        }
    }

    /// Whether this mesh has lost points, gained area without data, or changed its area by more than
    /// chance and a smaller size explain.
    pub fn is_worse_than(&self, before: &Self) -> bool {
        const MAX_GROWTH: f64 = 0.05;
        const MAX_AREA_RATIO: f64 = 1.5;
        self.missed.share > before.missed.share + MAX_GROWTH
            || self.unsupported.share > before.unsupported.share + MAX_GROWTH
            || (self.area / before.area).ln().abs() > MAX_AREA_RATIO.ln()
    }
}
