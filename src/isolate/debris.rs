//! Loose pieces that are no part of the object.

use rayon::prelude::*;

use super::graph::Graph;
use crate::geometry::Vec3;

const NODES: usize = 60_000;
/// A piece with less than this share of the largest one's smooth area is debris. Foliage has hardly any.
pub const MIN_SHARE: f64 = 0.04;
/// So is one of which less than this share is smooth.
const MIN_SMOOTH_SHARE: f64 = 0.5;

/// Per point, whether it belongs to the object.
pub fn without_debris(positions: &[Vec3]) -> Vec<bool> {
    let Some(graph) = Graph::of(positions, NODES) else { return vec![true; positions.len()] };
    let pieces = graph.pieces(|_| true);
    let smooth_share = |piece: &[usize]| {
        piece.iter().filter(|&&node| graph.nodes[node].is_flat).count() as f64 / piece.len() as f64
    };
    // Sparse strays cover much area with few points, so the main piece is that with the most smooth points.
    let smooth_nodes = |piece: &&Vec<usize>| (smooth_share(piece) * piece.len() as f64) as usize;
    let Some(main) = pieces.iter().max_by_key(smooth_nodes) else {
        return vec![true; positions.len()];
    };
    let (least_area, least_smooth) =
        (MIN_SHARE * graph.area(main), MIN_SMOOTH_SHARE * smooth_share(main));
    let mut is_kept = vec![false; graph.nodes.len()];
    for piece in &pieces {
        if graph.area(piece) >= least_area && smooth_share(piece) >= least_smooth {
            piece.iter().for_each(|&node| is_kept[node] = true);
        }
    }
    let holds = |position: &Vec3| graph.around(&graph.local(position), 1).any(|node| is_kept[node]);
    positions.par_iter().with_min_len(4096).map(holds).collect()
}
