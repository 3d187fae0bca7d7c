//! The two ways to change a model: a run of gradient descent, and a batch of the moves of Lindstrom and Turk (5).

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use super::batch::{commit, reassess, search};
use super::descent::{descent, moved};
use super::metric::{AppearanceError, ImageMetric};
use super::model::Model;
use super::operations::{Operation, Operator, SearchPart, left_out};
use super::oracle::{Claims, Oracle};
use super::site::{Plan, Site};
use super::teleport::{CollapseQueue, pair_up};
use crate::fit::{Sample, distribute};
use crate::mesh::{Halfedge, Move};
use crate::render::{MAX_DESCENT_SIZE, STEP_VIEWS, Step, Views};

/// A batch has at most one site for this many vertices, so that the oracle has a choice.
const VERTICES_PER_SITE: usize = 4;
const MAX_SITES: usize = 3000;
/// What the distance energy counts for when it has no limit, relative to the image energy. It keeps
/// in place what no view sees.
const FREE_PRICE: f64 = 0.01;
/// What it counts for at first when it has a limit.
const HELD_PRICE: f64 = 0.2;
/// A proportional controller steers the logarithm of the price, so that the distance energy is this share
/// of its limit. It raises the price faster than it lowers it.
const AIM: f64 = 0.985;
const PRICE_GAIN: f64 = 15.0;
const PRICE_STEPS: [f64; 2] = [-0.2, 0.6];
/// A run's first steps are shorter, while Adam knows little of the slopes.
const WARM_STEPS: f64 = 4.0;

/// How close the mesh must stay to the data.
pub struct ErrorBudget<'a> {
    pub samples: &'a [Sample],
    /// The limit of their weighted sum of squared distances, if there is one.
    pub max_error: Option<f64>,
}

pub struct Search<'a, 'b> {
    pub model: Model,
    pub metric: &'a mut ImageMetric<'b>,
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
    /// Of the sets of views in the bank, the present one first.
    turns: Vec<u64>,
}

impl<'a, 'b> Search<'a, 'b> {
    /// It looks from this many `sets` of views.
    pub fn new(
        model: Model,
        metric: &'a mut ImageMetric<'b>,
        budget: &'a ErrorBudget,
        sets: usize,
        seed: u64,
    ) -> Result<Self, AppearanceError> {
        let (samples, error) = distribute(&model.mesh, budget.samples);
        let mut random = Pcg32::seed_from_u64(seed);
        let mut search = Self {
            model,
            metric,
            budget,
            samples,
            error,
            energy: 0,
            price: 0.0,
            oracle: Oracle::new(left_out() != Some(SearchPart::Oracle)),
            queue: CollapseQueue::default(),
            // The top bit keeps these turns apart from those that judge the result.
            turns: (0..sets).map(|_| random.random::<u64>() | 1 << 63).collect(),
            random,
        };
        search.turn()?;
        let share = if budget.max_error.is_some() { HELD_PRICE } else { FREE_PRICE };
        search.price = share * search.energy as f64 / error.max(1e-30);
        Ok(search)
    }

    /// Draws the model in the next set of views. Any other drawing must be followed by this.
    pub fn turn(&mut self) -> Result<(), AppearanceError> {
        self.turns.rotate_left(1);
        self.metric.turn_to(self.turns[0])?;
        self.energy = self.metric.draw(&self.model)?;
        Ok(())
    }

    /// Goes back to an earlier model, which is not yet drawn.
    pub fn restore(&mut self, model: Model) {
        (self.samples, self.error) = distribute(&model.mesh, self.budget.samples);
        (self.model, self.queue) = (model, CollapseQueue::default());
    }

