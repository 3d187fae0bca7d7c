//! A sample of a scan in which each point is linked to its neighbours.

use rayon::prelude::*;

use crate::geometry::{DisjointSets, Moments, NeighborIndex, Vec3, sampled_quantile, stratified};

const NEIGHBORS: usize = 10;
/// A link may be this many times as long as the reach of its denser end, so a stray bridges no gap.
const MAX_LINK: f64 = 2.0;
/// Thicker neighbourhoods are creases, noise or foliage.
const MAX_THICKNESS: f64 = 0.4;

pub struct Node {
    /// Its index among the scan's points.
    pub point: usize,
    pub position: Vec3,
    /// Of either sign.
    pub normal: Vec3,
    /// The distance of its farthest neighbour.
    pub reach: f64,
    pub is_flat: bool,
    pub links: [u32; NEIGHBORS],
}

impl Node {
    pub fn area(&self) -> f64 {
        std::f64::consts::PI * self.reach * self.reach / NEIGHBORS as f64
    }
}

/// Its coordinates are about the middle of the scan, in the usual distance from there.
pub struct Graph {
    pub nodes: Vec<Node>,
    pub centre: Vec3,
    pub scale: f64,
    index: NeighborIndex,
}

impl Graph {
    /// Of up to `count` points. `None` if they are too few to show a surface.
    pub fn of(positions: &[Vec3], count: usize) -> Option<Self> {
        const FAR_AWAY: f64 = 1e4;
        let centre = Vec3::from_fn(|axis, _| sampled_quantile(positions, 0.5, |at| at[axis]));
        let scale = sampled_quantile(positions, 0.5, |at| (at - centre).norm());
        let chosen: Vec<(usize, Vec3)> = stratified(positions.len(), count)
            .map(|point| (point, (positions[point] - centre) / scale))
            .filter(|(_, position)| position.norm() < FAR_AWAY)
            .collect();
        if chosen.len() < 10 * NEIGHBORS {
            return None;
        }
        let index = NeighborIndex::new(chosen.iter().map(|entry| entry.1));
        let node = |&(point, position): &(usize, Vec3)| {
            let (mut moments, mut links) = (Moments::about(position), [0; NEIGHBORS]);
            moments.add(&position, 1.0);
            let neighbors = index.nearest_n(&position, NEIGHBORS + 1).skip(1);
            for (link, neighbor) in links.iter_mut().zip(neighbors) {
                *link = neighbor;
                moments.add(&chosen[neighbor as usize].1, 1.0);
            }
            let reach = (chosen[links[NEIGHBORS - 1] as usize].1 - position).norm();
            let plane = moments.plane();
            let is_flat = plane.thickness() < MAX_THICKNESS;
            Node { point, position, normal: plane.normal, reach, is_flat, links }
        };
        let nodes = chosen.par_iter().with_min_len(1024).map(node).collect();
        Some(Self { nodes, centre, scale, index })
    }

    pub fn local(&self, position: &Vec3) -> Vec3 {
        (position - self.centre) / self.scale
    }

    /// The nodes that are near enough to a position to stand for it, the nearest first.
    pub fn around(&self, position: &Vec3, count: usize) -> impl Iterator<Item = usize> {
        let is_finite = position.norm() < 1e9;
        let found = is_finite.then(|| self.index.nearest_n(position, count)).into_iter().flatten();
        found.map(|node| node as usize).filter(move |&node| {
            (self.nodes[node].position - position).norm() < MAX_LINK * self.nodes[node].reach
        })
    }

    /// The connected pieces of the nodes that are `included`, each as a list of its nodes.
    pub fn pieces(&self, included: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let mut sets = DisjointSets::new(self.nodes.len());
        for (own, node) in self.nodes.iter().enumerate().filter(|entry| included(entry.0)) {
            for link in node.links.map(|link| link as usize) {
                let other = &self.nodes[link];
                let length = (other.position - node.position).norm();
                if included(link) && length <= MAX_LINK * node.reach.min(other.reach) {
                    sets.join(own, link);
                }
            }
        }
        let (labels, count) = sets.into_labels(&included);
        let mut pieces = vec![Vec::new(); count];
        for (node, label) in labels.into_iter().enumerate().filter(|entry| included(entry.0)) {
            pieces[label as usize].push(node);
        }
        pieces
    }

    /// Of the nodes that show a surface.
    pub fn area(&self, nodes: &[usize]) -> f64 {
        let flat = nodes.iter().map(|&node| &self.nodes[node]).filter(|node| node.is_flat);
        // Strays and far outskirts have wide neighbourhoods, and must not outweigh the rest.
        let most = 4.0 * sampled_quantile(nodes, 0.5, |&node| self.nodes[node].area());
        flat.map(|node| node.area().min(most)).sum()
    }
}
