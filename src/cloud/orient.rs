//! Turning all normals to the same side of the surface (Liu and Yuen 3.1).
//!
//! The spanning tree is grown as Boruvka does: each patch joins the neighbour that it is surest
//! of. All links between two patches vote, so one link that jumps across a wall decides nothing.

use rayon::prelude::*;

use super::planes::{LINKS, TangentPlane};
use super::voxels::Voxel;
use crate::geometry::{Vec3, direction};

/// Positive if the two ends agree as they are, negative if one must be turned.
#[derive(Clone, Copy)]
struct Vote {
    ends: [u32; 2],
    strength: f32,
}

pub fn orient(samples: &[Voxel], planes: &mut [TangentPlane], noise: f64) {
    let votes_of = |own: usize| {
        let mut votes = [0.0; LINKS];
        for (vote, link) in votes.iter_mut().zip(planes[own].links()) {
            *vote = agreement([own, link].map(|end| (&planes[end], &samples[end].hint)), noise);
        }
        votes
    };
    let strengths: Vec<[f32; LINKS]> =
        (0..planes.len()).into_par_iter().with_min_len(512).map(votes_of).collect();
    let votes = (0..planes.len()).flat_map(|own| {
        let links = planes[own].links().zip(strengths[own]);
        links.map(move |(link, strength)| Vote { ends: [own as u32, link as u32], strength })
    });
    let (mut patches, count) = join_patches(votes, planes.len());

    // A sample that joined early, on a single link, may be outvoted by its other neighbours.
    for own in 0..planes.len() {
        let links = planes[own]
            .links()
            .zip(strengths[own])
            .filter(|(link, _)| patches[*link].0 == patches[own].0);
        if links.map(|(link, strength)| strength * patches[link].1).sum::<f32>() * patches[own].1
            < 0.0
        {
            patches[own].1 *= -1.0;
        }
    }
    planes.iter_mut().zip(&patches).for_each(|(plane, patch)| plane.normal *= f64::from(patch.1));
    let sides = outer_sides(samples, planes, &patches, count);
    planes
        .iter_mut()
        .zip(&patches)
        .for_each(|(plane, patch)| plane.normal *= sides[patch.0 as usize]);
}

fn agreement([(a, a_hint), (b, b_hint)]: [(&TangentPlane, &Vec3); 2], noise: f64) -> f32 {
    let offset = b.position - a.position;
    let length_squared = offset.norm_squared() + 4.0 * noise * noise + 1e-24;
    // Mirroring one normal in the plane halfway between them follows creases and crosses walls.
    let (a_rise, b_rise) = (a.normal.dot(&offset), b.normal.dot(&offset));
    let mirrored = a.normal.dot(&b.normal) - 2.0 * a_rise * b_rise / length_squared;
    let leaves_planes = (a_rise * a_rise + b_rise * b_rise) / length_squared;
    let remoteness = length_squared / f64::from(a.radius.min(b.radius)).powi(2);
    let doubt = 1.0 + 2.0 * leaves_planes + remoteness + 4.0 * f64::from(a.thickness * b.thickness);
    let hinted = 0.3 * a.normal.dot(a_hint) * b.normal.dot(b_hint);
    (mirrored.powi(3) / doubt + hinted) as f32
}

/// Returns each node's connected patch and its sign in it, and the number of patches.
fn join_patches(
    votes: impl Iterator<Item = Vote> + Clone,
    count: usize,
) -> (Vec<(u32, f32)>, usize) {
    let mut surest = vec![(u32::MAX, 0.0f32); count];
    for Vote { ends: [a, b], strength } in votes.clone() {
        for (own, other) in [(a, b), (b, a)] {
            if strength.abs() > surest[own as usize].1.abs() {
                surest[own as usize] = (other, strength);
            }
        }
    }
    let (mut patches, patch_count) = follow_choices(&surest);
    if patch_count == count {
        return (patches, count);
    }
    let between = votes.filter_map(|vote| {
        let [a, b] = vote.ends.map(|end| patches[end as usize]);
        let ends = [a.0.min(b.0), a.0.max(b.0)];
        (a.0 != b.0).then_some(Vote { ends, strength: vote.strength * a.1 * b.1 })
    });
    let tallies = tally(between.collect(), patch_count);
    let (joined, joined_count) = join_tallies(&tallies, patch_count);
    for (patch, sign) in &mut patches {
        (*patch, *sign) = (joined[*patch as usize].0, *sign * joined[*patch as usize].1);
    }
    (patches, joined_count)
}

