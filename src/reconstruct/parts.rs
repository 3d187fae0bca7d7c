//! Attaching the samples to vertices (Liu and Yuen 5), and dropping the parts that few belong to.

use rayon::prelude::*;

use super::influence::Influence;
use super::marching::Faces;
use crate::geometry::{DisjointSets, NeighborIndex};
use crate::mesh::VertexId;

/// A part with less than this share of the points is a floating cluster or an island.
const SMALL_SHARE: f64 = 0.005;
/// If the small parts together hold more than this share, the scan is a fragmented scene.
const DROPPABLE_SHARE: f64 = 0.05;
/// What such a scene still loses, in its smallest crumbs.
const CRUMB_SHARE: f64 = 0.005;

/// Each surfel's nearest vertex, or `NONE` if it is stray or no vertex is in its reach.
pub fn attach(surface: &Faces, influence: &Influence) -> Vec<VertexId> {
    let mut is_used = vec![false; surface.positions.len()];
    surface.faces.as_flattened().iter().for_each(|&vertex| is_used[vertex as usize] = true);
    let used: Vec<usize> = (0..is_used.len()).filter(|&vertex| is_used[vertex]).collect();
    let surfels = &influence.survey.surfels;
    if used.is_empty() {
        return vec![VertexId::NONE; surfels.len()];
    }
    let index = NeighborIndex::new(used.iter().map(|&vertex| surface.positions[vertex]));
    let owner = |surfel: &crate::cloud::Surfel| {
        let (nearest, distance) = index.nearest(&surfel.position);
        let is_attached = !surfel.is_stray && distance < influence.natural_reach(surfel);
        if is_attached { VertexId::new(used[nearest]) } else { VertexId::NONE }
    };
    surfels.par_iter().with_min_len(1024).map(owner).collect()
}

/// Drops the parts without points and, if `drop_clusters`, the small ones, whose surfels then
/// lose their owners. Returns whether any face went.
pub fn drop_small_parts(
    surface: &mut Faces,
    owners: &mut [VertexId],
    influence: &Influence,
    drop_clusters: bool,
) -> bool {
    let mut sets = DisjointSets::new(surface.positions.len());
    for [a, b, c] in surface.faces.iter().map(|face| face.map(|vertex| vertex as usize)) {
        sets.join(a, b);
        sets.join(a, c);
    }
    let (parts, count) = sets.into_labels(|_| true);
    let mut points = vec![0; count];
    for (owner, surfel) in owners.iter().zip(&influence.survey.surfels) {
        if *owner != VertexId::NONE {
            points[parts[owner.index()] as usize] += surfel.points.len();
        }
    }
    let fewest = if drop_clusters { fewest_points(&points) } else { 1 };
    let is_kept = |vertex: usize| points[parts[vertex] as usize] >= fewest;
    owners
        .iter_mut()
        .filter(|owner| **owner != VertexId::NONE && !is_kept(owner.index()))
        .for_each(|owner| *owner = VertexId::NONE);
    let before = surface.faces.len();
    surface.faces.retain(|face| is_kept(face[0] as usize));
    surface.faces.len() < before
}

/// The size of the smallest part that stays.
fn fewest_points(points: &[usize]) -> usize {
    let total = points.iter().sum::<usize>() as f64;
    let small_size = (SMALL_SHARE * total).ceil().max(1.0) as usize;
    let mut small: Vec<usize> =
        points.iter().copied().filter(|&size| size > 0 && size < small_size).collect();
    if small.iter().sum::<usize>() as f64 <= DROPPABLE_SHARE * total {
        return small_size;
    }
    small.sort_unstable();
    let mut dropped = 0;
    let stays = |size: &usize| {
        dropped += size;
        dropped as f64 > CRUMB_SHARE * total
    };
    small.into_iter().find(stays).unwrap_or(small_size)
}
