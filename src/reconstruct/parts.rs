//! Attaching the samples to vertices (Liu and Yuen 5), and dropping the parts that few belong to.

use rayon::prelude::*;

use super::faces::Faces;
use super::influence::Influence;
use crate::cloud::{Form, Kind};
use crate::geometry::{Aabb, Bounds, Bvh, DisjointSets, NeighborIndex, Vec3, area_vector};
use crate::mesh::VertexId;

/// A part with less than this share of the points is a fragment, unless it is one of many alike.
const FRAGMENT_SHARE: f64 = 0.005;
const FRAGMENT_OF_LARGEST: f64 = 0.2;
/// The share of the points that may go in fragments, smallest first: around a closed object they
/// are debris, while an open scene often consists of them.
const DEBRIS_SHARE: f64 = 0.05;
const CRUMB_SHARE: f64 = 0.008;
/// A part up to this share is a floating cluster if its points fill a volume.
const CLUSTER_SHARE: f64 = 0.03;
/// Its neighbourhoods are then this thick, and this many times as thick as the scan's.
const MIN_CLUSTER_THICKNESS: f64 = 0.35;
const CLUSTER_THICKNESS_RATIO: f64 = 1.8;
/// In the unit cube: a part this long is a structure, however few its points.
const LONG_EXTENT: f64 = 0.08;
/// A fragment with less than this share of such a structure is still a crumb.
const MIN_MEMBER_SHARE: f64 = 0.08;

#[derive(Clone, Default)]
struct Part {
    points: f64,
    /// Those that have no plane, and stand for balls.
    ball_points: f64,
    /// Summed over the points.
    thickness: f64,
    area: f64,
    /// Zero for a closed surface.
    area_vector: Vec3,
    /// Around its surfels, and around their centres.
    bounds: Option<Bounds>,
    centres: Option<Bounds>,
    /// It goes on in another tile.
    is_cut_off: bool,
}

