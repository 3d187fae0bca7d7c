//! A tangent plane for each voxel (Liu and Yuen 3.1), kept true beside creases and thin walls.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::Scan;
use super::noise::{noise_field, roughness};
use super::voxels::Voxel;
use crate::geometry::{Moments, NeighborIndex, PlaneFit, Vec3, direction};

/// How many neighbours of each voxel are kept for the later steps.
pub const LINKS: usize = 12;
const NO_LINK: u32 = u32::MAX;
/// A neighbourhood narrower than this share of its length is a line.
const MIN_BREADTH: f64 = 0.3;
/// In standard deviations: a voxel is moved at most this far onto its plane.
const MAX_DENOISING: f64 = 2.5;
/// A neighbour whose given normal agrees less than this is on the far side of a wall.
const FAR_SIDE_COSINE: f64 = -0.7;
/// A voxel's weight stops growing at this many points: they share most of their error.
pub const MAX_WEIGHT: usize = 4;
/// A neighbourhood with a lower fault than this clearly shows a plane.
pub const RESOLVED_FAULT: f32 = 0.33;
/// In standard deviations and in radii, whichever is more: the scatter that noise and gentle curvature
/// explain, and the distance within which a neighbour is on a plane.
const ROUGH: [f64; 2] = [2.0, 0.06];
const ON_PLANE: [f64; 2] = [3.0, 0.1];
/// The weight of the farthest neighbour, relative to the nearest.
const FARTHEST_WEIGHT: f64 = 0.25;

#[derive(Debug, Clone, Copy)]
pub struct TangentPlane {
    /// The voxel, moved onto the plane as far as noise can explain.
    pub position: Vec3,
    /// Its sign is arbitrary until the planes are oriented.
    pub normal: Vec3,
    /// The sphere of this radius holds the neighbourhood.
    pub radius: f32,
    /// The area that the voxel stands for.
    pub area: f32,
    /// The area that each point around it stands for.
    pub point_area: f32,
    /// The standard deviation of the points around it about the surface.
    pub noise: f32,
    /// The RMS distance of the neighbourhood from its least-squares plane.
    pub scatter: f32,
    /// See [`PlaneFit::thickness`].
    pub thickness: f32,
    /// That of the voxel's points, if it was merged from several to show this plane; else 0.
    pub diameter: f32,
    /// How badly the plane fits: the thickness of the neighbours on it, or over 1 if they are a line.
    pub fault: f32,
    /// The far side of its wall is closer than the neighbours on its own side.
    pub is_thin_wall: bool,
    links: [u32; LINKS],
}

impl TangentPlane {
    /// Nearby voxels, nearest first.
    pub fn links(&self) -> impl Iterator<Item = usize> + Clone {
        self.links.iter().take_while(|&&link| link != NO_LINK).map(|&link| link as usize)
    }

    /// Cuts the radius, and the area with it.
    pub fn shrink_to(&mut self, radius: f32) {
        if radius < self.radius {
            self.area *= (radius / self.radius).powi(2);
            self.radius = radius;
        }
    }

    /// Renumbers the links, and drops those that get no number.
    pub fn map_links(&mut self, number: impl Fn(usize) -> Option<usize>) {
        let mut kept = [NO_LINK; LINKS];
        kept.iter_mut()
            .zip(self.links().filter_map(number))
            .for_each(|(slot, link)| *slot = link as u32);
        self.links = kept;
    }
}

struct Neighbor {
    index: u32,
    offset: Vec3,
    weight: f64,
}

/// The voxels of one grid, and how to find their neighbours.
pub struct Neighborhoods<'a> {
    pub scan: &'a Scan,
    pub voxels: &'a [Voxel],
    pub index: &'a NeighborIndex,
    pub neighbors: usize,
    /// The noise that no neighbourhood shows: that of a quantized depth.
    pub min_noise: f64,
}

