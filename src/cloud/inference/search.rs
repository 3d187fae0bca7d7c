//! The candidates for a scan's sides, their priors, and the choice between them.
//!
//! No likelihood is above 0, so the search ends as soon as no further candidate could overturn the best.

use rayon::prelude::*;

use super::hypothesis::{Hypothesis, MAX_DISAGREEMENT, Viewpoint};
use super::kind::{Enclosure, Kind};
use super::mixture::Mixture;
use super::places;
use super::probes::Probes;
use crate::geometry::Vec3;

/// Priors are added to the likelihood. Lines that meet in a station are strong evidence by themselves, and so
/// are a landscape's size and proportions, which excuse about a fifth of the points on walls or under eaves.
const VIEWS_PRIOR: f64 = 0.5;
pub const TERRAIN_PRIOR: f64 = 0.7;
/// A station that was fitted has had three numbers to choose.
const FITTED_PRIOR: f64 = -0.03;
/// A real scanner's rays are only roughly even, so its station may trail the best mixture of places by this much:
/// in scans of rooms it does by 0.17, while a second station with a sixth of the points costs 0.23.
/// It must still explain the density better, by this much, than an even one does.
const STATION_LEEWAY: f64 = 0.2;
const MIN_STATION_GAIN: f64 = 0.04;
/// Against a sheet that faces down, and a closed surface that faces inward.
const UNUSUAL_PRIOR: [f64; 2] = [-0.02, -0.12];
/// Against a floor that was scanned from below. From there nothing hides anything, so it always fits well.
const UPTURNED_PRIOR: f64 = -0.25;
/// A rival is close if it trails by less than this share of that prior. A scan that cannot tell is then settled
/// by the prior, and one that speaks against it is doubted.
const CLOSE_SHARE: f64 = 0.5;

/// Where a hypothesis comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Given,
    Views,
    Above,
    /// One station, at the origin of the coordinates or where the density puts it.
    Coordinates,
    Fitted,
    Mixture,
}

pub struct Guess {
    pub hypothesis: Hypothesis,
    pub origin: Origin,
    kind: Kind,
    /// What it would cost to face the other way.
    unusual_prior: f64,
    score: f64,
}

impl Guess {
    pub fn new(hypothesis: Hypothesis, origin: Origin, probes: &Probes) -> Self {
        let enclosure = Enclosure::of(probes, &hypothesis.sides);
        let kind = enclosure.kind(probes);
        let [of_sheet, of_solid] = UNUSUAL_PRIOR;
        let unusual_prior = of_sheet + (of_solid - of_sheet) * enclosure.closedness();
        let prior = match origin {
            // Noise along the normals of a ball or a pipe also makes lines meet inside.
            Origin::Views if kind == Kind::Interior => VIEWS_PRIOR * (1.0 - enclosure.closedness()),
            Origin::Views => VIEWS_PRIOR,
            Origin::Above => TERRAIN_PRIOR,
            Origin::Fitted => FITTED_PRIOR,
            _ => 0.0,
        };
        let side_prior = match enclosure.is_upturned_floor() {
            true => UPTURNED_PRIOR,
            false => unusual_prior * enclosure.unusualness(),
        };
        let score = hypothesis.likelihood + prior + side_prior;
        Self { hypothesis, origin, kind, unusual_prior, score }
    }
}

pub struct Choice {
    pub best: Guess,
    /// One place from which all of that could have been scanned.
    pub station: Option<Vec3>,
    /// A guess with other sides is nearly as good.
    pub is_close_call: bool,
}

/// `origin` is that of the input's coordinates.
pub fn best(
    probes: &Probes,
    views: Option<Hypothesis>,
    above: Option<Hypothesis>,
    origin: Vec3,
) -> Choice {
    let known = [(views, Origin::Views), (above, Origin::Above)];
    let mut guesses: Vec<Guess> = known
        .into_iter()
        .filter_map(|(own, origin)| Some(Guess::new(own?, origin, probes)))
        .collect();
    if guesses.iter().any(|guess| guess.score > 0.0) {
        return choose(guesses, probes);
    }
    let guess = |mixture: Mixture| Guess::new(mixture.hypothesis(), Origin::Mixture, probes);
    let mut viewpoints = Viewpoint::all(&places::around(probes), probes);
    guesses.push(guess(Mixture::of_all(&viewpoints, probes)));
    if guesses.iter().any(|guess| guess.kind == Kind::Object && guess.score > guess.unusual_prior) {
        return choose(guesses, probes);
    }

    let (mut near, rooms) =
        rayon::join(|| places::by_density(probes), || places::with_room(probes));
    let origins = std::iter::repeat_n(Origin::Fitted, near.len()).chain([Origin::Coordinates]);
    near.extend([origin].into_iter().chain(rooms));
    let first_near = viewpoints.len();
    viewpoints.extend(Viewpoint::all(&near, probes));
    let mut alone: Vec<(usize, Hypothesis)> =
        (first_near..viewpoints.len()).map(|own| (own, viewpoints[own].alone(probes))).collect();
    guesses.extend(
        alone.iter().zip(origins).map(|(own, origin)| Guess::new(own.1.clone(), origin, probes)),
    );
    alone.sort_by(|a, b| b.1.likelihood.total_cmp(&a.1.likelihood));
    let rival = alone.iter().find(|other| !other.1.agrees_with(&alone[0].1)).unwrap_or(&alone[0]);
    let grown = |seed: usize| guess(Mixture::grown(&viewpoints, seed, probes).moved());
    guesses.par_extend([alone[0].0, rival.0, 0, 1].into_par_iter().map(grown));
    choose(guesses, probes)
}

pub fn choose(mut guesses: Vec<Guess>, probes: &Probes) -> Choice {
    guesses.sort_by(|a, b| b.score.total_cmp(&a.score));
    let best = &guesses[0];
    let (allies, rivals): (Vec<&Guess>, Vec<&Guess>) =
        guesses.iter().partition(|guess| guess.hypothesis.agrees_with(&best.hypothesis));
    let least = (best.hypothesis.likelihood - STATION_LEEWAY)
        .max(Hypothesis::even_likelihood(probes) + MIN_STATION_GAIN);
    // The likelihood counts points, so it overlooks a far side that is large but was scanned sparsely.
    let faces_all = |place: &Vec3| {
        best.hypothesis.share_facing_away(place, probes) <= f64::from(MAX_DISAGREEMENT)
    };
    let station = |origin: Origin| {
        let fitting = allies
            .iter()
            .filter(|ally| ally.origin == origin && ally.hypothesis.likelihood > least);
        fitting.map(|ally| ally.hypothesis.places[0]).find(faces_all)
    };
    Choice {
        station: station(Origin::Coordinates).or_else(|| station(Origin::Fitted)),
        is_close_call: rivals
            .iter()
            .any(|rival| rival.score > best.score + CLOSE_SHARE * best.unusual_prior),
        best: guesses.swap_remove(0),
    }
}
