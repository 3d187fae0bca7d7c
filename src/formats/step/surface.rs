//! The surfaces of faces: a point for each pair of parameters, and back.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use nalgebra::{Matrix3x2, UnitQuaternion};

use super::curve::{Curve, positive, step};
use super::entity::Entity;
use super::spline::{Knots, Weighted, projected, weighted};
use crate::formats::error::Result;
use crate::geometry::{Bounds, Motion, Vec2, Vec3, moved, subsample};

enum Kind {
    Plane,
    /// Also a cylinder.
    Cone {
        radius: f64,
        slope: f64,
    },
    Sphere {
        radius: f64,
    },
    Torus {
        major: f64,
        minor: f64,
    },
    Extrusion {
        curve: Curve,
        step: Vec3,
    },
    Revolution {
        curve: Curve,
    },
    Spline {
        knots: [Knots; 2],
        rows: Vec<Vec<Weighted>>,
    },
}

pub struct Surface {
    kind: Kind,
    axes: Motion,
    /// For each parameter. Where the surface has no end, it is what the face needs.
    pub domain: [[f64; 2]; 2],
    /// Where the search for a point's parameters begins, if no formula gives them.
    seeds: Vec<(Vec2, Vec3)>,
}

impl Surface {
    /// `border` has the points of the face's edges. The file's unit of angles has this many `radians`.
    pub fn of(entity: Entity, border: &[Vec3], radians: f64) -> Result<Self> {
        let (size, swept) =
            (|place: usize| positive(entity, place), || Curve::of(entity.at(1).entity()?));
        let placed = |place: usize| entity.at(place).entity()?.placement();
        let (kind, axes) = match entity.name() {
            "PLANE" => (Kind::Plane, placed(1)?),
            "CYLINDRICAL_SURFACE" => (Kind::Cone { radius: size(2)?, slope: 0.0 }, placed(1)?),
            "CONICAL_SURFACE" => {
                let slope = (entity.at(3).number()? * radians).tan();
                (Kind::Cone { radius: entity.at(2).number()?, slope }, placed(1)?)
            }
            "SPHERICAL_SURFACE" => (Kind::Sphere { radius: size(2)? }, placed(1)?),
            "TOROIDAL_SURFACE" | "DEGENERATE_TOROIDAL_SURFACE" => {
                // The inner part of a torus that crosses itself is written in two ways.
                let is_inner = entity.at(4).word() == Some("F");
                let major = entity.at(2).number()? * if is_inner { -1.0 } else { 1.0 };
                (Kind::Torus { major, minor: size(3)? }, placed(1)?)
            }
            "SURFACE_OF_LINEAR_EXTRUSION" => (
                Kind::Extrusion { curve: swept()?.0, step: step(entity.at(2).entity()?)? },
                Motion::identity(),
            ),
            "SURFACE_OF_REVOLUTION" => (Kind::Revolution { curve: swept()?.0 }, placed(2)?),
            _ => (spline(entity)?, Motion::identity()),
        };
        let mut surface = Self { kind, axes, domain: [[0.0, TAU]; 2], seeds: Vec::new() };
        surface.bound(border);
        let is_finite =
            surface.domain.iter().all(|[low, high]| (high - low).is_normal() && low < high);
        if is_finite { Ok(surface) } else { Err(entity.malformed("has no area within its edges")) }
    }

