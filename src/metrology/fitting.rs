//! Fitting a shape to points by least squares on their distances: an algebraic start, then Levenberg-Marquardt.

use nalgebra::{SMatrix, SVector};

use super::figures::Feature;
use super::shape::{Change, Shape, ShapeType};
use crate::geometry::{
    Bounds, Frame, Moments, Vec3, quantile, sphere_directions, subsample, tangents,
};

type Normals = SMatrix<f64, 7, 7>;

/// Tukey's loss keeps 95% of the efficiency of least squares at this many standard deviations.
const TUKEY: f64 = 4.685;
/// A standard deviation in median distances.
pub const SIGMA_PER_MEDIAN: f64 = 1.4826;

pub fn mean(points: &[Vec3]) -> Vec3 {
    points.iter().sum::<Vec3>() / points.len().max(1) as f64
}

/// The shape whose equation the points meet best. A cylinder and a cone get this `axis`.
pub fn algebraic(kind: ShapeType, points: &[Vec3], axis: Vec3) -> Option<Shape> {
    let (middle, [u, v]) = (mean(points), tangents(&axis));
    let local =
        || points.iter().map(|at| Vec3::from([u, v, axis].map(|own| own.dot(&(at - middle)))));
    let centre = |x: f64, y: f64, z: f64| middle + (u * x + v * y + axis * z) / 2.0;
    let (point, slope) = match kind {
        ShapeType::Plane => {
            let mut moments = Moments::about(middle);
            points.iter().for_each(|point| moments.add(point, 1.0));
            return Some(Shape::new(kind, middle, moments.plane().normal, 0.0, 0.0));
        }
        ShapeType::Sphere => {
            let found = regression(local().map(|at| ([at.x, at.y, at.z, 1.0], at.norm_squared())))?;
            (centre(found[0], found[1], found[2]), 0.0)
        }
        ShapeType::Cylinder => {
            let found = regression(local().map(|at| ([at.x, at.y, 1.0], at.xy().norm_squared())))?;
            (centre(found[0], found[1], 0.0), 0.0)
        }
        ShapeType::Cone => {
            let row = |at: Vec3| ([at.x, at.y, 1.0, at.z, at.z * at.z], at.xy().norm_squared());
            let centre_2 = regression(local().map(row))?.xy() / 2.0;
            let line = regression(local().map(|at| ([at.z, 1.0], (at.xy() - centre_2).norm())))?;
            (centre(2.0 * centre_2.x, 2.0 * centre_2.y, 0.0), line[0])
        }
    };
    let shape = Shape::new(kind, point, axis, 0.0, slope.atan());
    let offset = points.iter().map(|at| shape.distance(at)).sum::<f64>() / points.len() as f64;
    Some(Shape::new(kind, point, axis, offset / slope.atan().cos(), slope.atan()).centred(&middle))
}

fn regression<const N: usize>(
    rows: impl Iterator<Item = ([f64; N], f64)>,
) -> Option<SVector<f64, N>> {
    let (mut normals, mut right) = (SMatrix::<f64, N, N>::zeros(), SVector::<f64, N>::zeros());
    for (row, value) in rows {
        let row = SVector::from(row);
        normals += row * row.transpose();
        right += row * value;
    }
    // Two circles of a cone leave one coefficient free.
    (0..N).for_each(|own| normals[(own, own)] *= 1.0 + 1e-12);
    Some(normals.cholesky()?.solve(&right))
}

pub fn rms(shape: &Shape, points: &[Vec3]) -> f64 {
    let squares: f64 = points.iter().map(|point| shape.distance(point).powi(2)).sum();
    (squares / points.len() as f64).sqrt()
}

fn equations<'a>(
    shape: &Shape,
    points: impl Iterator<Item = (&'a Vec3, f64)>,
) -> (Normals, Change) {
    let (mut normals, mut gradient) = (Normals::identity(), Change::zeros());
    shape.freedoms().iter().for_each(|&own| normals[(own, own)] = 0.0);
    for (point, weight) in points {
        let row = shape.gradient(point);
        normals.ger(weight, &row, &row, 1.0);
        gradient += row * (weight * shape.distance(point));
    }
    (normals, gradient)
}

