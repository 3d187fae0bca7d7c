//! Finding the planes, cylinders, spheres and cones of a scan.
//!
//! Each of Hoppe's segments starts a region, which grows over the cells that agree with its shape. A segment runs on
//! through fillets, so what is left of it starts further regions.

use nalgebra::Matrix3;

use super::cells::Cells;
use super::figures::Feature;
use super::fitting::{Estimate, algebraic, mean, refined, rms};
use super::shape::{Shape, ShapeType};
use crate::fit::Sample;
use crate::geometry::{Frame, Vec3, even_order, sampled_quantile, subsample};

/// The cells that start a region, and the least that a feature has away from its rim.
const SEED_CELLS: usize = 60;
const MIN_CELLS: usize = 20;
const MAX_SEEDS: usize = 600;
const FIT_CELLS: usize = 200;
/// In degrees: how far a cell's normal may be from its shape's, beyond what its noise explains.
const ANGLE: f64 = 4.0;
const MAX_ANGLE: f64 = 25.0;
/// In degrees: a region whose normals stay this near to their mean is a plane, however it is bowed. A curved one
/// needs the second to have a size.
const SPREAD: [f64; 2] = [5.0, 12.0];
/// A shape with more freedoms must have at most this share of the simpler one's error.
const CLEAR_GAIN: f64 = 0.75;
/// The faults of form that a feature may have beyond its noise, as a share of its width.
const FORM_ERROR: f64 = 0.002;

pub struct Region {
    pub cells: Vec<usize>,
    pub estimate: Estimate,
    pub rms: f64,
}

impl Region {
    pub fn figures(&self, cells: &Cells, frame: Frame) -> Feature {
        Feature::of(&self.estimate.shape, frame, self.rms, Some(cells.area(&self.cells)))
    }
}

/// The largest first. `segments` has each cell's.
pub fn features(points: &[Sample], cells: &Cells, segments: &[u32]) -> Vec<Region> {
    let noise = sampled_quantile(&cells.all, 0.5, |cell| cell.roughness).max(1e-6);
    let tilt = 2.0 * noise / (cells.radius * (cells.neighborhood as f64).sqrt());
    let min_cosine = (ANGLE.to_radians() + 4.0 * tilt).min(MAX_ANGLE.to_radians()).cos();
    let count = cells.all.len();
    let mut search = Search { cells, noise, min_cosine, is_taken: vec![false; count] };
    let (mut found, mut is_tried) = (Vec::new(), vec![false; count]);
    let mut seeds = cells.regions(|own| Some(segments[own]));
    seeds.sort_by_key(|seed| std::cmp::Reverse(seed.len()));
    let (mut seeds, mut starts) =
        (seeds.into_iter().filter(|seed| seed.len() >= SEED_CELLS), even_order(count, 0.0));
    for _ in 0..MAX_SEEDS {
        let segment = seeds.next().map(|seed| inner(cells, &seed));
        let is_free = |own: usize| !search.is_taken[own] && !is_tried[own];
        let patch = || {
            let start = starts.find(|&own| cells.neighbors(own).all(is_free))?;
            Some(cells.nearest(&cells.all[start].position, SEED_CELLS).collect())
        };
        let is_segment = segment.is_some();
        let Some(mut seed) = segment.or_else(patch) else { break };
        seed.iter().filter(|_| !is_segment).for_each(|&own| is_tried[own] = true);
        seed.retain(|&own| !search.is_taken[own]);
        let Some((shape, region)) = search.grown(seed) else { continue };
        region.iter().for_each(|&own| is_tried[own] = true);
        if let Some(shape) = search.accepted(shape, &region) {
            region.iter().for_each(|&own| search.is_taken[own] = true);
            found.push((shape, region));
        }
    }
    let mut regions = fitted(points, cells, found);
    regions.sort_by(|a, b| cells.area(&b.cells).total_cmp(&cells.area(&a.cells)));
    regions
}

/// The cells all of whose links are among them.
pub fn inner(cells: &Cells, region: &[usize]) -> Vec<usize> {
    let mut is_member = vec![false; cells.all.len()];
    region.iter().for_each(|&own| is_member[own] = true);
    region.iter().copied().filter(|&own| cells.links(own).all(|other| is_member[other])).collect()
}

/// Each to its points, but for those at its rim, where another face may have begun.
fn fitted(points: &[Sample], cells: &Cells, found: Vec<(Shape, Vec<usize>)>) -> Vec<Region> {
    /// More add nothing that a scanner's own errors would not hide.
    const MAX_POINTS: usize = 100_000;
    let inners: Vec<Vec<usize>> = found.iter().map(|(_, region)| inner(cells, region)).collect();
    let mut owners = vec![None; cells.all.len()];
    for (number, inner) in inners.iter().enumerate() {
        inner.iter().for_each(|&own| owners[own] = Some(number));
    }
    let mut members = vec![Vec::new(); found.len()];
    for (point, &cell) in points.iter().zip(&cells.cell_of) {
        owners[cell as usize].into_iter().for_each(|own| members[own].push(point));
    }
    let region = |((shape, region), members): ((Shape, Vec<usize>), Vec<&Sample>)| {
        let points: Vec<Vec3> = subsample(&members, MAX_POINTS).map(|own| own.point()).collect();
        let estimate = Estimate::of(shape, &points)?;
        Some(Region { rms: rms(&estimate.shape, &points), cells: region, estimate })
    };
    found.into_iter().zip(members).filter_map(region).collect()
}

