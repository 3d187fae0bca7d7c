//! Dual marching cubes (Schaefer and Warren 2004) where blocks of different levels meet.
//!
//! The grid's nodes are the centres of an octree's leaves. The eight leaves around a corner of the
//! octree form a cube, in which a coarse leaf may stand at several corners. Marching those cubes joins
//! the levels without a crack.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::blocks::{BLOCK, BlockKey};
use super::cases::{CubeEdge, LOOPS};
use super::faces::{Faces, zero_crossing};
use super::grid::{DistanceGrid, Neighbor, Node};
use crate::geometry::Vec3;

/// The surface in one cube: a loop over the pairs of nodes that it passes between, lower node first.
type Polygon = SmallVec<[[Node; 2]; 6]>;

/// `regular_vertex` gives the vertex between two neighbours of one level, along an axis.
pub fn add_seams(
    surface: &mut Faces,
    grid: &DistanceGrid,
    regular_vertex: impl Fn(Node, usize) -> u32,
) {
    let top = grid.keys.iter().map(|key| key.level).max().unwrap_or(0);
    let finer_blocks = grid.keys.par_iter().filter(|key| key.level < top);
    let polygons: Vec<Vec<(Polygon, SmallVec<[u8; 6]>)>> =
        finer_blocks.map(|key| polygons(grid, key)).collect();
    let mut between_levels: FxHashMap<[Node; 2], u32> = FxHashMap::default();
    let Faces { positions, faces } = surface;
    for (polygon, axes) in polygons.into_iter().flatten() {
        let vertex = |(ends, axis): (&[Node; 2], u8)| {
            if grid.level(ends[0]) == grid.level(ends[1]) {
                return regular_vertex(ends[0], axis.into());
            }
            *between_levels.entry(*ends).or_insert_with(|| {
                let [from, to] = ends.map(|end| grid.node_position(end));
                positions.push(from.lerp(&to, zero_crossing(ends.map(|end| grid.value(end)))));
                positions.len() as u32 - 1
            })
        };
        let ring: SmallVec<[u32; 6]> = polygon.iter().zip(axes).map(vertex).collect();
        if let [a, b, c] = ring[..] {
            faces.push([a, b, c]);
        } else {
            // A diagonal could repeat an edge of the next cube; a vertex in the middle cannot.
            let sum: Vec3 = ring.iter().map(|&vertex| positions[vertex as usize]).sum();
            positions.push(sum / ring.len() as f64);
            let middle = positions.len() as u32 - 1;
            faces.extend((0..ring.len()).map(|i| [ring[i], ring[(i + 1) % ring.len()], middle]));
        }
    }
}

/// The polygons, with their edges' axes, of the cubes in which this block's leaves are the finest and
/// some leaf is coarser. Of several blocks of one level at a corner, the first has the cube.
fn polygons(grid: &DistanceGrid, key: &BlockKey) -> Vec<(Polygon, SmallVec<[u8; 6]>)> {
    let around: [Neighbor; 27] = std::array::from_fn(|n| {
        grid.neighbor(key, [n % 3, n / 3 % 3, n / 9].map(|i| i as i32 - 1))
    });
    let mut polygons = Vec::new();
    if !around.iter().any(|neighbor| matches!(neighbor, Neighbor::Leaf { coarser_by: 1.., .. })) {
        return polygons;
    }
    let side = BLOCK + 1;
    let corners = (0..side.pow(3)).map(|n| [n % side, n / side % side, n / side / side]);
    for corner in corners.filter(|corner| corner.iter().any(|at| at % BLOCK == 0)) {
        let Some(nodes) = cube_at(key, &around, corner) else { continue };
        let values = nodes.map(|node| grid.value(node));
        if values.iter().any(|value| value.is_nan()) {
            continue;
        }
        let inside: usize = (0..8).map(|octant| usize::from(values[octant] < 0.0) << octant).sum();
        for ring in &LOOPS[inside] {
            let ends = |edge: &CubeEdge| {
                [edge.corner, edge.corner | 1 << edge.axis].map(|corner| nodes[usize::from(corner)])
            };
            // Edges of the cube that join the same two leaves are one edge.
            let is_new = |&i: &usize| ends(&ring[i]) != ends(&ring[(i + 1) % ring.len()]);
            let (polygon, axes): (Polygon, _) =
                (0..ring.len()).filter(is_new).map(|i| (ends(&ring[i]), ring[i].axis)).unzip();
            if polygon.len() >= 3 {
                polygons.push((polygon, axes));
            }
        }
    }
    polygons
}

/// The leaves around a corner of the block, if the block has that cube.
fn cube_at(key: &BlockKey, around: &[Neighbor; 27], corner: [usize; 3]) -> Option<[Node; 8]> {
    const OWN: usize = 13;
    let (mut nodes, mut has_coarser, mut first_finest) = ([Node::default(); 8], false, None);
    for (octant, node) in nodes.iter_mut().enumerate() {
        // Counted from the start of the block before this one.
        let cell = [0, 1, 2].map(|axis| BLOCK + corner[axis] + (octant >> axis & 1) - 1);
        let place = cell[0] / BLOCK + cell[1] / BLOCK * 3 + cell[2] / BLOCK * 9;
        let Neighbor::Leaf { slot, coarser_by } = around[place] else { return None };
        if coarser_by == 0 && *first_finest.get_or_insert(place) != OWN {
            return None;
        }
        has_coarser |= coarser_by > 0;
        let absolute = |axis: usize| key.place[axis] as usize * BLOCK + cell[axis] - BLOCK;
        *node = Node {
            slot,
            place: [0, 1, 2].map(|axis| ((absolute(axis) >> coarser_by) % BLOCK) as u8),
        };
    }
    has_coarser.then_some(nodes)
}
