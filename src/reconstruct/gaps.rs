//! Continuing the distance field across gaps by the winding number.
//!
//! A patch can only span a hole that is a disc. Where a rim winds between limbs, or down a bore that was
//! scanned in part, it takes a global indicator to tell what is inside.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::{BLOCK, Block, BlockKey, Layout, MAX_LEVEL};
use super::indicator::Indicator;
use super::influence::Influence;
use crate::geometry::{Plane, Vec3};

/// The data decides a node alone if its surfels weigh this many times the indicator.
const SUPPORTED: f32 = 8.0;

/// The blocks of a grid that is being built, with the surfels that reach each.
pub type Members = FxHashMap<BlockKey, Vec<u32>>;

/// How far the indicator continues the field.
pub enum Continuation {
    /// Across the gaps that these places lie at.
    Across(Vec<Vec3>),
    /// Until the surface has no border. It may end at a base.
    Everywhere(Option<Plane>),
}

/// Follows the surface through every block in which no data decides it, and adds the
/// blocks that are missing. Returns their distances, or `None` if that takes more than `max_blocks`.
///
/// `evaluate` gives a block's distances with an indicator blended in, and the weight of the data at
/// each node relative to the indicator's.
pub fn fill_gaps(
    influence: &Influence,
    layout: Layout,
    members: &mut Members,
    continuation: &Continuation,
    max_blocks: usize,
    evaluate: impl Fn(&BlockKey, &[u32], &Block) -> [Block; 2] + Sync,
) -> Option<FxHashMap<BlockKey, Block>> {
    let ancestors =
        |key: BlockKey| (1..=MAX_LEVEL - key.level).map(move |levels| key.ancestor(levels));
    let mut inner: FxHashSet<BlockKey> = members.keys().flat_map(|&key| ancestors(key)).collect();
    let at_seed = |seed: &Vec3| layout.block_at(seed, influence.level(influence.nearest(seed).0));
    let (mut places, base): (Vec<BlockKey>, _) = match continuation {
        Continuation::Across(seeds) => (seeds.iter().map(at_seed).collect(), None),
        Continuation::Everywhere(base) => (members.keys().copied().collect(), *base),
    };
    let (indicator, mut filled) = (Indicator::of(influence, base), FxHashMap::default());
    let mut is_listed = FxHashSet::default();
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
            if is_listed.insert(leaf) {
                wave.push(leaf);
            }
        }
        if members.len() > max_blocks {
            return None;
        }
        let fill = |key: &BlockKey| {
            let mut blocks = evaluate(key, &members[key], &indicator.block(layout, key));
            indicator.clip(layout, key, &mut blocks[0]);
            blocks
        };
        let results: Vec<[Block; 2]> = wave.par_iter().map(fill).collect();
        for (key, [distances, support]) in wave.into_iter().zip(results) {
            let onward: Vec<[i32; 3]> = match continuation {
                Continuation::Across(_) => open_sides(&distances, &support).collect(),
                Continuation::Everywhere(_) => all_around(&distances).collect(),
            };
            places.extend(onward.into_iter().filter_map(|offset| key.beside(offset)));
            filled.insert(key, distances);
        }
    }
    Some(filled)
}

/// All 26 neighbours of a block that the surface passes through, so that no cube of it lacks a corner.
fn all_around(distances: &Block) -> impl Iterator<Item = [i32; 3]> {
    let values = distances.as_flattened();
    let is_cut = values.iter().any(|value| (*value < 0.0) != (values[0] < 0.0));
    (0..if is_cut { 27 } else { 0 }).map(|n| [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1])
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
