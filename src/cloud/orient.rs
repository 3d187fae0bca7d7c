//! Turning all normals to the outer side of the surface (Liu and Yuen 3.1).
//!
//! Neighbours vote on whether they agree. That cannot join separate patches, and one wrong vote at a
//! thin place would turn a whole limb. So each plane also votes on whether it faces outward, from the
//! best evidence there is: given normals, a given or inferred sensor position, or visibility.

use nalgebra::Matrix3;
use rayon::prelude::*;

use super::Scan;
use super::planes::{LINKS, RESOLVED_FAULT, TangentPlane};
use super::propagation::{Vote, join_patches};
use super::station::infer_station;
use super::visibility::outward_votes;
use super::voxels::Voxel;
use crate::geometry::{Dipole, Vec3, direction};

/// The votes of a hint that lies along the normal, and of one view that sees the plane from the front.
/// A good link has about 0.7, so a hint decides alone and views only for a whole patch.
const HINT_STRENGTH: f64 = 1.0;
const VIEW_STRENGTH: f32 = 0.15;
const MAX_VIEWS: f32 = 2.0;
/// The cosine of 45 degrees: the steepest ground.
const LEVEL_COSINE: f64 = 0.7;
/// A patch is a sheet if its normals sum to this share of its area, and closed if to less than this.
const SHEET_SHARE: f64 = 0.75;
const CLOSED_SHARE: f64 = 0.2;
/// One view sees at least this share of the area that it shows; of a hemisphere, it sees a half.
const ONE_VIEW_SHARE: f64 = 0.45;
/// A side is disputed if this share of the votes is against it, and at least about one sure link.
const DISPUTED_SHARE: f32 = 0.2;
const MIN_DISPUTE: f32 = 0.3;
/// Only this many of the largest closed patches are tested for lying inside another.
const MAX_SHELLS: usize = 32;
/// A plane that fits worse still has a tenth of a vote.
const MAX_FAULT: f32 = 0.9;
/// The slight tilt settles upright sheets too.
const SKY: Vec3 = Vec3::new(0.01, 0.1, 1.0);

pub struct Orientation {
    /// Where the sensors stood, as given or inferred.
    pub sensors: Vec<Vec3>,
    /// Per plane: much of what its neighbours say contradicts its side.
    pub is_disputed: Vec<bool>,
}

/// `sky` is where up is, for a scan of vegetation.
pub fn orient(
    scan: &Scan,
    voxels: &[Voxel],
    planes: &mut [TangentPlane],
    sky: Option<Vec3>,
) -> Orientation {
    let (sensors, evidence) = evidence(scan, voxels, planes, sky);
    let votes_of = |own: &TangentPlane| {
        let mut votes = [0.0; LINKS];
        votes
            .iter_mut()
            .zip(own.links())
            .for_each(|(vote, link)| *vote = agreement(own, &planes[link]));
        votes
    };
    let strengths: Vec<[f32; LINKS]> = planes.par_iter().with_min_len(512).map(votes_of).collect();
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
    orient_unknown_patches(planes, &patches, known, count);
    Orientation { sensors, is_disputed }
}

/// The sensors, and each plane's vote that it faces outward as it is.
fn evidence(
    scan: &Scan,
    voxels: &[Voxel],
    planes: &[TangentPlane],
    sky: Option<Vec3>,
) -> (Vec<Vec3>, Vec<f32>) {
    let towards = |plane: &TangentPlane, hint: &Vec3| {
        (HINT_STRENGTH * plane.normal.dot(hint) * f64::from(1.0 - plane.fault.min(MAX_FAULT)))
            as f32
    };
    if !scan.hints.is_empty() {
        let votes = planes.iter().zip(voxels).map(|(plane, voxel)| towards(plane, &voxel.hint));
        return (scan.sensors.clone(), votes.collect());
    }
    if let Some(station) = infer_station(planes, scan.frame.to_cube(&Vec3::zeros())) {
        let votes = planes.iter().map(|plane| towards(plane, &direction(station - plane.position)));
        return (vec![station], votes.collect());
    }
    let vote = |(plane, views): (&TangentPlane, f32)| match sky {
        // The ground under trees is seen best from below, where no scanner stood.
        Some(sky)
            if plane.fault < RESOLVED_FAULT && plane.normal.dot(&sky).abs() > LEVEL_COSINE =>
        {
            VIEW_STRENGTH * MAX_VIEWS * plane.normal.dot(&sky) as f32
        }
        _ => VIEW_STRENGTH * views.clamp(-MAX_VIEWS, MAX_VIEWS),
    };
    (Vec::new(), planes.iter().zip(outward_votes(planes)).map(vote).collect())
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

/// Turns the patches that no evidence reached: a sheet to the sky, and others away from their middle,
/// unless they are the inner wall of a hollow solid.
fn orient_unknown_patches(
    planes: &mut [TangentPlane],
    patches: &[(u32, f32)],
    known: u32,
    count: usize,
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
        let sky = sum.normal.dot(&SKY);
        if (if sum.normal.norm() > SHEET_SHARE * sum.area { sky } else { bulge }) < 0.0 {
            -1.0
        } else {
            1.0
        }
    };
    let mut sides: Vec<f64> = sums.iter().map(side).collect();
    if sums[known as usize].area == 0.0 {
        turn_to_one_view(&sums, &mut sides);
    }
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

/// Patches that all lie across one direction were seen from there, and must face the same way. Their own
/// `sides` only vote on which way that is.
fn turn_to_one_view(sums: &[Patch], sides: &mut [f64]) {
    let spread: Matrix3<f64> =
        sums.iter().map(|sum| sum.normal * direction(sum.normal).transpose()).sum();
    let axes = spread.symmetric_eigen();
    let view = axes.eigenvectors.column(axes.eigenvalues.imax()).into_owned();
    let (seen, area) = sums
        .iter()
        .fold((0.0, 0.0), |all, sum| (all.0 + sum.normal.dot(&view).abs(), all.1 + sum.area));
    if seen < ONE_VIEW_SHARE * area {
        return;
    }
    let vote: f64 = sums.iter().zip(&*sides).map(|(sum, side)| side * sum.normal.dot(&view)).sum();
    for (sum, side) in sums.iter().zip(sides) {
        if sum.normal.dot(&view).abs() > CLOSED_SHARE * sum.area {
            *side = (vote * sum.normal.dot(&view)).signum();
        }
    }
}

fn winding_share(plane: &TangentPlane, place: &Vec3) -> f64 {
    let area = f64::from(plane.area);
    Dipole { centre: plane.position, moment: plane.normal * area, area }.winding_at(place, area)
}
