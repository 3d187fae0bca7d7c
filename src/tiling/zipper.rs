//! Closing the slits between the surfaces of tiles, which are a cell or two wide.
//!
//! Two faces bridge a slit every few edges, and the small holes between the bridges are triangulated. The result
//! is a manifold whatever the tiles are. Where only one of them has a surface, its border stays open.

use rayon::prelude::*;

use crate::geometry::{DisjointSets, NeighborIndex, Vec3, direction};
use crate::mesh::{Halfedge, Mesh, VertexId};
use crate::reconstruct::{is_outline, triangulated_hole};

/// Of a vertex that is on no cut.
pub const NO_TILE: u32 = u32::MAX;
/// The edges around each one that are looked at.
const CANDIDATES: usize = 24;
/// In the usual edge around it: the longest bridge.
const MAX_SPAN: f64 = 4.0;
/// Between the two edges of a bridge, which run against each other, and between any two of its normals.
const MAX_EDGE_COSINE: f64 = -0.3;
const MIN_NORMAL_COSINE: f64 = 0.4;
/// A hole with more edges may be one side of a seam that has no bridge yet.
const LONG_LOOP: usize = 40;
/// Of a hole's vertices: if fewer are on cuts, it is a gap in the data.
const MIN_CUT_SHARE: f64 = 0.7;

/// Two border edges, each by the vertex that it leaves.
type Bridge = [usize; 2];

/// `tiles` has the tile of each vertex on a cut. Returns the joined mesh, which has the same vertices, and those on
/// cuts that are still on a border.
pub fn zip(mesh: &Mesh, tiles: &[u32]) -> (Mesh, Vec<VertexId>) {
    let mut faces = mesh.face_list();
    let (bridges, mut borders) = (candidates(mesh, tiles), Borders::of(mesh));
    loop {
        let before = faces.len();
        borders.bridge(&bridges, &mut faces);
        if faces.len() == before {
            break;
        }
    }
    let bridged = mesh.with_faces(&faces);
    let patch = |sides: &Vec<Halfedge>| {
        let count = |holds: &dyn Fn(usize) -> bool| {
            sides.iter().filter(|&&side| holds(bridged.origin(side).index())).count()
        };
        let on_cuts = count(&|vertex| tiles[vertex] != NO_TILE);
        // A terrain spans all its gaps.
        let is_seam = on_cuts as f64
            > if mesh.is_height_field() { 0.0 } else { MIN_CUT_SHARE * sides.len() as f64 };
        let is_slit = sides.len() <= LONG_LOOP && count(&|vertex| borders.is_used[vertex]) > 0;
        (is_seam && (is_slit || !is_outline(&bridged, sides)))
            .then(|| triangulated_hole(&bridged, sides))?
    };
    let patches: Vec<Vec<[u32; 3]>> = bridged.border_loops().par_iter().filter_map(patch).collect();
    drop(bridged);
    faces.extend(patches.into_iter().flatten());
    let joined = mesh.with_faces(&faces);
    let is_open = |own: &VertexId| tiles[own.index()] != NO_TILE && joined.is_border(*own);
    let open = joined.vertices().filter(is_open).collect();
    (joined, open)
}

/// Each cut edge with the best one across the slit, the shortest bridges first.
fn candidates(mesh: &Mesh, tiles: &[u32]) -> Vec<Bridge> {
    let is_cut = |vertex: VertexId| tiles[vertex.index()] != NO_TILE;
    let edges = mesh.vertices().filter(|&own| is_cut(own)).filter_map(|own| mesh.border_from(own));
    let edges: Vec<Halfedge> = edges.filter(|&side| is_cut(mesh.target(side))).collect();
    if edges.is_empty() {
        return Vec::new();
    }
    let index = NeighborIndex::new(edges.iter().map(|&side| mesh.midpoint(side)));
    let normal = |side: Halfedge| {
        direction(
            mesh.vertex_area_vector(mesh.origin(side)) + mesh.vertex_area_vector(mesh.target(side)),
        )
    };
    let normals: Vec<Vec3> = edges.par_iter().map(|&side| normal(side)).collect();
    let best = |own: usize| {
        let (side, [a, a2]) = (edges[own], mesh.ends(edges[own]));
        let near: Vec<usize> =
            index.nearest_n(&mesh.midpoint(side), CANDIDATES).map(|i| i as usize).collect();
        let usual =
            near.iter().map(|&other| mesh.length(edges[other])).sum::<f64>() / near.len() as f64;
        let fitting = |&other: &usize| {
            let [b, b2] = mesh.ends(edges[other]);
            let facings =
                [direction((a - a2).cross(&(b2 - a2))), direction((b - b2).cross(&(a2 - b2)))];
            let span = ((b2 - a).norm() + (b - a2).norm()) / (2.0 * usual);
            let fits = tiles[mesh.origin(side).index()] != tiles[mesh.origin(edges[other]).index()]
                && span < MAX_SPAN
                && direction(a2 - a).dot(&direction(b2 - b)) < MAX_EDGE_COSINE
                && [facings[0], facings[1], normals[other]]
                    .iter()
                    .all(|own_normal| own_normal.dot(&normals[own]) > MIN_NORMAL_COSINE);
            fits.then(|| (span, [side, edges[other]].map(|own| mesh.origin(own).index())))
        };
        near.iter().filter_map(fitting).min_by(|a, b| a.0.total_cmp(&b.0))
    };
    let mut bridges: Vec<(f64, Bridge)> =
        (0..edges.len()).into_par_iter().filter_map(best).collect();
    bridges.sort_by(|a, b| a.0.total_cmp(&b.0));
    bridges.into_iter().map(|own| own.1).collect()
}

