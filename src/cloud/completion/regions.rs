//! The large planes of a scene, by RANSAC over oriented surfels (Schnabel et al. 2007).

use nalgebra::{Matrix2, Vector2};
use rayon::prelude::*;

use crate::cloud::Surfel;
use crate::geometry::{Moments, PlaneFit, Vec3, stratified, tangents};

const PROBES: usize = 6000;
const CANDIDATES: usize = 96;
const REFITS: usize = 3;
const MAX_ATTEMPTS: usize = 32;
/// Of the area that shows a surface: the least for a plane, and for the largest one. A cave has many small
/// flat places, which say nothing about each other.
const MIN_SHARE: f64 = 0.015;
const MIN_LARGEST_SHARE: f64 = 0.08;
/// The cosine of 18 degrees.
const MEMBER_COSINE: f64 = 0.95;
/// In radians. A strip of a tunnel has about 0.15, and a wall with things on it up to 0.08.
const MAX_BEND: f64 = 0.09;
/// A point may be off its plane by this many standard deviations and this share of its range: walls bow,
/// and a scanner's angles are not exact.
const SIGMAS: f64 = 3.0;
const RANGE_SHARE: f64 = 0.002;
/// In the unit cube.
const MAX_RANGE: f64 = 0.5;

/// How far from a plane its points may lie.
#[derive(Clone, Copy)]
pub struct Flatness<'a> {
    pub noise: f64,
    pub sensors: &'a [Vec3],
}

impl Flatness<'_> {
    pub fn at(&self, position: &Vec3) -> f64 {
        let range = self.sensors.iter().map(|at| (at - position).norm()).fold(MAX_RANGE, f64::min);
        SIGMAS * self.noise + RANGE_SHARE * range
    }
}

pub struct PlanarRegion {
    /// Its normal faces the scanned side.
    pub plane: PlaneFit,
    pub area: f64,
    /// A sample of its surfels' positions.
    pub members: Vec<Vec3>,
}

impl PlanarRegion {
    /// Whether the surfel's normal allows it to be on this plane.
    pub fn admits(&self, surfel: &Surfel) -> bool {
        !surfel.is_resolved() || surfel.normal.dot(&self.plane.normal) > MEMBER_COSINE
    }
}

#[derive(Clone, Copy)]
struct Probe {
    position: Vec3,
    normal: Vec3,
    area: f64,
    tolerance: f64,
}

impl Probe {
    fn is_on(&self, plane: &PlaneFit, tolerances: f64) -> bool {
        self.normal.dot(&plane.normal) > MEMBER_COSINE
            && plane.height(&self.position).abs() < tolerances * self.tolerance
    }
}

/// The largest come first.
pub fn planar_regions(surfels: &[Surfel], flatness: Flatness) -> Vec<PlanarRegion> {
    let probes = probes(surfels, flatness);
    let mut free = probes.clone();
    let total: f64 = probes.iter().map(|probe| probe.area).sum();
    let mut regions = Vec::new();
    for _ in 0..MAX_ATTEMPTS {
        let Some(plane) = best_plane(&free) else { break };
        let members = || free.iter().filter(|probe| probe.is_on(&plane, 1.0));
        let area: f64 = members().map(|probe| probe.area).sum();
        if area <= total * if regions.is_empty() { MIN_LARGEST_SHARE } else { MIN_SHARE } {
            break;
        }
        // What earlier attempts left of a curved surface may be too narrow to show its bend.
        let near = probes.iter().filter(|probe| probe.is_on(&plane, 2.0));
        if bend(near, &plane) < MAX_BEND {
            let members = members().map(|probe| probe.position).collect();
            regions.push(PlanarRegion { plane, area, members });
        }
        // The tails of its noise would make a second plane beside it.
        free.retain(|probe| !probe.is_on(&plane, 2.0));
    }
    regions
}

/// The RMS of the part of the normals' tilt that changes linearly across the plane, as noise does not.
fn bend<'a>(members: impl Iterator<Item = &'a Probe>, plane: &PlaneFit) -> f64 {
    let [u, v] = tangents(&plane.normal);
    let flat = |vector: Vec3| Vector2::new(u.dot(&vector), v.dot(&vector));
    let (mut area, mut spread, mut cross) = (0.0, Matrix2::zeros(), Matrix2::zeros());
    for probe in members {
        let offset = flat(probe.position - plane.centroid);
        area += probe.area;
        spread += offset * offset.transpose() * probe.area;
        cross += flat(probe.normal) * offset.transpose() * probe.area;
    }
    let explained = |inverse: Matrix2<f64>| (cross * inverse * cross.transpose()).trace();
    spread.try_inverse().map_or(f64::INFINITY, |inverse| (explained(inverse) / area).abs().sqrt())
}

/// Resolved surfels, chosen in proportion to their area.
fn probes(surfels: &[Surfel], flatness: Flatness) -> Vec<Probe> {
    let resolved = || surfels.iter().filter(|surfel| surfel.is_resolved());
    let step = resolved().map(|surfel| f64::from(surfel.area)).sum::<f64>() / PROBES as f64;
    let mut area = 0.0;
    let probe = |surfel: &Surfel| {
        area += f64::from(surfel.area);
        (area > step).then(|| Probe {
            position: surfel.position,
            normal: surfel.normal,
            area: std::mem::take(&mut area),
            tolerance: flatness.at(&surfel.position),
        })
    };
    resolved().filter_map(probe).collect()
}

/// The plane that holds most area, among those that begin as the plane of one probe.
fn best_plane(probes: &[Probe]) -> Option<PlaneFit> {
    let refitted = |plane: PlaneFit| {
        let (mut moments, mut area) = (Moments::about(plane.centroid), 0.0);
        for probe in probes.iter().filter(|probe| probe.is_on(&plane, 1.0)) {
            moments.add(&probe.position, probe.area);
            area += probe.area;
        }
        let mut fitted = moments.plane();
        fitted.normal *= fitted.normal.dot(&plane.normal).signum();
        (area, fitted)
    };
    let candidate = |place: usize| {
        let seed = &probes[place];
        let plane = PlaneFit { centroid: seed.position, normal: seed.normal, variances: [0.0; 3] };
        refitted(plane)
    };
    let places: Vec<usize> = stratified(probes.len(), CANDIDATES).collect();
    let candidates: Vec<_> = places.into_par_iter().map(candidate).collect();
    let best = candidates.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?.1;
    Some((0..REFITS).fold(best, |plane, _| refitted(plane).1))
}
