//! A wall of given thickness behind a surface.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::blocks::{BLOCK, Block, BlockKey, Layout};
use super::faces::Faces;
use super::grid::DistanceGrid;
use super::marching::march;
use crate::geometry::{Plane, Vec3, closest_point};
use crate::mesh::{FaceId, Locator, Mesh, VertexId, carve};

/// A wall is at least this many cells thick, or it would get holes.
const MIN_CELLS: f64 = 2.0;
/// A thick wall gets cells of up to twice the scan's, since the fit gives its outside the detail back.
const USUAL_CELLS: f64 = 4.0;
const MAX_COARSENING: f64 = 2.0;
/// In cells: the gap between a base and what is left of the walls once it is cut off.
const BASE_REACH: f64 = 6.0;

/// The closed surface of all that lies behind `mesh`, up to `thickness` from it. `None` if that takes more than
/// `max_blocks`. It stays open at the `base`, which was not scanned.
pub fn shell(
    mesh: &Mesh,
    base: Option<Plane>,
    thickness: f64,
    cell: f64,
    max_blocks: usize,
) -> Option<Faces> {
    let mut faces: Vec<[u32; 3]> =
        mesh.faces().map(|face| mesh.corners(face).map(|own| own.0)).collect();
    let is_on_base =
        |vertex: &VertexId| base.is_some_and(|base| base.height(&mesh.position(*vertex)) > -cell);
    let unseen: Vec<u32> = mesh.vertices().filter(is_on_base).map(|own| own.0).collect();
    carve(&mut faces, mesh.vertex_slots(), &unseen, |_| false);
    let mesh = &Mesh::from_manifold(mesh.positions().to_vec(), &faces);
    let cell =
        (thickness / USUAL_CELLS).clamp(cell, MAX_COARSENING * cell).min(thickness / MIN_CELLS);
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
        let is_near =
            |key: &BlockKey| wall.locator.is_within(&layout.position(key, &middle), reach);
        front = new.into_par_iter().filter(is_near).collect();
        if keys.len() + front.len() > max_blocks {
            return None;
        }
    }
    let mut surface = march(&DistanceGrid::of_blocks(layout, keys, |key| wall.block(layout, key)));
    drop_bubbles(&mut surface, thickness);
    Some(surface)
}

/// Where the backs of two walls all but touch, they leave small hollows.
fn drop_bubbles(Faces { positions, faces }: &mut Faces, thickness: f64) {
    let mesh = Mesh::from_manifold(positions.clone(), faces);
    let (parts, count) = mesh.parts();
    let mut volumes = vec![0.0; count];
    for face in mesh.faces() {
        volumes[parts[mesh.corners(face)[0].index()] as usize] +=
            mesh.area_vector(face).dot(&mesh.triangle(face)[0]) / 3.0;
    }
    faces.retain(|face| {
        !(-thickness.powi(3)..=0.0).contains(&volumes[parts[face[0] as usize] as usize])
    });
}

struct Wall<'a> {
    locator: Locator<'a>,
    base: Option<Plane>,
    thickness: f64,
    cell: f64,
}

impl Wall<'_> {
    fn block(&self, layout: Layout, key: &BlockKey) -> Block {
        let (mut block, mut face) = ([[0.0; BLOCK]; BLOCK * BLOCK], FaceId::NONE);
        let mut cubes = vec![([0; 3], BLOCK)];
        while let Some((low, side)) = cubes.pop() {
            let middle = Vec3::from(low.map(|at| at as f64 + (side - 1) as f64 / 2.0));
            let distance = self.distance(&layout.position(key, &middle), &mut face);
            // No surface passes through this cube, or within a cell of it.
            if side == 1 || distance.abs() > 0.87 * (side - 1) as f32 + 1.2 {
                for (y, z) in (0..side * side).map(|row| (low[1] + row % side, low[2] + row / side))
                {
                    block[z * BLOCK + y][low[0]..][..side].fill(distance);
                }
            } else {
                cubes.extend((0..8).map(|octant| {
                    ([0, 1, 2].map(|axis| low[axis] + side / 2 * (octant >> axis & 1)), side / 2)
                }));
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
            let normal = self.base.and_then(|base| {
                (foot.normal - base.normal * base.normal.dot(&foot.normal)).try_normalize(0.1)
            });
            let height = normal.unwrap_or(foot.normal).dot(&offset);
            let beyond = (offset.norm_squared() - height * height).max(0.0).sqrt();
            let reach = if self.base.is_some() { BASE_REACH } else { 0.5 } * self.cell;
            value = height.max(-height - self.thickness).max(beyond - reach);
        }
        value = self.base.map_or(value, |base| value.max(base.height(place)));
        (value / self.cell) as f32
    }
}