/// The border loops, as bridges change them. All lists are per vertex slot.
struct Borders {
    next: Vec<u32>,
    loops: Vec<u32>,
    /// Per loop, its edges. Loops that were merged into others stay in the list.
    lengths: Vec<usize>,
    /// It is a corner of a bridge.
    is_used: Vec<bool>,
}

impl Borders {
    fn of(mesh: &Mesh) -> Self {
        let slots = mesh.vertex_slots();
        let mut borders = Self {
            next: vec![0; slots],
            loops: vec![0; slots],
            lengths: Vec::new(),
            is_used: vec![false; slots],
        };
        for (sides, number) in mesh.border_loops().iter().zip(0..) {
            for &side in sides {
                let vertex = mesh.origin(side).index();
                (borders.next[vertex], borders.loops[vertex]) = (mesh.target(side).0, number);
            }
            borders.lengths.push(sides.len());
        }
        borders
    }

    /// One round. A bridge may divide a loop, or join two that have not been one in this round. Any other would
    /// cross an earlier bridge, and make a handle. The few that a true handle needs are left to the next round.
    fn bridge(&mut self, bridges: &[Bridge], faces: &mut Vec<[u32; 3]>) {
        let is_first = !self.is_used.contains(&true);
        let (first_loops, first_lengths) = (self.loops.clone(), self.lengths.clone());
        let mut joined = DisjointSets::new(first_lengths.len());
        for &[a, b] in bridges {
            let [a2, b2] = [a, b].map(|own| self.next[own] as usize);
            if [a, a2, b, b2].iter().any(|&own| self.is_used[own]) {
                continue;
            }
            if self.loops[a] != self.loops[b] {
                let [first, second] = [a, b].map(|own| first_loops[own] as usize);
                let is_short = first_lengths[first].min(first_lengths[second]) <= LONG_LOOP;
                if joined.find(first) == joined.find(second) || is_short && !is_first {
                    continue;
                }
                joined.join(first, second);
            }
            self.reconnect(a, b);
            [a, a2, b, b2].into_iter().for_each(|own| self.is_used[own] = true);
            faces.extend([[a2, a, b2], [b2, b, a2]].map(|face| face.map(|own| own as u32)));
        }
    }

    /// Makes each of the two vertices lead to the other's successor.
    fn reconnect(&mut self, a: usize, b: usize) {
        let [of_a, of_b] = [a, b].map(|own| self.loops[own] as usize);
        if of_a != of_b {
            let (short, long) =
                if self.lengths[of_a] < self.lengths[of_b] { (a, of_b) } else { (b, of_a) };
            self.lengths[long] += self.relabel(short, long);
            return self.next.swap(a, b);
        }
        self.next.swap(a, b);
        // Walking both new loops in step finds the shorter in its own time.
        let mut walkers = [a, b];
        let short = loop {
            walkers = walkers.map(|own| self.next[own] as usize);
            if let Some(home) = [a, b].into_iter().zip(walkers).find(|own| own.0 == own.1) {
                break home.0;
            }
        };
        let length = self.relabel(short, self.lengths.len());
        self.lengths[of_a] -= length;
        self.lengths.push(length);
    }

    /// Returns the length of the loop.
    fn relabel(&mut self, start: usize, label: usize) -> usize {
        let (mut vertex, mut length) = (start, 0);
        while length == 0 || vertex != start {
            self.loops[vertex] = label as u32;
            (vertex, length) = (self.next[vertex] as usize, length + 1);
        }
        length
    }
}
