//! The guess that a scan was merged from several places, fitted by expectation-maximization.

use rayon::prelude::*;

use super::hypothesis::{
    Hypothesis, MAX_DISAGREEMENT, UNEXPLAINED, Viewpoint, evenly_resampled, likelihood, ray_share,
    sides,
};
use super::places::compass_search;
use super::probes::{FAR, Probe, Probes};
use crate::geometry::{Vec3, subsample};

/// Many places can imitate any density. Their mixture pays this for each unit of its entropy.
const ENTROPY_PRICE: f64 = 0.04;
/// A place with a smaller share of the rays is dropped.
const MIN_WEIGHT: f32 = 0.01;
const WEIGHT_ROUNDS: usize = 8;
/// So many of the most used places are moved, so often, to suit so many of the probes that they see.
const MOVED_PLACES: usize = 6;
const MOVE_ROUNDS: usize = 3;
const MOVE_PROBES: usize = 150;

pub struct Mixture<'a> {
    probes: &'a Probes,
    /// Each with its share of the rays, the largest first.
    parts: Vec<(Viewpoint, f32)>,
}

impl<'a> Mixture<'a> {
    pub fn of_all(viewpoints: &[Viewpoint], probes: &'a Probes) -> Self {
        let weight = 1.0 / viewpoints.len() as f32;
        Self { probes, parts: viewpoints.iter().map(|own| (own.clone(), weight)).collect() }
            .weighed()
    }

    /// Of the viewpoint numbered `seed`, and of those that can join it one by one without contradicting it.
    pub fn grown(viewpoints: &[Viewpoint], seed: usize, probes: &'a Probes) -> Self {
        let seen = |own: &Viewpoint| own.clear_sides.iter().map(|side| side.abs()).collect();
        let seen: Vec<Vec<f32>> = viewpoints.iter().map(seen).collect();
        let (mut members, mut votes) = (Vec::new(), vec![0.0f32; probes.all.len()]);
        let mut joining = vec![seed];
        while !joining.is_empty() {
            for &own in &joining {
                votes
                    .iter_mut()
                    .zip(&viewpoints[own].clear_sides)
                    .for_each(|(vote, side)| *vote += side);
            }
            members.append(&mut joining);
            let known: Vec<f32> = votes.iter().map(|&vote| vote.clamp(-1.0, 1.0)).collect();
            let is_known: Vec<f32> = known.iter().map(|side| side.abs()).collect();
            // For a viewpoint that may join: how many more sides it confirms than it contradicts.
            let support = |own: usize| {
                let (lead, shared) =
                    (dot(&viewpoints[own].clear_sides, &known), dot(&seen[own], &is_known));
                let excused =
                    (UNEXPLAINED * dot(&seen[own], &seen[own])).max(MAX_DISAGREEMENT * shared);
                ((shared - lead) / 2.0 <= excused).then_some((own, lead))
            };
            let others = (0..viewpoints.len()).filter(|own| !members.contains(own));
            let mut supports: Vec<(usize, f32)> = others.filter_map(support).collect();
            supports.sort_by(|a, b| b.1.total_cmp(&a.1));
            // Those that confirm nothing could contradict each other, so they join alone.
            let sure = supports.iter().take_while(|own| own.1 > supports[0].1.abs() / 2.0).count();
            joining.extend(supports.iter().take(sure.max(1)).map(|own| own.0));
        }
        Self::of_all(
            &members.iter().map(|&own| viewpoints[own].clone()).collect::<Vec<_>>(),
            probes,
        )
    }

    /// Moves the main places, unless they are far away, to where they explain their points best.
    pub fn moved(mut self) -> Self {
        for _ in 0..MOVE_ROUNDS {
            let (pulls, probes) = (self.pulls(), self.probes);
            let is_near = |own: &Viewpoint| (own.place - probes.centre).norm() < FAR / 2.0;
            let main = self.parts.iter_mut().map(|part| &mut part.0).filter(|own| is_near(own));
            let main: Vec<&mut Viewpoint> = main.take(MOVED_PLACES).collect();
            main.into_par_iter()
                .for_each(|own| *own = Viewpoint::new(best_place(own, &pulls, probes), probes));
            self = self.weighed();
        }
        self
    }

