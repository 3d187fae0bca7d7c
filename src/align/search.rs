//! Joining groups of scans from any poses, the surest first (after Huber and Hebert 2003).
//!
//! Each group tries the scans that look most like its own, so that few of all pairs are matched. A match
//! counts only if the two groups agree as wholes, which drops those that would break a loop.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::contact::{Contact, LOOSE};
use super::features::PairTable;
use super::layout::Layout;
use super::pair::{DISTINCT, Match, Pairing, matches};
use super::side::Side;
use super::view::View;
use crate::progress::{Canceled, Progress};

/// The key points that vote in a pairing, shared among the scans: with few, each pairing must succeed.
const VOTERS_TOTAL: usize = 1200;
const VOTERS: [usize; 2] = [100, 500];
/// The search gives up after this many pairings per scan, which is all of them for up to 25 scans.
const MAX_PAIRINGS: usize = 24;
/// A match with less overlap waits until all pairings have been tried.
const SURE_OVERLAP: f64 = 0.35;
/// Conflict, as a multiple of what right poses explain: the most for a sure match, and for any.
const SURE_EXCESS: f64 = 0.5;
const MAX_EXCESS: f64 = 3.0;
/// A side is usually guessed right, so pairings that reverse one count as this much less similar.
const REVERSAL_PENALTY: f32 = 0.02;
/// So many different poses of one group on another are compared, each with this many probes.
const MAX_ALTERNATIVES: usize = 8;
const PROBES: usize = 6000;
/// An overlap that slides, as a plane on a plane does, agrees in many poses, and counts for this share.
const SLIDING_SHARE: f64 = 0.3;
/// Another pose is a rival if it has this share of the best one's merit and hardly more conflict.
const RIVAL_MERIT: f64 = 0.6;
const RIVAL_CONFLICT: f64 = 0.01;

/// The best way to join two groups.
struct Join {
    layout: Layout,
    by: Match,
    contact: Contact,
    has_rival: bool,
    /// The scans of the smaller group, or of the later one.
    lesser: Vec<usize>,
}

impl Join {
    fn merit(&self) -> f64 {
        self.contact.merit()
            * self.by.hold.max(SLIDING_SHARE)
            * if self.by.is_rigid { 1.0 } else { SLIDING_SHARE }
    }

    fn is_clear(&self) -> bool {
        self.by.is_rigid && !self.is_in_doubt() && self.by.contact.excess() <= SURE_EXCESS
    }

    /// Whether it lays more of one scan on the other, and more firmly, than chance does.
    fn is_wide(&self) -> bool {
        self.by.is_rigid && self.by.contact.overlap >= SURE_OVERLAP
    }

    fn is_in_doubt(&self) -> bool {
        self.has_rival || self.contact.excess() > 1.0
    }
}

/// Unless it `may_guess`, the search makes only the joins that are clear, or wide and not in doubt. Returns the
/// scans for which another pose fits about as well, or the best one not quite.
pub fn search(
    views: &[View],
    layout: &mut Layout,
    may_guess: bool,
    progress: Progress,
) -> Result<Vec<usize>, Canceled> {
    let tables: Vec<PairTable> = views.par_iter().map(|view| PairTable::new(&view.keys)).collect();
    let mut untried = pairings(views, &tables);
    let voters = (VOTERS_TOTAL / views.len()).clamp(VOTERS[0], VOTERS[1]);
    let (mut found, mut left, mut quota) = (Vec::<Match>::new(), MAX_PAIRINGS * views.len(), 1);
    let is_sure = |join: &Join| join.is_clear() && join.is_wide();
    loop {
        let groups = BTreeSet::from_iter(&layout.groups).len();
        let progress = || progress.report(1.0 - groups as f64 / views.len() as f64);
        let batch = next_batch(&mut untried, layout, quota, left);
        if batch.is_empty() {
            break;
        }
        (left, quota) = (left - batch.len(), quota + quota.div_ceil(2));
        let attempt =
            |&pairing: &Pairing| progress().map(|()| matches(views, &tables, pairing, voters));
        found.extend(batch.par_iter().map(attempt).collect::<Result<Vec<_>, _>>()?.concat());
        found.sort_by(|a, b| b.contact.merit().total_cmp(&a.contact.merit()));
        let mut weighed = BTreeSet::new();
        while let Some(join) = next_join(views, layout, &found, &mut weighed, is_sure) {
            *layout = join.layout;
        }
    }

    let mut ambiguous = Vec::new();
    let (mut unclear, mut refused) = (BTreeSet::new(), BTreeSet::new());
    let beats_given = |join: &Join| may_guess || join.is_wide() && !join.is_in_doubt();
    loop {
        progress.report(1.0)?;
        let clear = next_join(views, layout, &found, &mut unclear, Join::is_clear);
        let other = || next_join(views, layout, &found, &mut refused, beats_given);
        let Some(join) = clear.or_else(other) else { break };
        ambiguous.extend(join.lesser.iter().filter(|_| join.is_in_doubt()));
        *layout = join.layout;
    }
    // A wide join that was not made is a rival of the given pose.
    let mut weighed = BTreeSet::new();
    while !may_guess
        && let Some(rival) = next_join(views, layout, &found, &mut weighed, Join::is_wide)
    {
        ambiguous.extend(rival.lesser);
    }
    Ok(ambiguous)
}

