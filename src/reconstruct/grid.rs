//! The signed distance to the surface, on a grid that exists near the data only (Liu and Yuen 3.1).

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use wide::f32x8;

use super::influence::Influence;
use crate::cloud::Surfel;
use crate::geometry::{Vec3, morton_code};

/// Grid nodes along each side of a block; a row of them fills a SIMD vector.
pub const BLOCK: usize = 8;
/// Nodes between the grid's origin and the unit cube; the fraction keeps nodes off flat data.
const MARGIN: f64 = 32.317;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FieldKind {
    /// A weighted mean of the distances to all tangent planes in reach.
    Blended,
    /// The distance to the tangent plane of the nearest sample, as published.
    Tangent,
}

/// Rows along x, indexed by `z * BLOCK + y`. Nodes that no plane reaches are NaN.
pub type Block = [[f32; BLOCK]; BLOCK * BLOCK];

pub struct DistanceGrid {
    cell: f64,
    /// In spatial order.
    pub keys: Vec<[u32; 3]>,
    pub blocks: Vec<Block>,
    slots: FxHashMap<[u32; 3], u32>,
}

impl DistanceGrid {
    /// `None` if it would take more than `max_blocks`.
    pub fn sample(influence: &Influence, kind: FieldKind, max_blocks: usize) -> Option<Self> {
        let (cell, surfels) = (influence.cell, &influence.oriented.surfels);
        let to_grid = |position: &Vec3| (position.add_scalar(0.5) / cell).add_scalar(MARGIN);
        let mut members: FxHashMap<[u32; 3], Vec<u32>> = FxHashMap::default();
        for (surfel, index) in surfels.iter().zip(0..).filter(|(surfel, _)| !surfel.is_stray) {
            let (centre, reach) = (to_grid(&surfel.position), influence.reach(surfel) / cell);
            // A cube belongs to the block of its lowest node, which may be just out of reach.
            let low = centre.map(|x| (x - reach) as u32 / BLOCK as u32);
            let high = centre.map(|x| (x + reach) as u32 / BLOCK as u32);
            for z in low.z..=high.z {
                for y in low.y..=high.y {
                    (low.x..=high.x)
                        .for_each(|x| members.entry([x, y, z]).or_default().push(index));
                }
            }
            if members.len() > max_blocks {
                return None;
            }
        }
        let mut members: Vec<([u32; 3], Vec<u32>)> = members.into_iter().collect();
        members.sort_unstable_by_key(|(key, _)| morton_code(*key));
        let evaluate = |(key, indices): &([u32; 3], Vec<u32>)| {
            let corner = Vec3::from(key.map(f64::from)) * BLOCK as f64;
            let splats = indices.iter().map(|&index| {
                let surfel = &surfels[index as usize];
                Splat::new(
                    surfel,
                    to_grid(&surfel.position) - corner,
                    influence.reach(surfel) / cell,
                )
            });
            match kind {
                FieldKind::Blended => blend(splats),
                FieldKind::Tangent => take_nearest(splats),
            }
        };
        let blocks = members.par_iter().map(evaluate).collect();
        let keys: Vec<[u32; 3]> = members.iter().map(|(key, _)| *key).collect();
        Some(Self { cell, slots: keys.iter().copied().zip(0..).collect(), keys, blocks })
    }

    pub fn slot(&self, key: &[u32; 3]) -> Option<usize> {
        self.slots.get(key).map(|&slot| slot as usize)
    }

    /// From grid coordinates to the unit cube.
    pub fn position(&self, node: &Vec3) -> Vec3 {
        (node.add_scalar(-MARGIN) * self.cell).add_scalar(-0.5)
    }
}

/// A tangent plane in the coordinates of a block.
struct Splat {
    centre: [f32; 3],
    normal: [f32; 3],
    reach: f32,
    weight: f32,
}

impl Splat {
    fn new(surfel: &Surfel, centre: Vec3, reach: f64) -> Self {
        let (centre, normal) = (centre.cast().into(), surfel.normal.cast().into());
        Self { centre, normal, reach: reach as f32, weight: surfel.points.len().min(4) as f32 }
    }

    /// Visits the rows in reach with their nodes' squared distances and heights above the plane.
    #[inline]
    fn for_each_row(&self, mut visit: impl FnMut(usize, f32x8, f32x8)) {
        let span = |centre: f32, reach: f32| {
            (centre - reach + 1.0) as usize..BLOCK.min((centre + reach + 1.0) as usize)
        };
        let x = f32x8::from([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) - self.centre[0];
        let (x_squared, x_height) = (x * x, x * self.normal[0]);
        for z_node in span(self.centre[2], self.reach) {
            let z = z_node as f32 - self.centre[2];
            for y_node in span(self.centre[1], self.reach) {
                let y = y_node as f32 - self.centre[1];
                let height = x_height + (y * self.normal[1] + z * self.normal[2]);
                visit(z_node * BLOCK + y_node, x_squared + (y * y + z * z), height);
            }
        }
    }
}

fn blend(splats: impl Iterator<Item = Splat>) -> Block {
    let mut sums = [(f32x8::ZERO, f32x8::ZERO); BLOCK * BLOCK];
    for splat in splats {
        let per_reach = splat.reach.powi(-2);
        splat.for_each_row(|row, squared_distance, height| {
            let closeness = (f32x8::ONE - squared_distance * per_reach).fast_max(f32x8::ZERO);
            let squared = closeness * closeness;
            let weight = squared * squared * splat.weight;
            sums[row] = (sums[row].0 + weight * height, sums[row].1 + weight);
        });
    }
    sums.map(|(heights, weights)| (heights / weights).to_array())
}

fn take_nearest(splats: impl Iterator<Item = Splat>) -> Block {
    let mut nearest = [[f32::INFINITY; BLOCK]; BLOCK * BLOCK];
    let mut block = [[f32::NAN; BLOCK]; BLOCK * BLOCK];
    for splat in splats {
        splat.for_each_row(|row, squared_distance, height| {
            for (x, (distance, height)) in
                squared_distance.to_array().into_iter().zip(height.to_array()).enumerate()
            {
                if distance < nearest[row][x].min(splat.reach.powi(2)) {
                    (nearest[row][x], block[row][x]) = (distance, height);
                }
            }
        });
    }
    block
}
