//! Cleaning a cloud and reconstructing its surface.

use super::weights::{min_density, surfel_weights};
use super::{Cleaning, Prepared};
use crate::cloud::{Completion, OrientedSurfels, PointCloud, Scan, Surfel, SurfelOptions};
use crate::fit::Sample;
use crate::geometry::{Frame, Vec3, centroid, narrow};
use crate::measure::numbers::{counted, short};
use crate::measure::{self, Diagnosis, Support};
use crate::mesh::{FaceId, VertexId};
use crate::pipeline::dense::{DenseSurface, Origin};
use crate::pipeline::error::Cause;
use crate::pipeline::log::{Stage, StageLog};
use crate::pipeline::options::Chosen;
use crate::pipeline::read::SourceFacts;
use crate::pipeline::target::FitTarget;
use crate::pipeline::{Field, Holes, InfluenceRegion, Options, Outliers, Surface};
use crate::reconstruct::{
    FieldKind, HolePolicy, ReconstructOptions, Reconstruction, Region, reconstruct,
};
use crate::simplify::{INVENTED_WEIGHT, Simplifier, SurfelWeights, quadrics_of_surfels};

/// Surfels that each face of the result should rest on.
const SURFELS_PER_FACE: usize = 8;
/// Surfels for a result whose size is not known in advance.
const SURFELS_BY_DEFAULT: usize = 400_000;
/// A sparse scan gets a grid of about this many cells across its area, to trace it finely.
const MIN_CELLS: usize = 10_000;
/// Patches with more than this share of the area are worth a warning.
const NOTABLE_PATCH_SHARE: f64 = 0.002;

