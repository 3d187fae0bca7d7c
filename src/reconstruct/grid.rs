//! The signed distance to the surface, on a grid that exists near the data only (Liu and Yuen 3.1).
//!
//! The grid is an octree of blocks, so that its cells follow the spacing of the data: each place has
//! the level of the smallest surfel that reaches it.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::{BLOCK, Block, BlockKey, Layout, MAX_LEVEL};
use super::gaps::{Continuation, Members, fill_gaps};
use super::influence::Influence;
use super::splat::{FieldKind, Splat, evaluate, evaluate_with};
use crate::cloud::{MAX_WEIGHT, Surfel};
use crate::geometry::{Vec3, morton_code, narrow};

/// In points: the weight of a surfel that has none, and only completes a plane.
const COMPLETION_WEIGHT: f32 = 0.5;

/// The centre of one cell.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Node {
    pub slot: u32,
    pub place: [u8; 3],
}

/// What lies beside a block.
#[derive(Debug, Clone, Copy)]
pub enum Neighbor {
    Leaf {
        slot: u32,
        coarser_by: u32,
    },
    /// Nothing, or finer blocks.
    Other,
}

pub struct DistanceGrid {
    pub layout: Layout,
    /// In spatial order.
    pub keys: Vec<BlockKey>,
    /// Distances are in the finest cells.
    pub blocks: Vec<Block>,
    /// The blocks in which the winding number continues the data.
    filled: FxHashSet<BlockKey>,
    slots: FxHashMap<BlockKey, u32>,
}

impl DistanceGrid {
    /// `None` if it would take more than `max_blocks`.
    pub fn sample(
        influence: &Influence,
        kind: FieldKind,
        continuation: Option<&Continuation>,
        max_blocks: usize,
    ) -> Option<Self> {
        const RUN: usize = 1 << 14;
        let (cell, surfels) = (influence.cell, influence.surfels());
        let layout = Layout { cell };
        let blocks_of = |surfel: &Surfel, level: u32| {
            let (centre, reach) = (
                layout.to_grid(&surfel.position, level),
                influence.reach(surfel) / cell / f64::from(1 << level),
            );
            // A cube belongs to the block of its lowest node, which may be just out of reach.
            [-reach, reach + 1.0].map(|offset| centre.map(|x| (x + offset) as u32 / BLOCK as u32))
        };
        let members_of = |(run, surfels): (usize, &[&Surfel])| {
            let mut members = Members::default();
            for (surfel, index) in surfels.iter().zip((run * RUN) as u32..) {
                let level = influence.level(surfel);
                let [low, high] = blocks_of(surfel, level);
                for (z, y) in (low.z..=high.z).flat_map(|z| (low.y..=high.y).map(move |y| (z, y))) {
                    (low.x..=high.x).for_each(|x| {
                        members.entry(BlockKey { level, place: [x, y, z] }).or_default().push(index)
                    });
                }
                if members.len() > max_blocks {
                    return None;
                }
            }
            Some(members)
        };
        let joined = |mut first: Members, second: Members| {
            for (key, indices) in second {
                first.entry(key).or_default().extend(indices);
            }
            (first.len() <= max_blocks).then_some(first)
        };
        let runs = surfels.par_chunks(RUN).enumerate().map(members_of);
        let members =
            runs.collect::<Option<Vec<_>>>()?.into_iter().try_fold(Members::default(), joined)?;
        let reaches = |index: u32, key: BlockKey| {
            let [low, high] = blocks_of(surfels[index as usize], key.level);
            (0..3).all(|axis| (low[axis]..=high[axis]).contains(&key.place[axis]))
        };
        let mut members = leaves(members, reaches, max_blocks)?;
        let splats = |key: &BlockKey, indices: &[u32]| {
            let (corner, size) =
                (Vec3::from(key.place.map(f64::from)) * BLOCK as f64, f64::from(1 << key.level));
            indices
                .iter()
                .map(|&index| surfels[index as usize])
                .map(|surfel| Splat {
                    centre: narrow(&(layout.to_grid(&surfel.position, key.level) - corner)),
                    normal: narrow(&surfel.normal),
                    reach: (influence.reach(surfel) / (cell * size)) as f32,
                    weight: (surfel.points.len().min(MAX_WEIGHT) as f32).max(COMPLETION_WEIGHT),
                    ball: (influence.ball_radius(surfel) / (cell * size)) as f32,
                })
                .collect::<Vec<_>>()
        };
        let filled = if let Some(continuation) = continuation {
            fill_gaps(
                influence,
                layout,
                &mut members,
                continuation,
                max_blocks,
                |key, indices, indicator| evaluate_with(&splats(key, indices), indicator),
            )?
        } else {
            FxHashMap::default()
        };
        let mut members: Vec<(BlockKey, Vec<u32>)> = members.into_iter().collect();
        members.sort_unstable_by_key(|(key, _)| {
            (morton_code(key.place.map(|at| at << key.level)), key.level)
        });
        let block = |(key, indices): &(BlockKey, Vec<u32>)| {
            let block =
                filled.get(key).copied().unwrap_or_else(|| evaluate(&splats(key, indices), kind));
            block.map(|row| row.map(|distance| distance * (1 << key.level) as f32))
        };
        let blocks = members.par_iter().map(block).collect();
        let keys: Vec<BlockKey> = members.iter().map(|(key, _)| *key).collect();
        Some(Self {
            layout,
            filled: filled.into_keys().collect(),
            slots: keys.iter().copied().zip(0..).collect(),
            keys,
            blocks,
        })
    }

