//! What the given poses are worth: which scans already belong together, and which must stay so.

use rayon::prelude::*;

use super::Pose;
use super::contact::{Contact, LOOSE, tolerance};
use super::layout::{Layout, probes_per_pair};
use super::rigidity::Stiffness;
use super::side::Side;
use super::view::View;
use crate::geometry::DisjointSets;

/// Probes per scan for comparing it with all others.
pub const PROBES: usize = 8000;
/// A smaller overlap is no evidence that a scan should move.
pub const MIN_OVERLAP: f64 = 0.1;
/// New poses are clearly better if they divide the distance between two scans by this. A distance below
/// `NEGLIGIBLE`, about a thousandth of a scan's width, is not worth a move.
const CLEAR_GAIN: f64 = 2.0;
const NEGLIGIBLE: f64 = 0.02;

/// Scans that lie anyhow agree over less than this by chance, so a pair with more was meant to overlap.
const MEANT_OVERLAP: f64 = 0.25;

/// Two scans as they lie.
struct Link {
    scans: [usize; 2],
    sign: f64,
    /// Within the loose tolerance, and within the noise.
    contact: Contact,
    tight: Contact,
    /// The loose contact if the sign were the other one.
    otherwise: Contact,
}

impl Link {
    fn contact_for(&self, sign: f64) -> Contact {
        if sign == self.sign { self.contact } else { self.otherwise }
    }
}

/// How the scans meet in some poses.
pub struct Given {
    poses: Layout,
    /// The number of scans that run through another.
    pub clashing: usize,
    /// The strongest first.
    links: Vec<Link>,
}

impl Given {
    pub fn new(views: &[View], poses: &[Pose]) -> Self {
        let layout = Layout::new(poses.to_vec());
        let pairs = layout.near_pairs(views, &Vec::from_iter(0..views.len()));
        let budget = probes_per_pair(PROBES * views.len(), pairs.len());
        let link = |&scans: &[usize; 2]| {
            let ([a, b], pose) = (scans.map(|scan| &views[scan]), layout.relative(scans));
            let [[same, opposite], tight] =
                Contact::all_ways(a, b, &pose, [LOOSE, tolerance(a, b)], budget);
            let may_reverse = a.side != Side::Given || b.side != Side::Given;
            // The two sides of a thin part agree here and there if one is reversed, and conflict elsewhere.
            let is_likely = opposite.is_possible() || opposite.overlap >= MEANT_OVERLAP;
            let is_reversed = may_reverse
                && (is_likely && opposite.agreement > 2.0 * same.agreement
                    || opposite.is_seam() && !same.is_seam());
            let (sign, contact, otherwise) =
                if is_reversed { (-1.0, opposite, same) } else { (1.0, same, opposite) };
            Link { scans, sign, contact, tight: tight[usize::from(is_reversed)], otherwise }
        };
        let mut links: Vec<Link> = pairs.par_iter().map(link).collect();
        links.sort_by(|a, b| b.contact.agreement.total_cmp(&a.contact.agreement));
        let mut clashes = vec![false; views.len()];
        for link in links.iter().filter(|link| link.contact.clashes()) {
            link.scans.iter().for_each(|&scan| clashes[scan] = true);
        }
        Self { poses: layout, clashing: clashes.iter().filter(|&&clashes| clashes).count(), links }
    }

    /// Groups the scans that agree or that continue each other, and those of one body.
    pub fn agreeing(&self, views: &[View], bodies: &[usize]) -> Layout {
        self.grouped(views, |link, across| {
            let is_one_body = bodies[link.scans[0]] == bodies[link.scans[1]];
            is_one_body && link.contact.agreement > 0.0 || self.agrees(link) && !across().clashes()
        })
    }

    /// Groups the scans that were meant to overlap too, however rough their poses are.
    pub fn roughly_agreeing(&self, views: &[View]) -> Layout {
        self.grouped(views, |link, across| {
            link.contact.overlap >= MEANT_OVERLAP || self.agrees(link) && !across().clashes()
        })
    }

    /// Groups all scans that meet, which matches their sides.
    pub fn meeting(&self, views: &[View]) -> Layout {
        self.grouped(views, |link, _| link.contact.agreement > 0.0)
    }

    fn agrees(&self, Link { contact, tight, .. }: &Link) -> bool {
        // Among scans that lie anyhow, some meet by chance. There, a seam proves nothing.
        let is_jumble = 2 * self.clashing > self.poses.groups.len().max(4);
        let least = if is_jumble { MEANT_OVERLAP } else { MIN_OVERLAP };
        contact.overlap >= least && contact.is_clean() && tight.is_possible()
            || tight.is_seam() && !is_jumble
    }