/// The planes of the `chosen` voxels, which are in rising order.
pub fn fit_planes(around: &Neighborhoods, chosen: &[usize]) -> Vec<TangentPlane> {
    let noise = noise_field(chosen.len(), |number| around.noise_at(chosen[number]));
    let fit = |near: &mut Vec<Neighbor>, (&own, noise): (&usize, f32)| {
        around.fit(own, noise.into(), near)
    };
    chosen.par_iter().zip(noise).with_min_len(256).map_init(Vec::new, fit).collect()
}

impl Neighborhoods<'_> {
    /// The scatter of the voxels about the surface, together with that of the points in each.
    fn noise_at(&self, own: usize) -> f64 {
        const POINTS_PER_VOXEL: usize = 4;
        let mut near = Vec::new();
        let radius = self.gather(own, &mut near).radius;
        let plane = weighted_plane(&near, |neighbor| neighbor.weight);
        let voxel = |neighbor: &Neighbor| &self.voxels[neighbor.index as usize];
        let between = roughness(
            near.iter().map(|n| (n.offset, voxel(n).points.len() as f64)),
            &plane,
            radius,
        );
        let (mut within, mut count) = (0.0, 0.0);
        for voxel in near.iter().take(near.len().div_ceil(3)).map(voxel) {
            for point in voxel.points.clone().step_by(voxel.points.len().div_ceil(POINTS_PER_VOXEL))
            {
                within += plane
                    .normal
                    .dot(&(self.scan.position(point as usize) - voxel.position))
                    .powi(2);
                count += 1.0;
            }
        }
        (between * between + within / count).sqrt().max(self.min_noise)
    }

    fn fit(&self, own: usize, noise: f64, near: &mut Vec<Neighbor>) -> TangentPlane {
        let Gathered { radius, far_side } = self.gather(own, near);
        let whole = weighted_plane(near, |neighbor| neighbor.weight);
        let scatter = whole.variances[0].sqrt();
        let is_linear = whole.breadth() < MIN_BREADTH;
        // Only more scatter than noise or gentle curvature would give means a second surface.
        let is_rough = !is_linear && scatter > (ROUGH[0] * noise).max(ROUGH[1] * radius);
        let own_side = is_rough
            .then(|| own_side(near, (ON_PLANE[0] * noise).max(ON_PLANE[1] * radius)))
            .flatten();
        let plane = own_side.unwrap_or(whole);
        let mut links = [NO_LINK; LINKS];
        let others = near.iter().filter(|neighbor| neighbor.index as usize != own);
        let spread = others.step_by((near.len() / LINKS).max(1));
        links.iter_mut().zip(spread).for_each(|(link, neighbor)| *link = neighbor.index);
        let points: usize = near.iter().map(|n| self.voxels[n.index as usize].points.len()).sum();
        // At a border the neighbours fill half a disc, and their centroid is a third of a radius off.
        let lopsided = (whole.centroid.norm_squared() - whole.height(&Vec3::zeros()).powi(2))
            / (radius * radius);
        let (disc, slack) =
            (PI * radius * radius * (1.0 - 4.0 * lopsided).max(0.5), MAX_DENOISING * noise);
        TangentPlane {
            position: self.voxels[own].position
                - plane.normal * plane.height(&Vec3::zeros()).clamp(-slack, slack),
            normal: plane.normal,
            radius: radius as f32,
            area: (disc / near.len() as f64) as f32,
            // Points along a wire or a post cover a narrow ellipse, not the disc.
            point_area: (disc * (whole.breadth() / MIN_BREADTH).min(1.0).powi(2) / points as f64)
                as f32,
            noise: noise as f32,
            scatter: scatter as f32,
            thickness: whole.thickness() as f32,
            diameter: 0.0,
            fault: (if is_linear { 2.0 - whole.breadth() } else { plane.thickness() }) as f32,
            is_thin_wall: 3 * far_side > near.len(),
            links,
        }
    }

    /// Collects the neighbours that do not face the other way.
    fn gather(&self, own: usize, near: &mut Vec<Neighbor>) -> Gathered {
        near.clear();
        let (voxel, mut radius_squared, mut far_side) = (&self.voxels[own], 1e-18f64, 0);
        for found in self.index.nearest_n(&voxel.position, self.neighbors + 1) {
            let other = &self.voxels[found as usize];
            let offset = other.position - voxel.position;
            radius_squared = radius_squared.max(offset.norm_squared());
            if other.normal.dot(&voxel.normal) > FAR_SIDE_COSINE {
                near.push(Neighbor { index: found, offset, weight: 0.0 });
            } else {
                far_side += usize::from(offset.dot(&voxel.normal) < 0.0);
            }
        }
        for Neighbor { index, offset, weight } in near {
            let other = &self.voxels[*index as usize];
            *weight = neighbor_weight(other, offset.norm_squared() / radius_squared);
        }
        Gathered { radius: radius_squared.sqrt(), far_side }
    }
}

