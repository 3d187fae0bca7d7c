//! Cleaning a cloud and reconstructing its surface.

use super::samples::fit_samples;
use super::weights::{min_density, surfel_weights};
use super::{Cleaning, Prepared};
use crate::cloud::{
    Completion, Form, Kind, OrientedSurfels, Scan, ScanFacts, Surfel, SurfelOptions, TileContext,
};
use crate::fit::Sample;
use crate::geometry::{Frame, Plane, Vec3, narrow, stratified};
use crate::measure::numbers::{counted, short};
use crate::measure::{self, Addition, Diagnosis, Support, SupportDisc};
use crate::mesh::{Topology, VertexId};
use crate::pipeline::dense::{DenseSurface, Origin};
use crate::pipeline::error::Cause;
use crate::pipeline::log::{Stage, StageLog};
use crate::pipeline::options::Chosen;
use crate::pipeline::source::SourceFacts;
use crate::pipeline::target::FitTarget;
use crate::pipeline::{Field, Holes, InfluenceRegion, Options, Outliers, Surface};
use crate::progress::{Canceled, Progress};
use crate::reconstruct::{
    Closure, FieldKind, HolePolicy, ReconstructOptions, Reconstruction, Region, reconstruct,
};
use crate::simplify::{INVENTED_WEIGHT, Simplifier, SurfelWeights, quadrics_of_surfels};

/// Surfels that each face of the result should rest on.
const SURFELS_PER_FACE: usize = 8;
/// Surfels for a result whose size is not known in advance.
const SURFELS_BY_DEFAULT: usize = 400_000;
/// A sparse scan gets a grid of about this many cells across its area, to trace it finely.
const MIN_CELLS: usize = 10_000;
/// In the distance between rays: a point vouches for the surface no farther, however slanted that is.
const MAX_SUPPORT: f64 = 8.0;
/// Patches with more than this share of the area are worth a warning.
const NOTABLE_PATCH_SHARE: f64 = 0.002;

/// How many surfels are enough for the result, of a cloud with this many points.
pub fn wanted_surfels(points: usize, source: &SourceFacts, options: &Options) -> usize {
    // Where scans mostly repeat each other, finer surfels would only resolve their misfit.
    let repeated = source.alignment.as_ref().filter(|_| options.tolerance.is_none());
    let distinct = repeated.map(|alignment| alignment.distinct_points);
    let distinct = distinct.filter(|&count| 2 * count < points);
    let by_default = distinct.map_or(SURFELS_BY_DEFAULT, |count| count.min(SURFELS_BY_DEFAULT));
    options.target_faces.map_or(by_default, |faces| faces.saturating_mul(SURFELS_PER_FACE))
}

pub fn surfels(
    scan: &mut Scan,
    facts: &ScanFacts,
    wanted_samples: usize,
    tile: Option<TileContext>,
    options: &Options,
    progress: Progress,
) -> Result<OrientedSurfels, Canceled> {
    let options = SurfelOptions {
        neighbors: options.neighbors,
        wanted_samples,
        widest_spacing: options.cell_size.map(|size| size / scan.frame.scale),
        drop_outliers: options.outliers == Outliers::Auto,
        span_shadows: options.holes != Holes::Keep,
        tile,
    };
    OrientedSurfels::of(scan, facts, &options, progress)
}

pub fn prepare(
    scan: Scan,
    facts: &ScanFacts,
    oriented: OrientedSurfels,
    source: SourceFacts,
    options: &Options,
    log: &mut StageLog,
) -> Result<Prepared, Cause> {
    warn_of_cleaning(&scan, &oriented, log);
    let settings = reconstruct_options(options, &oriented, scan.frame, &source);
    let chosen = Chosen {
        neighbors: Some(oriented.neighbors),
        cell_size: Some(settings.cell * scan.frame.scale),
        influence_scale: Some(settings.influence_scale),
        surface: Some(Surface::General),
        has_normals: false,
    };
    let (closure, (target, surface, cleaning)) = log.run(Stage::Reconstruct, |progress| {
        let surface = reconstruct(&oriented, &settings, progress)?;
        Ok::<_, Cause>((surface.closure, attach_data(scan, facts, oriented, surface, options)))
    })?;
    match closure {
        Some(Closure::Shell) if options.thickness.is_some() => {}
        Some(Closure::Shell) => log.warn(
            "the scan is an open sheet, so holes=close gave it a thickness to make it watertight; `thickness` sets it",
        ),
        Some(Closure::Base(_)) => {
            log.warn("the underside was not scanned, so holes=close made it flat")
        }
        None => warn_of_gaps(&target, cleaning.filled_holes, log),
    }
    Ok(Prepared::new(target, surface, source, cleaning, chosen))
}