/// Up to `steps` steps of Levenberg-Marquardt.
pub fn refined(mut shape: Shape, points: &[Vec3], steps: usize) -> Shape {
    let (mut damping, mut error) = (1e-6, rms(&shape, points));
    for _ in 0..steps {
        let (mut normals, gradient) = equations(&shape, points.iter().map(|point| (point, 1.0)));
        (0..7).for_each(|own| normals[(own, own)] *= 1.0 + damping);
        let change = normals.cholesky().map(|factors| -factors.solve(&gradient));
        let next = change.map(|change| shape.changed(&change)).map(|own| (own, rms(&own, points)));
        match next {
            // The last digits of the shape no longer show in the error.
            Some((next, after)) if after <= error * (1.0 + 1e-12) => {
                (shape, error, damping) = (next, after, damping / 10.0);
            }
            _ => damping = (10.0 * damping).max(1e-6),
        }
        if change.is_some_and(|change| change.norm() < 1e-13) {
            break;
        }
    }
    shape
}

/// A shape that was fitted robustly, and how sure it is.
#[derive(Clone)]
pub struct Estimate {
    pub shape: Shape,
    /// Independent changes of one standard deviation each.
    pub errors: Vec<Change>,
}

impl Estimate {
    /// The points must be in spatial order. Runs of them count as one measurement each (a cluster-robust
    /// covariance), because a scanner's errors and a part's faults of form are alike in neighbouring points.
    pub fn of(start: Shape, points: &[Vec3]) -> Option<Self> {
        const CLUSTERS: usize = 60;
        let (mut shape, mut reach) = (start.centred(&mean(points)), f64::INFINITY);
        let ratio = |shape: &Shape, point: &Vec3, reach: f64| {
            (shape.distance(point) / reach).powi(2).min(1.0)
        };
        let weight =
            |shape: &Shape, point: &Vec3, reach: f64| (1.0 - ratio(shape, point, reach)).powi(2);
        for _ in 0..6 {
            let mut distances: Vec<f64> =
                subsample(points, 4000).map(|at| shape.distance(at).abs()).collect();
            // Exact points are still rounded to single precision.
            reach = (TUKEY * SIGMA_PER_MEDIAN * quantile(&mut distances, 0.5)).max(1e-6);
            let (normals, gradient) =
                equations(&shape, points.iter().map(|at| (at, weight(&shape, at, reach))));
            shape = shape.changed(&-normals.cholesky()?.solve(&gradient));
        }
        // The slope of Tukey's influence function.
        let slope = |point| {
            let ratio = ratio(&shape, point, reach);
            (point, (1.0 - ratio) * (1.0 - 5.0 * ratio))
        };
        let inverse = equations(&shape, points.iter().map(slope)).0.try_inverse()?;
        let runs = points.chunks(points.len().div_ceil(CLUSTERS));
        let lost = (runs.len() as f64 / (runs.len() as f64 - shape.freedoms().len() as f64)).sqrt();
        let error = |run: &[Vec3]| {
            inverse
                * equations(&shape, run.iter().map(|at| (at, weight(&shape, at, reach)))).1
                * lost
        };
        let covariance: Normals = runs.map(error).map(|own| own * own.transpose()).sum();
        if !covariance.sum().is_finite() {
            return None;
        }
        let modes = covariance.symmetric_eigen();
        let mode =
            |own: usize| modes.eigenvectors.column(own) * modes.eigenvalues[own].max(0.0).sqrt();
        Some(Self { shape, errors: (0..7).map(mode).collect() })
    }
}

/// The shape of this kind with the least squared distances from all the points. `None` if they do not fix one.
pub fn fit_all(kind: ShapeType, positions: &[Vec3]) -> Option<Feature> {
    const AXES: usize = 400;
    const TRIALS: usize = 40;
    let frame = Frame::around(&Bounds::of(positions))?;
    let points: Vec<Vec3> = positions.iter().map(|position| frame.to_cube(position)).collect();
    let probes: Vec<Vec3> = subsample(&points, 300).copied().collect();
    let count = if matches!(kind, ShapeType::Plane | ShapeType::Sphere) { 1 } else { AXES };
    let starts =
        sphere_directions(2 * count).take(count).filter_map(|axis| algebraic(kind, &probes, axis));
    let mut starts: Vec<(f64, Shape)> = starts.map(|own| (rms(&own, &probes), own)).collect();
    starts.sort_by(|a, b| a.0.total_cmp(&b.0));
    let trials = starts.into_iter().take(TRIALS).map(|start| refined(start.1, &probes, 60));
    let best = trials.min_by(|a, b| rms(a, &probes).total_cmp(&rms(b, &probes)))?;
    let shape = refined(best, &points, 200).centred(&mean(&points));
    let (normals, _) = equations(&shape, points.iter().map(|point| (point, 1.0)));
    let stiffness = normals.symmetric_eigenvalues();
    (points.len() >= shape.freedoms().len() && stiffness.min() > 1e-14 * stiffness.max())
        .then(|| Feature::of(&shape, frame, rms(&shape, &points), None))
}
