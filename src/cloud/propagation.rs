//! Propagating signs over a graph of votes (Liu and Yuen 3.1).
//!
//! The spanning tree is grown as in Boruvka's algorithm: each patch joins the neighbour that it is
//! surest of. All links between two patches vote, so one link that jumps across a wall decides nothing.

use rayon::prelude::*;

/// The sources of votes that one thread tallies at a time.
const RUN: usize = 2048;

/// Positive if the two ends agree as they are, negative if one must be turned.
#[derive(Clone, Copy)]
pub struct Vote {
    pub ends: [u32; 2],
    pub strength: f32,
}

/// Returns each node's connected patch and its sign in it, and the number of patches. Each of the `sources`
/// has some `votes`.
pub fn join_patches<Votes: Iterator<Item = Vote>>(
    sources: usize,
    votes: impl Fn(usize) -> Votes + Sync,
    count: usize,
) -> (Vec<(u32, f32)>, usize) {
    let surest_of = |sources: std::ops::Range<usize>| {
        let mut surest = vec![(u32::MAX, 0.0f32); count];
        for Vote { ends: [a, b], strength } in sources.flat_map(&votes) {
            for (own, other) in [(a, b), (b, a)] {
                if strength.abs() > surest[own as usize].1.abs() {
                    surest[own as usize] = (other, strength);
                }
            }
        }
        surest
    };
    let (mut surest, later) =
        rayon::join(|| surest_of(0..sources / 2), || surest_of(sources / 2..sources));
    for (own, other) in surest.iter_mut().zip(later).filter(|own| own.1.1.abs() > own.0.1.abs()) {
        *own = other;
    }
    let (mut patches, patch_count) = follow_choices(&surest);
    if patch_count == count {
        return (patches, count);
    }
    let between = |vote: Vote| {
        let [a, b] = vote.ends.map(|end| patches[end as usize]);
        let ends = [a.0.min(b.0), a.0.max(b.0)];
        (a.0 != b.0).then_some(Vote { ends, strength: vote.strength * a.1 * b.1 })
    };
    let of_run = |run: usize| {
        let own = run * RUN..sources.min((run + 1) * RUN);
        let mut votes: Vec<Vote> = own.flat_map(&votes).filter_map(between).collect();
        tally(&mut votes);
        votes
    };
    let mut tallies: Vec<Vote> =
        (0..sources.div_ceil(RUN)).into_par_iter().flat_map_iter(of_run).collect();
    tally(&mut tallies);
    let (joined, joined_count) = join_tallies(&tallies, patch_count);
    for (patch, sign) in &mut patches {
        (*patch, *sign) = (joined[*patch as usize].0, *sign * joined[*patch as usize].1);
    }
    (patches, joined_count)
}

/// Fixes the iterator's type, which the recursion needs.
fn join_tallies(tallies: &[Vote], count: usize) -> (Vec<(u32, f32)>, usize) {
    join_patches(tallies.len(), |own| std::iter::once(tallies[own]), count)
}

/// Groups the nodes that lead to the same place when each follows its surest link.
fn follow_choices(surest: &[(u32, f32)]) -> (Vec<(u32, f32)>, usize) {
    const UNSEEN: u32 = u32::MAX;
    const ON_PATH: u32 = u32::MAX - 1;
    let mut patches = vec![(UNSEEN, 1.0f32); surest.len()];
    let (mut count, mut path) = (0, Vec::new());
    for start in 0..surest.len() {
        let mut node = start;
        while patches.get(node).is_some_and(|patch| patch.0 == UNSEEN) {
            patches[node].0 = ON_PATH;
            path.push(node);
            node = surest[node].0 as usize;
        }
        let mut reached =
            patches.get(node).copied().filter(|patch| patch.0 != ON_PATH).unwrap_or_else(|| {
                count += 1;
                (count - 1, 1.0)
            });
        for node in path.drain(..).rev() {
            reached.1 *= surest[node].1.signum();
            patches[node] = reached;
        }
    }
    (patches, count as usize)
}

/// Sums the votes between each pair of nodes.
fn tally(votes: &mut Vec<Vote>) {
    votes.par_sort_by_key(|vote| u64::from(vote.ends[0]) << 32 | u64::from(vote.ends[1]));
    votes.dedup_by(|next, kept| {
        let is_same = next.ends == kept.ends;
        kept.strength += if is_same { next.strength } else { 0.0 };
        is_same
    });
}
