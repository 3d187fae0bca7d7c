//! The volume between a surface and a base. Both are triangles, so their difference is linear on each piece that
//! they share, and is integrated exactly.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::boundary::Boundary;
use super::heights::{HeightField, height};
use crate::geometry::{Moments, Triangle, Vec2, Vec3, centroid};

/// The rim is measured at this many places, and averaged over this many to either side.
const RIM_POINTS: usize = 400;
const RIM_WINDOW: usize = 8;
/// Less of a rim cannot stand for the ground around.
const MIN_RIM_SHARE: f64 = 0.5;

/// What lies between the surface and its base, in the result's unit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Volumes {
    /// Above the base.
    pub fill: f64,
    /// Below it.
    pub cut: f64,
    /// Fill less cut.
    pub net: f64,
    /// On the map: that of the boundary, or without one that which both cover.
    pub area: f64,
    /// Of `net`, to either side, for a confidence of 95%. It leaves out an error in the height of a whole survey.
    pub uncertainty: f64,
    /// The share of the area that had no data.
    pub no_data: f64,
}

pub enum Base<'a> {
    /// The ground around, interpolated from the boundary's rim.
    Rim,
    Height(f64),
    Surface(&'a Survey<'a>),
}

pub struct Survey<'a> {
    pub heights: HeightField,
    /// Of a point, and the usual distance between two.
    pub noise: f64,
    pub spacing: f64,
    /// Whether a place, relative to the heights' origin, only spans a gap.
    pub is_gap: &'a (dyn Fn(&Vec3) -> bool + Sync),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Miss {
    NoData,
    NoRim,
    Tangled,
}

type Polygon = SmallVec<[Vec2; 12]>;

