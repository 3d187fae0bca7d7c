//! The plane in which a face is triangulated: its surface's parameters, scaled so that a unit is about the length of
//! a good edge.

use super::surface::Surface;
use crate::geometry::{Vec2, Vec3, direction};

/// An end of one parameter's range at which the surface shrinks to a point.
#[derive(Clone, Copy)]
pub struct Pole {
    pub axis: usize,
    pub value: f64,
    pub position: Vec3,
}

pub struct Chart<'a> {
    pub surface: &'a Surface,
    /// Whole numbers, so that shifting by them is exact: the lengths of the parameters' ranges.
    pub size: Vec2,
    /// The surface closes on itself along this parameter.
    pub is_periodic: [bool; 2],
    pub poles: Vec<Pole>,
}

impl<'a> Chart<'a> {
    pub fn new(surface: &'a Surface, tolerance: f64) -> Self {
        let mut chart =
            Self { surface, size: Vec2::repeat(1.0), is_periodic: [false; 2], poles: Vec::new() };
        let shares = [0.0, 0.13, 0.37, 0.62, 0.91];
        let at = |chart: &Self, axis: usize, along: f64, across: f64| {
            chart.point(if axis == 0 { Vec2::new(along, across) } else { Vec2::new(across, along) })
        };
        let mut size = Vec2::zeros();
        for axis in 0..2 {
            let is_near = |a: Vec3, b: Vec3| (a - b).norm() < 0.1 * tolerance;
            let is_closed = shares
                .iter()
                .all(|&own| is_near(at(&chart, axis, 0.0, own), at(&chart, axis, 1.0, own)));
            for value in [0.0, 1.0] {
                let position = at(&chart, axis, value, 0.0);
                if !surface.is_plane()
                    && !is_closed
                    && shares.iter().all(|&own| is_near(at(&chart, axis, value, own), position))
                {
                    chart.poles.push(Pole { axis, value, position });
                }
            }
            // A chord of this share of the range is off by its second difference over 8.
            const STEP: f64 = 0.04;
            let bend = |(along, across): (f64, f64)| {
                let [a, b, c] =
                    [0.0, STEP, 2.0 * STEP].map(|step| at(&chart, axis, along + step, across));
                (a + c - b * 2.0).cross(&direction(c - a)).norm()
            };
            let most = shares
                .iter()
                .flat_map(|&along| shares.map(|across| (along, across)))
                .map(bend)
                .fold(0.0, f64::max);
            let length = (at(&chart, axis, 1.0, 0.0) - at(&chart, axis, 0.0, 0.0)).norm();
            size[axis] = match surface.is_plane() {
                true => length / tolerance,
                false => (most / (8.0 * tolerance)).sqrt() / STEP,
            };
            size[axis] = size[axis].clamp(if is_closed { 16.0 } else { 2.0 }, 1e5).ceil();
            chart.is_periodic[axis] = is_closed && !surface.is_plane();
        }
        chart.poles.iter_mut().for_each(|pole| pole.value *= size[pole.axis]);
        Self { size, ..chart }
    }

    fn parameters(&self, place: Vec2) -> Vec2 {
        let place = self.wrapped(place);
        Vec2::from_fn(|axis, _| {
            let [low, high] = self.surface.domain[axis];
            low + (high - low) * place[axis] / self.size[axis]
        })
    }

    pub fn point(&self, place: Vec2) -> Vec3 {
        self.surface.at(self.parameters(place))
    }

    pub fn normal(&self, place: Vec2) -> Vec3 {
        let [u, v] = self.surface.tangents(self.parameters(place));
        direction(u.cross(&v))
    }

    /// It is probably `near` some place.
    pub fn place_of(&self, position: &Vec3, near: Vec2, tolerance: f64) -> Vec2 {
        let parameters = self.surface.parameters_of(position, self.parameters(near), tolerance);
        self.wrapped(Vec2::from_fn(|axis, _| {
            let [low, high] = self.surface.domain[axis];
            (parameters[axis] - low) / (high - low) * self.size[axis]
        }))
    }

    fn wrapped(&self, place: Vec2) -> Vec2 {
        Vec2::from_fn(|axis, _| {
            if self.is_periodic[axis] {
                place[axis].rem_euclid(self.size[axis])
            } else {
                place[axis]
            }
        })
    }

    /// By how many periods `to` must be shifted to lie nearest to `from`.
    pub fn turns(&self, from: Vec2, to: Vec2) -> [i8; 2] {
        [0, 1].map(|axis| {
            if self.is_periodic[axis] {
                ((from[axis] - to[axis]) / self.size[axis]).round() as i8
            } else {
                0
            }
        })
    }

    pub fn shifted(&self, place: Vec2, turns: [i8; 2]) -> Vec2 {
        place + Vec2::from(turns.map(f64::from)).component_mul(&self.size)
    }

    /// The shifts of the copies that surround the chart, and its own.
    pub fn copies(&self) -> Vec<[i8; 2]> {
        let [across, along] = self.is_periodic.map(i8::from);
        (-across..=across).flat_map(|u| (-along..=along).map(move |v| [u, v])).collect()
    }
}