    fn bound(&mut self, border: &[Vec3]) {
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], own| {
                [low.min(own), high.max(own)]
            })
        };
        let back = self.axes.inverse();
        let along = |axis: usize| range(&mut border.iter().map(|at| moved(&back, at)[axis]));
        let of_curve = |curve: &Curve| {
            curve.domain().unwrap_or_else(|| {
                // The face may lie on any side of the curve.
                let middle = curve.parameter_of(&border.first().copied().unwrap_or_default());
                let speed = (curve.at(middle + 1e-3) - curve.at(middle)).norm() / 1e-3;
                let reach =
                    range(&mut border.iter().map(|at| (at - curve.at(middle)).norm()))[1] / speed;
                [middle - reach, middle + reach]
            })
        };
        let mut steps = [Vec::new(), Vec::new()];
        match &self.kind {
            Kind::Plane => self.domain = [along(0), along(1)],
            &Kind::Cone { radius, slope } => {
                let ([low, high], apex) = (along(2), -radius / slope);
                // A face with one rim ends in the apex, and no other needs a far one.
                let is_near =
                    |at: f64| (at - apex).abs() < 1e4 * (radius + slope * at).abs().max(high - low);
                self.domain[1] =
                    if slope > 0.0 && is_near(high) { [apex, high] } else { [low, high] };
            }
            Kind::Sphere { .. } => self.domain[1] = [-FRAC_PI_2, FRAC_PI_2],
            &Kind::Torus { major, minor } => {
                let end = if major.abs() < minor { (-major / minor).acos() } else { PI };
                self.domain[1] = [-end, end];
            }
            Kind::Extrusion { curve, step } => {
                let [first, last] = of_curve(curve);
                let height = |at: &Vec3| at.dot(step) / step.norm_squared();
                let [low, high] = range(&mut border.iter().map(height));
                let own =
                    range(&mut (0..=32).map(|own| {
                        height(&curve.at(first + (last - first) * f64::from(own) / 32.0))
                    }));
                let margin = 0.05 * (high - low + own[1] - own[0]);
                (self.domain, steps[0]) = (
                    [[first, last], [low - own[1] - margin, high - own[0] + margin]],
                    curve.steps(),
                );
            }
            Kind::Revolution { curve } => {
                (self.domain[1], steps[1]) = (of_curve(curve), curve.steps())
            }
            Kind::Spline { knots, .. } => {
                (self.domain, steps) =
                    (knots.each_ref().map(Knots::domain), knots.each_ref().map(Knots::steps))
            }
        }
        if matches!(
            self.kind,
            Kind::Extrusion { .. } | Kind::Revolution { .. } | Kind::Spline { .. }
        ) {
            let [us, vs]: [Vec<f64>; 2] = [0, 1].map(|axis| {
                let [low, high] = self.domain[axis];
                let even = (0..12).map(|own| low + (high - low) * (f64::from(own) + 0.5) / 12.0);
                subsample(&steps[axis], 60).copied().chain(even).collect()
            });
            let all = us.iter().flat_map(|&u| vs.iter().map(move |&v| Vec2::new(u, v)));
            self.seeds = all.map(|place| (place, self.at(place))).collect();
        }
    }

    /// About the longest side of its box.
    pub fn width(&self) -> f64 {
        let at = |axis: usize, step: u32| {
            self.domain[axis][0]
                + (self.domain[axis][1] - self.domain[axis][0]) * f64::from(step) / 8.0
        };
        (0..81)
            .fold(Bounds::EMPTY, |all, own| {
                all.with(&self.at(Vec2::new(at(0, own % 9), at(1, own / 9))))
            })
            .extent()
            .max()
    }

    pub fn is_plane(&self) -> bool {
        matches!(self.kind, Kind::Plane)
    }

    pub fn at(&self, place: Vec2) -> Vec3 {
        let [u, v] = place.into();
        let around = |radius: f64, height: f64| {
            moved(&self.axes, &Vec3::new(radius * u.cos(), radius * u.sin(), height))
        };
        match &self.kind {
            Kind::Plane => moved(&self.axes, &Vec3::new(u, v, 0.0)),
            Kind::Cone { radius, slope } => around(radius + slope * v, v),
            Kind::Sphere { radius } => around(radius * v.cos(), radius * v.sin()),
            Kind::Torus { major, minor } => around(major + minor * v.cos(), minor * v.sin()),
            Kind::Extrusion { curve, step } => curve.at(u) + step * v,
            Kind::Revolution { curve } => {
                let turn = UnitQuaternion::from_axis_angle(&Vec3::z_axis(), u);
                moved(&self.axes, &(turn * moved(&self.axes.inverse(), &curve.at(v))))
            }
            Kind::Spline { knots, rows } => {
                projected(knots[0].blend(u, |row| knots[1].blend(v, |own| rows[row][own])))
            }
        }
    }

    /// The derivatives by the two parameters.
    pub fn tangents(&self, place: Vec2) -> [Vec3; 2] {
        [0, 1].map(|axis| {
            let [low, high] = self.domain[axis];
            let ends = [-1e-6, 1e-6].map(|step| {
                let mut end = place;
                end[axis] = (place[axis] + step * (high - low)).clamp(low, high);
                end
            });
            (self.at(ends[1]) - self.at(ends[0])) / (ends[1][axis] - ends[0][axis])
        })
    }

    /// A search begins `near` some parameters, and is content with a point within the `tolerance`.
    pub fn parameters_of(&self, position: &Vec3, near: Vec2, tolerance: f64) -> Vec2 {
        let at = moved(&self.axes.inverse(), position);
        let (turn, radius) = (at.y.atan2(at.x).rem_euclid(TAU), at.xy().norm());
        match self.kind {
            Kind::Plane => at.xy(),
            Kind::Cone { .. } => Vec2::new(turn, at.z),
            Kind::Sphere { .. } => Vec2::new(turn, at.z.atan2(radius)),
            Kind::Torus { major, .. } => Vec2::new(turn, at.z.atan2(radius - major)),
            _ => self.nearest_parameters(position, near, tolerance),
        }
    }

    /// By Gauss-Newton from `near`, and if need be from the nearest seeds.
    fn nearest_parameters(&self, position: &Vec3, near: Vec2, tolerance: f64) -> Vec2 {
        const STARTS: usize = 64;
        let descend = |&(mut error, mut place): &(f64, Vec2)| {
            for _ in 0..20 {
                let slopes = Matrix3x2::from_columns(&self.tangents(place));
                let Some(inverse) = (slopes.transpose() * slopes).try_inverse() else { break };
                let change = inverse * slopes.tr_mul(&(position - self.at(place)));
                let tried = [1.0, 0.3, 0.05].into_iter().map(|share| {
                    let next = Vec2::from_fn(|axis, _| {
                        (place + change * share)[axis]
                            .clamp(self.domain[axis][0], self.domain[axis][1])
                    });
                    ((self.at(next) - position).norm_squared(), next)
                });
                let Some(better) = tried.into_iter().find(|own| own.0 < 0.999 * error) else {
                    break;
                };
                (error, place) = better;
            }
            (error, place)
        };
        let mut best = descend(&((self.at(near) - position).norm_squared(), near));
        let is_found = |best: &(f64, Vec2)| best.0 < tolerance * tolerance;
        if !is_found(&best) {
            let mut seeds: Vec<(f64, Vec2)> =
                self.seeds.iter().map(|own| ((own.1 - position).norm_squared(), own.0)).collect();
            seeds.sort_by(|a, b| a.0.total_cmp(&b.0));
            for seed in seeds.iter().take(STARTS) {
                best = std::cmp::min_by(best, descend(seed), |a, b| a.0.total_cmp(&b.0));
                if is_found(&best) {
                    break;
                }
            }
        }
        best.1
    }
}