/// Each surfel's nearest vertex, or `NONE` if it is stray or no vertex is in its reach.
pub fn attach(surface: &Faces, influence: &Influence) -> Vec<VertexId> {
    let mut is_used = vec![false; surface.positions.len()];
    surface.faces.as_flattened().iter().for_each(|&vertex| is_used[vertex as usize] = true);
    let used: Vec<usize> = (0..is_used.len()).filter(|&vertex| is_used[vertex]).collect();
    let surfels = &influence.oriented.surfels;
    if used.is_empty() {
        return vec![VertexId::NONE; surfels.len()];
    }
    let index = NeighborIndex::new(used.iter().map(|&vertex| surface.positions[vertex]));
    let owner = |surfel: &crate::cloud::Surfel| {
        // Each side of a thin wall belongs to its own side of the balls around it.
        let ball = influence.ball_radius(surfel);
        let lift = if surfel.has_plane() { ball } else { 0.0 };
        let (nearest, distance) = index.nearest(&(surfel.position + surfel.normal * lift));
        let is_attached = !surfel.is_stray() && distance < influence.natural_reach(surfel) + ball;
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
    let corners = |face: usize| surface.faces[face].map(|vertex| vertex as usize);
    let sets = DisjointSets::of_groups(surface.positions.len(), surface.faces.len(), corners);
    let (parts, count) = sets.into_labels(|_| true);
    let mut sums = vec![Part::default(); count];
    for (owner, surfel) in owners
        .iter()
        .zip(&influence.oriented.surfels)
        .filter(|(owner, _)| **owner != VertexId::NONE)
    {
        let part = &mut sums[parts[owner.index()] as usize];
        part.points += surfel.points.len() as f64;
        part.ball_points +=
            if surfel.form == Form::Ball { surfel.points.len() as f64 } else { 0.0 };
        part.thickness += surfel.points.len() as f64 * f64::from(surfel.thickness);
        let corners =
            [-1.0, 1.0].map(|side| surfel.position.add_scalar(side * f64::from(surfel.radius)));
        part.bounds = Some(corners.iter().fold(part.bounds.unwrap_or(Bounds::EMPTY), Bounds::with));
        part.centres = Some(part.centres.unwrap_or(Bounds::EMPTY).with(&surfel.position));
        part.is_cut_off |= influence.oriented.is_cut_off(&surfel.position);
        part.area += f64::from(surfel.area);
        part.area_vector += surfel.normal * f64::from(surfel.area);
    }
    let stays = if drop_clusters {
        for pore in pores(surface, &parts, &sums) {
            sums[pore] = Part::default();
        }
        real_parts(&sums, influence.oriented.kind == Kind::Object)
    } else {
        sums.iter().map(|part| part.points > 0.0).collect()
    };
    let is_kept =
        |vertex: usize| stays[parts[vertex] as usize] || sums[parts[vertex] as usize].is_cut_off;
    owners
        .iter_mut()
        .filter(|owner| **owner != VertexId::NONE && !is_kept(owner.index()))
        .for_each(|owner| *owner = VertexId::NONE);
    let before = surface.faces.len();
    surface.faces.retain(|face| is_kept(face[0] as usize));
    surface.faces.len() < before
}

/// The closed parts that face inward and rest on balls. They are the space that is left between the points of
/// foliage or of a filled volume, where nothing was scanned.
fn pores(surface: &Faces, parts: &[u32], sums: &[Part]) -> Vec<usize> {
    let is_of_balls = |part: usize| 2.0 * sums[part].ball_points > sums[part].points;
    // Per part: its area vector, its area, and three times its volume.
    let mut shapes = vec![(Vec3::zeros(), 0.0, 0.0); sums.len()];
    for face in surface.faces.iter().filter(|face| is_of_balls(parts[face[0] as usize] as usize)) {
        let triangle = face.map(|vertex| surface.positions[vertex as usize]);
        let (own, area) = (&mut shapes[parts[face[0] as usize] as usize], area_vector(&triangle));
        *own = (own.0 + area, own.1 + area.norm(), own.2 + area.dot(&triangle[0]));
    }
    let is_pore = |&part: &usize| {
        let (open, area, volume) = shapes[part];
        open.norm() < 1e-9 * area && volume < 0.0
    };
    (0..sums.len()).filter(is_pore).collect()
}

fn real_parts(parts: &[Part], is_object: bool) -> Vec<bool> {
    let sum = |figure: fn(&Part) -> f64| parts.iter().map(figure).sum::<f64>();
    let total = sum(|part| part.points);
    let cluster_thickness =
        (CLUSTER_THICKNESS_RATIO * sum(|part| part.thickness) / total).max(MIN_CLUSTER_THICKNESS);
    let largest = parts.iter().map(|part| part.points).fold(0.0, f64::max);
    let fragment_points = (FRAGMENT_SHARE * total).min(FRAGMENT_OF_LARGEST * largest);
    let is_long =
        if is_object { vec![false; parts.len()] } else { long_structures(parts, fragment_points) };
    let is_cluster = |part: &Part| {
        part.points < CLUSTER_SHARE * total
            && part.thickness > cluster_thickness * part.points
            && (is_object || part.area_vector.norm() < 0.5 * part.area)
    };
    let mut stays: Vec<bool> = parts
        .iter()
        .zip(&is_long)
        .map(|(part, &is_long)| part.points > 0.0 && (is_long || !is_cluster(part)))
        .collect();

    let mut allowance = total * if is_object { DEBRIS_SHARE } else { CRUMB_SHARE };
    let mut fragments: Vec<usize> = (0..parts.len())
        .filter(|&part| stays[part] && !is_long[part] && parts[part].points < fragment_points)
        .collect();
    fragments.sort_by(|&a, &b| parts[a].points.total_cmp(&parts[b].points));
    for part in fragments {
        allowance -= parts[part].points;
        stays[part] = allowance < 0.0;
    }
    stays
}

/// Per part, whether it is long, alone or with the fragments that it touches. A pole with its sign has
/// few points and little area, but it is no speck.
fn long_structures(parts: &[Part], fragment_points: f64) -> Vec<bool> {
    let reach = |part: &Part| {
        let bounds = part.bounds.filter(|_| part.points < fragment_points);
        bounds.map_or(Aabb::EMPTY, |bounds| Aabb::of(&[bounds.min, bounds.max]))
    };
    let (tree, mut sets) = (Bvh::new(parts.iter().map(reach)), DisjointSets::new(parts.len()));
    (0..tree.leaf_count()).for_each(|leaf| tree.for_each_pair(leaf, |a, b| sets.join(a, b)));
    let (labels, count) = sets.into_labels(|_| true);
    let (mut extents, mut points) = (vec![Bounds::EMPTY; count], vec![0.0; count]);
    for (part, &label) in parts.iter().zip(&labels) {
        let Some(Bounds { min, max }) = part.centres else { continue };
        extents[label as usize] = extents[label as usize].with(&min).with(&max);
        points[label as usize] += part.points;
    }
    let is_long = |(part, &label): (&Part, &u32)| {
        extents[label as usize].extent().max() > LONG_EXTENT
            && part.points >= MIN_MEMBER_SHARE * points[label as usize]
    };
    parts.iter().zip(&labels).map(is_long).collect()
}
