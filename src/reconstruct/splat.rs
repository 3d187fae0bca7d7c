//! The signed distance in one block of the grid, from the surfels that reach it.

use wide::f32x8;

use super::blocks::{BLOCK, Block};
use crate::geometry::Point;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FieldKind {
    /// A weighted mean of the distances to all tangent planes in reach: implicit moving least squares
    /// (IMLS, Kolluri 2005).
    Blended,
    /// The distance to the tangent plane of the nearest sample, as published.
    Tangent,
}

/// A surfel in the coordinates of a block, whose cells have the length 1.
pub struct Splat {
    pub centre: Point,
    pub normal: Point,
    pub reach: f32,
    pub weight: f32,
    /// Above 0, it is a ball of this radius and not a plane.
    pub ball: f32,
}

impl Splat {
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

/// The weight of an indicator: that of a few surfels at three quarters of their reach.
const INDICATOR_WEIGHT: f32 = 0.02;

/// The union of the solid that the planes bound and of the balls.
pub fn evaluate(splats: &[Splat], kind: FieldKind) -> Block {
    let block = match kind {
        FieldKind::Blended => {
            blend(splats).map(|(heights, weights)| (heights / weights).to_array())
        }
        FieldKind::Tangent => take_nearest(splats),
    };
    with_balls(block, splats)
}

/// The same, passing over to `indicator` where the planes end; and the planes' weight relative to it.
pub fn evaluate_with(splats: &[Splat], indicator: &Block) -> [Block; 2] {
    let (sums, own) = (blend(splats), INDICATOR_WEIGHT);
    let blended = |row: usize| {
        ((sums[row].0 + f32x8::from(indicator[row]) * own) / (sums[row].1 + own)).to_array()
    };
    [
        with_balls(std::array::from_fn(blended), splats),
        sums.map(|(_, weights)| (weights / own).to_array()),
    ]
}

fn with_balls(mut block: Block, splats: &[Splat]) -> Block {
    for splat in splats.iter().filter(|splat| splat.ball > 0.0) {
        splat.for_each_row(|row, squared_distance, _| {
            let (old, new) = (f32x8::from(block[row]), squared_distance.sqrt() - splat.ball);
            let is_nearer =
                squared_distance.simd_lt(f32x8::splat(splat.reach.powi(2))) & !old.simd_lt(new);
            block[row] = is_nearer.select(new, old).to_array();
        });
    }
    block
}

/// Per row, the sums of the weighted heights and of the weights.
fn blend(splats: &[Splat]) -> [(f32x8, f32x8); BLOCK * BLOCK] {
    let mut sums = [(f32x8::ZERO, f32x8::ZERO); BLOCK * BLOCK];
    for splat in splats.iter().filter(|splat| splat.ball == 0.0) {
        let per_reach = splat.reach.powi(-2);
        // Where they overlap, a small surfel knows better than a wide one.
        let own_weight = splat.weight * per_reach;
        splat.for_each_row(|row, squared_distance, height| {
            let closeness = (f32x8::ONE - squared_distance * per_reach).fast_max(f32x8::ZERO);
            let squared = closeness * closeness;
            let weight = squared * squared * own_weight;
            sums[row] = (sums[row].0 + weight * height, sums[row].1 + weight);
        });
    }
    sums
}

fn take_nearest(splats: &[Splat]) -> Block {
    let mut nearest = [[f32::INFINITY; BLOCK]; BLOCK * BLOCK];
    let mut block = [[f32::NAN; BLOCK]; BLOCK * BLOCK];
    for splat in splats.iter().filter(|splat| splat.ball == 0.0) {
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
