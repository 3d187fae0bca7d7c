//! A few thousand small planes that stand for a scan, whatever is to be made of it.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::cloud::Scan;
use crate::cloud::noise::roughness;
use crate::cloud::visibility::{DepthBuffer, Disc};
use crate::geometry::{
    Moments, NeighborIndex, Vec3, direction, quantile, sampled_quantile, stratified, tangents,
};

/// In the unit cube, from its middle: so far that the rays are nearly parallel.
pub const FAR: f64 = 20.0;
/// The neighbours come from a subset with this many points for each probe.
const SUBSET_RATIO: usize = 8;
/// The first that shows a plane is taken. The second reaches across scan lines and noise.
const NEIGHBORS: [usize; 2] = [12, 40];
/// Of a neighbourhood that shows a plane, and of one that shows no surface at all.
const MAX_THICKNESS: f64 = 0.35;
const MIN_BREADTH: f64 = 0.4;
const SHAPELESS_THICKNESS: f64 = 0.55;
/// In the side of the square that a probe stands for: discs this wide leave few gaps.
const DISC_RADIUS: f64 = 1.15;
/// The sparsest probes count as no sparser than this quantile, so that strays have no say.
const SPARSEST: f64 = 0.98;
/// A probe is hidden if it is behind a disc by more than this many times their scatter, and this share of their
/// distance along it, which curvature explains.
const SCATTERS: f64 = 2.5;
const MAX_RISE: f64 = 0.2;
/// In the side of its square: a probe is hidden in any case this far behind a disc, and looked for this far in
/// front of itself.
const MAX_MARGIN: f64 = 1.5;
const LIFT: f64 = 0.7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Flat,
    /// A crease, a thin part or a scan line.
    Unresolved,
    Shapeless,
}

pub struct Probe {
    /// The index of its point in the scan.
    pub point: usize,
    pub position: Vec3,
    /// Its sign is arbitrary.
    pub normal: Vec3,
    /// The area that it stands for. All stand for as many points.
    pub area: f64,
    /// The RMS distance of its neighbours from their plane, and from a paraboloid.
    pub scatter: f64,
    pub noise: f64,
    pub shape: Shape,
}

pub struct Probes {
    pub all: Vec<Probe>,
    /// The flat probes, which alone hide others: rays pass through foliage.
    discs: Vec<Disc>,
    of_disc: Vec<usize>,
    /// The median position, and the median distance from it.
    pub centre: Vec3,
    pub size: f64,
}

impl Probes {
    pub fn of(scan: &Scan, count: usize) -> Self {
        let points: Vec<usize> = stratified(scan.points.len(), SUBSET_RATIO * count).collect();
        let subset: Vec<Vec3> = points.iter().map(|&point| scan.position(point)).collect();
        let index = NeighborIndex::new(subset.iter().copied());
        let chosen: Vec<usize> = stratified(subset.len(), count).collect();
        let ratio = subset.len() as f64 / chosen.len() as f64;
        let probe = |(number, &own): (usize, &usize)| {
            let mut probe = Probe::at(points[own], &subset[own], &subset, &index, 0, number);
            if probe.shape != Shape::Flat {
                let wide = Probe::at(points[own], &subset[own], &subset, &index, 1, number);
                probe = if wide.shape == Shape::Flat { wide } else { probe };
            }
            Probe { area: probe.area * ratio, ..probe }
        };
        let mut all: Vec<Probe> =
            chosen.par_iter().enumerate().with_min_len(64).map(probe).collect();
        let sparsest = sampled_quantile(&all, SPARSEST, |probe| probe.area);
        all.iter_mut().for_each(|probe| probe.area = probe.area.min(sparsest).max(1e-30));

        let of_disc: Vec<usize> = (0..all.len()).filter(|&own| all[own].is_flat()).collect();
        let disc = |&own: &usize| Disc {
            centre: all[own].position,
            normal: all[own].normal,
            radius: DISC_RADIUS * all[own].area.sqrt(),
        };
        let centre = Vec3::from_fn(|axis, _| sampled_quantile(&all, 0.5, |p| p.position[axis]));
        let size = sampled_quantile(&all, 0.5, |probe| (probe.position - centre).norm());
        Self { discs: of_disc.iter().map(disc).collect(), of_disc, all, centre, size }
    }

    pub fn flat(&self) -> impl Iterator<Item = &Probe> + Clone {
        self.of_disc.iter().map(|&own| &self.all[own])
    }

    pub fn discs(&self) -> &[Disc] {
        &self.discs
    }

    pub fn share(&self, holds: impl Fn(&Probe) -> bool) -> f64 {
        self.all.iter().filter(|probe| holds(probe)).count() as f64 / self.all.len() as f64
    }

