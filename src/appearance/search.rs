//! The outer loop: turn the views, choose an operation and edges, search, and verify (Lindstrom and
//! Turk 5).

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use super::batch::{commit, reassess, search};
use super::metric::{AppearanceError, ImageMetric};
use super::model::Model;
use super::operations::{Operation, Operator, OperatorBandit, SearchPart, left_out};
use super::oracle::{Claims, Oracle};
use super::site::{Plan, Site};
use super::teleport::{CollapseQueue, pair_up};
use crate::fit::{Sample, distribute};
use crate::mesh::{Halfedge, Move};
use crate::progress::Progress;

/// A batch has at most one site for this many vertices, so that the oracle has a choice.
const VERTICES_PER_SITE: usize = 9;
const MAX_SITES: usize = 3000;
/// The triangles of a usual evaluation.
const WORK_PER_EVALUATION: usize = 6;
/// The share of a gradient step that is made, at first and at last. Neighbours step at once, and
/// small steps average the views of many batches.
const STEP_SHARES: [f64; 2] = [1.0, 0.3];
/// The least share of the work that goes to gradient steps, whose gain is too slow to show in one.
const GRADIENT_SHARE: f64 = 0.65;
/// What the distance energy counts for when it has no limit, relative to the image energy. It keeps
/// in place what no view sees.
const FREE_PRICE: f64 = 0.01;
/// What it counts for at first when it has a limit.
const HELD_PRICE: f64 = 0.2;
/// The share by which the energy of one set of views differs by chance.
const CHANCE_SHARE: f64 = 0.003;
/// The sets of views that a move must gain in. With one, the moves that pass by chance were measured to
/// undo what the others gain.
const CONFIRMATIONS: usize = 3;
/// The end of the work has only gradient steps, which smooth out what the other moves have left.
const GRADIENT_ONLY_FROM: f64 = 0.85;
/// A proportional controller steers the logarithm of the price, so that the distance energy is this share
/// of its limit. It raises the price faster than it lowers it.
const AIM: f64 = 0.985;
const PRICE_GAIN: f64 = 15.0;
const PRICE_STEPS: [f64; 2] = [-0.2, 0.6];

/// How close the mesh must stay to the data.
pub struct ErrorBudget<'a> {
    pub samples: &'a [Sample],
    /// The limit of their weighted sum of squared distances, if there is one.
    pub max_error: Option<f64>,
}

pub struct SearchPlan {
    /// About this many are made.
    pub evaluations: usize,
    pub seed: u64,
}

/// Lowers the image energy. The counts of vertices and faces, the
/// topology and the seams stay, and no self-intersection is made.
pub fn improve(
    model: Model,
    metric: &mut ImageMetric,
    budget: &ErrorBudget,
    &SearchPlan { evaluations, seed }: &SearchPlan,
    progress: Progress,
) -> Result<Model, AppearanceError> {
    let has_attributes =
        !model.normals.is_empty() || !model.colors.is_empty() || model.mesh.has_uvs();
    let left_out = left_out();
    let (samples, error) = distribute(&model.mesh, budget.samples);
    let (oracle, queue, random) = (
        Oracle::new(left_out != Some(SearchPart::Oracle)),
        CollapseQueue::default(),
        Pcg32::seed_from_u64(seed),
    );
    let mut run =
        Run { model, metric, budget, samples, error, energy: 0, price: 0.0, oracle, queue, random };
    let (mut bandit, first_work, mut gradient_work) =
        (OperatorBandit::new(has_attributes, left_out), run.metric.work, 0);
    run.turn()?;
    run.price = run.energy as f64 / run.error.max(1e-30)
        * if budget.max_error.is_some() { HELD_PRICE } else { FREE_PRICE };
    while run.energy > 0 {
        let began = run.metric.work;
        let done = (began - first_work) as f64 / (WORK_PER_EVALUATION * evaluations.max(1)) as f64;
        if done >= 1.0 {
            break;
        }
        progress.report(done)?;
        let [first, last] = STEP_SHARES;

        let is_due = (gradient_work as f64) < GRADIENT_SHARE * (began - first_work) as f64
            || done > GRADIENT_ONLY_FROM;
        let operation = if is_due && left_out != Some(SearchPart::Gradient) {
            Operation { kind: Operator::Gradient, level: 0 }
        } else {
            bandit.choose()
        };
        let gain = run.attempt(operation, first * (last / first).powf(done))?;
        if operation.kind == Operator::Gradient {
            gradient_work += run.metric.work - began;
        }
        bandit.note(operation, gain / (run.metric.work - began + 1) as f64);
        // A batch that found nothing to do must still bring the end nearer.
        run.metric.work += 1000;
    }
    run.model.compact();
    Ok(run.model)
}

