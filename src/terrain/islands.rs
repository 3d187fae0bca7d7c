//! The small groups of points that stand apart from a terrain, and above it.

use crate::geometry::{Bounds, DisjointSets, NeighborIndex, Outline, Vec3, on_map};
use crate::mesh::{FaceId, Halfedge, Mesh, VertexId, carve};

/// In the usual spacing: a longer edge spans a gap.
const MAX_LINK: f64 = 4.0;
/// Of the vertices: a larger group is land.
const MIN_LAND_SHARE: f64 = 0.01;
/// The land may rise at this slope across a gap, besides a step.
const FREE_SLOPE: f64 = 0.1;
/// The lowest of this many vertices is the shore, and not a bush on it.
const SHORE_VERTICES: usize = 12;
/// A top with no more faces is a few returns, and no surface.
const FEW_FACES: usize = 50;

/// What becomes of the points that stand apart and above.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tops {
    /// They are terrain like any other.
    Join,
    /// Those that are a surface beyond the land become islands, and the others go.
    Detach,
    Drop,
}

/// Per vertex slot, whether it belongs to a group that is narrower than the gap around it, and that nowhere comes
/// down to the shore. Photogrammetry finds only the very top of many a tree, and faces out to it would be a tent.
pub fn stray_tops(tin: &Mesh, spacing: f64, step: f64) -> Vec<bool> {
    let mut sets = DisjointSets::new(tin.vertex_slots());
    for edge in tin.edges() {
        if is_link(tin, edge, spacing) {
            sets.join(tin.origin(edge).index(), tin.target(edge).index());
        }
    }
    let (labels, count) = sets.into_labels(|_| true);
    let mut groups = vec![(0, Bounds::EMPTY); count];
    for (position, &label) in tin.positions().iter().zip(&labels) {
        let group = &mut groups[label as usize];
        *group = (group.0 + 1, group.1.with(position));
    }
    let is_land = |size: usize| size as f64 >= MIN_LAND_SHARE * labels.len() as f64;
    let on_land =
        tin.positions().iter().zip(&labels).filter(|entry| is_land(groups[*entry.1 as usize].0));
    let land: Vec<Vec3> = on_land.map(|entry| *entry.0).collect();
    if land.is_empty() || land.len() == labels.len() {
        return vec![false; labels.len()];
    }
    let index = NeighborIndex::new(land.iter().map(on_map));
    let is_stray = |&(size, bounds): &(usize, Bounds)| {
        let centre = on_map(&bounds.centre());
        let heights = index.nearest_n(&centre, SHORE_VERTICES).map(|own| land[own as usize].z);
        let (shore, gap) = (heights.fold(f64::INFINITY, f64::min), index.nearest(&centre).1);
        !is_land(size)
            && bounds.extent().xy().max() < 2.0 * gap
            && bounds.min.z > shore + step + FREE_SLOPE * gap
    };
    let are_stray: Vec<bool> = groups.iter().map(is_stray).collect();
    labels.iter().map(|&label| are_stray[label as usize]).collect()
}

/// The faces of the tops that lie outside the land's convex hull. Within it they would lie over other faces.
pub fn tops_beyond_land(tin: &Mesh, is_top: &[bool], spacing: f64) -> Vec<[u32; 3]> {
    let is_in_top = |&face: &FaceId| {
        tin.corners(face).iter().all(|corner| is_top[corner.index()])
            && face.sides().into_iter().all(|side| is_link(tin, side, spacing))
    };
    let mut faces: Vec<[VertexId; 3]> =
        tin.faces().filter(is_in_top).map(|face| tin.corners(face)).collect();
    if faces.len() <= FEW_FACES {
        return Vec::new();
    }
    let is_shore = |&own: &VertexId| {
        !is_top[own.index()]
            && (tin.is_border(own) || tin.neighbors(own).any(|other| is_top[other.index()]))
    };
    let shore = tin.vertices().filter(is_shore).map(|own| tin.position(own).xy());
    let hull = Outline::around(shore.collect());
    faces.retain(|face| face.iter().all(|&own| hull.depth(&tin.position(own).xy()) < -spacing));
    let mut faces = faces.iter().map(|face| face.map(|corner| corner.0)).collect();
    carve(&mut faces, tin.vertex_slots(), &[], |_| false);
    drop_islets(&mut faces, tin.vertex_slots(), |_| FEW_FACES);
    faces
}

fn is_link(tin: &Mesh, edge: Halfedge, spacing: f64) -> bool {
    let [from, to] = tin.ends(edge);
    (to - from).xy().norm() < MAX_LINK * spacing
}

/// Drops the parts that have at most `limit(faces of the largest part)` faces.
pub fn drop_islets(faces: &mut Vec<[u32; 3]>, vertex_count: usize, limit: impl Fn(usize) -> usize) {
    let corners = |face: usize| faces[face].map(|vertex| vertex as usize);
    let (parts, count) =
        DisjointSets::of_groups(vertex_count, faces.len(), corners).into_labels(|_| true);
    let mut sizes = vec![0; count];
    faces.iter().for_each(|face| sizes[parts[face[0] as usize] as usize] += 1);
    let limit = limit(sizes.iter().copied().max().unwrap_or(0));
    faces.retain(|face| sizes[parts[face[0] as usize] as usize] > limit);
}
