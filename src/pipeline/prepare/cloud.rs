//! Cleaning a cloud and reconstructing its surface.

use super::{Cleaning, Prepared};
use crate::cloud::{OrientedSurfels, PointCloud, Scan, Surfel, SurfelOptions};
use crate::fit::Sample;
use crate::geometry::{Frame, Vec3};
use crate::mesh::VertexId;
use crate::pipeline::dense::{DenseSurface, Origin};
use crate::pipeline::error::Cause;
use crate::pipeline::log::{Stage, StageLog};
use crate::pipeline::options::Chosen;
use crate::pipeline::read::SourceFacts;
use crate::pipeline::target::FitTarget;
use crate::pipeline::{Field, Holes, InfluenceRegion, Options, Outliers};
use crate::reconstruct::{
    FieldKind, HolePolicy, ReconstructOptions, Reconstruction, Region, reconstruct,
};
use crate::simplify::{INVENTED_WEIGHT, Simplifier, quadrics_of_surfels};

/// Surfels that each face of the result should rest on.
const SURFELS_PER_FACE: usize = 8;
/// Surfels for a result whose size is not known in advance.
const SURFELS_BY_DEFAULT: usize = 400_000;
/// A sparse scan gets a grid of about this many cells across its area, to trace it finely.
const MIN_CELLS: usize = 10_000;
/// 0 would weigh a surfel by its points, and 1 by its area.
const AREA_POWER: f32 = 0.35;

pub fn prepare(
    cloud: PointCloud,
    facts: SourceFacts,
    options: &Options,
    log: &mut StageLog,
) -> Result<Prepared, Cause> {
    let drop_outliers = options.outliers == Outliers::Auto;
    let (mut scan, oriented) = log.run(Stage::Clean, |progress| {
        let mut scan = Scan::new(cloud, drop_outliers)?;
        let wanted_samples = options
            .target_faces
            .map_or(SURFELS_BY_DEFAULT, |faces| faces.saturating_mul(SURFELS_PER_FACE));
        let widest_spacing = options.cell_size.map(|size| size / scan.frame.scale);
        let surfel_options = SurfelOptions {
            neighbors: options.neighbors,
            wanted_samples,
            widest_spacing,
            drop_outliers,
        };
        let oriented = OrientedSurfels::of(&mut scan, &surfel_options, progress)?;
        Ok::<_, Cause>((scan, oriented))
    })?;
    if scan.ignored_normals {
        log.warn("the normals in the file point to either side at random, so they were not used");
    }

    let settings = reconstruct_options(options, &oriented, scan.frame);
    let chosen = Chosen {
        neighbors: Some(oriented.neighbors),
        cell_size: Some(settings.cell * scan.frame.scale),
        influence_scale: Some(settings.influence_scale),
    };
    let (target, surface, cleaning, is_thickened) = log.run(Stage::Reconstruct, |progress| {
        let surface = reconstruct(&oriented, &settings, progress)?;
        let weights = surfel_weights(&oriented, &surface);
        let Reconstruction { mesh, owners, is_invented, closed_holes, is_thickened } = surface;
        let quadrics = quadrics_of_surfels(
            &mesh,
            &oriented.surfels,
            &weights,
            &owners,
            &is_invented,
            settings.cell,
        );

        let is_kept = |surfel: usize| !drop_outliers || owners[surfel] != VertexId::NONE;
        let mut point_weights = Vec::with_capacity(scan.points.len());
        let mut is_outlier = Vec::with_capacity(scan.points.len());
        for (number, surfel) in oriented.surfels.iter().enumerate() {
            let count = surfel.points.len();
            is_outlier.extend(std::iter::repeat_n(!is_kept(number), count));
            point_weights.extend(std::iter::repeat_n(
                weights[number] / count as f32,
                if is_kept(number) { count } else { 0 },
            ));
        }
        scan.drop_outliers(|index, _| is_outlier[index]);
        let density = scan.points.len() as f64 / mesh.area();
        let filler = |vertex: VertexId| {
            Sample::new(
                &mesh.position(vertex),
                INVENTED_WEIGHT * density * mesh.vertex_area_vector(vertex).norm() + 1e-6,
            )
        };
        let sample = |(&position, weight)| Sample { position, weight, ..Sample::default() };
        let fillers = mesh.vertices().filter(|vertex| is_invented[vertex.index()]).map(filler);
        let target = FitTarget {
            frame: scan.frame,
            is_mesh: false,
            samples: scan.points.iter().zip(point_weights).map(sample).chain(fillers).collect(),
            point_count: scan.points.len(),
            colors: scan.colors,
            spacing: oriented.spacing,
            noise: oriented.noise,
            slack: oriented.resolution.max(settings.cell),
        };
        let (duplicates, outliers) = (scan.duplicates, scan.outliers);
        let cleaning = Cleaning { duplicates, outliers, filled_holes: closed_holes };
        let simplifier = Simplifier::new(mesh, quadrics, options.shape_weight.unwrap_or(0.0));
        Ok::<_, Cause>((
            target,
            DenseSurface { simplifier, origin: Origin::Reconstructed },
            cleaning,
            is_thickened,
        ))
    })?;
    if is_thickened {
        log.warn(
            "the scan is an open sheet, so holes=close gave it a thickness to make it watertight",
        );
    }
    if cleaning.outliers > target.point_count / 9 {
        log.warn(format!(
            "{} points lie on no surface and were dropped; outliers=keep keeps them",
            cleaning.outliers
        ));
    }
    Ok(Prepared { target, surface, start: None, facts, cleaning, chosen })
}