struct Run<'a, 'b> {
    model: Model,
    metric: &'a mut ImageMetric<'b>,
    budget: &'a ErrorBudget<'a>,
    /// Per face slot.
    samples: Vec<Vec<Sample>>,
    /// The distance energy, and what it costs in image energy.
    error: f64,
    price: f64,
    /// The image energy in the present views.
    energy: i64,
    oracle: Oracle,
    queue: CollapseQueue,
    random: Pcg32,
}

impl Run<'_, '_> {
    fn turn(&mut self) -> Result<(), AppearanceError> {
        // The top bit keeps these turns apart from those that judge the result.
        self.metric.turn_to(self.random.random::<u64>() | 1 << 63)?;
        self.energy = self.metric.draw(&self.model)?;
        Ok(())
    }

    /// Runs one batch, and returns what it gained. Moves are found in one set of views and must
    /// prove themselves in the next: most of what a search wins is pixels that other views lose.
    fn attempt(&mut self, operation: Operation, step_share: f64) -> Result<f64, AppearanceError> {
        let mut draft = self.model.clone();
        let plans = self.plan(operation)?.into_iter();
        let mut sites: Vec<Site> = plans
            .map(|plan| {
                Site::new(
                    plan,
                    &self.model,
                    &mut draft,
                    &self.samples,
                    operation.kind,
                    &mut self.random,
                )
            })
            .collect();
        search(&mut sites, &self.model, self.price, self.metric)?;
        let mut groups = if operation.kind == Operator::Teleport {
            self.queue.learn(&self.model.mesh, &sites);
            pair_up(&sites)
        } else {
            (0..sites.len())
                .filter(|&site| sites[site].descent.best().0 < 0.0)
                .map(|site| vec![site])
                .collect()
        };
        self.turn()?;
        if operation.kind == Operator::Gradient {
            return self.verify(commit(&self.model, &sites, &mut groups, step_share), true);
        }

        let unchosen_gain = self.confirm(&mut sites, &mut groups)?;
        let result = commit(&self.model, &sites, &mut groups, 1.0);
        let gain = if groups.is_empty() { 0.0 } else { self.verify(result, false)? };
        let made = || groups.iter().flatten().map(|&site| &sites[site]);
        let mut is_changed = vec![false; draft.mesh.vertex_slots()];
        for site in made().filter(|site| !matches!(site.plan.step, Move::Shift(_))) {
            site.plan.corners.iter().for_each(|corner| is_changed[corner.index()] = true);
        }
        self.queue.forget(&is_changed);
        // Choosing by these views flatters the gain in them, as not choosing would understate it.
        Ok((0.5 * (gain + unchosen_gain)).max(0.0))
    }

