//! The moves and their levels, and choosing among them by their record (Lindstrom and Turk 5.2,
//! 5.3).

use std::sync::{Mutex, PoisonError};

/// How fast the record forgets.
const MEMORY: f64 = 0.7;
/// A level is tried once the one below gains less than this share of its best.
const EXHAUSTION: f64 = 0.4;
/// An operation with a steady record is still given this share of the best gain as its uncertainty.
const MIN_SPREAD: f64 = 0.3;
/// Uses and variances fade with each batch, so that an operation that failed early is tried again.
const USE_MEMORY: f64 = 0.95;
const VARIANCE_MEMORY: f64 = 0.9;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    /// The paper's no-op: vertices move, and their attributes with them.
    Shift,
    /// Only attributes change.
    Paint,
    Swap,
    Teleport,
}

/// The level says how many vertices around the edge are optimized; see `site::free_vertices`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Operation {
    pub kind: Operator,
    pub level: usize,
}

/// What a benchmark can leave out of the search, to see what it earns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), allow(dead_code))]
pub enum SearchPart {
    Gradient,
    /// Swaps are then judged as they fall, and there are no teleports.
    Simplex,
    Swap,
    Teleport,
    /// All edges are then chosen at random.
    Oracle,
}

static LEFT_OUT: Mutex<Option<SearchPart>> = Mutex::new(None);

/// From now on, in the whole process.
#[cfg(feature = "internals")]
pub fn leave_out(part: Option<SearchPart>) {
    *LEFT_OUT.lock().unwrap_or_else(PoisonError::into_inner) = part;
}

pub fn left_out() -> Option<SearchPart> {
    *LEFT_OUT.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Record {
    operation: Operation,
    /// Of the gain in energy per unit of work, fading with time.
    mean: f64,
    variance: f64,
    peak: f64,
    uses: f64,
}

pub struct OperatorBandit {
    records: Vec<Record>,
}

impl OperatorBandit {
    /// It chooses among the operations that are `allowed`.
    pub fn new(allowed: impl Fn(&Operation) -> bool, left_out: Option<SearchPart>) -> Self {
        let levels = [
            (Operator::Shift, 0..4),
            (Operator::Paint, 0..1),
            (Operator::Swap, 0..4),
            (Operator::Teleport, 1..4),
        ];
        let operations = levels
            .into_iter()
            .flat_map(|(kind, levels)| levels.map(move |level| Operation { kind, level }))
            .filter(allowed)
            .filter(|&Operation { kind, level }| match left_out {
                Some(SearchPart::Simplex) => {
                    matches!((kind, level), (Operator::Swap, 0))
                }
                Some(SearchPart::Swap) => kind != Operator::Swap,
                Some(SearchPart::Teleport) => kind != Operator::Teleport,
                Some(SearchPart::Gradient | SearchPart::Oracle) | None => true,
            });
        Self {
            records: operations
                .map(|operation| Record {
                    operation,
                    mean: 0.0,
                    variance: 0.0,
                    peak: 0.0,
                    uses: 0.0,
                })
                .collect(),
        }
    }

    /// The operation that could be the most efficient, given how little it has been tried.
    pub fn choose(&self) -> Option<Operation> {
        let best = self.records.iter().max_by(|a, b| a.mean.total_cmp(&b.mean))?;
        let hope = |(number, record): (usize, &Record)| {
            let below = number
                .checked_sub(1)
                .map(|below| &self.records[below])
                .filter(|below| below.operation.kind == record.operation.kind);
            if record.uses > 0.0 {
                // Close to the paper's sqrt(2) erfinv(f* / (f + f*)).
                let confidence = (best.uses / record.uses).ln_1p().sqrt();
                record.mean + confidence * (record.variance.sqrt() + MIN_SPREAD * best.mean)
            } else if below.is_none_or(|below| {
                below.uses > 0.0 && (below.mean <= EXHAUSTION * below.peak || below.peak <= 0.0)
            }) {
                f64::INFINITY
            } else {
                f64::NEG_INFINITY
            }
        };
        let hopes = self.records.iter().enumerate().map(|entry| (hope(entry), entry.1.operation));
        hopes.rev().max_by(|a, b| a.0.total_cmp(&b.0)).map(|own| own.1)
    }

    pub fn note(&mut self, operation: Operation, gain_per_work: f64) {
        for record in &mut self.records {
            if record.operation == operation {
                let weight = if record.uses == 0.0 { 1.0 } else { 1.0 - MEMORY.min(record.uses) };
                let surprise = gain_per_work - record.mean;
                record.mean += weight * surprise;
                record.variance = (1.0 - weight) * (record.variance + weight * surprise * surprise);
                record.peak = record.peak.max(record.mean);
                record.uses += 1.0;
            }
            record.uses *= USE_MEMORY;
            record.variance *= VARIANCE_MEMORY;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_efficient_operation_is_used_most_and_every_level_gets_its_turn() {
        let (mut bandit, winner) = (
            OperatorBandit::new(|own| own.kind != Operator::Paint, None),
            Operation { kind: Operator::Swap, level: 1 },
        );
        let mut used = Vec::new();
        for round in 0..200 {
            let operation = bandit.choose().unwrap();
            bandit.note(
                operation,
                if operation == winner { 10.0 } else { 1.0 } * 0.98f64.powi(round),
            );
            used.push(operation);
        }
        assert!(used.iter().filter(|&&operation| operation == winner).count() > 100);
        assert!(
            used.contains(&Operation { kind: Operator::Shift, level: 1 })
                && !used.iter().any(|used| used.kind == Operator::Paint)
        );
    }
}
