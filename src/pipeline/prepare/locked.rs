//! The exact positions of a locked border, which the way to the unit cube and back would round.

use rustc_hash::FxHashMap;

use crate::geometry::Vec3;
use crate::mesh::{IndexedMesh, Mesh};

/// In input coordinates, by the bits of their positions in the cube.
#[derive(Default)]
pub struct LockedVertices(FxHashMap<[u64; 3], Vec3>);

impl LockedVertices {
    /// `sources` has each vertex's index in the input.
    pub fn of(mesh: &Mesh, sources: &[u32], input: &IndexedMesh) -> Self {
        let locked = mesh.vertices().filter(|&vertex| mesh.is_locked(vertex));
        Self(
            locked
                .map(|own| {
                    (key(mesh.position(own)), input.positions[sources[own.index()] as usize])
                })
                .collect(),
        )
    }

    /// `positions` are those of the compact `mesh`, in input coordinates.
    pub fn restore(&self, mesh: &Mesh, positions: &mut [Vec3]) {
        for vertex in mesh.vertices().filter(|&vertex| mesh.is_locked(vertex)) {
            let position = &mut positions[vertex.index()];
            *position = *self.0.get(&key(mesh.position(vertex))).unwrap_or(position);
        }
    }
}

fn key(position: Vec3) -> [u64; 3] {
    // Adding 0 makes both zeros the same.
    position.map(|x| (x + 0.0).to_bits()).into()
}
