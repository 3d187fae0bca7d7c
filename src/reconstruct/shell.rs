//! A wall of given thickness behind a surface.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::blocks::{BLOCK, Block, BlockKey, Layout};
use super::faces::Faces;
use super::grid::DistanceGrid;
use super::marching::march;
use crate::geometry::{Plane, Vec3, closest_point};
use crate::mesh::{FaceId, Locator, Mesh, carve};

/// A wall is at least this many cells thick, or it would get holes.
const MIN_CELLS: f64 = 2.0;
/// In cells: the gap between a base and what is left of the walls once it is cut off.
const BASE_REACH: f64 = 6.0;

/// The closed surface of all that lies behind `mesh`, up to `thickness` from it. `None` if that takes more than
/// `max_blocks`. It stays open at the `base`, which was not scanned.
pub fn shell(mesh: &Mesh, base: Option<Plane>, thickness: f64, cell: f64, max_blocks: usize) -> Option<Faces> {
    let mut faces: Vec<[u32; 3]> = mesh.faces().map(|face| mesh.corners(face).map(|own| own.0)).collect();
    let is_on_base = |vertex: u32| base.is_some_and(|base| base.height(&mesh.positions()[vertex as usize]) > -cell);
    carve(&mut faces, mesh.vertex_slots(), &[], is_on_base);
    let mesh = &Mesh::from_manifold(mesh.positions().to_vec(), &faces);
    let cell = cell.min(thickness / MIN_CELLS);
    let (layout, side) = (Layout { cell }, cell * BLOCK as f64);
    if faces.is_empty() || 2.0 * mesh.area() / (side * side) > max_blocks as f64 {
        return None;
    }
    let wall = Wall { locator: Locator::new(mesh), base, thickness, cell };

    // The blocks spread from the surface, as far as the wall reaches into them.
    let middle = Vec3::repeat((BLOCK - 1) as f64 / 2.0);
    let reach = thickness + (0.87 * BLOCK as f64 + BASE_REACH) * cell;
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
    base: Option<Plane>,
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
        let foot = mesh.foot(*face, place);
        let mut value = foot.height.max(foot.height.abs() - self.thickness);
        if foot.is_on_border {
            let offset = place - closest_point(&mesh.triangle(*face), place).0;
            // The wall goes on straight down to a base, and elsewhere it ends square.
            let normal = self.base.and_then(|base| (foot.normal - base.normal * base.normal.dot(&foot.normal)).try_normalize(0.1));
            let height = normal.unwrap_or(foot.normal).dot(&offset);
            let beyond = (offset.norm_squared() - height * height).max(0.0).sqrt();
            let reach = if self.base.is_some() { BASE_REACH } else { 0.5 } * self.cell;
            value = height.max(-height - self.thickness).max(beyond - reach);
        }
        value = self.base.map_or(value, |base| value.max(base.height(place)));
        (value / self.cell) as f32
    }
}
