//! From the working mesh in the unit cube to the checked result in input coordinates.

use super::subject::Subject;
use crate::fit::vertex_colors;
use crate::geometry::{Vec3, narrow, widen};
use crate::mesh::{IndexedMesh, Mesh, Validity};

/// In the unit cube: positions are rounded to single precision if that moves them less than this.
const HARMLESS_ROUNDING: f64 = 5e-7;

/// The mesh must be compact.
pub fn to_indexed(mesh: &Mesh, subject: &Subject) -> IndexedMesh {
    let mut indexed = mesh.to_indexed();
    indexed.positions.iter_mut().for_each(|position| *position = subject.frame.to_input(position));
    if !subject.colors.is_empty() {
        indexed.colors = vertex_colors(mesh, &subject.points, &subject.colors);
    }
    indexed
}

/// The result and the check of the very coordinates that it has. They are single precision, which
/// halves a file and suits every format, unless that would move or spoil the mesh.
pub fn export(mut mesh: Mesh, subject: &Subject) -> (Mesh, IndexedMesh, Validity) {
    let mut indexed = to_indexed(&mesh, subject);
    mesh.tolerate_no_crossings();
    let check = |positions: &[Vec3]| {
        let mut copy = mesh.clone();
        // Scaling by a power of two changes no predicate, and makes areas comparable.
        let scale = (-subject.frame.scale.log2().round()).exp2();
        copy.positions_mut()
            .iter_mut()
            .zip(positions)
            .for_each(|(own, position)| *own = position * scale);
        Validity::of(&copy)
    };
    let rounded: Vec<Vec3> =
        indexed.positions.iter().map(|position| widen(&narrow(position))).collect();
    let is_harmless = rounded
        .iter()
        .zip(&indexed.positions)
        .all(|(a, b)| (a - b).norm() < HARMLESS_ROUNDING * subject.frame.scale);
    let rounded_validity = is_harmless.then(|| check(&rounded));
    let validity = match rounded_validity {
        Some(validity) if validity.is_sound() => validity,
        _ => check(&indexed.positions),
    };
    if rounded_validity == Some(validity) {
        indexed.positions = rounded;
    }
    (mesh, indexed, validity)
}
