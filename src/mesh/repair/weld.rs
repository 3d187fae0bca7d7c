//! Joining vertices that a file repeats, exactly or with other rounding.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::soup::{Reach, Soup};
use crate::geometry::{Aabb, Bvh, DisjointSets, Triangle, Vec3, direction};
use crate::mesh::Halfedge;

/// In the unit cube: open vertices this close are one, whatever rounding parted them.
const WELD_DISTANCE: f64 = 1e-6;
/// In the unit cube: the widest crack that is closed, as from coordinates with three digits.
pub const MAX_CRACK: f64 = 1.5e-3;
/// A crack is narrower than this share of the faces beside it; anything wider is a hole.
pub const CRACK_SHARE: f64 = 0.2;
/// The cosine of 10 degrees. Faces that close up like this are two layers, and have no crack between them.
const LAYER_COSINE: f64 = 0.985;

impl Soup {
    /// Joins the vertices of open edges that lie together.
    pub fn weld_equal_vertices(&mut self, reach: Reach) {
        const CELL: f64 = 64.0 * WELD_DISTANCE;
        let mut pieces = vec![None; self.positions.len()];
        for side in self.open_sides() {
            pieces[self.ends(side).0 as usize] = Some(self.piece(side.face(), reach));
        }
        let mut cells: FxHashMap<_, SmallVec<[u32; 2]>> = FxHashMap::default();
        let mut welded: Vec<u32> = (0..self.positions.len() as u32).collect();
        for (vertex, position) in self.positions.iter().enumerate() {
            let Some(piece) = pieces[vertex] else { continue };
            let cell = |shift: f64| position.map(|x| ((x + shift) / CELL).round() as i32);
            let is_same = |other: &&u32| {
                (self.positions[**other as usize] - position).norm() <= WELD_DISTANCE
            };
            let near = cells.get(&(piece, <[i32; 3]>::from(cell(0.0))));
            if let Some(&other) = near.and_then(|list| list.iter().find(is_same)) {
                welded[vertex] = other;
                continue;
            }
            let (low, high) = (cell(-WELD_DISTANCE), cell(WELD_DISTANCE));
            for x in low.x..=high.x {
                for y in low.y..=high.y {
                    for z in low.z..=high.z {
                        cells.entry((piece, [x, y, z])).or_default().push(vertex as u32);
                    }
                }
            }
        }
        self.replace_vertices(&welded);
    }

    /// Joins each border edge to the one that lies along it, across a crack. Matching edges and not
    /// vertices leaves alone the corners of things that are only near each other.
    pub fn weld_close_edges(&mut self, reach: Reach) {
        let borders = self.borders();
        let middle = |[from, to, _]: &Triangle| (from + to) * 0.5;
        let tree = Bvh::new(borders.iter().map(|&side| Aabb::of(&[middle(&self.triangle(side))])));
        let partner = |&side: &Halfedge| {
            let own = self.triangle(side);
            let mut best = (crack_width(&own), None);
            tree.for_each_overlap(&Aabb::around(&[middle(&own)], best.0), |other, _| {
                let (other, (from, to)) = (borders[other], self.ends(borders[other]));
                let theirs = self.triangle(other);
                if other.face() == side.face()
                    || self.piece(other.face(), reach) != self.piece(side.face(), reach)
                    || are_layers(&own, &theirs)
                {
                    return;
                }
                for ends in [[to, from], [from, to]] {
                    let [a, b] = [0, 1].map(|i| (self.positions[ends[i] as usize] - own[i]).norm());
                    if a.max(b) < best.0.min(crack_width(&theirs)) {
                        best = (a.max(b), Some(ends));
                    }
                }
            });
            Some((self.ends(side), best.1?))
        };
        let pairs: Vec<_> = borders.par_iter().with_min_len(256).filter_map(partner).collect();
        if pairs.is_empty() {
            return;
        }
        let mut sets = DisjointSets::new(self.positions.len());
        for ((from, to), others) in pairs {
            sets.join(from as usize, others[0] as usize);
            sets.join(to as usize, others[1] as usize);
        }
        let welded: Vec<u32> = (0..self.positions.len()).map(|v| sets.find(v) as u32).collect();
        self.repairs.welded_vertices += self.replace_vertices(&welded);
    }
}

/// How far the corners of this face may be moved.
fn crack_width([a, b, c]: &Triangle) -> f64 {
    [b - a, c - b, a - c].iter().fold(MAX_CRACK, |width, side| width.min(CRACK_SHARE * side.norm()))
}

/// From the first side of the triangle, at a right angle to its apex.
pub fn altitude([from, to, apex]: &Triangle) -> Vec3 {
    let along = direction(to - from);
    apex - from - along * along.dot(&(apex - from))
}

/// Whether two faces lie on the same side of their first sides.
pub fn are_layers(first: &Triangle, second: &Triangle) -> bool {
    direction(altitude(first)).dot(&direction(altitude(second))) > LAYER_COSINE
}