fn spline(entity: Entity) -> Result<Kind> {
    let (own, first, listed) = match (entity.name(), entity.part("B_SPLINE_SURFACE")) {
        ("B_SPLINE_SURFACE_WITH_KNOTS", _) => (entity, 1, Some((entity, 8))),
        ("BEZIER_SURFACE" | "QUASI_UNIFORM_SURFACE", _) => (entity, 1, None),
        ("", Some(own)) if entity.part("UNIFORM_SURFACE").is_none() => {
            (own, 0, entity.part("B_SPLINE_SURFACE_WITH_KNOTS").map(|knots| (knots, 0)))
        }
        _ => return Err(entity.unsupported("surface")),
    };
    let weights =
        entity.part("RATIONAL_B_SPLINE_SURFACE").map(|own| own.at(0).each(Ok)).transpose()?;
    let points = own.at(first + 2).each(Ok)?;
    if weights.as_ref().is_some_and(|weights| weights.len() != points.len()) {
        return Err(entity.malformed("needs one weight for each point"));
    }
    let row =
        |(number, &row)| weighted(entity, row, weights.as_ref().map(|own: &Vec<_>| own[number]));
    let rows: Vec<Vec<Weighted>> = points.iter().enumerate().map(row).collect::<Result<_>>()?;
    let columns = rows.first().map_or(0, Vec::len);
    if rows.iter().any(|row| row.len() != columns) {
        return Err(entity.malformed("has rows of different lengths"));
    }
    let knots = |axis: usize, count: usize| {
        let listed =
            listed.map(|(knots, first)| [knots.at(first + axis), knots.at(first + 2 + axis)]);
        Knots::new(
            entity,
            own.at(first + axis),
            count,
            listed,
            entity.part("BEZIER_SURFACE").is_some(),
        )
    };
    Ok(Kind::Spline { knots: [knots(0, rows.len())?, knots(1, columns)?], rows })
}