/// Fixes the iterator's type, which the recursion needs.
fn join_tallies(tallies: &[Vote], count: usize) -> (Vec<(u32, f32)>, usize) {
    join_patches(tallies.iter().copied(), count)
}

/// Groups the nodes that lead to the same place when each follows its surest link.
fn follow_choices(surest: &[(u32, f32)]) -> (Vec<(u32, f32)>, usize) {
    const UNSEEN: u32 = u32::MAX;
    const ON_PATH: u32 = u32::MAX - 1;
    let mut patches = vec![(UNSEEN, 1.0f32); surest.len()];
    let (mut count, mut path) = (0, Vec::new());
    for start in 0..surest.len() {
        let mut node = start;
        while patches.get(node).is_some_and(|patch| patch.0 == UNSEEN) {
            patches[node].0 = ON_PATH;
            path.push(node);
            node = surest[node].0 as usize;
        }
        let mut reached =
            patches.get(node).copied().filter(|patch| patch.0 != ON_PATH).unwrap_or_else(|| {
                count += 1;
                (count - 1, 1.0)
            });
        for node in path.drain(..).rev() {
            reached.1 *= surest[node].1.signum();
            patches[node] = reached;
        }
    }
    (patches, count as usize)
}

/// Sums the votes between each pair of nodes.
fn tally(votes: Vec<Vote>, count: usize) -> Vec<Vote> {
    let mut heads = vec![u32::MAX; count];
    let (mut tallies, mut nexts): (Vec<Vote>, Vec<u32>) = (Vec::new(), Vec::new());
    for vote in votes {
        let head = &mut heads[vote.ends[0] as usize];
        let mut slot = *head;
        while tallies.get(slot as usize).is_some_and(|tally| tally.ends != vote.ends) {
            slot = nexts[slot as usize];
        }
        if let Some(tally) = tallies.get_mut(slot as usize) {
            tally.strength += vote.strength;
        } else {
            nexts.push(std::mem::replace(head, tallies.len() as u32));
            tallies.push(vote);
        }
    }
    tallies
}

/// Per patch, 1 if its normals point outward and -1 if not: as the hints say, or else away from
/// its middle, or else, for a flat patch, the way that the scan's other flat patches face.
fn outer_sides(
    samples: &[Voxel],
    planes: &[TangentPlane],
    patches: &[(u32, f32)],
    count: usize,
) -> Vec<f64> {
    #[derive(Clone, Default)]
    struct Sums {
        area: f64,
        position: Vec3,
        normal: Vec3,
        flux: f64,
        hinted: f64,
    }
    let mut sums = vec![Sums::default(); count];
    for ((sample, plane), patch) in samples.iter().zip(planes).zip(patches) {
        let (sum, area) = (&mut sums[patch.0 as usize], f64::from(plane.area));
        sum.area += area;
        sum.position += plane.position * area;
        sum.normal += plane.normal * area;
        sum.flux += plane.normal.dot(&plane.position) * area;
        sum.hinted += plane.normal.dot(&sample.hint);
    }
    let side = |sum: &Sums| {
        let bulge = (sum.flux - sum.normal.dot(&sum.position) / sum.area) / sum.area.powf(1.5);
        let is_sheet = sum.normal.norm() > 0.75 * sum.area;
        let verdict = match (sum.hinted != 0.0, is_sheet) {
            (true, _) => sum.hinted,
            (false, false) => bulge,
            (false, true) => direction(sum.normal).dot(&Vec3::new(0.01, 0.1, 1.0)),
        };
        if verdict < 0.0 { -1.0 } else { 1.0 }
    };
    sums.iter().map(side).collect()
}