/// All pairings, the most promising first.
fn pairings(views: &[View], tables: &[PairTable]) -> Vec<Pairing> {
    let area = |scan: usize| views[scan].keys.all.len();
    let mut ranked = Vec::new();
    for (a, b) in (0..views.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
        // More of the smaller scan's voters lie in the overlap.
        let scans = if area(a) < area(b) { [a, b] } else { [b, a] };
        let are_sides_given = scans.iter().all(|&scan| views[scan].side == Side::Given);
        for (sign, penalty) in [(1.0, 0.0), (-1.0, REVERSAL_PENALTY)] {
            if area(scans[0]) > 0 && (sign > 0.0 || !are_sides_given) {
                let promise = tables[a].similarity(&tables[b], sign) - penalty;
                ranked.push((promise, Pairing { scans, sign }));
            }
        }
    }
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().map(|(_, pairing)| pairing).collect()
}

/// Takes each group's best `quota` pairings with other groups, and at most `limit` in all.
fn next_batch(
    untried: &mut Vec<Pairing>,
    layout: &Layout,
    quota: usize,
    limit: usize,
) -> Vec<Pairing> {
    let (mut taken, mut batch) = (vec![0; layout.groups.len()], Vec::new());
    untried.retain(|pairing| {
        let [a, b] = pairing.scans.map(|scan| layout.groups[scan]);
        let is_taken = a != b && taken[a].min(taken[b]) < quota && batch.len() < limit;
        if is_taken {
            (taken[a], taken[b]) = (taken[a] + 1, taken[b] + 1);
            batch.push(*pairing);
        }
        a != b && !is_taken
    });
    batch
}

/// The first join that is `wanted`, in the order of the matches. `weighed` holds the pairs of groups, each
/// with its size, that need not be weighed again.
fn next_join(
    views: &[View],
    layout: &Layout,
    found: &[Match],
    weighed: &mut BTreeSet<[(usize, usize); 2]>,
    wanted: impl Fn(&Join) -> bool,
) -> Option<Join> {
    let mut sizes = vec![0; views.len()];
    layout.groups.iter().for_each(|&group| sizes[group] += 1);
    let ends = |one: &Match| {
        let [a, b] = one.pairing.scans.map(|scan| layout.groups[scan]);
        [a.min(b), a.max(b)].map(|group| (group, sizes[group]))
    };
    let new = found.iter().map(ends).filter(|&[a, b]| a != b && weighed.insert([a, b]));
    new.filter_map(|groups @ [first, second]| {
        let (lesser, greater) = if first.1 < second.1 { (first, second) } else { (second, first) };
        let between = found.iter().filter(|one| ends(one) == groups);
        best_join(views, layout, between, [lesser.0, greater.0])
    })
    .find(wanted)
}

/// Compares the poses that the matches `between` two groups give to the first of them.
fn best_join<'a>(
    views: &[View],
    layout: &Layout,
    between: impl Iterator<Item = &'a Match>,
    groups: [usize; 2],
) -> Option<Join> {
    let [lesser, greater] = groups.map(|group| layout.members(group));
    let mut joins: Vec<Join> = Vec::new();
    for &by in between {
        let [source, target] = by.pairing.scans;
        let motion = layout.poses[target] * by.pose * layout.poses[source].inverse();
        let (scans, motion) = match layout.groups[source] == groups[0] {
            true => ([source, target], motion),
            false => ([target, source], motion.inverse()),
        };
        let Some(joined) = layout.joined(views, scans, Some(motion), by.pairing.sign) else {
            continue;
        };
        let is_same = |other: &Join| {
            let poses = [&joined, &other.layout].map(|layout| &layout.poses[scans[0]]);
            views[scans[0]].displacement(poses[0], poses[1]) < DISTINCT
        };
        if joins.len() < MAX_ALTERNATIVES && !joins.iter().any(is_same) {
            let across = lesser.iter().flat_map(|&a| greater.iter().map(move |&b| [a, b]));
            let pairs: Vec<_> = across.filter(|&pair| joined.are_near(views, pair)).collect();
            // Errors add up along a chain of scans, so only a single pair is held to the tight tolerance.
            let contact = match lesser.len() * greater.len() {
                1 => by.contact,
                _ => (joined.contacts(views, &pairs, |_, _| LOOSE / 2.0, PROBES).into_iter())
                    .fold(Contact::default(), Contact::with),
            };
            joins.push(Join {
                layout: joined,
                by,
                contact,
                has_rival: false,
                lesser: lesser.clone(),
            });
        }
    }
    joins.retain(|join| join.contact.is_possible() && join.contact.excess() <= MAX_EXCESS);
    joins.sort_by(|a, b| b.merit().total_cmp(&a.merit()));
    let mut joins = joins.into_iter();
    let best = joins.next()?;
    let has_rival = joins.any(|other| {
        other.merit() >= RIVAL_MERIT * best.merit()
            && other.contact.conflict_ratio()
                <= 1.5 * best.contact.conflict_ratio() + RIVAL_CONFLICT
    });
    Some(Join { has_rival, ..best })
}