fn reconstruct_options(
    options: &Options,
    oriented: &OrientedSurfels,
    frame: Frame,
) -> ReconstructOptions {
    let on_surface = oriented.surfels.iter().filter(|surfel| !surfel.is_stray);
    let area: f64 = on_surface
        .map(|surfel| f64::from(surfel.area).min((6.0 * oriented.resolution).powi(2)))
        .sum();
    let wanted_cells = options.target_faces.unwrap_or(0).max(MIN_CELLS);
    let usual = oriented.resolution.max(oriented.spacing);
    let chosen = (area / wanted_cells as f64).sqrt().clamp(0.5 * usual, usual);
    let region = |given: &InfluenceRegion| Region {
        centre: frame.to_cube(&Vec3::from(given.center)),
        radius: given.radius / frame.scale,
        scale: given.scale,
    };
    ReconstructOptions {
        field: match options.field {
            Field::Blended => FieldKind::Blended,
            Field::Tangent => FieldKind::Tangent,
        },
        cell: options.cell_size.map_or(chosen, |size| size / frame.scale),
        influence_scale: options.influence_scale.unwrap_or(1.0),
        regions: options.influence_regions.iter().map(region).collect(),
        holes: match options.holes {
            Holes::Auto => HolePolicy::CloseGaps,
            Holes::Keep => HolePolicy::Keep,
            Holes::Close => HolePolicy::CloseAll,
        },
        drop_clusters: options.outliers == Outliers::Auto,
    }
}

/// Each surfel's weight, in points. By count, a densely scanned side would get most of the faces; by
/// area, a few far and noisy points would. This lies between the two.
fn surfel_weights(oriented: &OrientedSurfels, surface: &Reconstruction) -> Vec<f32> {
    let owned = || {
        oriented
            .surfels
            .iter()
            .zip(&surface.owners)
            .map(|(surfel, owner)| (surfel, *owner != VertexId::NONE))
    };
    let weight = |surfel: &Surfel| {
        (surfel.points.len() as f32).powf(1.0 - AREA_POWER) * surfel.area.powf(AREA_POWER)
    };
    let weights: Vec<f32> = oriented.surfels.iter().map(weight).collect();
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
