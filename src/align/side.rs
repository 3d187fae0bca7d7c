//! Turning the normals of one scan to one side: that of its sensor, as far as it can be told.
//!
//! A sensor spreads its rays evenly, so the density of its points is the cosine of incidence over the
//! squared range. The viewpoint that explains the density best votes on the side of each smooth patch.

use super::surfels::{Surfel, even_order};
use crate::cloud::{Vote, join_patches};
use crate::geometry::{Vec3, direction};

pub const LINKS: usize = 5;
const PROBES: usize = 400;
/// Directions over half a sphere, about 16 degrees apart.
const DIRECTIONS: usize = 80;
/// At more grazing angles the normals are too uncertain to predict the density.
const MIN_COSINE: f64 = 0.15;
/// Where the density says nothing, as on a plane, this weight prefers a view from the front.
const FRONTAL_WEIGHT: f64 = 0.05;
/// A station must leave at most this share of what the best view from afar leaves unexplained, and that
/// must be more than the scatter of an evenly resampled scan.
const STATION_GAIN: f64 = 0.6;
const MIN_UNEXPLAINED: f64 = 0.1;
/// The origin of the scan's coordinates is taken for the station if it has at most this many times the
/// least cost.
const ORIGIN_LEEWAY: f64 = 1.15;
/// A good link has a vote of about 1, so the viewpoint decides only for a whole patch.
const VIEW_STRENGTH: f64 = 0.2;
/// Hints whose neighbours agree less often than this have random signs.
const MIN_CONSISTENT_SHARE: f64 = 0.8;

/// A fine surfel with what its neighbourhood shows.
pub struct Patch {
    pub surfel: Surfel,
    pub hint: Vec3,
    /// On a border: the direction that leaves the scan.
    pub outward: Vec3,
    pub links: [u32; LINKS],
    /// Points per area, up to a constant.
    pub density: f64,
    pub noise: f64,
    pub thickness: f64,
    pub is_flat: bool,
}

/// Why the normals of a scan face the way they do.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    /// By its normals or its sensor position.
    Given,
    /// They face a station that was inferred.
    Station(Vec3),
    /// They face the side from which the outline curves away, which may be wrong for all of them.
    Guessed,
}

/// `origin` is that of the scan's given coordinates.
pub fn orient(patches: &mut [Patch], origin: Vec3) -> Side {
    if has_usable_hints(patches) {
        propagate(patches, |patch| patch.hint);
        return Side::Given;
    }
    let probes = even_order(patches.len(), 0.0).map(|index| &patches[index]);
    let probes: Vec<(Surfel, f64)> = probes
        .filter(|patch| patch.is_flat)
        .take(PROBES)
        .map(|patch| (patch.surfel, patch.density.ln()))
        .collect();
    if probes.is_empty() {
        return Side::Guessed;
    }
    let from_afar = (0..DIRECTIONS).map(spiral).map(|way| (cost(&probes, |_| way), way));
    let (far_cost, way) = from_afar.fold((f64::INFINITY, Vec3::z()), lesser);
    let cost_at = |place: Vec3| cost(&probes, |position| place - position);
    let starts = [Vec3::zeros(), way * 20.0, way * -20.0];
    let stations = starts.into_iter().map(|start| compass_search(start, cost_at));
    let (near_cost, station) = stations.fold((f64::INFINITY, origin), lesser);
    let origin_fits = cost_at(origin) < ORIGIN_LEEWAY * near_cost.min(far_cost);
    if far_cost > MIN_UNEXPLAINED && near_cost < STATION_GAIN * far_cost {
        let station = if origin_fits { origin } else { station };
        propagate(patches, |patch| direction(station - patch.surfel.position) * VIEW_STRENGTH);
        return Side::Station(station);
    }
    // At its outline, an object curves away from the sensor.
    let outline = patches.iter().filter(|patch| patch.is_flat && !patch.surfel.is_inner);
    let rise: f64 = outline.map(|patch| patch.outward.dot(&way)).sum();
    let way = if rise > 0.0 { -way } else { way };
    propagate(patches, |_| way * VIEW_STRENGTH);
    if origin_fits && origin.dot(&way) > 0.0 { Side::Station(origin) } else { Side::Guessed }
}

