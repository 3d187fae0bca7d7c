//! Closing a terrain with upright sides and a flat base.

use crate::geometry::{Bounds, Vec3};
use crate::mesh::{Mesh, VertexId, carve, intersecting_pairs};

/// The base lies this share of the longest side below the lowest point: thick enough to print, and
/// little beside the volume of a stockpile.
const MIN_THICKNESS: f64 = 0.002;

/// The solid under a compact height field. The base repeats its faces; simplifying removes those first.
///
/// Faces that all face up still overlap on the map where the two sides of a notch in the outline have
/// crossed. The sides would then cross too, so the outline is cut back there.
pub fn with_base(top: &Mesh) -> Mesh {
    let mut top = top.clone();
    loop {
        let solid = extruded(&top);
        let above = |vertex: VertexId| VertexId::new(vertex.index() % top.vertex_slots());
        let pairs = intersecting_pairs(&solid);
        let corners = pairs.iter().flatten().flat_map(|&face| solid.corners(face)).map(above);
        let on_map = |&vertex: &VertexId| top.vertex_area_vector(vertex).z;
        let least = corners
            .filter(|&vertex| top.is_border(vertex))
            .min_by(|a, b| on_map(a).total_cmp(&on_map(b)));
        let Some(least) = least else { return solid };
        let mut faces = top.face_list();
        carve(&mut faces, top.vertex_slots(), &[least.0], |_| false);
        if faces.is_empty() {
            return solid;
        }
        top = top.with_faces(&faces);
        top.compact();
    }
}

fn extruded(top: &Mesh) -> Mesh {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Topology;

    #[test]
    fn an_outline_that_crosses_itself_on_the_map_gives_a_sound_solid() {
        // A ramp of more than a full turn around one vertex.
        let rim = (0..12).map(|step| {
            let angle = 0.6 * f64::from(step);
            Vec3::new(angle.cos(), angle.sin(), 0.05 * angle)
        });
        let faces: Vec<[u32; 3]> = (1..12).map(|own| [0, own, own + 1]).collect();
        let top = Mesh::from_manifold([Vec3::zeros()].into_iter().chain(rim).collect(), &faces);
        assert!(!intersecting_pairs(&extruded(&top)).is_empty());

        let solid = with_base(&top);
        assert!(intersecting_pairs(&solid).is_empty() && solid.face_count() > 36);
        assert_eq!(Topology::of(&solid), Topology::of(&crate::mesh::shapes::cube(1)));
    }
}