/// Ties the scan to its dense surface: as quadrics for collapsing, and as samples for fitting and measuring.
fn attach_data(
    mut scan: Scan,
    facts: &ScanFacts,
    oriented: OrientedSurfels,
    surface: Reconstruction,
    options: &Options,
) -> (FitTarget, DenseSurface, Cleaning) {
    let weights = surfel_weights(&oriented, &surface);
    let data =
        SurfelWeights { surfels: &oriented.surfels, weights: &weights, owners: &surface.owners };
    let min_density = min_density(&oriented, &weights, options);
    let (quadrics, top_ups) =
        quadrics_of_surfels(&surface.mesh, data, &surface.is_invented, min_density);
    let drop_outliers = options.outliers == Outliers::Auto;
    let (samples, patch_count) =
        fit_samples(&mut scan, &oriented, &surface, &weights, &top_ups, drop_outliers);
    let are_sides_known = scan.has_hints();
    let cleaning = Cleaning {
        duplicates: scan.duplicates,
        outliers: scan.outliers,
        hidden: 0,
        dropped: scan.dropped,
        filled_holes: surface.filled_gaps,
        diagnosis: Diagnosis {
            kind: facts.kind,
            is_close_call: facts.is_close_call
                || !are_sides_known && facts.kind == Kind::Interior && has_floating_part(&surface),
            are_sides_known,
            shapeless: share_of(&oriented.surfels, |own| oriented.surfels[own].is_shapeless()),
            conflict: share_of(&oriented.surfels, |own| {
                oriented.is_disputed[own] && oriented.surfels[own].form != Form::ThinWall
            }),
        },
        sensors: scan.stations,
    };
    let target = FitTarget {
        frame: scan.frame,
        is_mesh: false,
        is_raw_scene: facts.kind != Kind::Object && !facts.stations.is_empty(),
        samples,
        point_count: scan.points.len(),
        patch_count,
        colors: scan.colors,
        spacing: oriented.spacing,
        noise: oriented.noise,
        support: support(oriented, &surface),
    };
    let simplifier = Simplifier::new(surface.mesh, quadrics, options.shape_weight.unwrap_or(0.0));
    let is_solid = options.holes == Holes::Close || options.thickness.is_some();
    let origin = if is_solid { Origin::Solid } else { Origin::Reconstructed };
    (target, DenseSurface { simplifier, origin }, cleaning)
}

/// Whether a closed surface has several parts, and too few gaps for each to have an unseen underside. Nothing floats
/// in a room, so such a one may as well be a solid with a cavity.
fn has_floating_part(surface: &Reconstruction) -> bool {
    let Topology { parts, holes, .. } = Topology::of(&surface.mesh);
    holes == 0 && parts > surface.filled_gaps.max(1)
}

fn support(oriented: OrientedSurfels, surface: &Reconstruction) -> Support {
    let disc = |(surfel, owner): (&Surfel, &VertexId)| {
        let station = surfel.station.map(|own| own as usize);
        // The verdict must not trust a disc that has grown wider than its rays explain.
        let rays = station.and_then(|own| oriented.empty_space.ray_spacing(own, &surfel.position));
        let widest =
            rays.map_or(f64::INFINITY, |rays| (MAX_SUPPORT * rays).max(2.0 * oriented.resolution));
        SupportDisc {
            radius: if *owner == VertexId::NONE { 0.0 } else { surfel.radius.min(widest as f32) },
            normal: if surfel.is_ball() || !surfel.has_plane() {
                [0.0; 3]
            } else {
                narrow(&surfel.normal)
            },
            station: surfel.station,
        }
    };
    let discs = oriented.surfels.iter().zip(&surface.owners).map(disc).collect();
    let between_rays = oriented.completion.iter().flat_map(Completion::between_rays);
    let between_rays =
        between_rays.map(|surfel| (surfel.position, surfel.radius.into(), surfel.normal));
    let addition = surface.closure.map(|closure| match closure {
        Closure::Base(plane) => Addition::Base(plane),
        Closure::Shell => Addition::Back,
    });
    Support::of_scan(oriented.index, discs, oriented.empty_space).and(between_rays).with(addition)
}

