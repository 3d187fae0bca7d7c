//! A tangent plane for each sample (Liu and Yuen 3.1), kept true beside creases and thin walls.

use rayon::prelude::*;

use super::voxels::Voxel;
use crate::geometry::{Moments, NeighborIndex, PlaneFit, Vec3, direction};

/// How many neighbours of each sample are kept for the later steps.
pub const LINKS: usize = 12;
const NO_LINK: u32 = u32::MAX;
/// A neighbourhood that shows no plane is tripled, at most this often.
const GROWTHS: u32 = 2;

#[derive(Debug, Clone, Copy)]
pub struct TangentPlane {
    /// The sample, moved onto the plane as far as noise can explain.
    pub position: Vec3,
    /// Its sign is arbitrary until the planes are oriented.
    pub normal: Vec3,
    /// The sphere of this radius holds the neighbourhood.
    pub radius: f32,
    /// The area that the sample stands for.
    pub area: f32,
    /// The RMS distance of the neighbourhood from its least-squares plane.
    pub scatter: f32,
    /// See [`PlaneFit::thickness`].
    pub thickness: f32,
    links: [u32; LINKS],
}

impl TangentPlane {
    /// Nearby samples, nearest first.
    pub fn links(&self) -> impl Iterator<Item = usize> + Clone {
        self.links.iter().take_while(|&&link| link != NO_LINK).map(|&link| link as usize)
    }

    pub fn retain_links(&mut self, is_kept: impl Fn(usize) -> bool) {
        let mut kept = [NO_LINK; LINKS];
        kept.iter_mut()
            .zip(self.links().filter(|&link| is_kept(link)))
            .for_each(|(slot, link)| *slot = link as u32);
        self.links = kept;
    }
}

struct Neighbor {
    index: u32,
    offset: Vec3,
    weight: f64,
}

pub fn fit_planes(
    samples: &[Voxel],
    index: &NeighborIndex,
    neighbors: usize,
    noise: f64,
    spacing: f64,
) -> Vec<TangentPlane> {
    let fit = |near: &mut Vec<Neighbor>, own| {
        fit_plane(samples, own, index, neighbors, noise, spacing, near)
    };
    (0..samples.len()).into_par_iter().with_min_len(256).map_init(Vec::new, fit).collect()
}

fn fit_plane(
    samples: &[Voxel],
    own: usize,
    index: &NeighborIndex,
    neighbors: usize,
    noise: f64,
    spacing: f64,
    near: &mut Vec<Neighbor>,
) -> TangentPlane {
    let sample = &samples[own];
    let mut best: Option<(TangentPlane, f64)> = None;
    for growth in 0..=GROWTHS {
        let radius = gather(samples, sample, index, (neighbors + 1) * 3usize.pow(growth), near);
        let whole = weighted_plane(near, |neighbor| neighbor.weight);
        let scatter = whole.variances[0].sqrt();
        let is_linear = whole.breadth() < 0.3;
        // Only more scatter than noise or gentle curvature would give means a second surface.
        let is_rough = !is_linear && scatter > (2.0 * noise).max(0.06 * radius);
        let own_side = is_rough.then(|| own_side(near, (3.0 * noise).max(0.1 * radius))).flatten();
        let plane = own_side.unwrap_or(whole);
        let fault = if is_linear { 2.0 - whole.breadth() } else { plane.thickness() };
        if best.is_none_or(|(_, least)| fault < 0.7 * least) {
            let slack =
                if growth == 0 { 2.5 * noise } else { 2.5 * noise.max(plane.variances[0].sqrt()) };
            let mut links = [NO_LINK; LINKS];
            let others = near.iter().filter(|neighbor| neighbor.index as usize != own);
            let spread = others.step_by((near.len() / LINKS).max(1));
            links.iter_mut().zip(spread).for_each(|(link, neighbor)| *link = neighbor.index);
            let tangent = TangentPlane {
                position: sample.position
                    - plane.normal * plane.height(&Vec3::zeros()).clamp(-slack, slack),
                normal: plane.normal,
                radius: radius as f32,
                area: (std::f64::consts::PI * radius * radius / near.len() as f64) as f32,
                scatter: scatter as f32,
                thickness: whole.thickness() as f32,
                links,
            };
            best = Some((tangent, fault));
        }
        // Growing helps where noise hides the plane, not where points are few and scattered.
        let is_crowded = radius < 0.7 * spacing * (near.len() as f64).sqrt();
        if fault < 0.4 || !is_linear && !is_crowded {
            break;
        }
    }
    best.expect("the first neighbourhood is always taken").0
}

