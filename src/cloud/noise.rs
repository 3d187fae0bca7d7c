//! The noise of a scan as a field: how far the points around each voxel scatter about the surface.
//!
//! It is measured at the scale that shows a surface, so it includes the offset between overlapping
//! scans and the steps of a quantized depth.

use nalgebra::{Matrix6, Vector6};
use rayon::prelude::*;

use crate::geometry::{PlaneFit, Vec3, quantile, tangents};

/// The noise is estimated once for a run of this many voxels. In Morton order a run is a patch several
/// neighbourhoods wide, so a crease spoils only a minority of its estimates.
const RUN_LENGTH: usize = 96;
const PROBES_PER_RUN: usize = 13;

/// Per voxel, the median of the `probe`s of its run. One that is NaN has no say.
pub fn noise_field(count: usize, probe: impl Fn(usize) -> f64 + Sync) -> Vec<f32> {
    let mut field = vec![0.0; count];
    field.par_chunks_mut(RUN_LENGTH).enumerate().for_each(|(number, run)| {
        // The last run is short, so it borrows from the one before.
        let first = (number * RUN_LENGTH).min(count.saturating_sub(RUN_LENGTH));
        let length = RUN_LENGTH.min(count);
        let places = (0..PROBES_PER_RUN).map(|i| (2 * i + 1) * length / (2 * PROBES_PER_RUN));
        let mut probes: Vec<f64> =
            places.map(|place| probe(first + place)).filter(|own| !own.is_nan()).collect();
        run.fill(quantile(&mut probes, 0.5) as f32);
    });
    field
}

/// The scatter of weighted points about a paraboloid, so that curvature does not count as noise.
pub fn roughness(points: impl Iterator<Item = (Vec3, f64)>, plane: &PlaneFit, radius: f64) -> f64 {
    let [u, v] = tangents(&plane.normal).map(|axis| axis / radius.max(1e-30));
    let (mut gram, mut projected) = (Matrix6::identity() * 1e-9, Vector6::zeros());
    let (mut total, mut weights, mut count) = (0.0, 0.0, 0usize);
    for (point, weight) in points {
        let (x, y) = (u.dot(&(point - plane.centroid)), v.dot(&(point - plane.centroid)));
        let (terms, height) = (Vector6::new(1.0, x, y, x * x, x * y, y * y), plane.height(&point));
        gram += terms * weight * terms.transpose();
        projected += terms * (weight * height);
        (total, weights, count) = (total + weight * height * height, weights + weight, count + 1);
    }
    let explained =
        gram.cholesky().map_or(0.0, |factors| factors.solve(&projected).dot(&projected));
    let freedom = count.saturating_sub(6).max(1) as f64 / count as f64;
    ((total - explained).max(0.0) / (weights * freedom)).sqrt()
}