fn has_usable_hints(patches: &[Patch]) -> bool {
    let (mut hinted, mut consistent) = (0, 0);
    for patch in patches.iter().filter(|patch| patch.hint != Vec3::zeros()) {
        hinted += 1;
        consistent += usize::from(patch.hint.dot(&patches[patch.links[0] as usize].hint) > 0.0);
    }
    2 * hinted > patches.len() && consistent as f64 > MIN_CONSISTENT_SHARE * hinted as f64
}

/// The variance of the logarithm of the density that is left if the sensor lies along `ray`.
fn cost(probes: &[(Surfel, f64)], ray: impl Fn(&Vec3) -> Vec3) -> f64 {
    let (mut sum, mut squares, mut cosines) = (0.0, 0.0, 0.0);
    for (surfel, density) in probes {
        let ray = ray(&surfel.position);
        let range = ray.norm().max(1.0);
        let cosine = (surfel.normal.dot(&ray).abs() / range).max(MIN_COSINE);
        let residual = density - (cosine / (range * range)).ln();
        (sum, squares, cosines) = (sum + residual, squares + residual * residual, cosines + cosine);
    }
    let count = probes.len() as f64;
    squares / count - (sum / count).powi(2) + FRONTAL_WEIGHT * (1.0 - cosines / count)
}

/// One of the directions of a Fibonacci spiral over the upper half of the sphere.
fn spiral(number: usize) -> Vec3 {
    const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
    let (z, angle) = ((number as f64 + 0.5) / DIRECTIONS as f64, number as f64 * GOLDEN_ANGLE);
    let across = (1.0 - z * z).sqrt();
    Vec3::new(across * angle.cos(), across * angle.sin(), z)
}

fn compass_search(start: Vec3, cost: impl Fn(Vec3) -> f64) -> (f64, Vec3) {
    let (mut best, mut step) = ((cost(start), start), 4.0);
    for _ in 0..16 {
        let ways = (0..6).map(|way| Vec3::ith(way / 2, if way % 2 == 0 { step } else { -step }));
        let next = ways.map(|way| (cost(best.1 + way), best.1 + way)).fold(best, lesser);
        step *= if next.0 < best.0 { 1.2 } else { 0.5 };
        best = next;
    }
    best
}

fn lesser(a: (f64, Vec3), b: (f64, Vec3)) -> (f64, Vec3) {
    if b.0 < a.0 { b } else { a }
}

/// Makes neighbours agree, and turns each patch towards `outward`, whose length is its vote's weight.
fn propagate(patches: &mut [Patch], outward: impl Fn(&Patch) -> Vec3) {
    let outside = patches.len() as u32;
    let mut votes = Vec::with_capacity(patches.len() * (LINKS + 1));
    for (own, patch) in (0..).zip(patches.iter()).filter(|(_, patch)| patch.is_flat) {
        let Surfel { position, normal, .. } = patch.surfel;
        votes.push(Vote { ends: [own, outside], strength: normal.dot(&outward(patch)) as f32 });
        for link in patch.links.into_iter().filter(|&link| patches[link as usize].is_flat) {
            let other = &patches[link as usize].surfel;
            let rise = normal.dot(&direction(other.position - position));
            let strength = normal.dot(&other.normal).powi(5) * (1.0 - rise * rise).powi(4);
            votes.push(Vote { ends: [own, link], strength: strength as f32 });
        }
    }
    votes.retain(|vote| vote.strength != 0.0);
    let (signs, _) =
        join_patches(votes.len(), |own| std::iter::once(votes[own]), patches.len() + 1);
    let side = signs[patches.len()].1;
    for (patch, (_, sign)) in patches.iter_mut().zip(signs) {
        patch.surfel.normal *= f64::from(sign * side);
    }
}