/// Collects the neighbours that do not face the other way, and returns the farthest one's distance.
fn gather(
    samples: &[Voxel],
    sample: &Voxel,
    index: &NeighborIndex,
    count: usize,
    near: &mut Vec<Neighbor>,
) -> f64 {
    near.clear();
    let mut radius_squared = 1e-18f64;
    for found in index.nearest_n(&sample.position, count) {
        let other = &samples[found as usize];
        let offset = other.position - sample.position;
        radius_squared = radius_squared.max(offset.norm_squared());
        if other.hint.dot(&sample.hint) > -0.7 {
            near.push(Neighbor { index: found, offset, weight: other.points.len().min(4) as f64 });
        }
    }
    let falloff = 0.75 / radius_squared;
    near.iter_mut().for_each(|n| n.weight *= 1.0 - falloff * n.offset.norm_squared());
    radius_squared.sqrt()
}

#[inline]
fn weighted_plane(near: &[Neighbor], weight: impl Fn(&Neighbor) -> f64) -> PlaneFit {
    let mut moments = Moments::about(Vec3::zeros());
    near.iter().for_each(|neighbor| moments.add(&neighbor.offset, weight(neighbor)));
    moments.plane()
}

/// The plane through the sample that most of its neighbours lie within `tolerance` of, if enough
/// do. A least-squares plane would cut across a crease, or lean towards the far side of a wall.
fn own_side(near: &[Neighbor], tolerance: f64) -> Option<PlaneFit> {
    const CANDIDATES: usize = 7;
    let per_tolerance = tolerance.powi(-2);
    let vote = |neighbor: &Neighbor, height: f64| {
        neighbor.weight * (1.0 - height * height * per_tolerance).max(0.0)
    };
    let spanning = &near[near.len().min(1)..near.len().min(CANDIDATES + 1)];
    let mut best = (0.0, Vec3::zeros());
    for (number, a) in spanning.iter().enumerate() {
        for b in &spanning[..number] {
            let across = a.offset.cross(&b.offset);
            if across.norm_squared() > 0.2 * a.offset.norm_squared() * b.offset.norm_squared() {
                let normal = direction(across);
                let votes: f64 = near.iter().map(|n| vote(n, normal.dot(&n.offset))).sum();
                best = if votes > best.0 { (votes, normal) } else { best };
            }
        }
    }
    let is_majority = best.0 > 0.4 * near.iter().map(|neighbor| neighbor.weight).sum::<f64>();
    let plane = is_majority.then(|| weighted_plane(near, |n| vote(n, best.1.dot(&n.offset))))?;
    (plane.breadth() > 0.25).then_some(plane)
}

/// Averages each oriented normal with those of its neighbours that are close to it.
pub fn smooth_normals(planes: &mut [TangentPlane]) {
    const MIN_COSINE: f64 = 0.9;

    let smoothed = |plane: &TangentPlane| {
        let mut sum = plane.normal * (2.0 * (1.0 - MIN_COSINE));
        for other in plane.links().take(8).map(|link| &planes[link]) {
            sum += other.normal * (other.normal.dot(&plane.normal) - MIN_COSINE).max(0.0);
        }
        direction(sum)
    };
    let normals: Vec<Vec3> = planes.par_iter().with_min_len(1024).map(smoothed).collect();
    planes.iter_mut().zip(normals).for_each(|(plane, normal)| plane.normal = normal);
}