    /// From blocks of the finest level.
    pub fn of_blocks(
        layout: Layout,
        mut keys: Vec<BlockKey>,
        block: impl Fn(&BlockKey) -> Block + Sync + Send,
    ) -> Self {
        keys.sort_unstable_by_key(|key| (morton_code(key.place), key.place));
        let (blocks, slots) =
            (keys.par_iter().map(block).collect(), keys.iter().copied().zip(0..).collect());
        Self { layout, keys, blocks, filled: FxHashSet::default(), slots }
    }

    /// Whether the winding number has a say at this place.
    pub fn is_filled(&self, position: &Vec3) -> bool {
        !self.filled.is_empty()
            && (0..=MAX_LEVEL)
                .any(|level| self.filled.contains(&self.layout.block_at(position, level)))
    }

    pub fn slot(&self, key: &BlockKey) -> Option<usize> {
        self.slots.get(key).map(|&slot| slot as usize)
    }

    pub fn neighbor(&self, key: &BlockKey, offset: [i32; 3]) -> Neighbor {
        let Some(beside) = key.beside(offset) else { return Neighbor::Other };
        let leaf = |coarser_by| {
            Some(Neighbor::Leaf {
                slot: *self.slots.get(&beside.ancestor(coarser_by))?,
                coarser_by,
            })
        };
        (0..=MAX_LEVEL - key.level).find_map(leaf).unwrap_or(Neighbor::Other)
    }

    pub fn level(&self, node: Node) -> u32 {
        self.keys[node.slot as usize].level
    }

    pub fn value(&self, Node { slot, place }: Node) -> f32 {
        let [x, y, z] = place.map(usize::from);
        self.blocks[slot as usize][z * BLOCK + y][x]
    }

    pub fn node_position(&self, node: Node) -> Vec3 {
        self.layout.position(&self.keys[node.slot as usize], &Vec3::from(node.place.map(f64::from)))
    }
}

/// Splits each block that holds a finer one, and hands its surfels down to the parts that they reach.
fn leaves(
    mut members: Members,
    reaches: impl Fn(u32, BlockKey) -> bool,
    max_blocks: usize,
) -> Option<Members> {
    let top = members.keys().map(|key| key.level).max().unwrap_or(0);
    let ancestors = |&key: &BlockKey| (1..=top - key.level).map(move |levels| key.ancestor(levels));
    let inner: FxHashSet<BlockKey> = members.keys().flat_map(ancestors).collect();
    for level in (1..=top).rev() {
        for key in inner.iter().filter(|key| key.level == level) {
            let Some(indices) = members.remove(key) else { continue };
            for child in key.children() {
                let reaching: Vec<u32> =
                    indices.iter().copied().filter(|&index| reaches(index, child)).collect();
                if !reaching.is_empty() {
                    members.entry(child).or_default().extend(reaching);
                }
            }
        }
        if members.len() > max_blocks {
            return None;
        }
    }
    Some(members)
}