    pub fn hypothesis(&self) -> Hypothesis {
        let net = self.mixed(|share| share);
        let entropy: f32 = self.parts.iter().map(|(_, weight)| -weight * weight.ln()).sum();
        let as_scanned = likelihood(net.iter().copied()) - ENTROPY_PRICE * f64::from(entropy);
        // Squared, a view that only grazes a probe hardly counts.
        let as_resampled =
            evenly_resampled(&self.mixed(|x| x * x.abs()), &self.mixed(|x| x * x), self.probes);
        Hypothesis {
            places: self.parts.iter().map(|part| part.0.place).collect(),
            sides: sides(&net, self.probes),
            likelihood: as_scanned.max(as_resampled),
        }
    }

    /// Per probe, the weighted sum of a term of its shares. In the plain sum, a view of its back cancels one of
    /// its front.
    fn mixed(&self, term: impl Fn(f32) -> f32) -> Vec<f32> {
        let mut sums = vec![0.0; self.probes.all.len()];
        for (viewpoint, weight) in &self.parts {
            sums.iter_mut()
                .zip(&viewpoint.shares)
                .for_each(|(sum, &share)| *sum += weight * term(share));
        }
        sums
    }

    /// Per probe, what the likelihood gains from a larger share for it.
    fn pulls(&self) -> Vec<f32> {
        self.mixed(|share| share)
            .into_iter()
            .map(|net| net.signum() / (UNEXPLAINED + net.abs()))
            .collect()
    }

    fn weighed(mut self) -> Self {
        for _ in 0..WEIGHT_ROUNDS {
            let pulls = self.pulls();
            self.parts
                .iter_mut()
                .for_each(|(own, weight)| *weight *= dot(&own.shares, &pulls).max(0.0));
            let total = self.parts.iter().map(|part| part.1).sum::<f32>().max(f32::MIN_POSITIVE);
            self.parts.iter_mut().for_each(|part| part.1 /= total);
        }
        self.parts.retain(|part| part.1 > MIN_WEIGHT);
        self.parts.sort_by(|a, b| b.1.total_cmp(&a.1));
        self
    }
}

/// The place that gives the most rays to the probes which this viewpoint is responsible for.
fn best_place(viewpoint: &Viewpoint, pulls: &[f32], probes: &Probes) -> Vec3 {
    let seen = probes.all.iter().zip(&viewpoint.shares).zip(pulls);
    let seen = seen.filter(|((probe, share), _)| probe.is_flat() && **share != 0.0);
    let seen: Vec<(&Probe, f32, f32)> = seen
        .map(|((probe, share), pull)| (probe, share.signum(), (share * pull).max(0.0)))
        .collect();
    let seen: Vec<_> = subsample(&seen, MOVE_PROBES).copied().collect();
    let total: f32 = seen.iter().map(|own| own.2).sum();
    let cost = |place: &Vec3| {
        let (mut sum, mut logarithms) = (0.0, 0.0);
        for (probe, side, responsibility) in &seen {
            let share = (ray_share(probe, place) as f32 * side).max(1e-12);
            (sum, logarithms) = (sum + share, logarithms + responsibility * share.ln());
        }
        f64::from(total * f32::ln(sum) - logarithms)
    };
    compass_search(viewpoint.place, [0.15, 0.03].map(|step| step * probes.size), cost)
}

/// In eight lanes, which the compiler can keep in one vector.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let lanes = a.iter().zip(b).fold([0.0; 8], |sums: [f32; 8], (a, b)| {
        std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane])
    });
    lanes.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}