/// `squared_distance` is 1 for the farthest neighbour.
#[inline]
pub fn neighbor_weight(voxel: &Voxel, squared_distance: f64) -> f64 {
    voxel.points.len().min(MAX_WEIGHT) as f64 * (1.0 - (1.0 - FARTHEST_WEIGHT) * squared_distance)
}

struct Gathered {
    /// The farthest neighbour's distance.
    radius: f64,
    /// How many neighbours lie behind the voxel and face the other way.
    far_side: usize,
}

#[inline]
fn weighted_plane(near: &[Neighbor], weight: impl Fn(&Neighbor) -> f64) -> PlaneFit {
    let mut moments = Moments::about(Vec3::zeros());
    near.iter().for_each(|neighbor| moments.add(&neighbor.offset, weight(neighbor)));
    moments.plane()
}

/// The plane through the voxel that most of its neighbours lie within `tolerance` of, if enough do
/// (RANSAC, over all pairs of the nearest). A least-squares plane would cut across a crease, or lean towards the far side of a wall.
fn own_side(near: &[Neighbor], tolerance: f64) -> Option<PlaneFit> {
    const CANDIDATES: usize = 7;
    /// Two neighbours span a plane if they are over 26 degrees apart.
    const MIN_SQUARED_SINE: f64 = 0.2;
    /// On a crease each side has half of the weight, and is half a disc.
    const MIN_SHARE: f64 = 0.4;
    const MIN_SIDE_BREADTH: f64 = 0.25;

    let per_tolerance = tolerance.powi(-2);
    let vote = |neighbor: &Neighbor, height: f64| {
        neighbor.weight * (1.0 - height * height * per_tolerance).max(0.0)
    };
    let spanning = &near[near.len().min(1)..near.len().min(CANDIDATES + 1)];
    let mut best = (0.0, Vec3::zeros());
    for (number, a) in spanning.iter().enumerate() {
        for b in &spanning[..number] {
            let across = a.offset.cross(&b.offset);
            if across.norm_squared()
                > MIN_SQUARED_SINE * a.offset.norm_squared() * b.offset.norm_squared()
            {
                let normal = direction(across);
                let votes: f64 = near.iter().map(|n| vote(n, normal.dot(&n.offset))).sum();
                best = if votes > best.0 { (votes, normal) } else { best };
            }
        }
    }
    let is_majority = best.0 > MIN_SHARE * near.iter().map(|neighbor| neighbor.weight).sum::<f64>();
    let plane = is_majority.then(|| weighted_plane(near, |n| vote(n, best.1.dot(&n.offset))))?;
    (plane.breadth() > MIN_SIDE_BREADTH).then_some(plane)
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

/// Whether the mean of a figure over a plane and its neighbours is above `limit`.
pub fn is_mostly(
    planes: &[TangentPlane],
    own: usize,
    limit: f32,
    figure: impl Fn(&TangentPlane) -> f32,
) -> bool {
    planes[own].links().chain([own]).map(|other| figure(&planes[other]) - limit).sum::<f32>() > 0.0
}
