//! From the working mesh in the unit cube to the checked result in input coordinates.

use super::subject::Subject;
use crate::fit::vertex_colors;
use crate::geometry::{Frame, Vec3, narrow, widen};
use crate::mesh::{IndexedMesh, Mesh, Validity};

/// In the unit cube: positions are rounded to single precision if that moves them less than this.
const HARMLESS_ROUNDING: f64 = 5e-7;

/// In input coordinates. The mesh must be compact.
pub fn placed(mesh: &Mesh, frame: Frame) -> IndexedMesh {
    let mut indexed = mesh.to_indexed();
    indexed.positions.iter_mut().for_each(|position| *position = frame.to_input(position));
    indexed
}

/// Also with the colours of the data.
pub fn colored(mesh: &Mesh, subject: &Subject) -> IndexedMesh {
    IndexedMesh {
        colors: vertex_colors(mesh, &subject.points, &subject.colors),
        ..placed(mesh, subject.frame)
    }
}

/// Rounds the result to single precision, which halves a file and suits every format, unless that
/// would move or spoil it. Returns the check of the very coordinates that it then has.
pub fn round_and_check(mesh: &Mesh, indexed: &mut IndexedMesh, frame: Frame) -> Validity {
    let check = |positions: &[Vec3]| {
        let mut copy = mesh.clone();
        copy.tolerate_no_crossings();
        // Scaling by a power of two changes no predicate, and makes areas comparable.
        let scale = (-frame.scale.log2().round()).exp2();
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
        .all(|(a, b)| (a - b).norm() < HARMLESS_ROUNDING * frame.scale);
    let rounded_validity = is_harmless.then(|| check(&rounded));
    let validity = match rounded_validity {
        Some(validity) if validity.is_sound() => validity,
        _ => check(&indexed.positions),
    };
    if rounded_validity == Some(validity) {
        indexed.positions = rounded;
    }
    validity
}