struct Search<'a> {
    cells: &'a Cells,
    noise: f64,
    min_cosine: f64,
    is_taken: Vec<bool>,
}

impl Search<'_> {
    fn probes(&self, region: &[usize]) -> (Vec<Vec3>, Vec<Vec3>) {
        subsample(region, FIT_CELLS)
            .map(|&own| &self.cells.all[own])
            .map(|own| (own.position, own.normal))
            .unzip()
    }

    fn plane(&self, region: &[usize]) -> Option<Shape> {
        let (points, normals) = self.probes(region);
        let plane = algebraic(ShapeType::Plane, &points, Vec3::z())?;
        let normal = plane.axis() * plane.axis().dot(&mean(&normals)).signum();
        Some(Shape::new(ShapeType::Plane, plane.point, normal, 0.0, 0.0))
    }

    /// The simplest shape that fits about as well as any.
    fn best_shape(&self, region: &[usize]) -> Option<Shape> {
        let (points, normals) = self.probes(region);
        // A cylinder's normals lie in a plane through the origin, and a cone's in another.
        let axis = |about: Vec3| {
            let spread: Matrix3<f64> =
                normals.iter().map(|own| (own - about) * (own - about).transpose()).sum();
            let axes = spread.symmetric_eigen();
            axes.eigenvectors.column(axes.eigenvalues.imin()).into_owned()
        };
        let mut best = self.plane(region)?;
        for (kind, about) in [
            (ShapeType::Sphere, Vec3::zeros()),
            (ShapeType::Cylinder, Vec3::zeros()),
            (ShapeType::Cone, mean(&normals)),
        ] {
            let error = rms(&best, &points);
            let start = (CLEAR_GAIN * error > self.noise / 2.0)
                .then(|| algebraic(kind, &points, axis(about)));
            let next = start.flatten().map(|own| refined(own, &points, 8));
            best = next.filter(|own| rms(own, &points) < CLEAR_GAIN * error).unwrap_or(best);
        }
        Some(best)
    }

    fn grown(&self, mut region: Vec<usize>) -> Option<(Shape, Vec<usize>)> {
        const MAX_ROUNDS: usize = 10;
        for round in 1.. {
            let shape = (region.len() >= MIN_CELLS).then(|| self.best_shape(&region))??;
            let next = self.agreeing(&shape, &region);
            if round == MAX_ROUNDS
                || round > 1 && next.len().abs_diff(region.len()) * 50 <= region.len()
            {
                return Some((shape, next));
            }
            region = next;
        }
        None
    }

    /// The largest connected set of cells that agree with the shape and meet the region.
    fn agreeing(&self, shape: &Shape, region: &[usize]) -> Vec<usize> {
        let (points, normals) = self.probes(region);
        let side = points
            .iter()
            .zip(&normals)
            .map(|(at, own)| shape.normal(at).dot(own))
            .sum::<f64>()
            .signum();
        // A warped plane is still that plane, so its normals alone bound it.
        let slack = if shape.kind == ShapeType::Plane { 10.0 } else { 2.0 };
        let reach = 4.0 * self.noise + slack * FORM_ERROR * width(&points);
        let agrees = |own: usize| {
            let cell = &self.cells.all[own];
            // Across a neighbourhood, a small radius turns by more than the noise does.
            let turn = if shape.kind == ShapeType::Plane {
                0.0
            } else {
                0.2 * cell.radius / shape.radius.abs()
            };
            !self.is_taken[own]
                && shape.distance(&cell.position).abs() < reach
                && side * shape.normal(&cell.position).dot(&cell.normal)
                    > self.min_cosine - turn * turn / 2.0
        };
        let (mut is_seen, mut best) = (vec![false; self.is_taken.len()], Vec::new());
        for &start in region {
            let (mut found, mut waiting) = (Vec::new(), vec![start]);
            while let Some(own) = waiting.pop() {
                if !std::mem::replace(&mut is_seen[own], true) && agrees(own) {
                    found.push(own);
                    waiting.extend(self.cells.links(own));
                }
            }
            best = std::cmp::max_by_key(best, found, Vec::len);
        }
        best.sort_unstable();
        best
    }

    /// The region's shape, unless it is a piece of a free form or a sliver along an edge.
    fn accepted(&self, shape: Shape, region: &[usize]) -> Option<Shape> {
        let inner = inner(self.cells, region);
        if inner.len() < MIN_CELLS {
            return None;
        }
        let (points, plane) = (self.probes(&inner).0, self.plane(&inner)?);
        let spread = sampled_quantile(&points, 0.95, |at| {
            shape.normal(at).dot(&plane.axis()).abs().min(1.0).acos()
        });
        let error = sampled_quantile(&points, 0.68, |at| shape.distance(at).abs());
        let is_round = shape.kind == ShapeType::Plane || shape.radius > self.cells.radius;
        match spread.to_degrees() {
            _ if !is_round || error > 2.0 * self.noise + FORM_ERROR * width(&points) => None,
            degrees if degrees < SPREAD[0] => Some(plane),
            degrees => (degrees > SPREAD[1]).then_some(shape),
        }
    }
}

fn width(points: &[Vec3]) -> f64 {
    let middle = mean(points);
    2.0 * sampled_quantile(points, 0.9, |at| (at - middle).norm())
}
