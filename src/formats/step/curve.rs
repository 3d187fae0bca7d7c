//! The curves of edges, and the polylines that stand for them.

use std::f64::consts::TAU;

use super::entity::{Entity, Field};
use super::spline::{Knots, Weighted, projected, weighted};
use crate::formats::error::Result;
use crate::geometry::{Motion, Vec3, moved};

pub enum Curve {
    Line { point: Vec3, step: Vec3 },
    Ellipse { axes: Motion, radii: [f64; 2] },
    Hyperbola { axes: Motion, radii: [f64; 2] },
    Parabola { axes: Motion, focus: f64 },
    Spline { knots: Knots, points: Vec<Weighted> },
}

impl Curve {
    /// Also returns whether the entity runs the way that the curve does.
    pub fn of(mut entity: Entity) -> Result<(Self, bool)> {
        let mut is_forward = true;
        for _ in 0..8 {
            match entity.name() {
                "TRIMMED_CURVE" => is_forward ^= !entity.at(4).flag()?,
                "SURFACE_CURVE" | "SEAM_CURVE" | "INTERSECTION_CURVE" | "BOUNDED_SURFACE_CURVE" => {
                }
                _ => break,
            }
            entity = entity.at(1).entity()?;
        }
        let axes = || entity.at(1).entity()?.placement();
        let size = |place: usize| positive(entity, place);
        let curve = match entity.name() {
            "LINE" => {
                Self::Line { point: entity.at(1).vector()?, step: step(entity.at(2).entity()?)? }
            }
            "CIRCLE" => Self::Ellipse { axes: axes()?, radii: [size(2)?; 2] },
            "ELLIPSE" => Self::Ellipse { axes: axes()?, radii: [size(2)?, size(3)?] },
            "HYPERBOLA" => Self::Hyperbola { axes: axes()?, radii: [size(2)?, size(3)?] },
            "PARABOLA" => Self::Parabola { axes: axes()?, focus: size(2)? },
            _ => Self::spline(entity)?,
        };
        Ok((curve, is_forward))
    }

    fn spline(entity: Entity) -> Result<Self> {
        let (degree, points, knots): (Field, Field, _) =
            match (entity.name(), entity.part("B_SPLINE_CURVE")) {
                ("B_SPLINE_CURVE_WITH_KNOTS", _) => {
                    (entity.at(1), entity.at(2), Some([entity.at(6), entity.at(7)]))
                }
                ("BEZIER_CURVE" | "QUASI_UNIFORM_CURVE", _) => (entity.at(1), entity.at(2), None),
                ("", Some(own)) if entity.part("UNIFORM_CURVE").is_none() => (
                    own.at(0),
                    own.at(1),
                    entity.part("B_SPLINE_CURVE_WITH_KNOTS").map(|own| [own.at(0), own.at(1)]),
                ),
                _ => return Err(entity.unsupported("curve")),
            };
        let points =
            weighted(entity, points, entity.part("RATIONAL_B_SPLINE_CURVE").map(|own| own.at(0)))?;
        let knots =
            Knots::new(entity, degree, points.len(), knots, entity.part("BEZIER_CURVE").is_some())?;
        Ok(Self::Spline { knots, points })
    }

    pub fn at(&self, t: f64) -> Vec3 {
        let flat = |axes: &Motion, x: f64, y: f64| moved(axes, &Vec3::new(x, y, 0.0));
        match self {
            Self::Line { point, step } => point + step * t,
            Self::Ellipse { axes, radii: [a, b] } => flat(axes, a * t.cos(), b * t.sin()),
            Self::Hyperbola { axes, radii: [a, b] } => flat(axes, a * t.cosh(), b * t.sinh()),
            Self::Parabola { axes, focus } => flat(axes, focus * t * t, 2.0 * focus * t),
            Self::Spline { knots, points } => projected(knots.blend(t, |own| points[own])),
        }
    }

    /// `None` if it has no ends.
    pub fn domain(&self) -> Option<[f64; 2]> {
        match self {
            Self::Ellipse { .. } => Some([0.0, TAU]),
            Self::Spline { knots, .. } => Some(knots.domain()),
            _ => None,
        }
    }

    /// Parameters between which it bends little.
    pub fn steps(&self) -> Vec<f64> {
        match self {
            Self::Ellipse { .. } => (0..=16).map(|own| TAU * f64::from(own) / 16.0).collect(),
            Self::Spline { knots, .. } => knots.steps(),
            _ => Vec::new(),
        }
    }

