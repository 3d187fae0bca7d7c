//! The order of moves, and the falling spring constant (Hoppe et al. 4.2 and 4.4).
//!
//! A local estimate overstates the cost of a collapse and understates the gain of a split, so plain
//! descent stalls early. Here the mesh breathes: it takes its best splits on credit, settles, and
//! gives up its cheapest vertices again.

use rand::SeedableRng;
use rand_pcg::Pcg32;

use super::Sample;
use super::samples::{condense, distribute};
use super::state::Fit;
use super::sweep::Kind;
use super::tether::Tether;
use crate::mesh::{Mesh, Move};
use crate::progress::{Canceled, Progress};

/// The share of the faces that one round of collapses removes, and one of splits adds.
const COLLAPSE_SHARE: f64 = 0.16;
const SPLIT_SHARE: f64 = 0.1;
const BREATHS: usize = 6;
/// The spring energy's share of the distance energy, at first and at last.
const SPRING_SHARES: [f64; 2] = [0.1, 0.005];
/// Samples per face during the search; the last rounds use every point.
const SAMPLES_PER_FACE: usize = 10;
/// A flip must gain this share of a face's mean error, or it is not worth its checks.
const LEAST_FLIP_GAIN: f64 = 0.01;

#[derive(Debug, Clone, Copy)]
pub enum FitGoal {
    Faces(usize),
    /// Hoppe's `c_rep`, and a cap on the faces.
    Price {
        price: f64,
        most_faces: usize,
    },
}

/// What to fit to. Lengths are in the unit cube.
pub struct FitInput<'a> {
    /// In spatial order.
    pub samples: &'a [Sample],
    /// A dense mesh along the samples, from which the result does not stray.
    pub surface: &'a Mesh,
    /// How far that mesh may be from the true surface.
    pub slack: f64,
    pub seed: u64,
}

/// Optimizes the positions and connectivity of a compact mesh. Its topology and seams are kept, and
/// no self-intersection is made.
pub fn fit(
    mesh: Mesh,
    input: &FitInput,
    goal: FitGoal,
    progress: Progress,
) -> Result<Mesh, Canceled> {
    let tether = Tether::new(input.surface, input.slack);
    let condensed = |mesh: &Mesh, per_face: usize| {
        let mut samples = distribute(mesh, input.samples);
        condense(&mut samples, per_face);
        samples
    };
    let per_face = SAMPLES_PER_FACE;
    let samples = condensed(&mesh, per_face * 2 / 3);
    let mut search = Search {
        fit: Fit::new(mesh, samples, &tether),
        goal,
        random: Pcg32::seed_from_u64(input.seed),
        flipped_at: 0,
    };
    search.set_spring(0.0);
    search.fit.relax();
    search.settle();
    search.approach(progress.part(0.05, 0.4))?;
    search.fit.samples = condensed(&search.fit.mesh, per_face);
    search.fit.project();

    let breaths = BREATHS;
    for breath in 0..breaths {
        progress.report(0.4 + 0.5 * breath as f64 / breaths as f64)?;
        search.set_spring((breath + 1) as f64 / breaths as f64);
        search.breathe();
    }
    search.fit.samples = distribute(&search.fit.mesh, input.samples);
    search.polish();
    let mut mesh = search.fit.mesh;
    mesh.compact();
    Ok(mesh)
}

struct Search<'a> {
    fit: Fit<'a>,
    goal: FitGoal,
    random: Pcg32,
    /// The fit's clock when flips were last tried.
    flipped_at: u32,
}

