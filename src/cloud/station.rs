//! Finding where the sensor stood, for a scan from one station that does not say.
//!
//! A sensor spreads its rays evenly, so the area per point grows with the squared range over the cosine
//! of incidence. And each of its rays meets one surface. A place that explains both is the station.

use super::planes::{RESOLVED_FAULT, TangentPlane};
use crate::geometry::{NeighborIndex, Vec3, direction};

const DENSITY_PROBES: usize = 600;
const SIGHT_PROBES: usize = 8000;
/// In the natural logarithm of the area per point: a scan that varies less shows no station.
const MIN_SPREAD: f64 = 0.2;
/// The station must explain all but this share of that variance.
const MAX_UNEXPLAINED: f64 = 0.6;
/// At more grazing angles the normals are too uncertain to predict the density.
const MIN_COSINE: f64 = 0.2;
/// The measured density must follow the predicted one with at least this slope.
const MIN_SLOPE: f64 = 0.4;
/// Neighbouring rays land on separate surfaces at silhouettes only; through a closed object, half do.
const MAX_JUMP_SHARE: f64 = 0.2;
/// The law is only roughly true, so the origin may have this many times the least residual.
const ORIGIN_LEEWAY: f64 = 1.5;
/// In the unit cube: the best place is this near the origin by no accident.
const NEAR_ORIGIN: f64 = 0.04;
/// The search's first and last step in the unit cube, and its change after a success and a failure.
const STEPS: [f64; 2] = [0.1, 1e-3];
const STEP_FACTORS: [f64; 2] = [1.2, 0.4];
const MAX_STEPS: usize = 30;

/// `origin` is that of the input's coordinates, which is tried first.
pub fn infer_station(planes: &[TangentPlane], origin: Vec3) -> Option<Vec3> {
    let flat: Vec<&TangentPlane> = planes
        .iter()
        .filter(|plane| plane.fault < RESOLVED_FAULT && plane.links().next().is_some())
        .collect();
    let spread_evenly =
        |count: usize| flat.iter().copied().step_by(flat.len() / count + 1).collect::<Vec<_>>();
    let density = Density::of(spread_evenly(DENSITY_PROBES));
    let spread = variance(density.measured.iter().copied());
    if flat.len() < DENSITY_PROBES || spread < MIN_SPREAD.powi(2) {
        return None;
    }
    let is_station = |place: &Vec3| {
        density.residual(place) < MAX_UNEXPLAINED * spread
            && density.slopes(place).iter().all(|&slope| slope > MIN_SLOPE)
            && jump_share(&spread_evenly(SIGHT_PROBES), place) < MAX_JUMP_SHARE
    };
    let best = density.best_place();
    let origin_fits = density.residual(&origin) < ORIGIN_LEEWAY * density.residual(&best)
        || (best - origin).norm() < NEAR_ORIGIN;
    [origin, best].into_iter().skip(usize::from(!origin_fits)).find(is_station)
}

struct Density<'a> {
    probes: Vec<&'a TangentPlane>,
    /// Per probe, the logarithm of the area per point.
    measured: Vec<f64>,
}

impl<'a> Density<'a> {
    fn of(probes: Vec<&'a TangentPlane>) -> Self {
        Self {
            measured: probes.iter().map(|plane| f64::from(plane.point_area).ln()).collect(),
            probes,
        }
    }

    /// What `measured` would be from this place, up to a constant.
    fn predicted(&self, place: &Vec3) -> impl Iterator<Item = f64> {
        self.probes.iter().map(move |plane| {
            let ray = plane.position - place;
            let range = ray.norm().max(plane.radius.into());
            (range * range / (plane.normal.dot(&ray).abs() / range).max(MIN_COSINE)).ln()
        })
    }

    fn residual(&self, place: &Vec3) -> f64 {
        variance(
            self.predicted(place)
                .zip(&self.measured)
                .map(|(predicted, measured)| measured - predicted),
        )
    }

    /// A compass search for the least residual, from both sides of the densest surface.
    fn best_place(&self) -> Vec3 {
        let densest =
            (0..self.probes.len()).min_by(|&a, &b| self.measured[a].total_cmp(&self.measured[b]));
        let densest = self.probes[densest.unwrap_or(0)];
        let search = |side: f64| {
            let mut step = STEPS[0];
            let place = densest.position + densest.normal * (side * step);
            let mut best = (self.residual(&place), place);
            for _ in 0..MAX_STEPS {
                let tries = (0..6).map(|way| {
                    best.1 + Vec3::ith(way / 2, if way % 2 == 0 { step } else { -step })
                });
                let next = tries.map(|place| (self.residual(&place), place)).fold(best, lesser);
                step *= if next.0 < best.0 { STEP_FACTORS[0] } else { STEP_FACTORS[1] };
                best = next;
                if step < STEPS[1] {
                    break;
                }
            }
            best
        };
        let (front, back) = rayon::join(|| search(1.0), || search(-1.0));
        lesser(front, back).1
    }

    /// The slopes of the measured over the predicted density, in the near and in the far half of the
    /// scan. One dense view among sparse ones makes a step, which has a slope in one half only.
    fn slopes(&self, place: &Vec3) -> [f64; 2] {
        let mut pairs: Vec<(f64, f64)> =
            self.predicted(place).zip(self.measured.iter().copied()).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        <[_; 2]>::from(pairs.split_at(pairs.len() / 2)).map(|half| {
            let spread = |figure: fn(&(f64, f64)) -> f64| variance(half.iter().map(figure));
            let covariance =
                (spread(|pair| pair.0 + pair.1) - spread(|pair| pair.0 - pair.1)) / 4.0;
            covariance / spread(|pair| pair.0).max(1e-6)
        })
    }
}

fn lesser(a: (f64, Vec3), b: (f64, Vec3)) -> (f64, Vec3) {
    if b.0 < a.0 { b } else { a }
}

fn variance(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum, squares) =
        values.fold((0.0, 0.0, 0.0), |(n, sum, squares), x| (n + 1.0, sum + x, squares + x * x));
    squares / count - (sum / count).powi(2)
}

/// The share of the planes whose nearest neighbour, as seen from `place`, is on another surface.
fn jump_share(planes: &[&TangentPlane], place: &Vec3) -> f64 {
    let ray = |plane: &TangentPlane| direction(plane.position - place);
    let index = NeighborIndex::new(planes.iter().map(|plane| ray(plane)));
    let jumps = |plane: &&&TangentPlane| {
        index.nearest_n(&ray(plane), 2).last().is_some_and(|other| {
            let other = planes[other as usize];
            let sideways = (ray(plane) - ray(other)).norm() * (plane.position - place).norm();
            plane.normal.dot(&(other.position - plane.position)).abs()
                > 2.0 * sideways + f64::from(plane.radius)
        })
    };
    let probes = || planes.iter().step_by(planes.len() / DENSITY_PROBES + 1);
    probes().filter(jumps).count() as f64 / probes().count() as f64
}
