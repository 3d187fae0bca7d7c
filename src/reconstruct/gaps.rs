//! Continuing the distance field across gaps by the winding number.
//!
//! A patch can only span a hole that is a disc. Where a rim winds between limbs, or down a bore that was
//! scanned in part, it takes a global indicator to tell what is inside.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::{BLOCK, Block, BlockKey, Layout, MAX_LEVEL};
use super::influence::Influence;
use crate::geometry::{Dipole, Vec3, WindingNumber};

/// The winding number is smooth, so it is computed at every second node and interpolated.
const STRIDE: usize = 2;
const LATTICE: usize = BLOCK / STRIDE + 1;
/// In cells: the distance that a change of 1 in the winding number counts as.
const DISTANCE_SCALE: f64 = 6.0;
/// The data decides a node alone if its surfels weigh this many times the indicator.
const SUPPORTED: f32 = 8.0;

/// The blocks of a grid that is being built, with the surfels that reach each.
pub type Members = FxHashMap<BlockKey, Vec<u32>>;

/// Follows the surface from the `seeds` through every block in which no data decides it, and adds the
/// blocks that are missing. Returns their distances, or `None` if that takes more than `max_blocks`.
///
/// `evaluate` gives a block's distances with an indicator blended in, and the weight of the data at
/// each node relative to the indicator's.
pub fn fill_gaps(
    influence: &Influence,
    layout: Layout,
    members: &mut Members,
    seeds: &[Vec3],
    max_blocks: usize,
    evaluate: impl Fn(&BlockKey, &[u32], &Block) -> [Block; 2] + Sync,
) -> Option<FxHashMap<BlockKey, Block>> {
    let winding = winding_number(influence);
    let ancestors =
        |key: BlockKey| (1..=MAX_LEVEL - key.level).map(move |levels| key.ancestor(levels));
    let mut inner: FxHashSet<BlockKey> = members.keys().flat_map(|&key| ancestors(key)).collect();
    let at_seed = |seed: &Vec3| layout.block_at(seed, influence.level(influence.nearest(seed).0));
    let (mut places, mut filled): (Vec<BlockKey>, _) =
        (seeds.iter().map(at_seed).collect(), FxHashMap::default());
    while !places.is_empty() {
        let mut wave = Vec::new();
        while let Some(place) = places.pop() {
            if inner.contains(&place) {
                places.extend(place.children());
                continue;
            }
            let leaf = ancestors(place).find(|key| members.contains_key(key)).unwrap_or(place);
            members.entry(leaf).or_default();
            inner.extend(ancestors(leaf));
            if !filled.contains_key(&leaf) && !wave.contains(&leaf) {
                wave.push(leaf);
            }
        }
        if members.len() > max_blocks {
            return None;
        }
        let fill = |key: &BlockKey| evaluate(key, &members[key], &indicator(&winding, layout, key));
        let results: Vec<[Block; 2]> = wave.par_iter().map(fill).collect();
        for (key, [distances, support]) in wave.into_iter().zip(results) {
            places.extend(open_sides(&distances, &support).filter_map(|offset| key.beside(offset)));
            filled.insert(key, distances);
        }
    }
    Some(filled)
}

fn winding_number(influence: &Influence) -> WindingNumber {
    let planes =
        influence.oriented.surfels.iter().filter(|surfel| !surfel.is_stray && surfel.has_plane);
    let disc = |surfel: &crate::cloud::Surfel| {
        let area = f64::from(surfel.area);
        Dipole { centre: surfel.position, moment: surfel.normal * area, area }
    };
    WindingNumber::new(planes.map(disc).collect())
}

/// At each node, a distance in the block's cells that is 0 where the winding number is one half.
fn indicator(winding: &WindingNumber, layout: Layout, key: &BlockKey) -> Block {
    let lattice: [f32; LATTICE * LATTICE * LATTICE] = std::array::from_fn(|n| {
        let node = [n % LATTICE, n / LATTICE % LATTICE, n / LATTICE / LATTICE]
            .map(|at| (at * STRIDE) as f64);
        (DISTANCE_SCALE * (0.5 - winding.at(&layout.position(key, &node.into())))) as f32
    });
    let at = |node: [usize; 3]| {
        let corner = |octant: usize| {
            let [x, y, z] = [0, 1, 2].map(|axis| (node[axis] + (octant >> axis & 1)) / STRIDE);
            lattice[(z * LATTICE + y) * LATTICE + x]
        };
        (0..8).map(corner).sum::<f32>() / 8.0
    };
    std::array::from_fn(|row| std::array::from_fn(|x| at([x, row % BLOCK, row / BLOCK])))
}

/// The sides through which the surface leaves the block, or is about to, where no data decides it.
fn open_sides(distances: &Block, support: &Block) -> impl Iterator<Item = [i32; 3]> {
    let is_open = move |&(axis, is_high): &(usize, bool)| {
        let read = |block: &Block, depth: usize, u: usize, v: usize| {
            let mut node = [if is_high { BLOCK - 1 - depth } else { depth }; 3];
            (node[(axis + 1) % 3], node[(axis + 2) % 3]) = (u, v);
            block[node[2] * BLOCK + node[1]][node[0]]
        };
        (0..BLOCK * BLOCK).map(|n| (n % BLOCK, n / BLOCK)).any(|(u, v)| {
            let own = read(distances, 0, u, v);
            let beyond = own + 2.0 * (own - read(distances, 1, u, v));
            let beside = [
                read(distances, 0, (u + 1).min(BLOCK - 1), v),
                read(distances, 0, u, (v + 1).min(BLOCK - 1)),
            ];
            read(support, 0, u, v) < SUPPORTED
                && [beyond, beside[0], beside[1]].iter().any(|other| other * own < 0.0)
        })
    };
    let sides = (0..3).flat_map(|axis| [(axis, false), (axis, true)]);
    sides.filter(is_open).map(|(axis, is_high)| {
        [0, 1, 2].map(|other| i32::from(other == axis) * if is_high { 1 } else { -1 })
    })
}
