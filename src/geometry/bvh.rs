//! A bounding volume hierarchy that follows edits without being rebuilt.
//!
//! The optimizers change a few faces thousands of times between queries. Here a change only
//! widens the boxes above it.

use super::{Point, Vec3, narrow};

const NONE: u32 = u32::MAX;
const LEAF_SIZE: usize = 4;

/// A box in single precision. Rounding is monotonic, so boxes that overlapped still do.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Aabb {
    min: Point,
    max: Point,
}

impl Aabb {
    pub const EMPTY: Self = Self { min: [f32::INFINITY; 3], max: [f32::NEG_INFINITY; 3] };

    #[inline]
    pub fn of(points: &[Vec3]) -> Self {
        points.iter().map(narrow).fold(Self::EMPTY, |all, min| all.union(&Self { min, max: min }))
    }

    /// With a margin on every side.
    pub fn around(points: &[Vec3], margin: f64) -> Self {
        let (Self { min, max }, margin) = (Self::of(points), margin as f32);
        Self { min: min.map(|x| x - margin), max: max.map(|x| x + margin) }
    }

    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        let pick = |a: f32, b: f32, first: bool| if first { a } else { b };
        let (a, b) = (self, other);
        Self {
            min: std::array::from_fn(|i| pick(a.min[i], b.min[i], a.min[i] < b.min[i])),
            max: std::array::from_fn(|i| pick(a.max[i], b.max[i], a.max[i] > b.max[i])),
        }
    }

    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        let along = |i: usize| (self.min[i] <= other.max[i]) & (other.min[i] <= self.max[i]);
        along(0) & along(1) & along(2)
    }

    #[inline]
    pub fn squared_distance(&self, point: &Point) -> f32 {
        // `f32::max` would spend most of the time on NaN.
        let most = |a: f32, b: f32| if a > b { a } else { b };
        let gap = |i: usize| most(most(self.min[i] - point[i], point[i] - self.max[i]), 0.0);
        gap(0) * gap(0) + gap(1) * gap(1) + gap(2) * gap(2)
    }
}

/// Items are numbered by their place in the list of boxes; an empty box is an absent item.
pub struct Bvh {
    /// A complete binary tree with its root at 1; the upper half are the leaves.
    nodes: Vec<Aabb>,
    /// Per leaf, the head of its list of items.
    first_items: Vec<u32>,
    items: Vec<Item>,
}

#[derive(Clone, Copy)]
struct Item {
    bounds: Aabb,
    next: u32,
    leaf: u32,
}

impl Bvh {
    pub fn new(boxes: impl Iterator<Item = Aabb>) -> Self {
        let items: Vec<Item> = boxes.map(|bounds| Item { bounds, next: NONE, leaf: 0 }).collect();
        let mut centres: Vec<(Point, u32)> = (items.iter().zip(0..))
            .filter(|(item, _)| item.bounds != Aabb::EMPTY)
            .map(|(item, id)| {
                (std::array::from_fn(|i| item.bounds.min[i] + item.bounds.max[i]), id)
            })
            .collect();
        let leaves = centres.len().div_ceil(LEAF_SIZE).next_power_of_two();
        let mut sizes = vec![0; leaves];
        split(&mut centres, &mut sizes);
        let mut tree =
            Self { nodes: vec![Aabb::EMPTY; 2 * leaves], first_items: vec![NONE; leaves], items };
        let mut sorted = centres.iter();
        for (leaf, &size) in sizes.iter().enumerate() {
            for &(_, id) in sorted.by_ref().take(size.into()) {
                tree.link(id, leaf);
                let node = &mut tree.nodes[leaves + leaf];
                *node = node.union(&tree.items[id as usize].bounds);
            }
        }
        for node in (1..leaves).rev() {
            tree.nodes[node] = tree.nodes[2 * node].union(&tree.nodes[2 * node + 1]);
        }
        tree
    }

    fn link(&mut self, id: u32, leaf: usize) {
        let item = &mut self.items[id as usize];
        (item.next, item.leaf) = (self.first_items[leaf], leaf as u32);
        self.first_items[leaf] = id;
    }

    /// Gives an item a new box. A new item takes the next number, and joins the leaf of `near`.
    pub fn set(&mut self, id: usize, bounds: Aabb, near: usize) {
        while id >= self.items.len() {
            self.items.push(Item { bounds: Aabb::EMPTY, next: NONE, leaf: 0 });
            self.link(self.items.len() as u32 - 1, self.items[near].leaf as usize);
        }
        self.items[id].bounds = bounds;
        let mut node = self.first_items.len() + self.items[id].leaf as usize;
        while node > 0 && self.nodes[node].union(&bounds) != self.nodes[node] {
            self.nodes[node] = self.nodes[node].union(&bounds);
            node /= 2;
        }
    }

    fn items_of(&self, leaf: usize) -> impl Iterator<Item = (usize, &Aabb)> {
        let mut id = self.first_items[leaf];
        std::iter::from_fn(move || {
            let item = self.items.get(id as usize)?;
            Some((std::mem::replace(&mut id, item.next) as usize, &item.bounds))
        })
    }

    pub fn leaf_count(&self) -> usize {
        self.first_items.len()
    }