impl Survey<'_> {
    /// The boundary is relative to the heights' origin, and so is a base's surface. `Rim` needs a boundary.
    pub fn volumes(&self, boundary: Option<&Boundary>, base: &Base) -> Result<Volumes, Miss> {
        let (low, high) = (self.heights.bounds.min.xy(), self.heights.bounds.max.xy());
        let whole = Boundary {
            corners: vec![low, Vec2::new(high.x, low.y), high, Vec2::new(low.x, high.y)],
        };
        let outline = boundary.unwrap_or(&whole);
        let (floor, unevenness) = match *base {
            Base::Rim => self.rim(outline)?,
            Base::Height(height) => (self.floor(outline, |_| height)?, 0.0),
            Base::Surface(_) => (self.floor(outline, |_| 0.0)?, 0.0),
        };
        let other = if let Base::Surface(other) = base { Some(*other) } else { None };
        // Fill, cut, area, and the area of gaps.
        let of_face = |face: usize| {
            let (top, mut sums) = (self.heights.triangle(face), nalgebra::Vector4::<f64>::zeros());
            let corners: Polygon = top.iter().map(|corner| corner.xy()).collect();
            let mut add = |piece: &Polygon, bottom: &Triangle, is_gap: bool| {
                let rise = |place: Vec2| height(&top, place) - height(bottom, place);
                let area = integral(piece, |_| 1.0);
                let [fill, cut] = [1.0, -1.0].map(|sign| {
                    integral(&clipped(piece, |at| sign * rise(at)), |at| sign * rise(at))
                });
                let is_gap = is_gap || (self.is_gap)(&centroid(&top));
                sums += nalgebra::Vector4::new(fill, cut, area, if is_gap { area } else { 0.0 });
            };
            for_each_piece(&floor, &corners, |piece, bottom| match other {
                Some(other) => for_each_piece(&other.heights, piece, |piece, bottom| {
                    add(piece, bottom, (other.is_gap)(&centroid(bottom)))
                }),
                None => add(piece, bottom, false),
            });
            sums
        };
        let sums: Vec<_> =
            (0..self.heights.faces.len()).into_par_iter().with_min_len(1024).map(of_face).collect();
        let [fill, cut, covered, gaps] = sums.into_iter().sum::<nalgebra::Vector4<f64>>().into();
        if covered <= 0.0 {
            return Err(Miss::NoData);
        }
        let area = boundary.map_or(covered, Boundary::area);
        let without_data = (area - covered + gaps).clamp(0.0, area);
        let of_noise = |own: &Survey| (own.noise * own.spacing).powi(2) * covered;
        // Even exact points leave the surface between them open, which matters in the second order of their spacing.
        let of_spacing = (fill + cut) * self.spacing.powi(2) / covered;
        // Where there is no data, the surface may be off by as much as it differs from the base elsewhere.
        let variance = of_noise(self)
            + other.map_or(0.0, of_noise)
            + of_spacing.powi(2)
            + (unevenness * covered).powi(2)
            + (without_data * (fill + cut) / covered / 2.0).powi(2);
        Ok(Volumes {
            fill,
            cut,
            net: fill - cut,
            area,
            uncertainty: 2.0 * variance.sqrt(),
            no_data: without_data / area,
        })
    }

    fn floor(
        &self,
        outline: &Boundary,
        height: impl Fn(usize) -> f64,
    ) -> Result<HeightField, Miss> {
        let positions = outline
            .corners
            .iter()
            .enumerate()
            .map(|(own, corner)| corner.push(height(own)))
            .collect();
        Ok(HeightField::new(
            positions,
            &outline.triangles().ok_or(Miss::Tangled)?,
            self.heights.origin,
        ))
    }

    /// The base that the rim spans, and how far the rim is from a plane. The hidden ground may be off by as much.
    fn rim(&self, boundary: &Boundary) -> Result<(HeightField, f64), Miss> {
        let rim = boundary.divided(RIM_POINTS);
        let heights: Vec<Option<f64>> =
            rim.corners.iter().map(|&corner| self.heights.height_at(corner)).collect();
        let known = || {
            rim.corners
                .iter()
                .zip(&heights)
                .filter_map(|(corner, height)| Some(corner.push((*height)?)))
        };
        let Some(first) = known()
            .next()
            .filter(|_| known().count() as f64 >= MIN_RIM_SHARE * heights.len() as f64)
        else {
            let floor = self.volumes(Some(boundary), &Base::Height(0.0));
            return Err(floor.err().unwrap_or(Miss::NoRim));
        };
        let mut moments = Moments::about(first);
        known().for_each(|point| moments.add(&point, 1.0));
        let plane = moments.plane();
        let level = |own: usize| {
            plane.centroid.z
                - plane.normal.xy().dot(&(rim.corners[own] - plane.centroid.xy())) / plane.normal.z
        };
        let count = heights.len();
        let offset = |own: usize| {
            let window = (0..=2 * RIM_WINDOW).map(|step| (own + count + step - RIM_WINDOW) % count);
            let offsets: Vec<f64> =
                window.filter_map(|other| Some(heights[other]? - level(other))).collect();
            offsets.iter().sum::<f64>() / offsets.len().max(1) as f64
        };
        let unevenness =
            ((0..count).map(|own| offset(own).powi(2)).sum::<f64>() / count as f64).sqrt();
        if !unevenness.is_finite() {
            return Err(Miss::NoRim);
        }
        Ok((self.floor(&rim, |own| level(own) + offset(own))?, unevenness / 2.0))
    }
}

/// Visits the part of a convex polygon over each face.
fn for_each_piece(
    field: &HeightField,
    polygon: &Polygon,
    mut visit: impl FnMut(&Polygon, &Triangle),
) {
    field.for_each_over(polygon, |face| {
        let triangle = field.triangle(face);
        let piece = (0..3).fold(polygon.clone(), |piece, side| {
            let (from, to) = (triangle[side].xy(), triangle[(side + 1) % 3].xy());
            clipped(&piece, |place| (to - from).perp(&(place - from)))
        });
        if piece.len() > 2 {
            visit(&piece, &triangle);
        }
    });
}

/// The part in which a linear function is not negative (Sutherland and Hodgman).
fn clipped(polygon: &Polygon, function: impl Fn(Vec2) -> f64) -> Polygon {
    let mut kept = Polygon::new();
    for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        let (start, end) = (function(from), function(to));
        kept.extend((start >= 0.0).then_some(from));
        kept.extend((start * end < 0.0).then(|| from.lerp(&to, start / (start - end))));
    }
    kept
}

/// Of a linear function.
fn integral(polygon: &Polygon, function: impl Fn(Vec2) -> f64) -> f64 {
    let fan = polygon.windows(2).skip(1).map(|pair| (polygon[0], pair[0], pair[1]));
    fan.map(|(a, b, c)| (b - a).perp(&(c - a)) / 2.0 * function((a + b + c) / 3.0)).sum()
}
