//! Removing a few self-intersections and faces without area by small local moves.

use std::collections::BTreeSet;

use super::{FaceId, IntersectionGuard, Mesh, Move, VertexId};
use crate::geometry::{Vec3, area_vector, direction};

const ROUNDS: usize = 12;
/// A vertex tries these shares of the way to its neighbours' centre, and of this many edge lengths along
/// its normal.
const SHIFT_SHARES: [f64; 4] = [0.02, 0.1, 0.3, 1.0];
const LIFT: f64 = 0.3;
/// Smoothing is the last resort, for a few faults and close around them. Many faults are no accident.
const MAX_SMOOTHED_FAULTS: usize = 200;
const MAX_RINGS: usize = 3;

/// Mends the faulty `suspects`, and returns whether none is left. `on_move` hears each move before
/// it is made. Gives up at once on a mesh that is tangled all over.
pub fn untangle(
    mesh: &mut Mesh,
    guard: &mut IntersectionGuard,
    mut suspects: Vec<FaceId>,
    mut on_move: impl FnMut(&Mesh, Move),
) -> bool {
    for round in 0..ROUNDS {
        suspects.sort_unstable();
        suspects.dedup();
        suspects.retain(|&face| mesh.has_face(face) && faults(mesh, guard, face) > 0);
        if suspects.is_empty() || suspects.len() > 50 + mesh.face_count() / 5 {
            break;
        }
        for face in suspects.clone() {
            if !mesh.has_face(face) || faults(mesh, guard, face) == 0 {
                continue;
            }
            if let Some((step, centre)) = best_remedy(mesh, guard, face) {
                on_move(mesh, step);
                let fan = mesh.fan(step);
                let free = guard.apply(mesh, &fan, centre);
                suspects.extend(mesh.spokes(free).map(|spoke| spoke.face()));
            } else if round >= ROUNDS / 2 && suspects.len() <= MAX_SMOOTHED_FAULTS {
                let smoothed =
                    (0..MAX_RINGS).find_map(|rings| smooth_around(mesh, guard, face, rings));
                suspects.extend(smoothed.into_iter().flatten());
            }
        }
    }
    suspects.iter().all(|&face| !mesh.has_face(face) || faults(mesh, guard, face) == 0)
}

fn faults(mesh: &Mesh, guard: &IntersectionGuard, face: FaceId) -> usize {
    if mesh.is_degenerate(face) {
        return 1;
    }
    let mut count = 0;
    guard.for_each_intersection(mesh, face, |_| count += 1);
    count
}

/// Laplacian smoothing of the face's corners and `rings` rings around them, for a knot that no one vertex can
/// undo. Returns the faces that it moved, or takes it back unless the face is then sound and fewer are faulty.
fn smooth_around(
    mesh: &mut Mesh,
    guard: &mut IntersectionGuard,
    face: FaceId,
    rings: usize,
) -> Option<Vec<FaceId>> {
    let mut vertices = BTreeSet::from(mesh.corners(face));
    for _ in 0..rings {
        vertices.extend(vertices.clone().iter().flat_map(|&vertex| mesh.neighbors(vertex)));
    }
    vertices.retain(|&v| !mesh.is_pinned(v) && !mesh.is_locked(v) && !mesh.is_border(v));
    let faces: BTreeSet<FaceId> =
        vertices.iter().flat_map(|&v| mesh.spokes(v)).map(|spoke| spoke.face()).collect();
    let total = |mesh: &Mesh, guard: &IntersectionGuard| {
        faces.iter().map(|&own| faults(mesh, guard, own)).sum::<usize>()
    };
    let (before, old) =
        (total(mesh, guard), vertices.iter().map(|&v| mesh.position(v)).collect::<Vec<_>>());
    for _ in 0..=rings + 1 {
        for &vertex in &vertices {
            mesh.positions_mut()[vertex.index()] = mesh.ring_centre(vertex);
        }
        faces.iter().for_each(|&own| guard.update(mesh, own));
        let is_shapely =
            |&v: &VertexId| !mesh.fan(Move::Shift(v)).has_needle(mesh, &mesh.position(v));
        if faults(mesh, guard, face) == 0
            && total(mesh, guard) < before
            && vertices.iter().all(is_shapely)
        {
            return Some(faces.into_iter().collect());
        }
    }
    vertices
        .iter()
        .zip(old)
        .for_each(|(vertex, position)| mesh.positions_mut()[vertex.index()] = position);
    faces.iter().for_each(|&own| guard.update(mesh, own));
    None
}

