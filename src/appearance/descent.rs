//! The two ways of searching a site's parameters.

use super::simplex::{Parameters, Simplex};

/// Evaluations per parameter. The paper allows 32; short searches on changing views gain more.
const SIMPLEX_EVALUATIONS: usize = 7;

pub enum Descent {
    Simplex(Simplex),
    /// One Newton step along each axis, from differences a whole step wide. These span the jumps of
    /// single pixels, which a simplex would seek out although no other view has them.
    Gradient {
        asked: Vec<Parameters>,
        step: (f64, Parameters),
    },
}

impl Descent {
    pub fn simplex(steps: &[f64]) -> Self {
        Self::Simplex(Simplex::new(steps, SIMPLEX_EVALUATIONS * steps.len()))
    }

    /// The value at the origin must be 0.
    pub fn gradient(dimensions: usize) -> Self {
        let probe = |number: usize| {
            Parameters::from_fn(dimensions, |axis, _| {
                if axis == number / 2 { [1.0, -1.0][number % 2] } else { 0.0 }
            })
        };
        Self::Gradient {
            asked: (0..2 * dimensions).map(probe).collect(),
            step: (0.0, Parameters::zeros(dimensions)),
        }
    }

    /// The points whose values are needed next; none once the search has ended.
    pub fn asked(&self) -> &[Parameters] {
        match self {
            Self::Simplex(simplex) => simplex.asked(),
            Self::Gradient { asked, .. } => asked,
        }
    }

    pub fn tell(&mut self, values: &[f64]) {
        match self {
            Self::Simplex(simplex) => simplex.tell(values),
            Self::Gradient { asked, step } => {
                asked.clear();
                let newton =
                    |&[ahead, behind]: &[f64; 2]| match (ahead.is_finite(), behind.is_finite()) {
                        (true, true) => {
                            (behind - ahead) / (2.0 * (ahead.abs() + behind.abs()) + 1e-9)
                        }
                        _ if ahead.min(behind) < 0.0 => {
                            if ahead < behind {
                                0.5
                            } else {
                                -0.5
                            }
                        }
                        _ => 0.0,
                    };
                for (amount, pair) in step.1.iter_mut().zip(values.as_chunks().0) {
                    *amount = newton(pair);
                    step.0 -= amount.abs();
                }
            }
        }
    }

    /// The best point and its value. A gradient step's value is only its sign.
    pub fn best(&self) -> &(f64, Parameters) {
        match self {
            Self::Simplex(simplex) => simplex.best(),
            Self::Gradient { step, .. } => step,
        }
    }
}
