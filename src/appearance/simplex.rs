//! The downhill simplex method (Lindstrom and Turk 5.1), turned inside out: it asks for values
//! instead of calling for them, so that many searches can share one dispatch.

use nalgebra::DVector;

pub type Parameters = DVector<f64>;

/// The search ends when the simplex has shrunk to this share of its first size.
const MIN_SIZE: f64 = 0.12;

enum Phase {
    /// Waiting for the corners from this one on.
    Corners(usize),
    Reflect,
    Expand {
        reflected: (f64, Parameters),
    },
    Contract {
        to_beat: f64,
    },
    Done,
}

pub struct Simplex {
    /// Each with its value, best first.
    corners: Vec<(f64, Parameters)>,
    asked: Vec<Parameters>,
    phase: Phase,
    evaluations_left: usize,
}

impl Simplex {
    /// Starts at the origin, with a step of `steps[i]` along each axis.
    pub fn new(steps: &[f64], evaluations: usize) -> Self {
        let corner = |corner: usize| {
            Parameters::from_fn(
                steps.len(),
                |axis, _| if axis + 1 == corner { steps[axis] } else { 0.0 },
            )
        };
        let asked: Vec<Parameters> = (0..=steps.len()).map(corner).collect();
        Self {
            corners: asked.iter().map(|at| (f64::INFINITY, at.clone())).collect(),
            asked,
            phase: Phase::Corners(0),
            evaluations_left: evaluations,
        }
    }

    /// The points whose values are needed next; none once the search has ended.
    pub fn asked(&self) -> &[Parameters] {
        &self.asked
    }

    pub fn best(&self) -> &(f64, Parameters) {
        &self.corners[0]
    }

    pub fn tell(&mut self, values: &[f64]) {
        self.evaluations_left = self.evaluations_left.saturating_sub(values.len());
        let (Some(&value), Some(point)) = (values.first(), self.asked.pop()) else { return };
        self.asked.clear();
        let last = self.corners.len() - 1;
        match std::mem::replace(&mut self.phase, Phase::Done) {
            Phase::Corners(first) => self.corners[first..]
                .iter_mut()
                .zip(values)
                .for_each(|(corner, &value)| corner.0 = value),
            Phase::Reflect if value < self.corners[0].0 => {
                return self.ask(2.0, Phase::Expand { reflected: (value, point) });
            }
            Phase::Reflect if value < self.corners[last - 1].0 => {
                self.corners[last] = (value, point)
            }
            Phase::Reflect => {
                let worst = self.corners[last].0;
                return self.ask(
                    if value < worst { 0.5 } else { -0.5 },
                    Phase::Contract { to_beat: value.min(worst) },
                );
            }
            Phase::Expand { reflected } => {
                self.corners[last] = if value < reflected.0 { (value, point) } else { reflected }
            }
            Phase::Contract { to_beat } if value < to_beat => self.corners[last] = (value, point),
            Phase::Contract { .. } => return self.shrink(),
            Phase::Done => return,
        }
        self.corners.sort_by(|a, b| a.0.total_cmp(&b.0));
        let size = self
            .corners
            .iter()
            .map(|corner| (&corner.1 - &self.corners[0].1).amax())
            .fold(0.0, f64::max);
        if self.evaluations_left > 0 && size > MIN_SIZE {
            self.ask(1.0, Phase::Reflect);
        }
    }

    /// Asks for the point that lies `reach` times as far beyond the other corners' centre as the
    /// worst corner lies before it.
    fn ask(&mut self, reach: f64, phase: Phase) {
        let (others, worst) = self.corners.split_at(self.corners.len() - 1);
        let centre =
            others.iter().map(|corner| &corner.1).sum::<Parameters>() / others.len() as f64;
        self.asked.push(&centre + (&centre - &worst[0].1) * reach);
        self.phase = phase;
    }

    fn shrink(&mut self) {
        if self.evaluations_left >= 2 * self.corners.len() {
            let best = self.corners[0].1.clone();
            for corner in &mut self.corners[1..] {
                corner.1 = (&corner.1 + &best) * 0.5;
                self.asked.push(corner.1.clone());
            }
            self.phase = Phase::Corners(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_bottom_of_a_valley_beside_a_wall_within_its_budget() {
        let value = |x: &Parameters| {
            if x[2] > 0.7 {
                f64::INFINITY
            } else {
                (x[0] - 3.0).powi(2) + 4.0 * (x[0] + x[1]).powi(2) + x[2].powi(2)
            }
        };
        let (mut simplex, mut evaluations) = (Simplex::new(&[1.0, -1.0, 1.0], 96), 0);
        while !simplex.asked().is_empty() {
            let values: Vec<f64> = simplex.asked().iter().map(value).collect();
            evaluations += values.len();
            simplex.tell(&values);
        }
        assert!(
            simplex.best().0 < 0.02 && evaluations <= 97,
            "{:?} after {evaluations}",
            simplex.best()
        );
    }
}
