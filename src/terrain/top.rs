//! Which points of a terrain form its top: not the strays above it, nor the ground under a canopy.

use rayon::prelude::*;

use crate::geometry::{NeighborIndex, Vec3, on_map};

/// The points of a disc on the map.
const NEIGHBORS: usize = 12;
/// In the distance of its neighbours on the map: a point this far above all of them is a stray.
const STRAY_HEIGHT: f64 = 3.0;
/// A neighbour may rise at this slope, besides a step, so that a valley's floor stays.
const FREE_SLOPE: f64 = 0.5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layer {
    Top,
    Hidden,
    Stray,
}

/// A point is hidden if every disc that holds it also holds a point that is a `step` higher. That is a
/// morphological closing: it fills the pits of a canopy, and keeps the foot of a wall.
pub fn layers(positions: &[Vec3], step: f64, drop_strays: bool) -> Vec<Layer> {
    let index = NeighborIndex::new(positions.iter().map(on_map));
    let disc = |centre: &Vec3, count| index.nearest_n(&on_map(centre), count).map(|i| i as usize);
    let first_guess = |own: &Vec3| {
        let near =
            || disc(own, NEIGHBORS + 1).map(|other| positions[other] - own).collect::<Vec<_>>();
        if drop_strays && is_spike(&near()) { Layer::Stray } else { Layer::Hidden }
    };
    let mut layers: Vec<Layer> = positions.par_iter().with_min_len(256).map(first_guess).collect();
    let highest = |centre: &Vec3| {
        let near: Vec<usize> =
            disc(centre, NEIGHBORS).filter(|&other| layers[other] != Layer::Stray).collect();
        let is_highest = |&own: &usize| {
            let mut offsets = near.iter().map(|&other| positions[other] - positions[own]);
            offsets.all(|offset| {
                offset.z <= step || offset.z <= step + FREE_SLOPE * offset.xy().norm()
            })
        };
        near.iter().copied().filter(is_highest).collect::<Vec<_>>()
    };
    let of_run = |run: &[Vec3]| {
        let mut top: Vec<usize> = run.iter().flat_map(highest).collect();
        top.sort_unstable();
        top.dedup();
        top
    };
    let top: Vec<usize> = positions.par_chunks(256).flat_map_iter(of_run).collect();
    top.into_iter().for_each(|own| layers[own] = Layer::Top);
    layers
}

/// `near` are the offsets to its neighbours and to itself.
fn is_spike(near: &[Vec3]) -> bool {
    let reach = near.last().map_or(0.0, |offset| offset.xy().norm());
    near.len() > 2 && near.iter().filter(|offset| offset.z > -STRAY_HEIGHT * reach).count() == 1
}
