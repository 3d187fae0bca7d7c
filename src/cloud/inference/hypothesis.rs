//! How well a guess at the scanner's places explains a scan.
//!
//! A scanner spreads its rays evenly, and each ends on the first surface that it meets. So from a given place each
//! probe should get a certain share of the rays: its area times the cosine of incidence over the squared range, or
//! none if it is hidden. All probes stand for as many points, so a true guess predicts an equal share for each.
//! The measure is the mean logarithm of the predicted over that equal share: 0 at best, and far below if probes
//! are hidden, or seen from both sides, or too dense or too sparse.

use rayon::prelude::*;

use super::probes::{FAR, Probe, Probes};
use crate::geometry::{Vec3, direction, stratified};

/// The share of the points that no guess need explain, such as strays and what the discs hide by mistake.
pub const UNEXPLAINED: f32 = 0.05;
/// At more grazing angles the normals are too uncertain to predict the density.
const MIN_COSINE: f64 = 0.15;
/// From here on a view clearly shows one side.
const CLEAR_COSINE: f64 = 0.3;
/// Of the flat probes: two guesses that turn more of them differently are rivals.
pub const MAX_DISAGREEMENT: f32 = 0.15;

/// A place, and the share of its rays that it predicts for each probe. That is 1 on average, and negative where it
/// sees the back of a flat probe.
#[derive(Clone)]
pub struct Viewpoint {
    pub place: Vec3,
    pub shares: Vec<f32>,
    /// The sides of the flat probes that it sees at more than a grazing angle, and 0 for the others.
    pub clear_sides: Vec<f32>,
}

#[derive(Clone)]
pub struct Hypothesis {
    /// Where the scanner stood, the most used place first.
    pub places: Vec<Vec3>,
    /// Per probe: 1 if its normal faces the scanner, -1 if it faces away, and 0 if neither is known.
    pub sides: Vec<f32>,
    pub likelihood: f64,
}

/// Up to a constant, the share of the rays from a place that meet a probe. Its sign is that of the side.
pub fn ray_share(probe: &Probe, place: &Vec3) -> f64 {
    let ray = place - probe.position;
    let squared_range = ray.norm_squared().max(probe.area);
    let cosine = probe.normal.dot(&ray) / squared_range.sqrt();
    probe.area * cosine.abs().max(MIN_COSINE).copysign(cosine) / squared_range
}

impl Viewpoint {
    pub fn all(places: &[Vec3], probes: &Probes) -> Vec<Self> {
        places.par_iter().map(|&place| Self::new(place, probes)).collect()
    }

    pub fn new(place: Vec3, probes: &Probes) -> Self {
        let sight = probes.sight_from(place);
        // A probe without a plane has no density or side to predict, and only has to be seen.
        let share = |probe: &Probe| match sight.sees(probe) {
            true if probe.is_flat() => ray_share(probe, &place) as f32,
            true => f32::NAN,
            false => 0.0,
        };
        let mut shares: Vec<f32> = probes.all.iter().map(share).collect();
        let flat = || shares.iter().filter(|share| share.abs() > 0.0);
        let per_mean = flat().count() as f32 / flat().map(|share| share.abs()).sum::<f32>();
        let per_seen = shares.len() as f32 / shares.iter().filter(|&&x| x != 0.0).count() as f32;
        for share in shares.iter_mut().filter(|share| **share != 0.0) {
            *share = per_seen * if share.is_nan() { 1.0 } else { *share * per_mean };
        }
        let mut clear_sides = sides(&shares, probes);
        for (side, probe) in clear_sides.iter_mut().zip(&probes.all) {
            let ray = place - probe.position;
            *side *= f32::from(
                probe.normal.dot(&ray).powi(2) > CLEAR_COSINE.powi(2) * ray.norm_squared(),
            );
        }
        Self { place, shares, clear_sides }
    }

    /// The guess that all points were taken from here.
    pub fn alone(&self, probes: &Probes) -> Hypothesis {
        Hypothesis {
            places: vec![self.place],
            sides: sides(&self.shares, probes),
            likelihood: likelihood(self.shares.iter().copied()),
        }
    }
}

