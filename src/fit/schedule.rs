//! The ways to run a search: the whole fit, two lighter ones, and one that follows normals.

use super::envelope::DistanceEnvelope;
use super::parallel::in_regions;
use super::samples::{condensed, condensed_with};
use super::search::Search;
use super::{FitGoal, FitInput, Sample};
use crate::geometry::narrow;
use crate::mesh::{Locator, Mesh};
use crate::progress::{Canceled, Progress};

const CYCLES: usize = 6;
/// On noisy points, the split-collapse cycles end once one has gained less than this share of the distance
/// energy. The rest were measured to gain under one per cent of RMS distance.
const SLIGHT_GAIN: f64 = 0.06;
/// Samples per face during the search, and in the last rounds.
const SAMPLES_PER_FACE: usize = 10;
const LAST_SAMPLES_PER_FACE: usize = 40;
/// A mesh that is large enough for regions is smooth at the scale of its faces, so it can do with fewer
/// samples and fewer rounds of collapses. That was measured to cost one per cent of RMS distance.
const JOINED_SAMPLES_PER_FACE: usize = 16;
/// The second is for a mesh that only follows the noise, where the order of collapses hardly matters.
const REGION_COLLAPSE_SHARES: [f64; 2] = [0.3, 0.55];
/// A face with this many times the mean error probably cuts a notch into a crease.
const NOTCH_ERROR: f64 = 4.0;
const MAX_EXTRA_ROUNDS: usize = 2;
/// Millions of faces are at the scale of the noise, and all fold a little. Flipping more of them than this
/// was measured to gain nothing.
const MAX_REFIT_FLIPS: f64 = 50_000.0;
const MIN_REFIT_REGION_FACES: usize = 100_000;
/// From this size a mesh that is only looked at has faces of about a pixel, so few of them are worth a flip.
const FINE_FACES: usize = 10_000;
/// Enough for a face's normal.
const FEW_SAMPLES_PER_FACE: usize = 6;
/// The normal energy as a multiple of the distance energy, and the cycles to take: when the
/// distance has a limit, and when it has none.
const HELD_NORMAL_WEIGHT: (f64, usize) = (1.0, 2);
const FREE_NORMAL_WEIGHT: (f64, usize) = (8.0, 12);
/// The share of the allowed growth in distance energy that normals aim for, and that they may take.
/// The rest is left to the images, which know about silhouettes.
const ALLOWANCE_SHARES: [f64; 2] = [0.75, 0.94];
/// The most that one round lowers and raises the normal energy's weight, so that it does not swing.
const CORRECTIONS: [f64; 2] = [0.2, 2.0];

/// Optimizes the positions and connectivity of a compact mesh. Its topology and seams are kept, and
/// no self-intersection is made.
pub fn fit(
    mesh: Mesh,
    input: &FitInput,
    goal: FitGoal,
    progress: Progress,
) -> Result<Mesh, Canceled> {
    let envelope = input.envelope();
    let samples = || condensed(&mesh, input.samples, SAMPLES_PER_FACE * 2 / 3);
    let share = goal.max_faces() as f64 / mesh.drawn_faces() as f64;
    let fit_region = |region: Mesh, samples, done: f64| {
        progress.report(0.8 * done)?;
        // Its frozen vertices go later, once the regions are joined.
        let faces = (share * region.drawn_faces() as f64
            + (1.0 - share).max(0.0) * region.frozen_count() as f64) as usize;
        let goal = match goal {
            FitGoal::Faces(_) => FitGoal::Faces(faces),
            FitGoal::Price { price, .. } => FitGoal::Price { price, max_faces: faces },
        };
        let mut search = Search::new(region, samples, &envelope, goal, input);
        search.fit.relax();
        search.collapse_share = REGION_COLLAPSE_SHARES[usize::from(search.fit.follows_noise())];
        search.approach(Progress::silent())?;
        if !search.fit.follows_noise() {
            cycle(&mut search, input.is_exact, Progress::silent())?;
        }
        Ok(search.fit.mesh)
    };
    let mut search;
    if let Some(joined) = in_regions(&mesh, samples, fit_region)? {
        drop(mesh);
        let samples = condensed(&joined, input.samples, JOINED_SAMPLES_PER_FACE);
        search = Search::new(joined, samples, &envelope, goal, input);
        search.approach(progress.part(0.8, 0.9))?;
        search.set_spring(1.0);
        if search.fit.follows_noise() {
            search.fit.relax();
        } else {
            search.polish();
        }
    } else {
        let samples = samples();
        search = Search::new(mesh, samples, &envelope, goal, input);
        search.fit.relax();
        search.settle();
        search.approach(progress.part(0.05, 0.4))?;
        search.fit.samples = condensed(&search.fit.mesh, input.samples, SAMPLES_PER_FACE);
        search.fit.project();
        cycle(&mut search, input.is_exact, progress.part(0.4, 0.9))?;
        search.fit.samples = condensed(&search.fit.mesh, input.samples, LAST_SAMPLES_PER_FACE);
        search.fit.project();
        search.forget_flips();
        search.set_spring(1.0);
        search.fit.relax();
        search.polish();
    }
    let mut mesh = search.fit.mesh;
    mesh.compact();
    Ok(mesh)
}

/// Splits and collapses for as long as that pays.
fn cycle(search: &mut Search, is_exact: bool, progress: Progress) -> Result<(), Canceled> {
    for cycle in 0..CYCLES {
        progress.report(cycle as f64 / CYCLES as f64)?;
        search.set_spring((cycle + 1) as f64 / CYCLES as f64);
        if search.split_collapse_cycle() < SLIGHT_GAIN && !is_exact {
            break;
        }
    }
    Ok(())
}

