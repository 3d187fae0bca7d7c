//! The small groups of points that stand apart from a terrain, and above it.

use crate::geometry::{Bounds, DisjointSets, NeighborIndex, Vec3, on_map};
use crate::mesh::Mesh;

/// In the usual spacing: a longer edge spans a gap.
const MAX_LINK: f64 = 4.0;
/// Of the vertices: a larger group is land.
const MIN_LAND_SHARE: f64 = 0.01;
/// The land may rise at this slope across a gap, besides a step.
const FREE_SLOPE: f64 = 0.1;
/// The lowest of this many vertices is the shore, and not a bush on it.
const SHORE_VERTICES: usize = 12;

/// Per vertex slot, whether it belongs to a group that is narrower than the gap around it, and that nowhere comes
/// down to the shore. Photogrammetry finds only the very top of many a tree, and faces out to it would be a tent.
pub fn stray_tops(tin: &Mesh, spacing: f64, step: f64) -> Vec<bool> {
    let mut sets = DisjointSets::new(tin.vertex_slots());
    for edge in tin.edges() {
        let [from, to] = tin.ends(edge);
        if (to - from).xy().norm() < MAX_LINK * spacing {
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