pub fn prepare(
    cloud: PointCloud,
    facts: SourceFacts,
    options: &Options,
    log: &mut StageLog,
) -> Result<Prepared, Cause> {
    let drop_outliers = options.outliers == Outliers::Auto;
    // Where scans mostly repeat each other, finer surfels would only resolve their misfit.
    let repeated = facts.alignment.as_ref().filter(|_| options.tolerance.is_none());
    let distinct = repeated.map(|alignment| alignment.distinct_points);
    let distinct = distinct.filter(|&count| 2 * count < cloud.positions.len());
    let by_default = distinct.map_or(SURFELS_BY_DEFAULT, |count| count.min(SURFELS_BY_DEFAULT));
    let (mut scan, oriented) = log.run(Stage::Clean, |progress| {
        let mut scan = Scan::new(cloud, drop_outliers)?;
        let wanted_samples =
            options.target_faces.map_or(by_default, |faces| faces.saturating_mul(SURFELS_PER_FACE));
        let widest_spacing = options.cell_size.map(|size| size / scan.frame.scale);
        let surfel_options = SurfelOptions {
            neighbors: options.neighbors,
            wanted_samples,
            widest_spacing,
            drop_outliers,
            span_shadows: options.holes != Holes::Keep,
            up: options.up_axis(facts.metadata.is_z_up).map(|axis| Vec3::ith(axis, 1.0)),
        };
        let oriented = OrientedSurfels::of(&mut scan, &surfel_options, progress)?;
        Ok::<_, Cause>((scan, oriented))
    })?;
    if scan.ignored_normals {
        log.warn("the normals in the file point to either side at random, so they were not used");
    }

    if oriented.depth_step > 0.0 {
        log.warn(format!(
            "the depth comes in steps of about {}; they were smoothed, and distances are measured from the smoothed points",
            short(oriented.depth_step * scan.frame.scale)
        ));
    }

    let settings = reconstruct_options(options, &oriented, scan.frame);
    let chosen = Chosen {
        neighbors: Some(oriented.neighbors),
        cell_size: Some(settings.cell * scan.frame.scale),
        influence_scale: Some(settings.influence_scale),
        surface: Some(Surface::General),
        has_normals: false,
    };
    let (target, surface, cleaning, is_thickened) = log.run(Stage::Reconstruct, |progress| {
        let surface = reconstruct(&oriented, &settings, progress)?;
        let weights = surfel_weights(&oriented, &surface);
        let Reconstruction { mesh, owners, slacks, is_invented, closed_holes, is_thickened } =
            surface;
        let min_density = min_density(&oriented, &weights, options);
        let data = SurfelWeights { surfels: &oriented.surfels, weights: &weights, owners: &owners };
        let (quadrics, top_ups) = quadrics_of_surfels(&mesh, data, &is_invented, min_density);

        let is_kept = |surfel: usize| !drop_outliers || owners[surfel] != VertexId::NONE;
        let (mut samples, mut is_outlier) =
            (Vec::with_capacity(scan.points.len()), Vec::with_capacity(scan.points.len()));
        // Per vertex, the sample that would stand for a unit of area there.
        let mut per_area = vec![Sample::default(); mesh.vertex_slots()];
        for (number, surfel) in oriented.surfels.iter().enumerate() {
            let (count, weight) = (surfel.points.len(), weights[number]);
            is_outlier.extend(std::iter::repeat_n(!is_kept(number), count));
            let like = Sample {
                weight: weight / count as f32,
                noise: surfel.noise.max(f32::MIN_POSITIVE),
                slack: slacks[number],
                ..Sample::default()
            };
            let points = surfel.points.clone().take_while(|_| is_kept(number));
            samples.extend(
                points.map(|point| Sample { position: scan.points[point as usize], ..like }),
            );
            if owners[number] != VertexId::NONE {
                per_area[owners[number].index()] = Sample { weight: weight / surfel.area, ..like };
            }
        }
        let dropped = scan.drop_outliers(|index, _| is_outlier[index]);
        mesh.spread(&mut per_area, |sample| sample.weight > 0.0);
        let filler = |face: FaceId| {
            let (like, area) =
                (per_area[mesh.corners(face)[0].index()], mesh.area_vector(face).norm());
            let position = narrow(&centroid(&mesh.triangle(face)));
            Sample {
                position,
                weight: like.weight * (INVENTED_WEIGHT * area) as f32 + 1e-6,
                ..like
            }
        };
        let is_patch =
            |&face: &FaceId| mesh.corners(face).iter().any(|corner| is_invented[corner.index()]);
        samples.extend(mesh.faces().filter(is_patch).map(filler));
        let patch_count = samples.len() - scan.points.len();
        let top_up = |vertex: VertexId| Sample {
            position: narrow(&mesh.position(vertex)),
            weight: top_ups[vertex.index()],
            noise: (oriented.noise as f32).max(f32::MIN_POSITIVE),
            ..per_area[vertex.index()]
        };
        samples.extend(mesh.vertices().map(top_up).filter(|sample| sample.weight > 0.0));
        let diagnosis = Diagnosis {
            is_terrain: false,
            shapeless: share_of(&oriented.surfels, |surfel| surfel.is_shapeless),
            conflict: share_of(&oriented.surfels, |surfel| surfel.is_disputed),
        };
        let disc = |(surfel, owner): (&Surfel, &VertexId)| {
            let radius = if *owner == VertexId::NONE { 0.0 } else { surfel.radius };
            (radius, if surfel.is_solid { [0.0; 3] } else { narrow(&surfel.normal) })
        };
        let discs = oriented.surfels.iter().zip(&owners).map(disc).collect();
        let between_rays = oriented.completion.iter().flat_map(Completion::between_rays);
        let between_rays =
            between_rays.map(|surfel| (surfel.position, surfel.radius.into(), surfel.normal));
        let target = FitTarget {
            support: Support::with_index(oriented.index, discs).and(between_rays),
            frame: scan.frame,
            is_mesh: false,
            samples,
            point_count: scan.points.len(),
            patch_count,
            colors: scan.colors,
            spacing: oriented.spacing,
            noise: oriented.noise,
        };
        let (duplicates, outliers) = (scan.duplicates, scan.outliers);
        let cleaning = Cleaning {
            duplicates,
            outliers,
            hidden: 0,
            dropped,
            filled_holes: closed_holes,
            diagnosis,
            sensors: oriented.sensors,
        };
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
    let weight =
        |samples: &[Sample]| samples.iter().map(|sample| f64::from(sample.weight)).sum::<f64>();
    if cleaning.filled_holes > 0
        && weight(target.patch_samples())
            > NOTABLE_PATCH_SHARE * INVENTED_WEIGHT * weight(target.points())
    {
        log.warn(format!(
            "{} in the data had to be filled; holes=keep leaves them open",
            counted(cleaning.filled_holes, "gap")
        ));
    }
    Ok(Prepared::new(target, surface, facts, cleaning, chosen))
}

/// The share of the points, strays aside, whose surfels have a property.
fn share_of(surfels: &[Surfel], holds: impl Fn(&Surfel) -> bool) -> measure::Region {
    let probes =
        || surfels.iter().step_by(surfels.len() / 20_000 + 1).filter(|surfel| !surfel.is_stray);
    let (found, total) = (
        probes().filter(|surfel| holds(surfel)),
        probes().map(|surfel| surfel.points.len()).sum::<usize>(),
    );
    let (counts, places): (Vec<usize>, _) =
        found.map(|surfel| (surfel.points.len(), surfel.position)).unzip();
    measure::Region { share: counts.iter().sum::<usize>() as f64 / total.max(1) as f64, places }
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
    let usual = oriented.usual_spacing();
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