    /// Makes this many steps, whose length falls from `rate` to nothing, or as much of them as the limit on the
    /// distance allows.
    pub fn descend(&mut self, steps: usize, rate: f64) -> Result<(), AppearanceError> {
        let size = self.model.mesh.face_count().max(self.model.mesh.vertex_slots());
        if steps == 0 || size > MAX_DESCENT_SIZE || left_out() == Some(SearchPart::Gradient) {
            return Ok(());
        }
        let sets: Vec<Views> = self.turns.iter().map(|&turn| self.metric.views(turn)).collect();
        let (count, first) = (sets[0].count(), self.metric.steps);
        let step = |number: usize| {
            // Views of one set that are far apart in its order are so in space.
            let (set, start) = (number % sets.len(), (first + number) / sets.len());
            let view =
                |place: usize| (set * count + (start + place * count / STEP_VIEWS) % count) as u32;
            let share =
                ((number + 1) as f64 / WARM_STEPS).min(1.0) * (1.0 - number as f64 / steps as f64);
            Step::new(number, std::array::from_fn(view), (share * rate) as f32)
        };
        let (steps, price) =
            ((0..steps).map(step).collect(), self.price * STEP_VIEWS as f64 / count as f64);
        let values =
            self.metric.descend(descent(&self.model, &self.samples, price, &sets, steps))?;
        self.metric.turn_to(self.turns[0])?;
        let mut result = moved(&self.model, &values, 1.0);
        let mut found = distribute(&result.mesh, self.budget.samples);
        let reached = found.1;
        if let Some(most) = self.budget.max_error.filter(|&most| reached > most) {
            // The energy is convex, so along the way it stays below the line between its ends.
            let share = ((most - self.error) / (reached - self.error)).clamp(0.0, 1.0);
            result = moved(&self.model, &values, share);
            found = distribute(&result.mesh, self.budget.samples);
        }
        self.verify(result, found)?;
        if let Some(most) = self.budget.max_error {
            let change = PRICE_GAIN * (reached / most.max(1e-30) - AIM);
            self.price *= change.clamp(PRICE_STEPS[0], PRICE_STEPS[1]).exp();
        }
        self.queue = CollapseQueue::default();
        Ok(())
    }

    /// Runs one batch, and returns what it gained. Moves are found in one set of views and must
    /// prove themselves in the next: most of what a search wins is pixels that other views lose.
    pub fn attempt(
        &mut self,
        operation: Operation,
        confirmations: usize,
    ) -> Result<f64, AppearanceError> {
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
                .filter(|&site| sites[site].simplex.best().0 < 0.0)
                .map(|site| vec![site])
                .collect()
        };
        self.turn()?;
        let unchosen_gain = self.confirm(&mut sites, &mut groups, confirmations)?;
        let result = commit(&self.model, &sites, &mut groups);
        let mut gain = 0.0;
        if !groups.is_empty() {
            let found = distribute(&result.mesh, self.budget.samples);
            gain = self.verify(result, found)?;
        }
        let made = || groups.iter().flatten().map(|&site| &sites[site]);
        let mut is_changed = vec![false; draft.mesh.vertex_slots()];
        for site in made().filter(|site| !matches!(site.plan.step, Move::Shift(_))) {
            site.plan.corners.iter().for_each(|corner| is_changed[corner.index()] = true);
        }
        self.queue.forget(&is_changed);
        // Choosing by these views flatters the gain in them, as not choosing would understate it.
        Ok((0.5 * (gain + unchosen_gain)).max(0.0))
    }

    /// Keeps the groups of moves that gain in this many sets of views, beginning with the present one. Returns
    /// what those that reached the last set gained in it.
    fn confirm(
        &mut self,
        sites: &mut [Site],
        groups: &mut Vec<Vec<usize>>,
        confirmations: usize,
    ) -> Result<f64, AppearanceError> {
        let mut gain = 0.0;
        for round in 0..confirmations {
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
        let mut edges = self.oracle.edges(mesh, self.metric, &mut self.random)?;
        match kind {
            Operator::Shift | Operator::Paint => {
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
    /// It comes with its samples and their energy.
    fn verify(
        &mut self,
        result: Model,
        (samples, error): (Vec<Vec<Sample>>, f64),
    ) -> Result<f64, AppearanceError> {
        let is_held = self.budget.max_error.is_none_or(|most| error <= most.max(self.error));
        let energy = self.metric.draw(&result)?;
        let gain = (self.energy - energy) as f64 + self.price * (self.error - error);
        if !is_held || gain <= 0.0 {
            return self.metric.draw(&self.model).map(|_| 0.0);
        }
        (self.model, self.samples, self.error, self.energy) = (result, samples, error, energy);
        Ok(gain)
    }
}
