//! Marching cubes over the blocks of the field (Liu and Yuen 4).

use rayon::prelude::*;

use super::blocks::{BLOCK, BlockKey};
use super::cases::TRIANGLES;
use super::faces::{Faces, zero_crossing};
use super::grid::{DistanceGrid, Node};
use super::seams::add_seams;
use crate::geometry::Vec3;

const WINDOW: usize = BLOCK + 1;
const ROW: u16 = (1 << BLOCK) - 1;

/// One block's vertices, and its faces over the edges of its window.
struct Piece {
    /// Per axis and z, a bit for each y and x: the edges that carry a vertex, in vertex order.
    crossed: [u64; 3 * BLOCK],
    ranks: [u16; 3 * BLOCK],
    positions: Vec<Vec3>,
    /// Each cube's lowest node and its inside corners.
    cubes: Vec<([u8; 3], u8)>,
    neighbors: [Option<usize>; 8],
}

pub fn march(grid: &DistanceGrid) -> Faces {
    let pieces: Vec<Piece> = grid.keys.par_iter().map(|key| Piece::new(grid, key)).collect();
    let mut positions = Vec::with_capacity(pieces.iter().map(|piece| piece.positions.len()).sum());
    let mut firsts = Vec::with_capacity(pieces.len());
    for piece in &pieces {
        firsts.push(positions.len() as u32);
        positions.extend(&piece.positions);
    }
    let (table, pieces, firsts) = (&*TRIANGLES, &pieces, &firsts);
    let vertex_after = |slot: usize, [x, y, z]: [usize; 3], axis: usize| {
        let (word, bit) = (axis * BLOCK + z, y * BLOCK + x);
        let before = (pieces[slot].crossed[word] & ((1 << bit) - 1)).count_ones();
        firsts[slot] + u32::from(pieces[slot].ranks[word]) + before
    };
    let faces = pieces.par_iter().flat_map_iter(|piece| {
        piece.cubes.iter().flat_map(move |&(cube, inside)| {
            table[inside as usize].iter().map(move |triangle| {
                triangle.map(|edge| {
                    let [x, y, z] =
                        [0, 1, 2].map(|axis| usize::from(cube[axis] + (edge.corner >> axis & 1)));
                    let owner = piece.neighbors[x / BLOCK + y / BLOCK * 2 + z / BLOCK * 4];
                    let owner = owner.expect("an edge with a known inside end lies in a block");
                    vertex_after(owner, [x, y, z].map(|at| at % BLOCK), edge.axis.into())
                })
            })
        })
    });
    let mut surface = Faces { positions, faces: faces.collect() };
    add_seams(&mut surface, grid, |Node { slot, place }, axis| {
        vertex_after(slot as usize, place.map(usize::from), axis)
    });
    surface
}

/// A block's nodes and one more layer from the blocks above it; indexed by z, y, and x or its bit.
struct Window {
    values: [[[f32; WINDOW]; WINDOW]; WINDOW],
    known: [[u16; WINDOW]; WINDOW],
    inside: [[u16; WINDOW]; WINDOW],
}

impl Window {
    fn new(grid: &DistanceGrid, neighbors: &[Option<usize>; 8]) -> Self {
        let mut window = Self {
            values: [[[f32::NAN; WINDOW]; WINDOW]; WINDOW],
            known: [[0; WINDOW]; WINDOW],
            inside: [[0; WINDOW]; WINDOW],
        };
        for (z, y) in (0..WINDOW).flat_map(|z| (0..WINDOW).map(move |y| (z, y))) {
            let (first, row) = (y / BLOCK * 2 + z / BLOCK * 4, z % BLOCK * BLOCK + y % BLOCK);
            let values = &mut window.values[z][y];
            if let Some(slot) = neighbors[first] {
                values[..BLOCK].copy_from_slice(&grid.blocks[slot][row]);
            }
            if let Some(slot) = neighbors[first + 1] {
                values[BLOCK] = grid.blocks[slot][row][0];
            }
            for (x, value) in values.iter().enumerate() {
                window.known[z][y] |= u16::from(!value.is_nan()) << x;
                window.inside[z][y] |= u16::from(*value < 0.0) << x;
            }
        }
        window
    }

    /// The edges along `axis` from the nodes of a row that the surface crosses.
    fn crossed(&self, axis: usize, y: usize, z: usize) -> u16 {
        let far = |rows: &[[u16; WINDOW]; WINDOW]| {
            [rows[z][y] >> 1, rows[z][y + 1], rows[z + 1][y]][axis]
        };
        (self.inside[z][y] ^ far(&self.inside)) & self.known[z][y] & far(&self.known) & ROW
    }
}

impl Piece {
    fn new(grid: &DistanceGrid, key: &BlockKey) -> Self {
        let neighbors = std::array::from_fn(|n| {
            grid.slot(&BlockKey {
                place: [0, 1, 2].map(|i| key.place[i] + (n as u32 >> i & 1)),
                ..*key
            })
        });
        let window = Window::new(grid, &neighbors);
        let (crossed, ranks) = ([0; 3 * BLOCK], [0; 3 * BLOCK]);
        let mut piece =
            Self { crossed, ranks, positions: Vec::new(), cubes: Vec::new(), neighbors };
        for word in 0..3 * BLOCK {
            let (axis, z) = (word / BLOCK, word % BLOCK);
            piece.ranks[word] = piece.positions.len() as u16;
            piece.crossed[word] =
                (0..BLOCK).map(|y| u64::from(window.crossed(axis, y, z)) << (y * BLOCK)).sum();
            for bit in set_bits(piece.crossed[word]) {
                let (near, mut far) =
                    ([bit % BLOCK, bit / BLOCK, z], [bit % BLOCK, bit / BLOCK, z]);
                far[axis] += 1;
                let mut node = Vec3::from(near.map(|i| i as f64));
                node[axis] += zero_crossing([near, far].map(|[x, y, z]| window.values[z][y][x]));
                piece.positions.push(grid.layout.position(key, &node));
            }
        }
        for (z, y) in (0..BLOCK).flat_map(|z| (0..BLOCK).map(move |y| (z, y))) {
            let rows = |rows: &[[u16; WINDOW]; WINDOW]| {
                [rows[z][y], rows[z][y + 1], rows[z + 1][y], rows[z + 1][y + 1]]
            };
            let in_all = |rows: [u16; 4]| rows.iter().fold(ROW, |all, row| all & row & row >> 1);
            let inside = rows(&window.inside);
            let is_cut =
                in_all(rows(&window.known)) & !in_all(inside) & !in_all(inside.map(|row| !row));
            for x in set_bits(is_cut.into()) {
                let corners: u16 = (0..4).map(|row| (inside[row] >> x & 3) << (2 * row)).sum();
                piece.cubes.push(([x as u8, y as u8, z as u8], corners as u8));
            }
        }
        piece
    }
}

fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(lowest)
    })
}
