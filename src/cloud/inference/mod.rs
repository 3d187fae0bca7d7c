//! What a scan does not say: where the scanner stood, which side it saw, and what kind of thing it was.
//!
//! Each answer is a hypothesis. All are scored by one measure (`hypothesis`), on probes that do not depend on any
//! option, and the best is taken.

mod hypothesis;
mod kind;
mod mixture;
mod places;
mod probes;
mod search;
#[cfg(test)]
mod tests;
mod views;

use serde::{Deserialize, Serialize};

use self::hypothesis::Hypothesis;
use self::kind::{Enclosure, as_terrain};
use self::probes::Probes;
use self::search::{Choice, Guess, Origin, TERRAIN_PRIOR, choose};
use super::Scan;
use crate::geometry::{Frame, Vec3, sampled_quantile};
pub use kind::Kind;
pub use views::recover_views;

/// One for this many points, at least, and at most. The likelihoods are then known to about 0.01.
const POINTS_PER_PROBE: usize = 8;
const PROBES: [usize; 2] = [800, 3000];

/// What the options and the file say about terrain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TerrainPrior {
    Certain,
    Possible,
    Excluded,
}

/// What is decided about a scan, once and for all that is made of it. Lengths are in the unit cube.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ScanFacts {
    pub frame: Frame,
    /// The side of the square that the usual point covers.
    pub cell: f64,
    /// The usual standard deviation of the points about the surface.
    pub noise: f64,
    pub kind: Kind,
    /// Given or inferred. [`Scan::station`] says which one measured a point.
    pub stations: Vec<[f64; 3]>,
    /// With neither stations nor normals: places that see the scanned side.
    pub viewpoints: Vec<[f64; 3]>,
    /// A guess that turns the surface otherwise explains the scan about as well.
    pub is_close_call: bool,
}

impl ScanFacts {
    /// Leaves the scan with the stations that stand the test.
    pub fn infer(scan: &mut Scan, terrain: TerrainPrior) -> Self {
        infer(scan, terrain).0
    }

    /// Also returns some points of the surface with their outward normals.
    pub fn with_sides(scan: &mut Scan) -> (Self, Vec<(Vec3, Vec3)>) {
        let (facts, probes, sides) = infer(scan, TerrainPrior::Excluded);
        let known = probes.all.iter().zip(sides).filter(|entry| entry.1 != 0.0);
        (
            facts,
            known.map(|(probe, side)| (probe.position, probe.normal * f64::from(side))).collect(),
        )
    }
}

fn infer(scan: &mut Scan, terrain: TerrainPrior) -> (ScanFacts, Probes, Vec<f32>) {
    let probes =
        Probes::of(scan, (scan.points.len() / POINTS_PER_PROBE).clamp(PROBES[0], PROBES[1]));
    let is_aloft = |station: &Vec3| station.z > probes.centre.z + probes.size / 2.0;
    let above = match terrain {
        TerrainPrior::Certain => Some(Hypothesis::from_above(&probes)),
        TerrainPrior::Possible
            if !scan.are_stations_given && scan.stations.iter().all(is_aloft) =>
        {
            as_terrain(&probes, scan.frame)
        }
        _ => None,
    };
    let views = (!scan.are_stations_given && !scan.stations.is_empty()).then(|| {
        Hypothesis::of_stations(&probes, &scan.stations, |probe| scan.station(probe.point))
    });
    let alone = |hypothesis, origin| choose(vec![Guess::new(hypothesis, origin, &probes)], &probes);
    let Choice { best, station, is_close_call } = match &above {
        Some(above) if terrain == TerrainPrior::Certain => alone(above.clone(), Origin::Above),
        _ if scan.are_stations_given || !scan.normals.is_empty() => {
            alone(given(scan, &probes), Origin::Given)
        }
        _ => {
            search::best(&probes, views.clone(), above.clone(), scan.frame.to_cube(&Vec3::zeros()))
        }
    };
    let is_terrain = above.is_some_and(|above| {
        above.agrees_with(&best.hypothesis)
            && above.likelihood + TERRAIN_PRIOR > best.hypothesis.likelihood
    });
    let Hypothesis { places, sides, .. } = &best.hypothesis;
    if !scan.are_stations_given && !views.is_some_and(|views| views.agrees_with(&best.hypothesis)) {
        scan.set_station(station);
    }
    let area = sampled_quantile(&probes.all, 0.5, |probe| probe.area);
    let facts = ScanFacts {
        frame: scan.frame,
        cell: (area * probes.all.len() as f64 / scan.points.len() as f64).sqrt(),
        noise: probes.noise(),
        kind: if is_terrain {
            Kind::Terrain
        } else {
            let places = places.len().max(scan.stations.len());
            Enclosure::of(&probes, sides).kind_from(&probes, sides, places)
        },
        stations: scan.stations.iter().map(|&station| station.into()).collect(),
        viewpoints: places
            .iter()
            .filter(|_| scan.stations.is_empty())
            .map(|&at| at.into())
            .collect(),
        is_close_call,
    };
    (facts, probes, best.hypothesis.sides)
}

/// The sides that the scan's normals or stations give.
fn given(scan: &Scan, probes: &Probes) -> Hypothesis {
    let side = |probe: &probes::Probe| match scan.hint(probe.point).dot(&probe.normal) {
        cosine if cosine != 0.0 && probe.is_flat() => cosine.signum() as f32,
        _ => 0.0,
    };
    let sides = probes.all.iter().map(side).collect();
    Hypothesis { places: Vec::new(), sides, likelihood: 0.0 }
}
