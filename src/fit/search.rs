//! The order of moves, and the falling spring constant (Hoppe et al. 4.2 and 4.4).
//!
//! A local estimate overstates the cost of a collapse and understates the gain of a split, so plain
//! descent stalls early. So the search runs in cycles: it makes its best splits even if they do not
//! pay at once, relaxes, and removes its cheapest vertices again.

use rand::SeedableRng;
use rand_pcg::Pcg32;

use super::envelope::DistanceEnvelope;
use super::priors::Regularization;
use super::state::Fit;
use super::sweep::MoveKind;
use super::{FitGoal, FitInput, Sample};
use crate::mesh::{Mesh, Move};
use crate::progress::{Canceled, Progress};

/// The share of the faces that one round of collapses removes, and one of splits adds.
const COLLAPSE_SHARE: f64 = 0.16;
const SPLIT_SHARE: f64 = 0.1;
/// In a cycle, a split must lower the energy by this share of a vertex's price.
const MIN_SPLIT_GAIN: f64 = 0.2;
/// The spring energy's share of the distance energy, at first and at last.
const SPRING_SHARES: [f64; 2] = [0.1, 0.005];
/// A flip must gain this share of a face's mean error, or it is not worth its checks.
const MIN_FLIP_GAIN: f64 = 0.01;
/// A flip beside a notch must gain this share of the notch's error, and a collapse or a split this.
const MIN_NOTCH_GAIN: f64 = 0.02;
const MIN_MOVE_GAIN: f64 = 0.1;
/// The share by which an estimate may overstate a collapse's cost.
const ESTIMATE_ERROR: f64 = 0.3;
/// The splits that are tried for each face that is wanted.
const SPLIT_SURPLUS: f64 = 1.5;

pub struct Search<'a> {
    pub fit: Fit<'a>,
    /// The share of the faces that one round of collapses removes.
    pub collapse_share: f64,
    goal: FitGoal,
    regularization: Regularization,
    random: Pcg32,
    /// The fit's clock when flips were last tried.
    flipped_at: u32,
}

impl<'a> Search<'a> {
    pub fn new(
        mesh: Mesh,
        samples: Vec<Vec<Sample>>,
        envelope: &'a DistanceEnvelope<'a>,
        goal: FitGoal,
        input: &FitInput,
    ) -> Self {
        let (fit, random) = (Fit::new(mesh, samples, envelope), Pcg32::seed_from_u64(input.seed));
        let mut search = Self {
            fit,
            collapse_share: COLLAPSE_SHARE,
            goal,
            regularization: input.regularization(),
            random,
            flipped_at: 0,
        };
        search.set_spring(0.0);
        search
    }

    fn faces(&self) -> usize {
        self.fit.mesh.drawn_faces()
    }

    /// `done` runs from 0 to 1 over the schedule.
    pub fn set_spring(&mut self, done: f64) {
        let [first, last] = SPRING_SHARES;
        let spring_share = first * (last / first).powf(done) + self.regularization.spring_share;
        self.fit.set_regularization(Regularization { spring_share, ..self.regularization });
    }

    /// Brings the mesh to its size, from above or from below.
    pub fn approach(&mut self, progress: Progress) -> Result<(), Canceled> {
        for round in 0..200 {
            progress.report(1.0 - 0.8f64.powi(round))?;
            let grown = (self.faces() * 3).div_ceil(2) + 2;
            let mut moves = self.shrink();
            if moves <= self.fit.mesh.face_count() / 100 {
                moves += match self.goal {
                    FitGoal::Faces(faces) => self.split(f64::INFINITY, faces.min(grown)),
                    FitGoal::Price { price, max_faces } => self.split(-price, max_faces.min(grown)),
                };
            }
            if moves > 0 {
                self.settle();
                self.set_spring(0.0);
            }
            let is_roughly_done = matches!(self.goal, FitGoal::Price { .. })
                && self.faces() <= self.goal.max_faces()
                && moves <= self.fit.mesh.face_count() / 100;
            if moves == 0 || is_roughly_done {
                break;
            }
        }
        Ok(())
    }

    /// One round of the collapses that the goal calls for.
    fn shrink(&mut self) -> usize {
        let floor = (self.faces() as f64 * (1.0 - self.collapse_share)) as usize;
        match self.goal {
            FitGoal::Faces(faces) => self.collapse(f64::INFINITY, floor.max(faces)),
            FitGoal::Price { max_faces, .. } if self.faces() > max_faces => {
                self.collapse(f64::INFINITY, floor.max(max_faces))
            }
            FitGoal::Price { price, .. } => self.collapse(price, floor),
        }
    }