impl Search<'_> {
    fn faces(&self) -> usize {
        self.fit.mesh.face_count()
    }

    /// The paper's fixed constants suit one density and size; a share of the error suits all.
    fn set_spring(&mut self, done: f64) {
        let [first, last] = [SPRING_SHARES[0], SPRING_SHARES[1]];
        self.fit.spring = first * (last / first).powf(done) * self.fit.distance_energy()
            / self.fit.squared_lengths();
    }

    /// Brings the mesh to its size, from above or from below.
    fn approach(&mut self, progress: Progress) -> Result<(), Canceled> {
        for round in 0..200 {
            progress.report(1.0 - 0.8f64.powi(round))?;
            let grown = (self.faces() * 3).div_ceil(2) + 2;
            let mut moves = self.shrink();
            if moves <= self.faces() / 100 {
                moves += match self.goal {
                    FitGoal::Faces(faces) => self.split(f64::INFINITY, faces.min(grown)),
                    FitGoal::Price { price, most_faces } => {
                        self.split(-price, most_faces.min(grown))
                    }
                };
            }
            if moves > 0 {
                self.settle();
                self.set_spring(0.0);
            }
            let is_roughly_done = matches!(self.goal, FitGoal::Price { most_faces, .. } if self.faces() <= most_faces && moves <= self.faces() / 100);
            if moves == 0 || is_roughly_done {
                break;
            }
        }
        Ok(())
    }

    /// One round of the collapses that the goal calls for.
    fn shrink(&mut self) -> usize {
        let floor = (self.faces() as f64 * (1.0 - COLLAPSE_SHARE)) as usize;
        match self.goal {
            FitGoal::Faces(faces) => self.collapse(f64::INFINITY, floor.max(faces)),
            FitGoal::Price { most_faces, .. } if self.faces() > most_faces => {
                self.collapse(f64::INFINITY, floor.max(most_faces))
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
            let affordable = cheap
                .iter()
                .filter(|entry| entry.0 < limit.abs() * 0.3 + limit)
                .map(|entry| entry.1);
            made += self.fit.sweep(Kind::Collapse, affordable, limit, floor..=usize::MAX);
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
        let count = (1.5 * (ceiling - self.faces()) as f64) as usize;
        let best = &ranked[..ranked.partition_point(|entry| entry.0 < limit).min(count)];
        let limit =
            best.last().map_or(limit, |last| limit.min(last.0 + 0.5 * last.0.abs() + 1e-30));
        self.fit.sweep(Kind::Split, best.iter().map(|entry| entry.1), limit, 0..=ceiling)
    }

    fn flip(&mut self) {
        let candidates = self.fit.changed_since(self.flipped_at, &mut self.random);
        self.flipped_at = self.fit.clock;
        let least_gain = LEAST_FLIP_GAIN * self.fit.distance_energy() / self.faces() as f64;
        self.fit.sweep(Kind::Flip, candidates, -least_gain - 1e-20, 0..=usize::MAX);
    }

    fn settle(&mut self) {
        self.flip();
        self.fit.relax();
    }

    fn breathe(&mut self) {
        let (before, kept) = (self.faces(), (self.fit.mesh.clone(), self.fit.samples.clone()));
        let ceiling = before + ((SPLIT_SHARE * before as f64) as usize).max(4);
        let price = match self.goal {
            FitGoal::Faces(_) => 0.0,
            FitGoal::Price { price, .. } => price,
        };
        let total = |fit: &Fit| fit.energy() + price * fit.mesh.vertex_count() as f64;
        let energy = total(&self.fit);
        self.split(-0.2 * price, ceiling);
        self.settle();
        let most_faces = match self.goal {
            FitGoal::Faces(faces) | FitGoal::Price { most_faces: faces, .. } => faces,
        };
        while self.shrink() > 0 && self.faces() > most_faces {}
        self.settle();
        if total(&self.fit) > energy || self.faces() > most_faces.max(before) {
            let spring = self.fit.spring;
            self.fit = Fit { spring, ..Fit::new(kept.0, kept.1, self.fit.tether) };
            self.flipped_at = 0;
        }
    }

    /// The last rounds, with every point.
    fn polish(&mut self) {
        self.fit.relax();
        self.flipped_at = 0;
        self.settle();
        if let FitGoal::Price { price, most_faces } = self.goal {
            for _ in 0..3 {
                if self.split(-price, most_faces) + self.shrink() > 0 {
                    self.settle();
                }
            }
        }
        self.fit.relax();
    }
}
