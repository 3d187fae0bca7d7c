//! Turning all normals to the outer side of the surface (Liu and Yuen 3.1).
//!
//! Neighbours vote on whether they agree. That cannot join separate patches, and one wrong vote at a
//! thin place would turn a whole limb. So each plane also votes on whether it faces outward, from the
//! best evidence there is: its normals or its stations, or else the viewpoints that see it.

use rayon::prelude::*;

use super::planes::{LINKS, TangentPlane};
use super::propagation::{Vote, join_patches};
use super::visibility::{DepthBuffer, Disc};
use super::voxels::Voxel;
use crate::geometry::{Dipole, Vec3, direction};

/// The votes of a hint that lies along the normal, and of one view that sees the plane from the front.
/// A good link has about 0.7, so a hint decides alone and views only for a whole patch.
const HINT_STRENGTH: f64 = 1.0;
const VIEW_STRENGTH: f32 = 0.15;
const MAX_VIEWS: f32 = 2.0;
/// In its radius: the disc that a plane covers.
const DISC_RADIUS: f64 = 0.6;
/// A patch is closed if its normals sum to less than this share of its area.
const CLOSED_SHARE: f64 = 0.2;
/// A side is disputed if this share of the votes is against it, and at least about one sure link.
const DISPUTED_SHARE: f32 = 0.2;
const MIN_DISPUTE: f32 = 0.3;
/// Only this many of the largest closed patches are tested for lying inside another.
const MAX_SHELLS: usize = 32;
/// A plane that fits worse still has a tenth of a vote.
const MAX_FAULT: f32 = 0.9;

/// Returns per plane whether much of what its neighbours say contradicts its side. `of_site` is empty, or a further
/// vote for each plane.
pub fn orient(
    voxels: &[Voxel],
    planes: &mut [TangentPlane],
    viewpoints: &[Vec3],
    of_site: &[f32],
) -> Vec<bool> {
    let by_hint = |(plane, voxel): (&TangentPlane, &Voxel)| {
        (HINT_STRENGTH * plane.normal.dot(&voxel.hint)) as f32 * (1.0 - plane.fault.min(MAX_FAULT))
    };
    let evidence = || match viewpoints {
        [] => planes.iter().zip(voxels).map(by_hint).collect(),
        _ => votes_of_viewpoints(planes, viewpoints),
    };
    let votes_of = |own: &TangentPlane| {
        let mut votes = [0.0; LINKS];
        votes
            .iter_mut()
            .zip(own.links())
            .for_each(|(vote, link)| *vote = agreement(own, &planes[link]));
        votes
    };
    let (mut evidence, strengths): (Vec<f32>, Vec<[f32; LINKS]>) =
        rayon::join(evidence, || planes.par_iter().with_min_len(512).map(votes_of).collect());
    evidence.iter_mut().zip(of_site).for_each(|(own, vote)| *own += vote);
    // One more node stands for the outside.
    let outside = planes.len();
    let votes = |own: usize| {
        let others = planes[own].links().zip(strengths[own]).chain([(outside, evidence[own])]);
        others
            .filter(|vote| vote.1 != 0.0)
            .map(move |(other, strength)| Vote { ends: [own as u32, other as u32], strength })
    };
    let (mut patches, count) = join_patches(outside, votes, outside + 1);

    // A plane that joined early, on a single vote, may be outvoted by its other neighbours.
    let mut is_disputed = vec![false; outside];
    for own in 0..outside {
        let others = planes[own].links().zip(strengths[own]).chain([(outside, evidence[own])]);
        let (sum, weight) = others
            .filter(|(other, _)| patches[*other].0 == patches[own].0)
            .fold((0.0, 0.0), |(sum, weight), (other, vote)| {
                (sum + vote * patches[other].1, weight + vote.abs())
            });
        patches[own].1 = if sum == 0.0 { patches[own].1 } else { sum.signum() };
        is_disputed[own] = (weight - sum.abs()) / 2.0 > (DISPUTED_SHARE * weight).max(MIN_DISPUTE);
    }
    let (known, side) = patches[outside];
    for (plane, (patch, sign)) in planes.iter_mut().zip(&patches) {
        plane.normal *= f64::from(if *patch == known { sign * side } else { *sign });
    }
    orient_unknown_patches(planes, &patches, known, count, viewpoints);
    is_disputed
}

