//! The stage `measure`: the figures of a result, and the points that its report is drawn from.

use std::borrow::Cow;

use nalgebra::Matrix4;

use super::finalize::FinalMesh;
use super::inspect::{Inspected, inspect};
use super::log::{Stage, StageLog};
use super::prepare::Prepared;
use super::source::SourceFacts;
use super::{Holes, Options};
use crate::fit::Sample;
use crate::formats::Dropped;
use crate::geometry::{Frame, Vec3, subsample, widen};
use crate::measure::numbers::to_uncertainty;
use crate::measure::{
    Agreement, AlignmentMetrics, BoundsMetrics, Deviation, DroppedPoints, Evidence, FitMetrics,
    InputMetrics, LevelMetrics, MeshMetrics, Metrics, PlacementMetrics, Pose, Quality,
    ReferencePoints, Region, peak_memory_bytes, thinned,
};
use crate::mesh::Mesh;
use crate::metrology::{CheckResult, CheckType};
use crate::progress::Canceled;

const LEVEL_PROBES: usize = 20_000;

/// `None` if the observer wants no metrics. The warnings are given either way.
pub fn measure(
    result: &FinalMesh,
    levels: &[FinalMesh],
    prepared: &Prepared,
    options: &Options,
    log: &mut StageLog,
) -> Result<Option<(Metrics, ReferencePoints)>, Canceled> {
    warn_of_defects(result, options, log);
    let is_wanted = log.wants_metrics();
    let Inspected { features, inspection } =
        inspect(&result.mesh, &result.indexed.segments, prepared, options, log)?;
    let (quality, mut measured) = log.run(Stage::Measure, |_| {
        let of_tiles = prepared.tiled.as_ref().map(|own| own.agreement.clone());
        let agreement = of_tiles.unwrap_or_else(|| prepared.target.agreement(&result.mesh));
        let quality = judge(result, prepared, &agreement);
        Ok::<_, Canceled>((
            quality,
            is_wanted.then(|| figures(result, prepared, &agreement, options)),
        ))
    })?;
    quality.findings.iter().for_each(|finding| log.warn(&finding.message));
    for check in
        inspection.iter().flat_map(|own| &own.checks).filter(|own| own.result != CheckResult::Pass)
    {
        let measured = check
            .value
            .zip(check.uncertainty)
            .map(|(value, own)| format!("it measures {}", to_uncertainty(value, own)));
        let result = if check.result == CheckResult::Fail { "fails" } else { "is undecided" };
        log.warn(format!(
            "the check {:?} {result}: {}",
            check.name,
            check.reason.clone().or(measured).unwrap_or_default()
        ));
    }
    if let Some((metrics, _)) = &mut measured {
        let level = |own: &FinalMesh| LevelMetrics {
            faces: own.indexed.faces.len(),
            rms: Deviation::measure(&own.mesh, prepared.target.points(), LEVEL_PROBES).rms()
                * prepared.target.frame.scale,
        };
        let first = options
            .levels
            .as_ref()
            .map(|_| LevelMetrics { faces: metrics.mesh.faces, rms: metrics.fit.rms });
        metrics.levels = first.into_iter().chain(levels.iter().map(level)).collect();
        (metrics.features, metrics.inspection) = (features, inspection);
        (metrics.quality, metrics.stages) = (Some(quality), std::mem::take(&mut log.notes.stages));
    }
    Ok(measured)
}

fn judge(
    result: &FinalMesh,
    prepared @ Prepared { target, cleaning, facts, tiled, .. }: &Prepared,
    agreement: &Agreement,
) -> Quality {
    let share = cleaning.outliers as f64
        / (cleaning.outliers + cleaning.hidden + prepared.kept_points()) as f64;
    let places = subsample(&cleaning.dropped, 1000).map(widen).collect();
    let of_mesh = Quality::judge(&Evidence {
        mesh: &result.mesh,
        frame: target.frame,
        is_scan: !target.is_mesh,
        points: target.point_count,
        agreement,
        diagnosis: &cleaning.diagnosis,
        strays: &Region { share, places },
        open_seams: tiled.as_ref().map(|own| &own.open_seams),
    });
    // Wrong poses are the cause of what else is found, so they come first.
    let Some(mut quality) = facts.alignment.as_ref().map(|alignment| alignment.quality.clone())
    else {
        return of_mesh;
    };
    for finding in of_mesh.findings {
        quality.add(of_mesh.verdict, &finding.code, finding.message);
    }
    quality
}

fn warn_of_defects(
    FinalMesh { mesh, validity, .. }: &FinalMesh,
    options: &Options,
    log: &mut StageLog,
) {
    if options.holes == Holes::Close && !mesh.border_loops().is_empty() {
        log.warn("the mesh is not watertight: holes=close could not close it");
    }
    for (count, what) in [
        (validity.intersecting_faces, "intersect others"),
        (validity.zero_area_faces, "have no area"),
    ] {
        if count > 0 {
            log.warn(format!("{count} faces {what}"));
        }
    }
}

