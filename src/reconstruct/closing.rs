//! Closing the holes of a mesh from a file.

use rayon::prelude::*;

use super::faces::Faces;
use super::fairing::Stiffness;
use super::holes::{add_patches, is_outline};
use super::patch::Patch;
use crate::mesh::{Halfedge, Mesh};

/// A compact mesh with a patch in each hole, after its own vertices and faces. `None` if it is a sheet, or if a patch
/// would cross something, as it does where a bore ends in the open.
pub fn patched(mesh: &Mesh) -> Option<Faces> {
    let span = |sides: &Vec<Halfedge>| {
        let edge = sides.iter().map(|&side| mesh.length(side)).sum::<f64>() / sides.len() as f64;
        Patch::span(mesh, sides, edge, Stiffness::Membrane).filter(|_| !is_outline(mesh, sides))
    };
    let patches: Vec<Option<Patch>> = mesh.border_loops().par_iter().map(span).collect();
    let mut surface = Faces { positions: mesh.positions().to_vec(), faces: mesh.face_list() };
    add_patches(&mut surface, &patches).iter().all(|&fits| fits).then_some(surface)
}
