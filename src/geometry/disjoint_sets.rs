use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

/// Union-find over `0..count`. A set is named by its smallest member.
pub struct DisjointSets {
    parents: Vec<u32>,
}

impl DisjointSets {
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).collect() }
    }

    /// With the members of each of so many `groups` joined, in parallel. A parent is always smaller than its child, so
    /// the sets and their names do not depend on the order.
    pub fn of_groups<G: IntoIterator<Item = usize>>(
        count: usize,
        groups: usize,
        group: impl Fn(usize) -> G + Sync,
    ) -> Self {
        let parents: Vec<AtomicU32> = (0..count as u32).map(AtomicU32::new).collect();
        let find = |mut member: u32| loop {
            let parent = parents[member as usize].load(Relaxed);
            let grandparent = parents[parent as usize].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            parents[member as usize].store(grandparent, Relaxed);
            member = grandparent;
        };
        let join = |mut a: u32, mut b: u32| loop {
            (a, b) = (find(a), find(b));
            let (low, high) = (a.min(b), a.max(b));
            if a == b
                || parents[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok()
            {
                return low;
            }
        };
        (0..groups).into_par_iter().with_min_len(1 << 14).for_each(|number| {
            group(number).into_iter().map(|member| member as u32).reduce(join);
        });
        Self { parents: parents.into_iter().map(AtomicU32::into_inner).collect() }
    }

    pub fn find(&mut self, mut member: usize) -> usize {
        while self.parents[member] as usize != member {
            self.parents[member] = self.parents[self.parents[member] as usize];
            member = self.parents[member] as usize;
        }
        member
    }

    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.parents[a.max(b)] = a.min(b) as u32;
    }

    /// Numbers the sets of the counted members from 0, and says how many there are.
    /// Members that do not count must be alone in their sets; they get `u32::MAX`.
    pub fn into_labels(mut self, counts: impl Fn(usize) -> bool) -> (Vec<u32>, usize) {
        let mut labels = vec![u32::MAX; self.parents.len()];
        let mut sets = 0;
        for member in (0..labels.len()).filter(|&member| counts(member)) {
            let root = self.find(member);
            if root == member {
                labels[member] = sets;
                sets += 1;
            } else {
                labels[member] = labels[root];
            }
        }
        (labels, sets as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::super::scrambled;
    use super::*;

    #[test]
    fn joining_in_parallel_gives_the_same_sets() {
        let (count, groups) = (200_000, 90_000);
        let pair =
            |number: usize| [0, 1].map(|end| scrambled(2 * number as u64 + end) as usize % count);
        let mut in_turn = DisjointSets::new(count);
        (0..groups).map(pair).for_each(|[a, b]| in_turn.join(a, b));
        let at_once = DisjointSets::of_groups(count, groups, pair);
        assert!(at_once.into_labels(|_| true) == in_turn.into_labels(|_| true));
    }
}
