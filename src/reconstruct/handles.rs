//! Finding the handles and tunnels that the data does not show.
//!
//! A tree-cotree decomposition (Eppstein 2003) gives every edge a signature such that the XOR along a loop is zero exactly if the loop cuts the
//! surface in two. A short search from the edges with a signature then finds the small loops that
//! go around a handle.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::influence::Influence;
use crate::cloud::Kind;
use crate::geometry::{DisjointSets, Moments, Vec3, direction, subsample};
use crate::mesh::{FaceId, Halfedge, Mesh, VertexId};

/// In influence radii: a loop this short is below what the data resolves.
const UNRESOLVED_LENGTH: f64 = 3.0;
/// In influence radii: a loop up to this long is spurious if the data does not follow it.
const DOUBTFUL_LENGTH: f64 = 7.0;
/// In cells: a wider radius would make the search too long.
const MAX_REACH: f64 = 4.0;
/// The share of such a loop that the data must follow.
const MIN_SUPPORT: f64 = 0.7;
/// The same in a bore. Its wall faces its axis with this mean cosine, and in radii no data is nearer to the
/// axis than this.
const MIN_BORE_SUPPORT: f64 = 0.25;
const MIN_INWARD_COSINE: f64 = 0.5;
const CLEARANCE: f64 = 0.5;
/// In foliage nearly every edge has a signature. A handle has several starts, so a share of them finds
/// most handles.
const MAX_SEARCHES: usize = 10_000;
/// The cosine of 53 degrees, within which a surfel faces the same way as a vertex.
const FOLLOWING_COSINE: f64 = 0.6;

/// The vertices of one loop around each spurious handle.
pub fn spurious_loops(mesh: &Mesh, influence: &Influence) -> Vec<u32> {
    let signatures = signatures(mesh);
    let mut starts: Vec<VertexId> =
        mesh.edges().filter(|e| signatures[e.index()] != 0).map(|e| mesh.origin(e)).collect();
    starts.sort_unstable();
    starts.dedup();
    // Neighbouring starts find much the same loop, and a scene's exact genus is not worth them all.
    if influence.oriented.kind != Kind::Object {
        let mut is_beside = vec![false; mesh.vertex_slots()];
        starts.retain(|&start| {
            let is_apart = !is_beside[start.index()];
            let beside = mesh.neighbors(start).take_while(|_| is_apart);
            beside.for_each(|other| is_beside[other.index()] = true);
            is_apart
        });
    }
    let spurious_loop = |&start: &VertexId| {
        let surfel = influence.nearest(&mesh.position(start)).0;
        let reach = influence.natural_reach(surfel).min(MAX_REACH * influence.cell_at(surfel));
        let found = shortest_loop(mesh, &signatures, start, DOUBTFUL_LENGTH * reach)?;
        let is_real = found.length >= UNRESOLVED_LENGTH * reach && {
            let support = support(mesh, &found, influence);
            support >= MIN_SUPPORT
                || support >= MIN_BORE_SUPPORT && is_clear_bore(mesh, &found, influence)
        };
        (!is_real).then_some(found)
    };
    let mut loops: Vec<Loop> = subsample(&starts, MAX_SEARCHES)
        .collect::<Vec<_>>()
        .into_par_iter()
        .filter_map(spurious_loop)
        .collect();
    loops.sort_by(|a, b| a.length.total_cmp(&b.length));

    let mut is_taken = vec![false; mesh.vertex_slots()];
    loops.retain(|found| {
        let is_apart = !found.vertices.iter().any(|vertex| is_taken[vertex.index()]);
        let beside = found
            .vertices
            .iter()
            .take_while(|_| is_apart)
            .flat_map(|&vertex| mesh.neighbors(vertex));
        // The faces between two cuts must survive both, which takes two rows of vertices.
        beside
            .flat_map(|vertex| mesh.neighbors(vertex))
            .for_each(|vertex| is_taken[vertex.index()] = true);
        is_apart
    });
    without_parting(mesh, &loops)
}

