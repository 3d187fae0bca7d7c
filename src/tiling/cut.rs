//! Taking a tile's part out of a surface.

use crate::geometry::Vec3;
use crate::mesh::{FaceId, Mesh, VertexId, carve};

/// A smaller part that the cut leaves is the tip of something in the next tile, which spans its place.
const MIN_FACES: usize = 24;

/// The faces whose corners are all `inside`, with the vertices along the cut frozen. Vertices keep their slots.
pub fn cut_out(mesh: &Mesh, is_inside: impl Fn(&Vec3) -> bool) -> Mesh {
    let outside: Vec<u32> =
        mesh.vertices().filter(|&own| !is_inside(&mesh.position(own))).map(|own| own.0).collect();
    let mut faces = mesh.face_list();
    carve(&mut faces, mesh.vertex_slots(), &outside, |_| false);
    let carved = mesh.with_faces(&faces);
    let is_on_cut = |own: VertexId| {
        carved.has_vertex(own) && carved.spokes(own).count() < mesh.spokes(own).count()
    };
    let ids: Vec<VertexId> = (0..mesh.vertex_slots())
        .map(VertexId::new)
        .map(|own| if is_on_cut(own) { own } else { VertexId::NONE })
        .collect();
    let (parts, count) = carved.parts();
    let mut sizes = vec![(0, false); count];
    for face in &faces {
        let size = &mut sizes[parts[face[0] as usize] as usize];
        *size = (size.0 + 1, size.1 || face.iter().any(|&own| ids[own as usize] != VertexId::NONE));
    }
    faces.retain(|face| !matches!(sizes[parts[face[0] as usize] as usize], (..MIN_FACES, true)));
    let mut piece =
        if faces.len() == carved.face_count() { carved } else { mesh.with_faces(&faces) };
    piece.freeze(ids);
    piece
}

/// Per face of a compact mesh, its tile. That is the `owner` of its middle, but where a tile would have two fans
/// around one vertex. So each tile's faces are a manifold.
pub fn faces_by_tile(mesh: &Mesh, owner: impl Fn(FaceId) -> usize) -> Vec<u32> {
    let mut tiles: Vec<u32> = mesh.faces().map(|face| owner(face) as u32).collect();
    let mut pending: Vec<VertexId> = mesh.vertices().collect();
    while let Some(vertex) = pending.pop() {
        let mut runs: smallvec::SmallVec<[u32; 16]> =
            mesh.spokes(vertex).map(|spoke| tiles[spoke.face().index()]).collect();
        runs.dedup();
        if runs.len() > 1 && !mesh.is_border(vertex) && runs.first() == runs.last() {
            runs.pop();
        }
        runs.sort_unstable();
        if runs.is_sorted_by(|a, b| a < b) {
            continue;
        }
        // Numbers only fall, so this ends.
        for spoke in mesh.spokes(vertex) {
            tiles[spoke.face().index()] = runs[0];
        }
        pending.extend(mesh.neighbors(vertex));
    }
    tiles
}