fn warn_of_cleaning(scan: &Scan, oriented: &OrientedSurfels, log: &mut StageLog) {
    if scan.ignored_normals {
        log.warn("the normals in the file point to either side at random, so they were not used");
    }
    if oriented.depth_step > 0.0 {
        log.warn(format!(
            "the depth comes in steps of about {}; they were smoothed, and distances are measured from the smoothed points",
            short(oriented.depth_step * scan.frame.scale)
        ));
    }
}

fn warn_of_gaps(target: &FitTarget, filled: usize, log: &mut StageLog) {
    let weight =
        |samples: &[Sample]| samples.iter().map(|sample| f64::from(sample.weight)).sum::<f64>();
    let notable = NOTABLE_PATCH_SHARE * INVENTED_WEIGHT * weight(target.points());
    if filled > 0 && weight(target.patch_samples()) > notable {
        let gaps = counted(filled, "gap");
        log.warn(format!("{gaps} in the data had to be filled; holes=keep leaves them open"));
    }
}

/// The share of the points, strays aside, whose surfels have a property.
fn share_of(surfels: &[Surfel], holds: impl Fn(usize) -> bool) -> measure::Region {
    let probes = || stratified(surfels.len(), 20_000).filter(|&own| !surfels[own].is_stray());
    let total: usize = probes().map(|own| surfels[own].points.len()).sum();
    let found = probes().filter(|&own| holds(own)).map(|own| &surfels[own]);
    let (counts, places): (Vec<usize>, _) =
        found.map(|surfel| (surfel.points.len(), surfel.position)).unzip();
    measure::Region { share: counts.iter().sum::<usize>() as f64 / total.max(1) as f64, places }
}

fn reconstruct_options(
    options: &Options,
    oriented: &OrientedSurfels,
    frame: Frame,
    source: &SourceFacts,
) -> ReconstructOptions {
    let on_surface = oriented.surfels.iter().filter(|surfel| !surfel.is_stray());
    let area: f64 = on_surface
        .map(|surfel| f64::from(surfel.area).min((6.0 * oriented.resolution).powi(2)))
        .sum();
    let wanted_cells = options.target_faces.unwrap_or(0).max(MIN_CELLS);
    let usual = oriented.usual_spacing();
    let chosen = (area / wanted_cells as f64).sqrt().clamp(0.5 * usual, usual);
    let region = |given: InfluenceRegion| Region {
        centre: frame.to_cube(&Vec3::from(given.center)),
        radius: given.radius / frame.scale,
        scale: given.scale,
    };
    let table = source.table.filter(|_| options.isolate && !source.was_turned_over);
    ReconstructOptions {
        field: match options.field {
            Field::Blended => FieldKind::Blended,
            Field::Tangent => FieldKind::Tangent,
        },
        cell: options.cell_size.map_or(chosen, |size| size / frame.scale),
        influence_scale: options.influence_scale.unwrap_or(1.0),
        regions: options
            .influence_regions
            .iter()
            .map(|own| region(source.conversion.region(own)))
            .collect(),
        thickness: options.thickness.map(|thickness| thickness / frame.scale),
        base: table
            .map(|own| Plane { point: frame.to_cube(&own.plane.point), normal: -own.plane.normal }),
        holes: match options.holes {
            Holes::Auto => HolePolicy::CloseGaps,
            Holes::Keep => HolePolicy::Keep,
            Holes::Close => HolePolicy::CloseAll,
        },
        drop_clusters: options.outliers == Outliers::Auto,
    }
}