impl Hypothesis {
    /// The guess that the scan is a height field, seen from far above. It has no room for points on walls.
    pub fn from_above(probes: &Probes) -> Self {
        let mut above = Viewpoint::new(probes.centre + Vec3::z() * FAR, probes);
        for (share, probe) in above.shares.iter_mut().zip(&probes.all) {
            *share *= f32::from(!probe.is_flat() || probe.normal.z.abs() > MIN_COSINE);
        }
        let gross: Vec<f32> = above.shares.iter().map(|share| share.abs()).collect();
        // Overlapping strips make the density uneven on the map too.
        let (as_resampled, alone) = (evenly_resampled(&gross, &gross, probes), above.alone(probes));
        Self { likelihood: alone.likelihood.max(as_resampled), ..alone }
    }

    /// The guess that each probe was taken from its own station. The steps of a scanner, from which such
    /// stations are known, have accounted for the density.
    pub fn of_stations(
        probes: &Probes,
        stations: &[Vec3],
        station_of: impl Fn(&Probe) -> Option<usize> + Sync,
    ) -> Self {
        /// Drawing the scan from each of many stations would take long, so only some are tested.
        const MAX_TESTED: usize = 24;
        let seen_from = |station: usize| {
            let sight = probes.sight_from(stations[station]);
            let own = probes.all.iter().filter(|probe| station_of(probe) == Some(station));
            own.map(|probe| f32::from(sight.may_see(probe))).collect::<Vec<_>>()
        };
        let tested: Vec<usize> = stratified(stations.len(), MAX_TESTED).collect();
        let seen: Vec<f32> = tested.into_par_iter().flat_map_iter(seen_from).collect();
        let facing = |probe: &Probe| {
            station_of(probe).map_or(0.0, |own| ray_share(probe, &stations[own]).signum() as f32)
        };
        Self {
            places: stations.to_vec(),
            sides: sides(&probes.all.iter().map(facing).collect::<Vec<_>>(), probes),
            likelihood: likelihood(seen.into_iter()),
        }
    }

    /// The likelihood of a scan that was thinned to an even density, if all of it could be seen.
    pub fn even_likelihood(probes: &Probes) -> f64 {
        let all = vec![1.0; probes.all.len()];
        evenly_resampled(&all, &all, probes)
    }

    /// The share of the area whose side is known that clearly has its back to a place.
    pub fn share_facing_away(&self, place: &Vec3, probes: &Probes) -> f64 {
        let known = || probes.all.iter().zip(&self.sides).filter(|entry| *entry.1 != 0.0);
        let away = known().filter(|(probe, side)| {
            f64::from(**side) * probe.normal.dot(&direction(place - probe.position)) < -CLEAR_COSINE
        });
        let area = |(probe, _): (&Probe, _)| probe.area;
        away.map(area).sum::<f64>() / known().map(area).sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// Whether the two turn the surface the same way, where both know its side.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let products = || self.sides.iter().zip(&other.sides).map(|(a, b)| a * b);
        let (against, known) = (products().filter(|&x| x < 0.0), products().filter(|&x| x != 0.0));
        against.count() as f32 <= MAX_DISAGREEMENT * known.count() as f32
    }
}

/// The likelihood if the scan was thinned to an even density afterwards, so that only its sides tell.
pub fn evenly_resampled(net: &[f32], gross: &[f32], probes: &Probes) -> f64 {
    let mean_area =
        probes.flat().map(|probe| probe.area).sum::<f64>() / probes.discs().len() as f64;
    let share = |((probe, net), gross): ((&Probe, &f32), &f32)| {
        let density = if probe.is_flat() { (probe.area / mean_area) as f32 } else { 1.0 };
        density * net / gross.max(f32::MIN_POSITIVE)
    };
    likelihood(probes.all.iter().zip(net).zip(gross).map(share))
}

pub fn likelihood(shares: impl ExactSizeIterator<Item = f32>) -> f64 {
    let count = shares.len().max(1) as f64;
    let logarithm = |share: f32| f64::from((UNEXPLAINED + (1.0 - UNEXPLAINED) * share.abs()).ln());
    shares.map(logarithm).sum::<f64>() / count
}

pub fn sides(shares: &[f32], probes: &Probes) -> Vec<f32> {
    let side = |(probe, &share): (&Probe, &f32)| {
        if probe.is_flat() && share != 0.0 { share.signum() } else { 0.0 }
    };
    probes.all.iter().zip(shares).map(side).collect()
}
