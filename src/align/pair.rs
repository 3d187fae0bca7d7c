//! The poses in which two scans fit each other.

use super::Pose;
use super::contact::{Contact, LOOSE, tolerance};
use super::features::PairTable;
use super::icp::Overlay;
use super::rigidity::Stiffness;
use super::view::View;

/// Smooth shapes agree over a smaller share in many wrong poses.
const MIN_OVERLAP: f64 = 0.15;
/// Votes for poses closer than this are for the same one.
const VOTE_RADIUS: f64 = 3.0;
/// Poses that are still this far apart after ICP are different ones.
pub const DISTINCT: f64 = 1.5;
/// One pose in this many votes is tried on the key points, and the best few on the fine surfels.
const VOTES_PER_TRIAL: usize = 5;
const FINE_TRIALS: usize = 5;
/// The scales of the loss in the steps of ICP, and the probes of each step.
const COARSE_SCALES: [f64; 6] = [0.8, 0.6, 0.5, 0.35, 0.25, 0.25];
const COARSE_PROBES: usize = 150;
const FINE_SCALES: [f64; 5] = [0.25, 0.2, 0.15, 0.1, 0.1];
const FINE_PROBES: usize = 500;

/// Poses with this much overlap are compared again, with this many probes.
const RIVAL_OVERLAP: f64 = 0.6;
const RIVAL_PROBES: usize = 3000;

/// Two scans to try on each other.
#[derive(Clone, Copy)]
pub struct Pairing {
    /// The source and the target.
    pub scans: [usize; 2],
    /// -1 to try them with the normals of one reversed.
    pub sign: f64,
}

#[derive(Clone, Copy)]
pub struct Match {
    pub pairing: Pairing,
    /// From the source's coordinates to the target's.
    pub pose: Pose,
    pub contact: Contact,
    /// The shape of the overlap leaves no direction free.
    pub is_rigid: bool,
    /// How firmly the overlap holds its weakest direction, as a share of the firmest of its rivals.
    pub hold: f64,
}

/// `voters` is the number of the source's key points that vote.
pub fn matches(
    views: &[View],
    tables: &[PairTable],
    pairing: Pairing,
    voters: usize,
) -> Vec<Match> {
    let Pairing { scans, sign } = pairing;
    let [source, target] = scans.map(|scan| &views[scan]);
    let coarse = |pose| Overlay { source: &source.telling_keys, target: &target.keys, pose, sign };
    let fine = |pose| Overlay { source: &source.telling_fine, target: &target.fine, pose, sign };
    let votes = tables[scans[1]].vote(&target.keys, source, sign, voters);

    let mut trials: Vec<(f64, Pose)> = Vec::new();
    for pose in cluster(source, votes).into_iter().take(voters / VOTES_PER_TRIAL) {
        let Some(pose) = coarse(pose).settled(COARSE_PROBES, &COARSE_SCALES) else { continue };
        if trials.iter().all(|(_, other)| source.displacement(&pose, other) > DISTINCT) {
            let contact = Contact::of(source, target, &pose, sign, LOOSE / 2.0, COARSE_PROBES);
            trials.push((contact.score(), pose));
        }
    }
    trials.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut found: Vec<Match> = Vec::new();
    // Where most of a shape slides, the poses that agree over the most area say the least.
    let others = trials.split_off(trials.len().min(FINE_TRIALS));
    let held =
        others.into_iter().filter(|trial| trial.0 > 0.0 && Stiffness::of(&coarse(trial.1)).holds());
    let missing =
        FINE_TRIALS - trials.iter().filter(|trial| Stiffness::of(&coarse(trial.1)).holds()).count();
    for (_, pose) in trials.into_iter().chain(held.take(missing)) {
        let Some(pose) = fine(pose).settled(FINE_PROBES, &FINE_SCALES) else { continue };
        let contact =
            Contact::of(source, target, &pose, sign, tolerance(source, target), FINE_PROBES);
        let is_new = found.iter().all(|other| source.displacement(&pose, &other.pose) > DISTINCT);
        if is_new && contact.overlap >= MIN_OVERLAP && contact.is_possible() {
            let is_rigid = Stiffness::of(&fine(pose)).holds();
            found.push(Match { pairing, pose, contact, is_rigid, hold: 1.0 });
        }
    }
    // Where several poses lay most of one scan on the other, as in a corridor, only a few details tell them apart.
    if found.iter().filter(|own| own.contact.overlap >= RIVAL_OVERLAP).count() > 1 {
        let holds: Vec<f64> = found.iter().map(|own| Stiffness::least(&fine(own.pose))).collect();
        let firmest = holds.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        for (own, hold) in found.iter_mut().zip(holds) {
            own.contact = Contact::of(
                source,
                target,
                &own.pose,
                sign,
                tolerance(source, target),
                RIVAL_PROBES,
            );
            own.hold = hold.max(0.0) / firmest;
        }
    }
    found
}

/// One pose for each cluster of votes, the heaviest first.
fn cluster(source: &View, mut votes: Vec<(u32, Pose)>) -> Vec<Pose> {
    votes.sort_by_key(|vote| std::cmp::Reverse(vote.0));
    let mut clusters: Vec<(u32, Pose)> = Vec::new();
    for (count, pose) in votes {
        let is_same = |(_, other): &&mut (u32, Pose)| {
            (pose.translation.vector - other.translation.vector).norm() < 2.0 * VOTE_RADIUS
                && source.displacement(&pose, other) < VOTE_RADIUS
        };
        match clusters.iter_mut().find(is_same) {
            Some(cluster) => cluster.0 += count,
            None => clusters.push((count, pose)),
        }
    }
    clusters.sort_by_key(|cluster| std::cmp::Reverse(cluster.0));
    clusters.into_iter().map(|cluster| cluster.1).collect()
}