/// The vertices of as many of the loops as can be cut without parting the surface, shortest first.
/// Cutting them all would leave regions; a spanning forest over those names the loops that must stay.
fn without_parting(mesh: &Mesh, loops: &[Loop]) -> Vec<u32> {
    let mut is_cut = vec![false; mesh.vertex_slots()];
    loops.iter().flat_map(|found| &found.vertices).for_each(|vertex| is_cut[vertex.index()] = true);
    let (mut regions, mut survives) =
        (DisjointSets::new(mesh.vertex_slots()), vec![false; mesh.vertex_slots()]);
    for corners in mesh.faces().map(|face| mesh.corners(face).map(VertexId::index)) {
        if corners.iter().all(|&corner| !is_cut[corner]) {
            corners.iter().for_each(|&corner| survives[corner] = true);
            corners[1..].iter().for_each(|&corner| regions.join(corners[0], corner));
        }
    }
    let mut doomed = Vec::new();
    for found in loops.iter().rev() {
        let beside =
            found.vertices.iter().flat_map(|&vertex| mesh.neighbors(vertex)).map(VertexId::index);
        let sides: Vec<usize> =
            beside.filter(|&vertex| survives[vertex]).map(|vertex| regions.find(vertex)).collect();
        if sides.iter().all(|&side| side == sides[0]) {
            doomed.extend(found.vertices.iter().map(|vertex| vertex.0));
        }
        sides.iter().for_each(|&side| regions.join(sides[0], side));
    }
    doomed
}

/// The best way from the start of a search to a vertex so far.
#[derive(Clone, Copy)]
struct Path {
    length: f64,
    signature: u64,
    parent: VertexId,
    is_shortest: bool,
}

struct Loop {
    vertices: Vec<VertexId>,
    length: f64,
}

/// The share of the loop's vertices that have a surfel nearby which faces the same way.
fn support(mesh: &Mesh, found: &Loop, influence: &Influence) -> f64 {
    let is_supported = |&&vertex: &&VertexId| {
        let (position, normal) =
            (mesh.position(vertex), direction(mesh.vertex_area_vector(vertex)));
        let surfel = influence.nearest(&position).0;
        influence.supports(&position)
            && (!surfel.has_plane() || surfel.normal.dot(&normal) > FOLLOWING_COSINE)
    };
    found.vertices.iter().filter(is_supported).count() as f64 / found.vertices.len() as f64
}

/// Whether the loop runs around the inside of a tunnel that has no data across it or its mouths. Few rays
/// reach the wall of a bore, so there the empty space is the evidence.
fn is_clear_bore(mesh: &Mesh, found: &Loop, influence: &Influence) -> bool {
    let positions = || found.vertices.iter().map(|&vertex| mesh.position(vertex));
    let count = found.vertices.len() as f64;
    let centre = positions().sum::<Vec3>() / count;
    let mut moments = Moments::about(centre);
    positions().for_each(|position| moments.add(&position, 1.0));
    let radius = positions().map(|position| (position - centre).norm()).sum::<f64>() / count;
    let inward = |&vertex: &VertexId| {
        direction(mesh.vertex_area_vector(vertex)).dot(&direction(centre - mesh.position(vertex)))
    };
    let axis = moments.plane().normal * radius;
    let is_clear = |step: i32| {
        influence.nearest(&(centre + axis * (0.5 * f64::from(step)))).1 > CLEARANCE * radius
    };
    found.vertices.iter().map(inward).sum::<f64>() > MIN_INWARD_COSINE * count
        && (-3..=3).all(is_clear)
}

