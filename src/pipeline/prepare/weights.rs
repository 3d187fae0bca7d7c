//! How much each part of a scan counts.

use rayon::prelude::*;

use super::noise_weight;
use crate::cloud::{Kind, OrientedSurfels, Surfel};
use crate::geometry::{quantile, stratified};
use crate::mesh::VertexId;
use crate::pipeline::Options;
use crate::reconstruct::Reconstruction;

/// 0 would weigh a surfel by its points, and 1 by its area.
const AREA_POWER: f32 = 0.35;
/// Of the usual weight per area: the least that a scene's clutter and foliage have. By their points alone,
/// they would be worth a few shards.
const MIN_DENSITY_SHARE: f64 = 0.5;

/// Each surfel's weight, in points. By count, a densely scanned side would get most of the faces; by
/// area, a few far and noisy points would. This lies between the two.
pub fn surfel_weights(oriented: &OrientedSurfels, surface: &Reconstruction) -> Vec<f32> {
    let owned = || {
        oriented
            .surfels
            .iter()
            .zip(&surface.owners)
            .map(|(surfel, owner)| (surfel, *owner != VertexId::NONE))
    };
    let weight = |surfel: &Surfel| {
        (surfel.points.len() as f32).powf(1.0 - AREA_POWER)
            * surfel.area.powf(AREA_POWER)
            * noise_weight(surfel.noise, oriented.noise, oriented.resolution)
    };
    let weights: Vec<f32> = oriented.surfels.par_iter().with_min_len(4096).map(weight).collect();
    let (mut points, mut total) = (0.0, 1e-30);
    for ((surfel, _), weight) in owned().zip(&weights).filter(|entry| entry.0.1) {
        points += surfel.points.len() as f64;
        total += f64::from(*weight);
    }
    let per_weight = (points / total) as f32;
    owned()
        .zip(weights)
        .map(
            |((surfel, is_owned), weight)| {
                if is_owned { weight * per_weight } else { surfel.points.len() as f32 }
            },
        )
        .collect()
}

/// The least weight per area of clutter and foliage. With a size given, the faces go where the points are.
pub fn min_density(oriented: &OrientedSurfels, weights: &[f32], options: &Options) -> f64 {
    if oriented.kind == Kind::Object
        || options.target_faces.is_some()
        || options.tolerance.is_some()
    {
        return 0.0;
    }
    let density = |own: usize| f64::from(weights[own] / oriented.surfels[own].area);
    let densities = stratified(weights.len(), 4096).map(density);
    MIN_DENSITY_SHARE * quantile(&mut densities.collect::<Vec<_>>(), 0.5)
}