    /// Collapses the cheapest edges that cost less than `price`, down to `floor` faces.
    fn collapse(&mut self, price: f64, floor: usize) -> usize {
        if self.faces() <= floor {
            return 0;
        }
        let (ranked, mut made) = (self.fit.ranked(Move::Collapse), 0);
        // Each collapse makes its neighbours dearer, so the limit is raised until enough go.
        let mut count = (self.faces() - floor).max(4);
        while self.faces() > floor && !ranked.is_empty() {
            let cheap = &ranked[..count.min(ranked.len())];
            let limit = if cheap.len() == ranked.len() {
                price
            } else {
                price.min(cheap[cheap.len() - 1].0)
            };
            // Estimates are rough, so those a little over the limit are tried too.
            let affordable = cheap
                .iter()
                .filter(|entry| entry.0 < limit.abs() * ESTIMATE_ERROR + limit)
                .map(|entry| entry.1);
            made += self.fit.sweep(MoveKind::Collapse, affordable, limit, floor..=usize::MAX);
            if limit >= price {
                break;
            }
            count = count * 3 / 2;
        }
        made
    }

    /// Splits the best edges that change the energy by less than `limit`, up to `ceiling` faces.
    fn split(&mut self, limit: f64, ceiling: usize) -> usize {
        if self.faces() + 2 > ceiling {
            return 0;
        }
        let ranked = self.fit.ranked(Move::Split);
        // A split spoils its neighbours' chances, so more are tried than are wanted.
        let count = (SPLIT_SURPLUS * (ceiling - self.faces()) as f64) as usize;
        let best = &ranked[..ranked.partition_point(|entry| entry.0 < limit).min(count)];
        let limit =
            best.last().map_or(limit, |last| limit.min(last.0 + 0.5 * last.0.abs() + 1e-30));
        self.fit.sweep(MoveKind::Split, best.iter().map(|entry| entry.1), limit, 0..=ceiling)
    }

    fn flip(&mut self) {
        let candidates = self.fit.changed_since(self.flipped_at, &mut self.random);
        self.flipped_at = self.fit.clock;
        let min_gain = MIN_FLIP_GAIN * self.mean_error();
        self.fit.sweep(MoveKind::Flip, candidates, -min_gain - 1e-20, 0..=usize::MAX);
    }

    /// Tries flips beside the faces with `factor` times the mean error, and at folds: up to
    /// `share` times as many as there are faces.
    pub fn flip_notches(&mut self, factor: f64, share: f64) {
        let notch = factor * self.mean_error();
        let most = (share * self.fit.mesh.face_count() as f64) as usize;
        let candidates = self.fit.beside_errors_above(notch, most);
        self.fit.sweep(MoveKind::Flip, candidates, -MIN_NOTCH_GAIN * notch, 0..=usize::MAX);
    }

    /// Collapses the edges of the faces with `factor` times the mean error, where that lowers it, and splits others
    /// of them for the faces that this frees.
    pub fn collapse_notches(&mut self, factor: f64) {
        let notch = factor * self.mean_error();
        let (edges, faces) = (self.fit.around_errors_above(notch), self.faces());
        let limit = -MIN_MOVE_GAIN * notch;
        self.fit.sweep(MoveKind::Collapse, edges.clone(), limit, faces - faces / 100..=usize::MAX);
        self.fit.sweep(MoveKind::Split, edges, limit, 0..=faces);
    }

    /// The distance energy per face.
    fn mean_error(&self) -> f64 {
        self.fit.distance_energy() / self.fit.mesh.face_count() as f64
    }

    pub fn settle(&mut self) {
        self.flip();
        self.fit.relax();
    }

    /// Splits, settles and collapses again; undone if the energy is then higher. Returns the gain, as a
    /// share of the distance energy.
    pub fn split_collapse_cycle(&mut self) -> f64 {
        let (before, kept) = (
            self.faces(),
            (self.fit.mesh.clone(), self.fit.samples.clone(), self.fit.priors.clone()),
        );
        let ceiling = before + ((SPLIT_SHARE * before as f64) as usize).max(4);
        let price = match self.goal {
            FitGoal::Faces(_) => 0.0,
            FitGoal::Price { price, .. } => price,
        };
        let total = |fit: &Fit| fit.energy() + price * fit.mesh.vertex_count() as f64;
        let energy = total(&self.fit);
        self.split(-MIN_SPLIT_GAIN * price, ceiling);
        self.settle();
        let max_faces = self.goal.max_faces();
        while self.shrink() > 0 && self.faces() > max_faces {}
        self.settle();
        if total(&self.fit) > energy || self.faces() > max_faces.max(before) {
            self.fit.restore(kept.0, kept.1, kept.2);
            self.flipped_at = 0;
            return 0.0;
        }
        (energy - total(&self.fit)) / self.fit.distance_energy()
    }

    /// Makes the next flips try every edge, as new samples call for.
    pub fn forget_flips(&mut self) {
        self.flipped_at = 0;
    }

    /// The last rounds, with every point.
    pub fn polish(&mut self) {
        self.settle();
        if let FitGoal::Price { price, max_faces } = self.goal {
            for _ in 0..3 {
                if self.split(-price, max_faces) + self.shrink() > 0 {
                    self.settle();
                }
            }
        }
        self.fit.relax();
    }
}