fn figures(
    result: &FinalMesh,
    prepared: &Prepared,
    agreement: &Agreement,
    options: &Options,
) -> (Metrics, ReferencePoints) {
    let (mesh, Prepared { target, cleaning, .. }) = (&result.mesh, prepared);
    let (scale, filled_holes) = (target.frame.scale, cleaning.filled_holes);
    let deviation = Deviation::measure(mesh, target.points(), usize::MAX);
    let farthest = deviation.farthest(target.points(), target.frame);
    let fit = deviation.summarize(scale, target.side(), target.noise, options.tolerance);
    let dropped: Vec<Sample> =
        cleaning.dropped.iter().map(|&position| Sample { position, ..Sample::default() }).collect();
    let dropped_within =
        Deviation::measure(mesh, &dropped, usize::MAX).share_within(fit.within.tolerance / scale);
    // A site's dropped points are a sample too, which is as thin as that of the kept ones.
    let thinning = prepared.kept_points() as f64 / target.point_count as f64;
    let covered = thinning
        * (fit.within.share * target.point_count as f64 + dropped_within * dropped.len() as f64);
    let alignment = prepared.facts.alignment.as_ref();
    let left_out =
        cleaning.outliers + cleaning.hidden + alignment.map_or(0, |own| own.unplaced_points);
    let coverage = (covered / (prepared.kept_points() + left_out) as f64).min(1.0);
    let segments = result.indexed.segments.iter().max().map_or(0, |&last| last as usize + 1);
    let drawn = with_copies(result, target.frame);
    let metrics = Metrics {
        input: input_metrics(prepared),
        placement: Some(placement(&prepared.facts)),
        alignment: alignment_metrics(&prepared.facts),
        mesh: MeshMetrics::of(&drawn, scale, result.validity, segments, filled_holes),
        fit: FitMetrics {
            coverage: Some(coverage),
            unsupported: Some(agreement.unsupported.share),
            farthest,
            e_dist: fit.e_dist * thinning,
            ..fit
        },
        quality: None,
        comparison: prepared.compared.as_ref().map(|own| {
            let profiles = options.checks.iter().filter(|own| own.kind == CheckType::Profile);
            let tolerance = profiles.map(|own| own.tolerance).reduce(f64::min);
            own.comparison.figures(
                &own.cells,
                target.frame,
                tolerance,
                placement(&prepared.facts).transform,
            )
        }),
        features: None,
        inspection: None,
        volumes: prepared.volumes.clone(),
        levels: Vec::new(),
        appearance: result.appearance.clone(),
        texture: result.texture.clone(),
        tiling: prepared.tiled.as_ref().map(|own| own.metrics.clone()),
        stages: Vec::new(),
        peak_memory_bytes: peak_memory_bytes(std::process::id()),
        pose: pose(&drawn, prepared, options),
    };
    let points = ReferencePoints::select(
        target.points(),
        &target.colors,
        target.patch_samples(),
        &dropped,
        target.frame,
    );
    let scans = alignment.map(|alignment| alignment.shown.clone()).unwrap_or_default();
    let deviations = prepared.compared.iter().flat_map(|own| {
        let mean = |cell: &u32| own.comparison.means.all[*cell as usize];
        thinned(&own.cells.cell_of)
            .map(move |cell| mean(cell).map_or(f32::NAN, |own| (own.value * scale) as f32))
    });
    (
        metrics,
        ReferencePoints {
            scans,
            deviations: deviations.collect(),
            ..points.with_instances(mesh, target.frame)
        },
    )
}

fn placement(facts: &SourceFacts) -> PlacementMetrics {
    let first = facts.alignment.as_ref().map(|alignment| alignment.metrics.scans[0].transform);
    let transform = facts.transform(first.unwrap_or(Matrix4::identity().into()));
    PlacementMetrics { transform, unit: facts.conversion.unit, coordinate_system: facts.system() }
}

fn alignment_metrics(facts: &SourceFacts) -> Option<AlignmentMetrics> {
    let mut metrics = facts.alignment.as_ref()?.metrics.clone();
    metrics.scans.iter_mut().for_each(|scan| scan.transform = facts.transform(scan.transform));
    Some(metrics)
}

fn pose(mesh: &Mesh, prepared: &Prepared, options: &Options) -> Pose {
    let (frame, sensors) = (prepared.target.frame, &prepared.cleaning.sensors);
    if !frame.has_moved() {
        return Pose::of(mesh, options.up_axis(prepared.up_axis()), sensors);
    }
    let mut turned = mesh.clone();
    turned.positions_mut().iter_mut().for_each(|position| *position = frame.turned(position));
    let sensors: Vec<Vec3> = sensors.iter().map(|sensor| frame.turned(sensor)).collect();
    Pose::of(&turned, options.stand.then_some(2), &sensors)
}

fn with_copies(FinalMesh { mesh, indexed, .. }: &FinalMesh, frame: Frame) -> Cow<'_, Mesh> {
    if indexed.faces.len() == mesh.face_count() {
        return Cow::Borrowed(mesh);
    }
    let positions = indexed.positions.iter().map(|position| frame.to_cube(position)).collect();
    Cow::Owned(Mesh::from_manifold(positions, &indexed.faces))
}

fn input_metrics(prepared @ Prepared { facts, cleaning, target, .. }: &Prepared) -> InputMetrics {
    let Dropped { not_finite, flagged, no_return, other_class, outside_crop } = facts.dropped;
    let (duplicates, outliers) = (cleaning.duplicates, cleaning.outliers);
    InputMetrics {
        format: facts.format.clone(),
        points: facts.points,
        faces: facts.faces,
        dropped: DroppedPoints {
            not_finite,
            flagged,
            no_return,
            duplicates,
            outliers,
            hidden: cleaning.hidden,
            other_class,
            outside_crop,
            unplaced: facts.alignment.as_ref().map_or(0, |own| own.unplaced_points),
            background: facts.background,
        },
        kept: prepared.kept_points(),
        spacing: target.spacing * target.frame.scale,
        noise: target.noise * target.frame.scale,
        bounds: BoundsMetrics { min: facts.bounds.min.into(), max: facts.bounds.max.into() },
        coordinate_system: facts.metadata.coordinate_system.clone(),
        unit: facts.metadata.unit.clone(),
        height_unit: facts.metadata.height_unit.clone(),
        is_z_up: prepared.is_z_up(),
        sensors: cleaning
            .sensors
            .iter()
            .map(|sensor| target.frame.to_input(sensor).into())
            .collect(),
    }
}