    /// Visits the leaves from `lowest` on that overlap `bounds`, until `visit` says false. Returns whether all were.
    #[inline]
    fn all_leaves(
        &self,
        bounds: &Aabb,
        lowest: usize,
        mut visit: impl FnMut(usize) -> bool,
    ) -> bool {
        let leaves = self.leaf_count();
        let (mut node, mut height) = (1, leaves.trailing_zeros());
        loop {
            if (node + 1) << height > leaves + lowest && self.nodes[node].overlaps(bounds) {
                if height > 0 {
                    (node, height) = (2 * node, height - 1);
                    continue;
                }
                if !visit(node - leaves) {
                    return false;
                }
            }
            let climb = node.trailing_ones();
            (node, height) = (node >> climb, height + climb);
            if node == 0 {
                return true;
            }
            node += 1;
        }
    }

    pub fn for_each_overlap(&self, bounds: &Aabb, mut visit: impl FnMut(usize, &Aabb)) {
        self.try_for_each_overlap(bounds, |id, item| {
            visit(id, item);
            true
        });
    }

    /// Ends when `visit` says false, and returns whether it never did.
    #[inline]
    pub fn try_for_each_overlap(
        &self,
        bounds: &Aabb,
        mut visit: impl FnMut(usize, &Aabb) -> bool,
    ) -> bool {
        self.all_leaves(bounds, 0, |leaf| {
            self.items_of(leaf).all(|(id, item)| !item.overlaps(bounds) || visit(id, item))
        })
    }

    /// Visits this leaf's share of the overlapping pairs; over all leaves, each pair comes once.
    pub fn for_each_pair(&self, leaf: usize, mut visit: impl FnMut(usize, usize)) {
        let bounds = &self.nodes[self.leaf_count() + leaf];
        self.all_leaves(bounds, leaf, |other_leaf| {
            for (b, second) in self.items_of(other_leaf).filter(|(_, item)| item.overlaps(bounds)) {
                for (a, first) in self.items_of(leaf) {
                    if first.overlaps(second) && (other_leaf != leaf || a < b) {
                        visit(a, b);
                    }
                }
            }
            true
        });
    }

    /// Improves on `best`, an item and its squared distance. A good guess prunes most of the tree.
    #[inline]
    pub fn nearest(
        &self,
        point: &Vec3,
        mut best: (usize, f64),
        squared_distance: impl Fn(usize) -> f64,
    ) -> (usize, f64) {
        let (point, leaves, guess) = (narrow(point), self.leaf_count(), best.0);
        let mut stack = [(1u32, 0.0f32); 32];
        let mut depth = 1;
        while depth > 0 {
            depth -= 1;
            let (node, reach) = (stack[depth].0 as usize, stack[depth].1);
            if f64::from(reach) >= best.1 {
                continue;
            }
            if node >= leaves {
                for (id, bounds) in self.items_of(node - leaves) {
                    if id != guess && f64::from(bounds.squared_distance(&point)) < best.1 {
                        let distance = squared_distance(id);
                        best = if distance < best.1 { (id, distance) } else { best };
                    }
                }
                continue;
            }
            let entry = |child: usize| (child as u32, self.nodes[child].squared_distance(&point));
            let (a, b) = (entry(2 * node), entry(2 * node + 1));
            (stack[depth], stack[depth + 1]) = if a.1 < b.1 { (b, a) } else { (a, b) };
            depth += 2;
        }
        best
    }
}

/// Orders `centres` by halving them along their longest side, and notes each leaf's size.
fn split(centres: &mut [(Point, u32)], sizes: &mut [u8]) {
    if let [size] = sizes {
        *size = centres.len() as u8;
        return;
    }
    let all = centres.iter().fold(Aabb::EMPTY, |all, &(min, _)| all.union(&Aabb { min, max: min }));
    let extent = |axis: usize| all.max[axis] - all.min[axis];
    let axis = (1..3).fold(0, |best, axis| if extent(axis) > extent(best) { axis } else { best });
    let (count, half) = (centres.len(), centres.len() / 2);
    centres.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (left, right) = centres.split_at_mut(half);
    let (left_sizes, right_sizes) = sizes.split_at_mut(sizes.len() / 2);
    if count > 2048 {
        rayon::join(|| split(left, left_sizes), || split(right, right_sizes));
    } else {
        split(left, left_sizes);
        split(right, right_sizes);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn queries_match_brute_force_after_edits() {
        let mut random = rand_pcg::Pcg32::seed_from_u64(1);
        let mut point = || Vec3::from_fn(|_, _| random.random());
        let cube = |corner: &Vec3| Aabb::of(&[*corner, corner.add_scalar(0.1)]);
        let mut corners: Vec<Vec3> = (0..300).map(|_| point()).collect();
        let mut tree = Bvh::new(corners.iter().map(cube));
        corners[7] = point();
        corners.push(point());
        tree.set(7, cube(&corners[7]), 7);
        tree.set(300, cube(&corners[300]), 0);

        let mut pairs = 0;
        (0..tree.leaf_count()).for_each(|leaf| tree.for_each_pair(leaf, |_, _| pairs += 1));
        let overlaps = |a: &Vec3| corners.iter().filter(|b| cube(a).overlaps(&cube(b))).count();
        assert_eq!(2 * pairs + corners.len(), corners.iter().map(overlaps).sum::<usize>());
        for query in (0..50).map(|_| point()) {
            let distance = |id: usize| (corners[id] - query).norm_squared();
            let nearest = tree.nearest(&query, (usize::MAX, f64::INFINITY), distance).1;
            assert_eq!(nearest, (0..corners.len()).map(distance).fold(f64::INFINITY, f64::min));
            let mut found = 0;
            tree.for_each_overlap(&cube(&query), |_, _| found += 1);
            assert_eq!(found, overlaps(&query));
        }
    }
}