    /// Keeps the groups of moves that gain in several sets of views, beginning with the present one. Returns
    /// what those that reached the last set gained in it.
    fn confirm(
        &mut self,
        sites: &mut [Site],
        groups: &mut Vec<Vec<usize>>,
    ) -> Result<f64, AppearanceError> {
        let mut gain = 0.0;
        for round in 0..CONFIRMATIONS {
            if round > 0 {
                self.turn()?;
            }
            let values = reassess(sites, &groups.concat(), &self.model, self.price, self.metric)?;
            if round == 0 {
                let gains = sites
                    .iter()
                    .zip(&values)
                    .filter(|(site, _)| !matches!(site.plan.step, Move::Collapse(_)));
                self.oracle
                    .learn(gains.map(|(site, value)| (site.plan.by_oracle, (-value).max(0.0))));
            }
            let value = |group: &Vec<usize>| group.iter().map(|&site| values[site]).sum::<f64>();
            gain = -groups.iter().map(value).sum::<f64>();
            groups.retain(|group| value(group) < 0.0);
            if groups.is_empty() {
                break;
            }
        }
        Ok(gain)
    }

    fn plan(&mut self, Operation { kind, level }: Operation) -> Result<Vec<Plan>, AppearanceError> {
        let mesh = &self.model.mesh;
        let (mut claims, mut plans) = (Claims::new(mesh), Vec::new());
        let most = (mesh.vertex_count() / VERTICES_PER_SITE).clamp(2, MAX_SITES);
        let mut claim =
            |edges: Vec<(Halfedge, bool)>, step: &dyn Fn(Halfedge) -> Move, most: usize| {
                plans.extend(
                    edges
                        .into_iter()
                        .filter_map(|edge| claims.claim(mesh, step(edge.0), edge, level))
                        .take(most),
                );
            };
        if kind == Operator::Gradient {
            let mut vertices: Vec<_> = mesh.vertices().collect();
            let (chosen, _) = vertices.partial_shuffle(&mut self.random, MAX_SITES);
            chosen.sort_unstable();
            return Ok(chosen
                .iter()
                .map(|&vertex| {
                    Plan::new(mesh, Move::Shift(vertex), [vertex].into_iter().collect(), 0, false)
                })
                .collect());
        }
        let mut edges = self.oracle.edges(mesh, self.metric, &mut self.random)?;
        match kind {
            Operator::Gradient | Operator::Shift | Operator::Paint => {
                claim(edges, &|edge| Move::Shift(mesh.origin(edge)), most)
            }
            Operator::Swap => claim(edges, &Move::Flip, most),
            Operator::Teleport => {
                let cheapest = self.queue.cheapest(&self.model, self.metric)?;
                claim(
                    cheapest.into_iter().map(|edge| (edge, false)).collect(),
                    &Move::Collapse,
                    most.div_ceil(4),
                );
                edges.retain(|&(edge, _)| mesh.twin(edge).is_some());
                claim(edges, &Move::Split, most.div_ceil(2));
            }
        }
        Ok(plans)
    }

    /// Takes the result if it is better as a whole: sites that lie apart can overlap in a view.
    /// A gradient step is judged in views that it has not seen, so chance gets some `leeway`.
    fn verify(&mut self, result: Model, has_leeway: bool) -> Result<f64, AppearanceError> {
        let (samples, error) = distribute(&result.mesh, self.budget.samples);
        let is_held = self.budget.max_error.is_none_or(|most| error <= most.max(self.error));
        let energy = self.metric.draw(&result)?;
        let gain = (self.energy - energy) as f64 + self.price * (self.error - error);
        let is_better =
            is_held && gain > if has_leeway { -CHANCE_SHARE * self.energy as f64 } else { 0.0 };
        if let Some(most) = self.budget.max_error {
            self.price *= (PRICE_GAIN * (error / most.max(1e-30) - AIM))
                .clamp(PRICE_STEPS[0], PRICE_STEPS[1])
                .exp();
        }
        if is_better {
            (self.model, self.samples, self.error, self.energy) = (result, samples, error, energy);
        } else {
            self.metric.draw(&self.model)?;
        }
        Ok(if is_better { gain.max(0.0) } else { 0.0 })
    }
}
