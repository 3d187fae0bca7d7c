//! Closing a terrain with upright sides and a flat base.

use crate::geometry::{Bounds, Vec3};
use crate::mesh::Mesh;

/// The base lies this share of the longest side below the lowest point: thick enough to print, and
/// little beside the volume of a stockpile.
const MIN_THICKNESS: f64 = 0.002;

/// The solid under a compact height field. The base repeats its faces; simplifying removes those first.
pub fn with_base(top: &Mesh) -> Mesh {
    let bounds = Bounds::of(top.positions());
    let (level, count) =
        (bounds.min.z - MIN_THICKNESS * bounds.extent().max(), top.vertex_slots() as u32);
    let below = top.positions().iter().map(|position| Vec3::new(position.x, position.y, level));
    let mut faces = top.face_list();
    faces.extend(top.face_list().into_iter().map(|[a, b, c]| [a + count, c + count, b + count]));
    for side in top.border_loops().concat() {
        let (from, to) = (top.origin(side).0, top.target(side).0);
        faces.extend([[to, from, from + count], [to, from + count, to + count]]);
    }
    Mesh::from_manifold(top.positions().iter().copied().chain(below).collect(), &faces)
}
