//! The outer loop: rounds of new connectivity and gradient descent, and then moves of vertices by the simplex. Each part
//! ends when views that it does not search in stop gaining.

use super::metric::{AppearanceError, ImageMetric};
use super::model::Model;
use super::operations::{Operation, Operator, OperatorBandit, left_out};
use super::search::{ErrorBudget, Search};
use crate::progress::Progress;

/// In whole steps: the first step of the first run of descent, and of each later one.
const RATES: [f64; 2] = [0.15, 0.08];
/// The sets of views that a move must gain in: when a descent follows it, and when nothing does.
const CONFIRMATIONS: [usize; 2] = [1, 2];
/// A round pays if it gains this share of the energy. A part ends after this many in a row that do not.
const MIN_GAIN: f64 = 0.001;
const PATIENCE: usize = 2;
/// A round that loses a little may have found connectivity that pays later. One that loses more is undone.
const MAX_LOSS: f64 = 0.003;
/// The work of a round's moves is counted for each face, within these limits, since it is mostly pixels.
const WORK_FACES: [usize; 2] = [600, 5000];

/// The most that a search may do.
#[derive(Clone, Copy)]
pub struct SearchPlan {
    pub view_sets: usize,
    /// With a descent, and then without one.
    pub rounds: [f64; 2],
    /// Of the first descent, and of each later one.
    pub steps: [usize; 2],
    /// Of a round's moves, in triangles drawn for each face.
    pub work: usize,
    /// The highest level of a move.
    pub level: usize,
    pub seed: u64,
}

/// Lowers the image energy, as judged by the views of `turn`. The counts of vertices and faces, the topology and the
/// seams stay, and no self-intersection is made.
pub fn improve(
    model: Model,
    metric: &mut ImageMetric,
    budget: &ErrorBudget,
    SearchPlan { view_sets, rounds, steps, work, level, seed }: SearchPlan,
    turn: u64,
    progress: Progress,
) -> Result<Model, AppearanceError> {
    let has_attributes = model.has_attributes();
    let work = work * model.mesh.face_count().clamp(WORK_FACES[0], WORK_FACES[1]);
    let (mut least, mut best) = (metric.judge(&[&model], turn)?[0], model.clone());
    let mut search = Search::new(model, metric, budget, view_sets, seed)?;
    for (part, descends) in [true, false].into_iter().enumerate() {
        let allowed = |own: &Operation| {
            own.level <= level
                && descends == matches!(own.kind, Operator::Swap | Operator::Teleport)
                && (has_attributes || own.kind != Operator::Paint)
        };
        let (mut bandit, mut idle) = (OperatorBandit::new(allowed, left_out()), 0);
        for round in 0..rounds[part].ceil() as usize {
            progress.report((part as f64 + round as f64 / rounds[part]) / 2.0)?;
            let is_first = descends && round == 0;
            let allowance = search.metric.work + if is_first { 0 } else { work };
            while let Some(operation) = bandit.choose().filter(|_| search.metric.work < allowance) {
                let began = search.metric.work;
                let gain = search.attempt(operation, CONFIRMATIONS[part])?;
                bandit.note(operation, gain / (search.metric.work - began + 1) as f64);
            }
            if descends {
                let run = usize::from(!is_first);
                let steps = steps[run] as f64 * (rounds[part] - round as f64).min(1.0);
                search.descend(steps as usize, RATES[run])?;
            }
            let energy = search.metric.judge(&[&search.model], turn)?[0];
            idle = if energy < (1.0 - MIN_GAIN) * least { 0 } else { idle + 1 };
            let ends = idle == PATIENCE || round as f64 + 1.0 >= rounds[part];
            if energy < least {
                (least, best) = (energy, search.model.clone());
            } else if ends || energy > (1.0 + MAX_LOSS) * least {
                search.restore(best.clone());
            }
            search.turn()?;
            if ends {
                break;
            }
        }
    }
    best.compact();
    Ok(best)
}
