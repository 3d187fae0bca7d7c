//! The blocks of the grid's octree, and where they lie.

use crate::geometry::Vec3;

/// Grid nodes along each side of a block; a row of them fills a SIMD vector.
pub const BLOCK: usize = 8;
/// The cells of the grid are doubled at most this often.
pub const MAX_LEVEL: u32 = 7;
/// The finest cells between the grid's origin and the unit cube: room for the widest reach. The fraction
/// keeps nodes off flat data.
const MARGIN: f64 = (32 << MAX_LEVEL) as f64 + 0.817;

/// Rows along x, indexed by `z * BLOCK + y`. Nodes that no surfel reaches are NaN.
pub type Block = [[f32; BLOCK]; BLOCK * BLOCK];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlockKey {
    /// Its cells are the finest, doubled this often.
    pub level: u32,
    pub place: [u32; 3],
}

impl BlockKey {
    pub fn beside(self, offset: [i32; 3]) -> Option<Self> {
        let [x, y, z] = [0, 1, 2].map(|axis| self.place[axis].checked_add_signed(offset[axis]));
        Some(Self { place: [x?, y?, z?], ..self })
    }

    pub fn ancestor(self, levels: u32) -> Self {
        Self { level: self.level + levels, place: self.place.map(|at| at >> levels) }
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        (0..8).map(move |octant| Self {
            level: self.level - 1,
            place: [0, 1, 2].map(|axis| 2 * self.place[axis] + (octant >> axis & 1)),
        })
    }
}

/// Between the unit cube and the grid, whose nodes are the centres of its cells.
#[derive(Debug, Clone, Copy)]
pub struct Layout {
    /// The side of the finest cells.
    pub cell: f64,
}

impl Layout {
    /// In a level's own cells, with its nodes at whole numbers.
    pub fn to_grid(self, position: &Vec3, level: u32) -> Vec3 {
        ((position.add_scalar(0.5) / self.cell).add_scalar(MARGIN) / f64::from(1 << level))
            .add_scalar(-0.5)
    }

    pub fn block_at(self, position: &Vec3, level: u32) -> BlockKey {
        BlockKey {
            level,
            place: self.to_grid(position, level).map(|x| (x + 0.5) as u32 / BLOCK as u32).into(),
        }
    }

    /// From the coordinates of a block to the unit cube.
    pub fn position(self, key: &BlockKey, within: &Vec3) -> Vec3 {
        let cells = (Vec3::from(key.place.map(f64::from)) * BLOCK as f64 + within).add_scalar(0.5);
        ((cells * f64::from(1 << key.level)).add_scalar(-MARGIN) * self.cell).add_scalar(-0.5)
    }
}
