//! Cutting a mesh into charts: along its creases first, and then in halves until each lies flat.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::flatten::{Chart, NO_NEIGHBOR, Patch, flatten};
use crate::geometry::{DisjointSets, centroid};
use crate::mesh::{FaceId, Halfedge, Mesh};

/// The cosine of 60 degrees between the faces at a crease.
pub const CREASE_COSINE: f64 = 0.5;
/// A patch between creases that has less than this share of the area joins a neighbour, since its padding
/// would take more room than it does.
const MIN_PATCH_SHARE: f64 = 0.004;
/// In sides of a square of the largest area allowed. Longer charts pack badly.
const MAX_CHART_LENGTH: f64 = 2.0;
/// Flattening takes more than linear time.
const MAX_CHART_FACES: usize = 2000;
/// What crossing a fold of one radian costs, in sides of a square of the patch's area. Cuts follow folds.
const FOLD_COST: f64 = 0.05;

/// None has more than `max_area`, unless it is a single face.
pub fn charts(mesh: &Mesh, max_area: f64) -> Vec<Chart> {
    let patches = between_creases(mesh, MIN_PATCH_SHARE * mesh.area());
    patches.into_par_iter().flat_map_iter(|faces| divide(mesh, faces, max_area)).collect()
}

/// The same charts, with those divided that are too large for a lower limit.
pub fn smaller_charts(mesh: &Mesh, charts: &[Chart], max_area: f64) -> Vec<Chart> {
    let divided = |chart: &Chart| match is_within(chart, max_area) {
        true => vec![chart.clone()],
        false => divide(mesh, chart.faces.clone(), max_area),
    };
    charts.par_iter().flat_map_iter(divided).collect()
}

fn is_within(chart: &Chart, max_area: f64) -> bool {
    chart.area() <= max_area && chart.extent().max() <= MAX_CHART_LENGTH * max_area.sqrt()
}

fn between_creases(mesh: &Mesh, min_area: f64) -> Vec<Vec<FaceId>> {
    let inner = mesh.edges().filter(|&edge| !mesh.is_seam(edge));
    let mut edges: Vec<(f64, [usize; 2])> = inner
        .filter_map(|edge| {
            Some((mesh.fold_cosine(edge), [edge, mesh.twin(edge)?].map(|e| e.face().index())))
        })
        .collect();
    // From the flattest edge on, so that a small patch joins across its mildest crease.
    edges.par_sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut areas: Vec<f64> = mesh.faces().map(|face| mesh.area_vector(face).norm()).collect();
    let mut sets = DisjointSets::new(areas.len());
    for (cosine, faces) in edges {
        let [a, b] = faces.map(|face| sets.find(face));
        if a != b && (cosine > CREASE_COSINE || areas[a].min(areas[b]) < min_area) {
            sets.join(a, b);
            areas[a.min(b)] = areas[a] + areas[b];
        }
    }
    let (labels, count) = sets.into_labels(|_| true);
    let mut patches = vec![Vec::new(); count];
    mesh.faces().for_each(|face| patches[labels[face.index()] as usize].push(face));
    patches
}

fn divide(mesh: &Mesh, faces: Vec<FaceId>, max_area: f64) -> Vec<Chart> {
    let patch = Patch::new(mesh, faces);
    let area: f64 = patch.faces.iter().map(|&face| mesh.area_vector(face).norm()).sum();
    if patch.faces.len() == 1 {
        return vec![Chart::of_face(mesh, patch.faces[0])];
    }
    if patch.faces.len() <= MAX_CHART_FACES
        && area <= max_area
        && let Some(chart) = flatten(mesh, &patch)
        && is_within(&chart, max_area)
    {
        return vec![chart];
    }
    let [first, second] = patch.halves(mesh, area);
    let (mut charts, more) =
        rayon::join(|| divide(mesh, first, max_area), || divide(mesh, second, max_area));
    charts.extend(more);
    charts
}

impl Patch {
    fn new(mesh: &Mesh, faces: Vec<FaceId>) -> Self {
        let places: FxHashMap<FaceId, u32> = faces.iter().copied().zip(0..).collect();
        let across =
            |side: Halfedge| mesh.twin(side).and_then(|twin| places.get(&twin.face()).copied());
        let neighbors =
            faces.iter().map(|face| face.sides().map(|side| across(side).unwrap_or(NO_NEIGHBOR)));
        Self { neighbors: neighbors.collect(), faces }
    }

    /// The faces nearer to each of two that lie far apart. Both halves are connected, and neither is empty.
    fn halves(&self, mesh: &Mesh, area: f64) -> [Vec<FaceId>; 2] {
        let centre = |face: FaceId| centroid(&mesh.triangle(face));
        let step = |side: Halfedge| {
            let other = mesh.twin(side).map_or(side.face(), Halfedge::face);
            let fold = (2.0 - 2.0 * mesh.fold_cosine(side)).max(0.0);
            (centre(side.face()) - centre(other)).norm() + FOLD_COST * area.sqrt() * fold + 1e-12
        };
        let steps: Vec<[f64; 3]> = self.faces.iter().map(|face| face.sides().map(step)).collect();
        let first = self.flood(&steps, &[0]).1;
        let second = self.flood(&steps, &[first]).1;
        let mut halves = [Vec::new(), Vec::new()];
        for (&face, half) in self.faces.iter().zip(self.flood(&steps, &[first, second]).0) {
            halves[half.unwrap_or(0)].push(face);
        }
        halves
    }

    /// Dijkstra's algorithm: each face's nearest seed, and the face that is reached last.
    fn flood(&self, steps: &[[f64; 3]], seeds: &[u32]) -> (Vec<Option<usize>>, u32) {
        let (mut nearest, mut last) = (vec![None; self.faces.len()], 0);
        // The bits of positive numbers are in the order of their values.
        let mut queue: BinaryHeap<_> =
            seeds.iter().enumerate().map(|(seed, &face)| Reverse((0_u64, face, seed))).collect();
        while let Some(Reverse((distance, face, seed))) = queue.pop() {
            if nearest[face as usize].is_some() {
                continue;
            }
            (nearest[face as usize], last) = (Some(seed), face);
            for (&other, step) in self.neighbors[face as usize].iter().zip(steps[face as usize]) {
                if nearest.get(other as usize) == Some(&None) {
                    queue.push(Reverse(((f64::from_bits(distance) + step).to_bits(), other, seed)));
                }
            }
        }
        (nearest, last)
    }
}
