/// Union-find over `0..count`. A set is named by its smallest member.
pub struct DisjointSets {
    parents: Vec<u32>,
}

impl DisjointSets {
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).collect() }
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
