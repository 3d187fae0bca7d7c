//! A wall of given thickness behind a surface.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::blocks::{BLOCK, Block, BlockKey, Layout};
use super::faces::Faces;
use super::grid::DistanceGrid;
use super::marching::march;
use crate::geometry::{Vec3, closest_point, direction};
use crate::mesh::{FaceId, Locator, Mesh, VertexId};

/// A wall is at least this many cells thick, or it would get holes.
const MIN_CELLS: f64 = 2.0;

/// The closed surface of all that lies behind `mesh`, up to `thickness` from it. `None` if that takes more than
/// `max_blocks`.
pub fn shell(mesh: &Mesh, thickness: f64, cell: f64, max_blocks: usize) -> Option<Faces> {
    let cell = cell.min(thickness / MIN_CELLS);
    let (layout, side) = (Layout { cell }, cell * BLOCK as f64);
    if 2.0 * mesh.area() / (side * side) > max_blocks as f64 {
        return None;
    }
    let normal = |slot: usize| {
        let vertex = VertexId::new(slot);
        let spokes = mesh.has_vertex(vertex).then(|| mesh.spokes(vertex)).into_iter().flatten();
        direction(spokes.map(|spoke| mesh.area_vector(spoke.face())).sum())
    };
    let normals = (0..mesh.vertex_slots()).into_par_iter().map(normal).collect();
    let wall = Wall { locator: Locator::new(mesh), normals, thickness, cell };

    // The blocks spread from the surface, as far as the wall reaches into them.
    let middle = Vec3::repeat((BLOCK - 1) as f64 / 2.0);
    let reach = thickness + (0.87 * BLOCK as f64 + 2.0) * cell;
    let mut seen: FxHashSet<BlockKey> =
        mesh.vertices().map(|vertex| layout.block_at(&mesh.position(vertex), 0)).collect();
    let (mut front, mut keys) = (Vec::from_iter(seen.iter().copied()), Vec::new());
    while !front.is_empty() {
        keys.extend(&front);
        let offsets = (0..27).map(|n| [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1]);
        let beside = front.iter().flat_map(|key| offsets.clone().filter_map(|by| key.beside(by)));
        let new: Vec<BlockKey> = beside.filter(|&key| seen.insert(key)).collect();
        let is_near = |key: &BlockKey| wall.locator.is_within(&layout.position(key, &middle), reach);
        front = new.into_par_iter().filter(is_near).collect();
        if keys.len() + front.len() > max_blocks {
            return None;
        }
    }
    Some(march(&DistanceGrid::of_blocks(layout, keys, |key| wall.block(layout, key))))
}

struct Wall<'a> {
    locator: Locator<'a>,
    /// Per vertex slot.
    normals: Vec<Vec3>,
    thickness: f64,
    cell: f64,
}

impl Wall<'_> {
    fn block(&self, layout: Layout, key: &BlockKey) -> Block {
        /// Nodes along a side of the cubes that are skipped at once where no surface passes.
        const CUBE: usize = 2;
        let (mut block, mut face) = ([[0.0; BLOCK]; BLOCK * BLOCK], FaceId::NONE);
        let cubes = BLOCK / CUBE;
        for cube in 0..cubes.pow(3) {
            let low = [cube % cubes, cube / cubes % cubes, cube / cubes / cubes].map(|at| at * CUBE);
            let at = |node: Vec3| layout.position(key, &node);
            let middle = Vec3::from(low.map(|at| at as f64 + (CUBE - 1) as f64 / 2.0));
            let rough = self.distance(&at(middle), &mut face);
            for octant in 0..CUBE.pow(3) {
                let node = [0, 1, 2].map(|axis| low[axis] + (octant >> axis & 1));
                block[node[2] * BLOCK + node[1]][node[0]] = match rough.abs() > 2.5 {
                    true => rough,
                    false => self.distance(&at(node.map(|at| at as f64).into()), &mut face),
                };
            }
        }
        block
    }

    /// In cells, negative within the wall. `face` is the last nearest one.
    fn distance(&self, place: &Vec3, face: &mut FaceId) -> f32 {
        let mesh = self.locator.mesh();
        *face = self.locator.nearest(place, *face).0;
        let (nearest, shares) = closest_point(&mesh.triangle(*face), place);
        let corners = || mesh.corners(*face).into_iter().zip(shares).filter(|own| own.1 > 1e-9);
        let normal = direction(corners().map(|(own, share)| self.normals[own.index()] * share).sum());
        let (distance, height) = ((place - nearest).norm(), normal.dot(&(place - nearest)));
        let value = if corners().all(|(own, _)| mesh.is_border(own)) {
            // The wall ends square, half a cell beyond the border.
            let beyond = (distance * distance - height * height).max(0.0).sqrt() - self.cell / 2.0;
            height.max(distance - self.thickness).max(beyond)
        } else {
            distance.copysign(height).max(distance - self.thickness)
        };
        (value / self.cell) as f32
    }
}