/// Per halfedge. Holes count as closed: each is one more node of the tree over the faces.
fn signatures(mesh: &Mesh) -> Vec<u64> {
    let holes = mesh.border_loops();
    let mut hole_of: FxHashMap<Halfedge, usize> = FxHashMap::default();
    for (hole, sides) in holes.iter().enumerate() {
        hole_of.extend(sides.iter().map(|&side| (side, mesh.face_slots() + hole)));
    }
    let across =
        |side: Halfedge| mesh.twin(side).map_or_else(|| hole_of[&side], |twin| twin.face().index());

    // A breadth-first tree over the faces keeps the paths that carry a signature short.
    let nodes = mesh.face_slots() + holes.len();
    let (mut is_reached, mut in_tree) = (vec![false; nodes], vec![false; 3 * mesh.face_slots()]);
    let mut order: Vec<(usize, Halfedge, usize)> = Vec::with_capacity(nodes);
    for root in mesh.faces().map(FaceId::index) {
        let mut done = order.len();
        if !std::mem::replace(&mut is_reached[root], true) {
            order.push((root, Halfedge::NONE, root));
        }
        while let Some(&(node, ..)) = order.get(done) {
            done += 1;
            let mut visit = |side: Halfedge, other: usize| {
                if !std::mem::replace(&mut is_reached[other], true) {
                    in_tree[mesh.edge_of(side).index()] = true;
                    order.push((other, side, node));
                }
            };
            match node.checked_sub(mesh.face_slots()) {
                None => {
                    FaceId::new(node).sides().into_iter().for_each(|side| visit(side, across(side)))
                }
                Some(hole) => holes[hole].iter().for_each(|&side| visit(side, side.face().index())),
            }
        }
    }

    let (mut signatures, mut owed) = (vec![0; 3 * mesh.face_slots()], vec![0u64; nodes]);
    let mut sign = |side: Halfedge, signature: u64| {
        [Some(side), mesh.twin(side)]
            .into_iter()
            .flatten()
            .for_each(|side| signatures[side.index()] = signature);
    };
    let mut joined = DisjointSets::new(mesh.vertex_slots());
    for edge in mesh.edges().filter(|edge| !in_tree[edge.index()]) {
        let (from, to) = (mesh.origin(edge).index(), mesh.target(edge).index());
        if joined.find(from) == joined.find(to) {
            let scrambled = (u64::from(edge.0) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let signature = (scrambled ^ scrambled >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            sign(edge, signature);
            owed[edge.face().index()] ^= signature;
            owed[across(edge)] ^= signature;
        }
        joined.join(from, to);
    }
    for &(node, side, parent) in order.iter().rev().filter(|entry| entry.1 != Halfedge::NONE) {
        if owed[node] != 0 {
            sign(side, owed[node]);
            owed[parent] ^= owed[node];
        }
    }
    signatures
}

/// The shortest loop through `start` that goes around a handle, if it is within `longest`.
fn shortest_loop(mesh: &Mesh, signatures: &[u64], start: VertexId, longest: f64) -> Option<Loop> {
    let mut reached: FxHashMap<VertexId, Path> =
        FxHashMap::with_capacity_and_hasher(512, Default::default());
    reached.insert(
        start,
        Path { length: 0.0, signature: 0, parent: VertexId::NONE, is_shortest: false },
    );
    // The bits of a positive number are in its order, and single precision makes one word of an entry.
    let entry = |length: f64, vertex: VertexId| {
        Reverse(u64::from((length as f32).to_bits()) << 32 | u64::from(vertex.0))
    };
    let mut frontier = BinaryHeap::from([entry(0.0, start)]);
    let mut best: Option<(f64, [VertexId; 2])> = None;
    while let Some(Reverse(bits)) = frontier.pop() {
        let vertex = VertexId(bits as u32);
        let Some(own) = reached.get_mut(&vertex).filter(|own| !own.is_shortest) else { continue };
        own.is_shortest = true;
        let (own, position) = (*own, mesh.position(vertex));
        if 2.0 * own.length > best.map_or(longest, |best| best.0) {
            break;
        }
        let inward = mesh.spokes(vertex).map(|spoke| (spoke.previous(), mesh.apex(spoke)));
        for (side, other) in
            inward.chain(mesh.border_from(vertex).map(|side| (side, mesh.target(side))))
        {
            let (length, signature) = (
                own.length + (mesh.position(other) - position).norm(),
                own.signature ^ signatures[side.index()],
            );
            let theirs = reached.entry(other).or_insert(Path {
                length: f64::INFINITY,
                is_shortest: false,
                ..own
            });
            if !theirs.is_shortest && length < theirs.length {
                *theirs = Path { length, signature, parent: vertex, is_shortest: false };
                frontier.push(entry(length, other));
            } else if theirs.is_shortest
                && theirs.signature != signature
                && length + theirs.length < best.map_or(longest, |best| best.0)
            {
                best = Some((length + theirs.length, [vertex, other]));
            }
        }
    }
    let (length, ends) = best?;
    let path = |end| {
        std::iter::successors(Some(end), |vertex| {
            Some(reached[vertex].parent).filter(|&v| v != VertexId::NONE)
        })
    };
    let [mut vertices, mut back]: [Vec<VertexId>; 2] = ends.map(|end| path(end).collect());
    // Both paths may leave `start` along one tail, which is no part of the loop.
    let mut fork = start;
    while vertices.last().is_some() && vertices.last() == back.last() {
        fork = vertices.pop().and(back.pop()).unwrap_or(fork);
    }
    vertices.push(fork);
    vertices.extend(back);
    Some(Loop { vertices, length: length - 2.0 * reached[&fork].length })
}
