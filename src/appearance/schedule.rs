//! The outer loop: rounds of new connectivity and gradient descent, and then the paper's moves alone. Each part
//! ends when views that it does not search in stop gaining.

use super::metric::{AppearanceError, ImageMetric};
use super::model::Model;
use super::operations::{Operation, Operator, OperatorBandit, left_out};
use super::search::{ErrorBudget, Search};
use crate::knob;
use crate::progress::Progress;

/// The steps of the first run of descent and of each later one, and their first length in whole steps.
const RUN_STEPS: [usize; 2] = [80, 30];
const RATES: [f64; 2] = [0.15, 0.08];
/// The sets of views that a move must gain in: when a descent follows it, and when nothing does.
const CONFIRMATIONS: [usize; 2] = [1, 2];
/// A round pays if it gains this share of the energy. A part ends after this many in a row that do not.
const MIN_GAIN: f64 = 0.001;
const PATIENCE: usize = 2;
/// The work of a round's moves is counted for each face, within these limits, since it is mostly pixels.
const WORK_FACES: [usize; 2] = [600, 5000];

/// The most that a search may do.
#[derive(Clone, Copy)]
pub struct SearchPlan {
    pub view_sets: usize,
    /// With a descent, and after those without one.
    pub rounds: [f64; 2],
    /// Of a round's moves, in triangles drawn for each face.
    pub work: usize,
    /// The highest level of a move.
    pub level: usize,
}

/// Lowers the image energy, as judged by the views of `turn`. The counts of vertices and faces, the topology and the
/// seams stay, and no self-intersection is made.
pub fn improve(
    model: Model,
    metric: &mut ImageMetric,
    budget: &ErrorBudget,
    SearchPlan { view_sets, rounds, work, level }: SearchPlan,
    [seed, turn]: [u64; 2],
    progress: Progress,
) -> Result<Model, AppearanceError> {
    let has_attributes =
        !model.normals.is_empty() || !model.colors.is_empty() || model.mesh.has_uvs();
    let work = work * model.mesh.face_count().clamp(WORK_FACES[0], WORK_FACES[1]);
    let (mut least, mut best) = (metric.judge(&[&model], turn)?[0], model.clone());
    let mut search = Search::new(model, metric, budget, view_sets, seed)?;
    for (part, descends) in [true, false].into_iter().enumerate() {
        let allowed = |own: &Operation| match own.kind {
            Operator::Swap | Operator::Teleport if descends => own.level <= level.min(1),
            Operator::Paint => has_attributes && !descends,
            _ => own.level <= level && !descends,
        };
        let (mut bandit, mut idle) = (OperatorBandit::new(allowed, left_out()), 0);
        for round in 0..rounds[part].ceil() as usize {
            progress.report((part as f64 + round as f64 / rounds[part]) / 2.0)?;
            let is_first = descends && round == 0;
            let allowance = search.metric.work + if is_first { 0 } else { work };
            while let Some(operation) = bandit.choose().filter(|_| search.metric.work < allowance) {
                let began = search.metric.work;
                let gain = search.attempt(operation, knob(["CONF0", "CONF1"][part], CONFIRMATIONS[part] as f64) as usize)?;
                if knob("LOG", 0.0) > 0.0 { eprint!("{:?}{} ", operation.kind, operation.level); }
                bandit.note(operation, gain / (search.metric.work - began + 1) as f64);
            }
            if descends {
                let run = usize::from(!is_first);
                let steps = knob(["S0", "S1"][run], RUN_STEPS[run] as f64) * (rounds[part] - round as f64).min(1.0);
                search.descend(steps as usize, knob(["R0", "R1"][run], RATES[run]))?;
            }
            let energy = search.metric.judge(&[&search.model], turn)?[0];
            if knob("LOG", 0.0) > 0.0 { eprintln!("part {part} {:.4} {:?}", energy / least, search.metric.rendering); }
            idle = if energy < (1.0 - knob("MING", MIN_GAIN)) * least { 0 } else { idle + 1 };
            let ends = idle == knob("PAT", PATIENCE as f64) as usize || round as f64 + 1.0 >= rounds[part];
            if energy < least {
                (least, best) = (energy, search.model.clone());
            } else if ends || energy > (1.0 + knob("BACK", 3.0) * MIN_GAIN) * least {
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