/// Each plane's vote that it faces outward as it is: by how many more viewpoints see its front than its back.
fn votes_of_viewpoints(planes: &[TangentPlane], viewpoints: &[Vec3]) -> Vec<f32> {
    let linked: Vec<usize> =
        (0..planes.len()).filter(|&own| planes[own].links().next().is_some()).collect();
    let disc = |&own: &usize| Disc {
        centre: planes[own].position,
        normal: planes[own].normal,
        radius: DISC_RADIUS * f64::from(planes[own].radius),
    };
    let discs: Vec<Disc> = linked.par_iter().with_min_len(4096).map(disc).collect();
    let buffers: Vec<DepthBuffer> =
        viewpoints.par_iter().map(|&eye| DepthBuffer::of(eye, &discs)).collect();
    let mut views = vec![0.0; planes.len()];
    for (buffer, eye) in buffers.iter().zip(viewpoints) {
        for seen in buffer.nearest_discs() {
            let Disc { centre, normal, .. } = discs[seen];
            views[linked[seen]] += normal.dot(&direction(eye - centre)) as f32;
        }
    }
    views.into_iter().map(|views| VIEW_STRENGTH * views.clamp(-MAX_VIEWS, MAX_VIEWS)).collect()
}

fn agreement(a: &TangentPlane, b: &TangentPlane) -> f32 {
    let offset = b.position - a.position;
    let length_squared = offset.norm_squared() + 4.0 * f64::from(a.noise * b.noise) + 1e-24;
    // Mirroring one normal in the plane halfway between them (Xie et al. 2003) follows creases and
    // crosses walls.
    let (a_rise, b_rise) = (a.normal.dot(&offset), b.normal.dot(&offset));
    let mirrored = a.normal.dot(&b.normal) - 2.0 * a_rise * b_rise / length_squared;
    let leaves_planes = (a_rise * a_rise + b_rise * b_rise) / length_squared;
    let remoteness = length_squared / f64::from(a.radius.min(b.radius)).powi(2);
    // A link is surest if it is short, runs along both planes, and those are flat.
    let doubt = 1.0 + 2.0 * leaves_planes + remoteness + 4.0 * f64::from(a.thickness * b.thickness);
    (mirrored.powi(3) / doubt) as f32
}

/// Area-weighted sums over the planes of a patch.
#[derive(Clone, Default)]
struct Patch {
    area: f64,
    position: Vec3,
    normal: Vec3,
    flux: f64,
    member: usize,
}

/// Turns the patches that no evidence reached: an open one to the viewpoints, and others away from
/// their middle, unless they are the inner wall of a hollow solid.
fn orient_unknown_patches(
    planes: &mut [TangentPlane],
    patches: &[(u32, f32)],
    known: u32,
    count: usize,
    viewpoints: &[Vec3],
) {
    let mut sums = vec![Patch::default(); count];
    for (own, (plane, patch)) in planes.iter().zip(patches).enumerate() {
        let (sum, area) = (&mut sums[patch.0 as usize], f64::from(plane.area));
        sum.area += area;
        sum.position += plane.position * area;
        sum.normal += plane.normal * area;
        sum.flux += plane.normal.dot(&plane.position) * area;
        sum.member = own;
    }
    let side = |sum: &Patch| {
        let bulge = sum.flux - sum.normal.dot(&sum.position) / sum.area;
        let rays = viewpoints.iter().map(|eye| eye - sum.position / sum.area);
        let nearest = rays.min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
        let is_open = sum.normal.norm() > CLOSED_SHARE * sum.area;
        let facing = nearest.filter(|_| is_open).map_or(bulge, |ray| sum.normal.dot(&ray));
        if facing < 0.0 { -1.0 } else { 1.0 }
    };
    let mut sides: Vec<f64> = sums.iter().map(side).collect();
    sides[known as usize] = 1.0;

    let is_shell = |&patch: &usize| {
        patch != known as usize && sums[patch].normal.norm() < CLOSED_SHARE * sums[patch].area
    };
    let mut shells: Vec<usize> = (0..count).filter(is_shell).collect();
    shells.sort_by(|&a, &b| sums[b].area.total_cmp(&sums[a].area));
    for shell in shells.into_iter().take(MAX_SHELLS) {
        let is_larger = |patch: usize| sums[patch].area > sums[shell].area;
        let around = planes.iter().zip(patches).filter(|(_, patch)| is_larger(patch.0 as usize));
        let place = planes[sums[shell].member].position;
        let winding: f64 = around
            .map(|(plane, patch)| sides[patch.0 as usize] * winding_share(plane, &place))
            .sum();
        if winding > 0.5 {
            sides[shell] *= -1.0;
        }
    }
    planes
        .iter_mut()
        .zip(patches)
        .for_each(|(plane, patch)| plane.normal *= sides[patch.0 as usize]);
}

fn winding_share(plane: &TangentPlane, place: &Vec3) -> f64 {
    let area = f64::from(plane.area);
    Dipole { centre: plane.position, moment: plane.normal * area, area }.winding_at(place, area)
}