/// The least drastic move that leaves no fault, or else the one that removes the most.
fn best_remedy(mesh: &Mesh, guard: &IntersectionGuard, face: FaceId) -> Option<(Move, Vec3)> {
    let mut best = (0, None);
    for (_, step, centre) in remedies(mesh, face) {
        if !mesh.is_legal(step) || mesh.locked_position(step).is_some_and(|held| held != centre) {
            continue;
        }
        let fan = mesh.fan(step);
        let makes_degenerate = |&side| {
            area_vector(&super::Fan::triangle(mesh, side, &centre)).norm()
                < super::validity::MIN_AREA
        };
        let flat = fan.rim.iter().filter(|side| makes_degenerate(side)).count();
        if !mesh.is_degenerate(face)
            && (fan.has_needle(mesh, &centre) || !fan.avoids_folds(mesh, &centre))
        {
            continue;
        }
        let after = flat + guard.intersections_after(mesh, &fan, &centre);
        if after == 0 {
            return Some((step, centre));
        }
        let before: usize = fan.old_faces.iter().map(|&old| faults(mesh, guard, old)).sum();
        if before > after + best.0 {
            best = (before - after, Some((step, centre)));
        }
    }
    best.1
}

/// Moves that change `face`, ordered by how far they move the surface.
fn remedies(mesh: &Mesh, face: FaceId) -> Vec<(f64, Move, Vec3)> {
    let mut moves = Vec::new();
    for side in face.sides() {
        let (vertex, [from, to], length) = (mesh.origin(side), mesh.ends(side), mesh.length(side));
        if let Some(twin) = mesh.twin(side) {
            let [near, far] = [side, twin].map(|side| mesh.position(mesh.apex(side)));
            let gap = direction((to - from).cross(&(far - near))).dot(&(near - from)).abs();
            moves.push((gap, Move::Flip(side), near));
        }
        let ends = [from, to, mesh.midpoint(side)];
        moves.extend(ends.map(|centre| (0.5 * length, Move::Collapse(side), centre)));
        let inward = mesh.ring_centre(vertex) - from;
        let normal = direction(mesh.vertex_area_vector(vertex)) * length;
        for share in SHIFT_SHARES {
            for offset in [inward * share, normal * (LIFT * share), normal * (-LIFT * share)] {
                moves.push((offset.norm(), Move::Shift(vertex), from + offset));
            }
        }
    }
    moves.sort_by(|a, b| a.0.total_cmp(&b.0));
    moves
}

#[cfg(test)]
mod tests {
    use super::super::{Topology, Validity, shapes};
    use super::*;

    #[test]
    fn a_vertex_dragged_over_its_neighbours_is_put_right() {
        let mut mesh = shapes::sheet(8);
        mesh.positions_mut()[40] += Vec3::new(0.2, 0.03, 0.0);
        assert!(Validity::of(&mesh).intersecting_faces > 0);
        let mut guard = IntersectionGuard::new(&mesh);
        let faults = guard.faulty_faces(&mesh);
        assert!(untangle(&mut mesh, &mut guard, faults, |_, _| {}));
        assert!(Validity::of(&mesh).is_sound());
        assert_eq!(Topology::of(&mesh), Topology { parts: 1, holes: 1, genus: 0 });
    }
}