/// One round of least squares, with flips where the error is large. Collapsing puts the vertices
/// on the tangent planes, but it is the faces between them that should lie on the points.
pub fn refit_vertices(mesh: Mesh, input: &FitInput) -> Mesh {
    // So small a change can be held to where the mesh was, which is quicker to search. But a scan's creases have
    // notches, which only its dense surface lets it leave.
    let own = DistanceEnvelope::new(&mesh);
    let is_large = mesh.face_count() >= MIN_REFIT_REGION_FACES;
    let dense = (!input.is_exact && !is_large).then(|| input.envelope());
    let envelope = dense.as_ref().unwrap_or(&own);
    // Noisy points must be averaged, and exact ones need not be.
    let per_face = if input.is_exact { SAMPLES_PER_FACE } else { 2 * SAMPLES_PER_FACE };
    let stride = (input.samples.len() / (per_face * mesh.face_count())) | 1;
    let picked = |sample: &Sample| Sample { weight: sample.weight * stride as f32, ..*sample };
    let samples = || match stride {
        1 => condensed_with(&own.surface, input.samples, SAMPLES_PER_FACE),
        _ => {
            let picked: Vec<Sample> = input.samples.iter().step_by(stride).map(picked).collect();
            condensed_with(&own.surface, &picked, SAMPLES_PER_FACE)
        }
    };
    let flip_share = MAX_REFIT_FLIPS / mesh.face_count() as f64;
    let refit = |mesh: Mesh, samples| {
        let goal = FitGoal::Faces(mesh.drawn_faces());
        let mut search = Search::new(mesh, samples, envelope, goal, input);
        search.set_spring(1.0);
        search.flip_notches(NOTCH_ERROR, flip_share);
        if dense.is_some() {
            search.collapse_notches(2.0 * NOTCH_ERROR);
            search.flip_notches(2.0 * NOTCH_ERROR, flip_share);
        }
        // Where the prior on bending has much to do, its reweighting takes more than one round.
        for _ in 0..=(search.fit.noise_sharing() as usize).min(MAX_EXTRA_ROUNDS) {
            search.fit.relax();
        }
        search.fit.mesh
    };
    // Nothing mends the borders between regions here, so they pay only on a very large mesh.
    let regions = is_large
        .then(|| in_regions(&mesh, samples, |region, samples, _| Ok(refit(region, samples))));
    regions.and_then(Result::ok).flatten().unwrap_or_else(|| refit(mesh.clone(), samples()))
}

/// Least squares and flips alone: most of the fit's gain for a dense mesh, in a fraction of its
/// time.
pub fn refine(mesh: Mesh, input: &FitInput) -> Mesh {
    let envelope = input.envelope();
    let is_fine = mesh.face_count() >= FINE_FACES;
    let per_face = if is_fine { FEW_SAMPLES_PER_FACE } else { SAMPLES_PER_FACE };
    let (samples, goal) =
        (condensed(&mesh, input.samples, per_face), FitGoal::Faces(mesh.drawn_faces()));
    let mut search = Search::new(mesh, samples, &envelope, goal, input);
    search.fit.relax();
    search.set_spring(0.0);
    if is_fine {
        search.flip_notches(NOTCH_ERROR, 1.0);
        search.fit.relax();
    } else {
        search.settle();
    }
    search.fit.mesh
}

/// Trades distance for face normals that follow those of `input.surface`, at the same face count.
/// The RMS distance grows by about `max_growth` at most, if that is given.
pub fn match_normals(
    mesh: Mesh,
    input: &FitInput,
    max_growth: Option<f64>,
    progress: Progress,
) -> Result<Mesh, Canceled> {
    let (surface, samples) = (input.surface, input.samples);
    let normals = Locator::new(surface).map_nearest(
        samples.len(),
        |i| samples[i].point(),
        |face, _| narrow(&surface.face_normal(face)),
    );
    let samples: Vec<Sample> =
        samples.iter().zip(normals).map(|(sample, normal)| Sample { normal, ..*sample }).collect();
    let envelope = input.envelope();
    let (samples, goal) = (
        condensed(
            &mesh,
            &samples,
            if input.is_exact { 2 * SAMPLES_PER_FACE } else { FEW_SAMPLES_PER_FACE },
        ),
        FitGoal::Faces(mesh.drawn_faces()),
    );
    let (mut best, mut search) = (mesh.clone(), Search::new(mesh, samples, &envelope, goal, input));
    let first_error = search.fit.distance_energy();
    let (share, cycles) =
        if max_growth.is_some() { HELD_NORMAL_WEIGHT } else { FREE_NORMAL_WEIGHT };
    search.fit.normal_weight = share * first_error / search.fit.normal_energy().max(1e-30);
    // A scan's normals are those of a fit, so half the rounds gain nearly all that there is.
    let (ends, cycles) = if input.is_exact { (2, cycles) } else { (1, cycles / 2) };
    let rounds = cycles + 2 * ends;
    for round in 0..rounds {
        progress.report(round as f64 / rounds as f64)?;
        match round.checked_sub(ends) {
            None => search.settle(),
            Some(cycle) if cycle < cycles => _ = search.split_collapse_cycle(),
            Some(_) => search.fit.relax(),
        }
        let growth = search.fit.distance_energy() / first_error.max(1e-30) - 1.0;
        let used = max_growth.map(|most| growth / (most * most - 1.0 + 1e-9));
        if used.is_none_or(|used| used < ALLOWANCE_SHARES[1]) {
            best = search.fit.mesh.clone();
        }
        let correction = |used: f64| {
            (ALLOWANCE_SHARES[0] / used.max(1e-3)).clamp(CORRECTIONS[0], CORRECTIONS[1])
        };
        search.fit.normal_weight *= used.map_or(1.0, correction);
    }
    best.compact();
    Ok(best)
}
