//! Rational B-splines, evaluated by de Boor's algorithm.

use nalgebra::Vector4;

use super::entity::{Entity, Field};
use crate::formats::error::Result;
use crate::geometry::Vec3;

const MAX_DEGREE: usize = 25;

/// A point times its weight, and the weight.
pub type Weighted = Vector4<f64>;

pub struct Knots {
    degree: usize,
    values: Vec<f64>,
}

impl Knots {
    /// For `count` control points. Without `listed` multiplicities and values, the ends are clamped.
    pub fn new(
        owner: Entity,
        degree: Field,
        count: usize,
        listed: Option<[Field; 2]>,
        is_bezier: bool,
    ) -> Result<Self> {
        let degree = degree.number()? as usize;
        if !(1..=MAX_DEGREE).contains(&degree) || count <= degree {
            return Err(
                owner.malformed("has a degree below 1, above 25, or too high for its points")
            );
        }
        let length = count + degree + 1;
        let values: Vec<f64> = match listed {
            Some([repeats, values]) => {
                let runs = values.numbers()?.into_iter().zip(repeats.numbers()?);
                runs.flat_map(|(value, repeats)| std::iter::repeat_n(value, repeats as usize))
                    .take(length + 1)
                    .collect()
            }
            None => {
                let step = |knot: usize| {
                    (knot.clamp(degree, count) - degree).div_ceil(if is_bezier {
                        degree
                    } else {
                        1
                    })
                };
                (0..length).map(|knot| step(knot) as f64).collect()
            }
        };
        let is_valid = values.len() == length
            && values.is_sorted()
            && (values[count] - values[degree]).is_normal();
        if is_valid {
            Ok(Self { degree, values })
        } else {
            Err(owner.malformed("has knots that do not suit its points"))
        }
    }

    fn count(&self) -> usize {
        self.values.len() - self.degree - 1
    }

    pub fn domain(&self) -> [f64; 2] {
        [self.values[self.degree], self.values[self.count()]]
    }

    /// Parameters between which the spline bends little, from one end to the other.
    pub fn steps(&self) -> Vec<f64> {
        let spans =
            self.values[self.degree..=self.count()].windows(2).filter(|span| span[0] < span[1]);
        let parts = self.degree.min(4);
        let steps = spans.flat_map(|span| {
            (0..parts).map(move |own| span[0] + (span[1] - span[0]) * own as f64 / parts as f64)
        });
        steps.chain([self.domain()[1]]).collect()
    }

    pub fn blend(&self, at: f64, control: impl Fn(usize) -> Weighted) -> Weighted {
        let ([low, high], degree, knots) = (self.domain(), self.degree, &self.values);
        let at = at.clamp(low, high);
        let span = knots
            .partition_point(|&knot| knot <= at && knot < high)
            .clamp(degree + 1, self.count())
            - 1;
        let mut points = [Weighted::zeros(); MAX_DEGREE + 1];
        (0..=degree).for_each(|own| points[own] = control(span - degree + own));
        for round in 1..=degree {
            for own in (round..=degree).rev() {
                let (from, to) = (knots[span - degree + own], knots[span + 1 + own - round]);
                points[own] = points[own - 1].lerp(&points[own], (at - from) / (to - from));
            }
        }
        points[degree]
    }
}

/// `weights` is unset for a spline that is not rational.
pub fn weighted(owner: Entity, points: Field, weights: Option<Field>) -> Result<Vec<Weighted>> {
    let points = points.each(Field::vector)?;
    let weights = weights.map_or(Ok(vec![1.0; points.len()]), Field::numbers)?;
    if weights.len() != points.len() || !weights.iter().all(|weight| (1e-12..1e12).contains(weight))
    {
        return Err(owner.malformed("needs one weight above 0 for each point"));
    }
    Ok(points.iter().zip(weights).map(|(point, weight)| point.push(1.0) * weight).collect())
}

pub fn projected(point: Weighted) -> Vec3 {
    point.xyz() / point.w
}
