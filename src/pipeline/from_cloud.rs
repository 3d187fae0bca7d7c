//! The stages that turn a cloud into a dense mesh.

use super::error::Cause;
use super::shrink::{Dense, Origin};
use super::stages::{Stage, Stages};
use super::subject::Subject;
use super::{Field, Holes, Options, Outliers};
use crate::cloud::{PointCloud, Scan, Surfel, Survey, SurveyOptions};
use crate::fit::Sample;
use crate::geometry::{Frame, Vec3};
use crate::mesh::VertexId;
use crate::reconstruct::{
    FieldKind, HolePolicy, ReconstructOptions, Reconstruction, Region, reconstruct,
};
use crate::simplify::{INVENTED_WEIGHT, Simplifier, quadrics_of_surfels};

/// Surfels that each face of the result should rest on.
const SURFELS_PER_FACE: usize = 8;
/// Surfels for a result whose size is not known in advance.
const SURFELS_BY_DEFAULT: usize = 400_000;
/// A sparse scan gets a grid of about this many cells across its area, to trace it finely.
const FEWEST_CELLS: usize = 10_000;
/// 0 would weigh a surfel by its points, and 1 by its area.
const AREA_POWER: f32 = 0.35;

/// Also fills in the options that were chosen from the data.
pub fn prepare(
    cloud: PointCloud,
    options: &mut Options,
    stages: &mut Stages,
) -> Result<(Subject, Dense), Cause> {
    let drop_outliers = options.outliers == Outliers::Auto;
    let (mut scan, survey) = stages.run(Stage::Clean, |progress| {
        let mut scan = Scan::new(cloud, drop_outliers)?;
        let wanted_samples = options
            .target_faces
            .map_or(SURFELS_BY_DEFAULT, |faces| faces.saturating_mul(SURFELS_PER_FACE));
        let widest_spacing = options.cell_size.map(|size| size / scan.frame.scale);
        let survey_options = SurveyOptions {
            neighbors: options.neighbors,
            wanted_samples,
            widest_spacing,
            drop_outliers,
        };
        let survey = Survey::of(&mut scan, &survey_options, progress)?;
        Ok::<_, Cause>((scan, survey))
    })?;
    if scan.ignored_normals {
        stages
            .warn("the normals in the file point to either side at random, so they were not used");
    }

    let settings = reconstruct_options(options, &survey, scan.frame);
    options.neighbors = Some(survey.neighbors);
    options.cell_size.get_or_insert(settings.cell * scan.frame.scale);
    options.influence_scale = Some(settings.influence_scale);
    let (subject, dense, is_thickened) = stages.run(Stage::Reconstruct, |progress| {
        let surface = reconstruct(&survey, &settings, progress)?;
        let weights = surfel_weights(&survey, &surface);
        let Reconstruction { mesh, owners, is_invented, closed_holes, is_thickened } = surface;
        let quadrics = quadrics_of_surfels(
            &mesh,
            &survey.surfels,
            &weights,
            &owners,
            &is_invented,
            settings.cell,
        );

        let is_kept = |surfel: usize| !drop_outliers || owners[surfel] != VertexId::NONE;
        let mut point_weights = Vec::with_capacity(scan.points.len());
        let mut is_outlier = Vec::with_capacity(scan.points.len());
        for (number, surfel) in survey.surfels.iter().enumerate() {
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
        let subject = Subject {
            frame: scan.frame,
            is_mesh: false,
            fillers: mesh
                .vertices()
                .filter(|vertex| is_invented[vertex.index()])
                .map(filler)
                .collect(),
            points: scan.points,
            weights: point_weights,
            colors: scan.colors,
            spacing: survey.spacing,
            noise: survey.noise,
            slack: survey.resolution.max(settings.cell),
            duplicates: scan.duplicates,
            outliers: scan.outliers,
            filled_holes: closed_holes,
            samples: Default::default(),
        };
        let simplifier = Simplifier::new(mesh, quadrics, options.shape_weight.unwrap_or(0.0));
        Ok::<_, Cause>((subject, Dense { simplifier, origin: Origin::Reconstructed }, is_thickened))
    })?;
    if is_thickened {
        stages.warn(
            "the scan is an open sheet, so holes=close gave it a thickness to make it watertight",
        );
    }
    if subject.outliers > subject.points.len() / 9 {
        stages.warn(format!(
            "{} points lie on no surface and were dropped; outliers=keep keeps them",
            subject.outliers
        ));
    }
    Ok((subject, dense))
}

fn reconstruct_options(options: &Options, survey: &Survey, frame: Frame) -> ReconstructOptions {
    let on_surface = survey.surfels.iter().filter(|surfel| !surfel.is_stray);
    let area: f64 = on_surface
        .map(|surfel| f64::from(surfel.area).min((6.0 * survey.resolution).powi(2)))
        .sum();
    let wanted_cells = options.target_faces.unwrap_or(0).max(FEWEST_CELLS);
    let usual = survey.resolution.max(survey.spacing);
    let chosen = (area / wanted_cells as f64).sqrt().clamp(0.5 * usual, usual);
    let region = |given: &super::InfluenceRegion| Region {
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

/// Each surfel's say, in points. By count, a densely scanned side would get most of the faces; by
/// area, a few far and noisy points would. This lies between the two.
fn surfel_weights(survey: &Survey, surface: &Reconstruction) -> Vec<f32> {
    let owned = || {
        survey
            .surfels
            .iter()
            .zip(&surface.owners)
            .map(|(surfel, owner)| (surfel, *owner != VertexId::NONE))
    };
    let say = |surfel: &Surfel| {
        (surfel.points.len() as f32).powf(1.0 - AREA_POWER) * surfel.area.powf(AREA_POWER)
    };
    let says: Vec<f32> = survey.surfels.iter().map(say).collect();
    let (mut points, mut total) = (0.0, 1e-30);
    for ((surfel, _), say) in owned().zip(&says).filter(|entry| entry.0.1) {
        points += surfel.points.len() as f64;
        total += f64::from(*say);
    }
    let per_say = (points / total) as f32;
    owned()
        .zip(says)
        .map(
            |((surfel, is_owned), say)| {
                if is_owned { say * per_say } else { surfel.points.len() as f32 }
            },
        )
        .collect()
}