    /// `joins` is given a link, and the contact of the two groups that it would join.
    fn grouped(
        &self,
        views: &[View],
        joins: impl Fn(&Link, &dyn Fn() -> Contact) -> bool,
    ) -> Layout {
        let mut layout = self.poses.clone();
        for link in &self.links {
            let ends = link.scans.map(|scan| layout.groups[scan]);
            let is_across = |other: &&Link| {
                let [a, b] = other.scans.map(|scan| layout.groups[scan]);
                ends == [a, b] || ends == [b, a]
            };
            let across = || {
                let contacts = self.links.iter().filter(is_across).map(|other| {
                    other
                        .contact_for(layout.sign(other.scans) * layout.sign(link.scans) * link.sign)
                });
                contacts.fold(Contact::default(), Contact::with)
            };
            if ends[0] != ends[1] && joins(link, &across) {
                layout = layout.joined(views, link.scans, None, link.sign).unwrap_or(layout);
            }
        }
        layout
    }

    fn links_within<'a>(&'a self, layout: &'a Layout) -> impl Iterator<Item = &'a Link> {
        let is_within = |[a, b]: [usize; 2]| layout.groups[a] == layout.groups[b];
        self.links
            .iter()
            .filter(move |link| is_within(link.scans) && link.sign == layout.sign(link.scans))
    }

    /// Whether refining could gain anything within the groups of a layout.
    pub fn has_misfit(&self, layout: &Layout) -> bool {
        let mut contacts = self.links_within(layout).map(|link| link.contact);
        contacts.any(|contact| contact.overlap >= MIN_OVERLAP && contact.misfit() > NEGLIGIBLE)
    }

    /// Labels the scans that keep their given poses to each other, because the `refined` ones are not
    /// clearly better. A label is the first such scan.
    pub fn bodies(&self, views: &[View], refined: &Layout) -> Vec<usize> {
        let touches = |link: &&Link| link.contact.agreement > 0.0 || link.tight.is_seam();
        let links: Vec<&Link> = self.links_within(refined).filter(touches).collect();
        let pairs: Vec<[usize; 2]> = links.iter().map(|link| link.scans).collect();
        let after = refined.contacts(views, &pairs, |_, _| LOOSE, PROBES / 2 * views.len());
        let is_gain = |before: f64, after: f64| before > (CLEAR_GAIN * after).max(NEGLIGIBLE);
        let mut sums = vec![[Contact::default(); 2]; views.len()];
        for (link, &after) in links.iter().zip(&after) {
            for scan in link.scans {
                sums[scan] = [sums[scan][0].with(link.contact), sums[scan][1].with(after)];
            }
        }
        let scan_gains = |scan: usize| is_gain(sums[scan][0].misfit(), sums[scan][1].misfit());
        // Whether the pair should move; `None` if its overlap is too small or too plain to tell.
        let gains = |(link, after): (&&Link, &Contact)| {
            let holds =
                || Stiffness::of(&refined.overlay(views, link.scans, |view| &view.fine)).holds();
            let gains = is_gain(link.contact.misfit(), after.misfit());
            let is_wrong = link.contact.clashes() || link.scans.into_iter().any(scan_gains);
            (link.contact.overlap >= MIN_OVERLAP && holds() || link.contact.clashes())
                .then_some(gains && is_wrong || link.contact.clashes())
        };
        let gains: Vec<Option<bool>> = links.par_iter().zip(&after).map(gains).collect();
        let with = |gain: Option<bool>| {
            pairs.iter().zip(&gains).filter(move |entry| *entry.1 == gain).map(|entry| *entry.0)
        };
        let mut sets = DisjointSets::new(views.len());
        with(Some(false)).for_each(|[a, b]| sets.join(a, b));
        let mut is_pulled = vec![false; views.len()];
        for pair in with(Some(true)) {
            let [a, b] = pair.map(|scan| sets.find(scan));
            (is_pulled[a], is_pulled[b]) = (is_pulled[a] || a != b, is_pulled[b] || a != b);
        }
        // A scan that has no reason to move goes with the one it touches.
        for pair in with(None) {
            let [a, b] = pair.map(|scan| sets.find(scan));
            if !(is_pulled[a] && is_pulled[b]) {
                is_pulled[a.min(b)] = is_pulled[a] || is_pulled[b];
                sets.join(a, b);
            }
        }
        (0..views.len()).map(|scan| sets.find(scan)).collect()
    }
}