    pub fn parameter_of(&self, position: &Vec3) -> f64 {
        let local = |axes: &Motion| moved(&axes.inverse(), position);
        match self {
            Self::Line { point, step } => (position - point).dot(step) / step.norm_squared(),
            Self::Ellipse { axes, radii: [a, b] } => {
                (local(axes).y / b).atan2(local(axes).x / a).rem_euclid(TAU)
            }
            Self::Hyperbola { axes, radii } => (local(axes).y / radii[1]).asinh(),
            Self::Parabola { axes, focus } => local(axes).y / (2.0 * focus),
            Self::Spline { .. } => self.nearest_parameter(position),
        }
    }

    /// By ternary search within the steps that come nearest.
    fn nearest_parameter(&self, position: &Vec3) -> f64 {
        let distance = |t: f64| (self.at(t) - position).norm();
        let steps = self.steps();
        let detour = |span: &[f64]| {
            distance(span[0]) + distance(span[1]) - (self.at(span[0]) - self.at(span[1])).norm()
        };
        let mut spans: Vec<(f64, &[f64])> =
            steps.windows(2).map(|span| (detour(span), span)).collect();
        spans.sort_by(|a, b| a.0.total_cmp(&b.0));
        let search = |(_, span): &(f64, &[f64])| {
            let (mut low, mut high) = (span[0], span[1]);
            for _ in 0..60 {
                let third = (high - low) / 3.0;
                if distance(low + third) < distance(high - third) {
                    high -= third
                } else {
                    low += third
                }
            }
            low.midpoint(high)
        };
        spans
            .iter()
            .take(3)
            .map(search)
            .min_by(|a, b| distance(*a).total_cmp(&distance(*b)))
            .unwrap_or(0.0)
    }

    /// The points between two of the curve's, in its direction, so that no chord is more than `tolerance` off.
    pub fn between(&self, [from, to]: [Vec3; 2], tolerance: f64) -> Vec<Vec3> {
        const MAX_DEPTH: u32 = 8;
        let (mut start, mut end) = (self.parameter_of(&from), self.parameter_of(&to));
        let closed =
            self.domain().filter(|ends| (self.at(ends[0]) - self.at(ends[1])).norm() <= tolerance);
        let mut steps = self.steps();
        if let Some([low, high]) = closed {
            let period = high - low;
            end = if (from - to).norm() <= 1e-3 * tolerance {
                start + period
            } else {
                start + (end - start).rem_euclid(period)
            };
            steps.extend(self.steps().iter().skip(1).map(|step| step + period));
        } else if start > end {
            (start, end) = (-start, -end);
            steps = steps.iter().rev().map(|step| -step).collect();
        }
        let is_reversed = closed.is_none() && self.parameter_of(&from) > self.parameter_of(&to);
        let at = |t: f64| match closed {
            Some([low, high]) => self.at(low + (t - low).rem_euclid(high - low)),
            None => self.at(if is_reversed { -t } else { t }),
        };
        // An arc is cut evenly, which leaves no short piece at its ends.
        if let Self::Ellipse { .. } = self {
            let count = ((end - start) / (TAU / 32.0) - 1e-6).ceil().max(1.0);
            steps = (1..count as u32)
                .map(|own| start + (end - start) * f64::from(own) / count)
                .collect();
        }
        steps.retain(|&step| {
            step > start
                && step < end
                && [from, to].iter().all(|own| (at(step) - own).norm() > tolerance)
        });
        let ends: Vec<f64> = [start].into_iter().chain(steps).chain([end]).collect();
        let mut waiting: Vec<(f64, f64, u32)> =
            ends.windows(2).rev().map(|own| (own[0], own[1], 0)).collect();
        let mut points = Vec::new();
        while let Some((low, high, depth)) = waiting.pop() {
            let (a, along) = (at(low), (at(high) - at(low)).try_normalize(0.0).unwrap_or_default());
            let is_off =
                |share: f64| (at(low + share * (high - low)) - a).cross(&along).norm() > tolerance;
            if depth < MAX_DEPTH && [0.3, 0.5, 0.7].into_iter().any(is_off) {
                waiting.extend([
                    (low.midpoint(high), high, depth + 1),
                    (low, low.midpoint(high), depth + 1),
                ]);
            } else {
                points.push(at(high));
            }
        }
        points.pop();
        points
    }
}

pub fn positive(entity: Entity, place: usize) -> Result<f64> {
    let size = Some(entity.at(place).number()?).filter(|size| (1e-12..1e15).contains(size));
    size.ok_or_else(|| entity.malformed("needs a size above 0"))
}

/// Of a VECTOR.
pub fn step(vector: Entity) -> Result<Vec3> {
    let direction = vector
        .at(1)
        .vector()?
        .try_normalize(0.0)
        .ok_or_else(|| vector.malformed("has no direction"))?;
    Ok(direction * positive(vector, 2).unwrap_or(1.0))
}