    /// The usual standard deviation of the points about the surface.
    pub fn noise(&self) -> f64 {
        let noises = self.all.iter().map(|probe| probe.noise).filter(|noise| !noise.is_nan());
        quantile(&mut noises.collect::<Vec<_>>(), 0.5)
    }

    /// The share of the probes that lie at the foot of a step, if z is up.
    pub fn stepped_share(&self) -> f64 {
        let above = self.sight_from(self.centre + Vec3::z() * FAR);
        let is_below =
            |probe: &Probe, top: &Probe| top.position.z - probe.position.z > probe.area.sqrt();
        let is_at_foot = |probe: &Probe| {
            above.hider(probe, &probe.position).is_some_and(|top| is_below(probe, top))
        };
        self.share(is_at_foot)
    }

    pub fn sight_from(&self, eye: Vec3) -> Sight<'_> {
        Sight { probes: self, buffer: DepthBuffer::of(eye, &self.discs), eye }
    }
}

/// What an eye sees of the probes.
pub struct Sight<'a> {
    probes: &'a Probes,
    buffer: DepthBuffer,
    eye: Vec3,
}

impl Sight<'_> {
    /// It looks a little in front of the probe, so that the far side of an outline does not peep around it.
    pub fn sees(&self, probe: &Probe) -> bool {
        let lift =
            (LIFT * probe.area.sqrt()).copysign(probe.normal.dot(&(self.eye - probe.position)));
        self.hider(
            probe,
            &(probe.position + probe.normal * if probe.is_flat() { lift } else { 0.0 }),
        )
        .is_none()
    }

    /// The discs stand out over every outline. This also accepts a probe that they hide by a pixel.
    pub fn may_see(&self, probe: &Probe) -> bool {
        let ray = probe.position - self.eye;
        let [u, v] =
            tangents(&direction(ray)).map(|axis| axis * (self.buffer.pixel_angle() * ray.norm()));
        let shifts = [Vec3::zeros(), u, -u, v, -v];
        shifts.iter().any(|shift| self.hider(probe, &(probe.position + shift)).is_none())
    }

    /// The number of the nearest flat probe in the direction of a position.
    #[inline]
    pub fn first_towards(&self, position: &Vec3) -> Option<usize> {
        Some(self.probes.of_disc[self.buffer.towards(position)?])
    }

    /// The nearest probe in the direction of a position, if it hides this one.
    #[inline]
    fn hider(&self, probe: &Probe, towards: &Vec3) -> Option<&Probe> {
        let nearest = &self.probes.all[self.first_towards(towards)?];
        nearest.hides(probe, &self.eye).then_some(nearest)
    }
}

impl Probe {
    pub fn is_flat(&self) -> bool {
        self.shape == Shape::Flat
    }

    fn at(
        point: usize,
        position: &Vec3,
        subset: &[Vec3],
        index: &NeighborIndex,
        scale: usize,
        number: usize,
    ) -> Self {
        /// The noise takes long to measure, and one probe in this many is enough for its median.
        const NOISE_STRIDE: usize = 8;
        let near: Vec<Vec3> =
            index.nearest_n(position, NEIGHBORS[scale] + 1).map(|i| subset[i as usize]).collect();
        let mut moments = Moments::about(*position);
        near.iter().for_each(|other| moments.add(other, 1.0));
        let (plane, radius) = (moments.plane(), (near[near.len() - 1] - position).norm());
        let scatter = plane.variances[0].sqrt();
        let shape = match plane.thickness() {
            thickness if thickness > SHAPELESS_THICKNESS => Shape::Shapeless,
            thickness if thickness > MAX_THICKNESS || plane.breadth() < MIN_BREADTH => {
                Shape::Unresolved
            }
            // A stray finds its neighbours on the surface beside it.
            _ if plane.height(position).abs() > SCATTERS * scatter => Shape::Unresolved,
            _ => Shape::Flat,
        };
        let noise = match number % NOISE_STRIDE {
            0 => roughness(near.iter().map(|&other| (other, 1.0)), &plane, radius),
            _ => f64::NAN,
        };
        let area = PI * radius * radius / (near.len() - 1).max(1) as f64;
        Self { point, position: *position, normal: plane.normal, area, scatter, noise, shape }
    }

    /// Whether `other` lies clearly behind this probe's plane.
    fn hides(&self, other: &Self, eye: &Vec3) -> bool {
        let offset = other.position - self.position;
        let behind = -self.normal.dot(&offset) * self.normal.dot(&(eye - self.position)).signum();
        let along = (offset.norm_squared() - behind * behind).max(0.0).sqrt();
        let margin = SCATTERS * self.scatter.hypot(other.scatter) + MAX_RISE * along;
        behind > margin.min(MAX_MARGIN * self.area.sqrt())
    }
}
