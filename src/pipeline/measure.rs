//! The stage `measure`: the figures of a result, and the points that its report is drawn from.

use super::log::{Stage, StageLog};
use super::prepare::Prepared;
use super::write::Written;
use super::{Holes, Options};
use crate::formats::Dropped;
use crate::measure::{
    BoundsMetrics, Deviation, DroppedPoints, InputMetrics, MeshMetrics, Metrics, Pose,
    ReferencePoints, peak_memory_bytes,
};
use crate::progress::Canceled;

/// `None` if the observer wants no metrics. The warnings are given either way.
pub fn measure(
    written: &Written,
    prepared: &Prepared,
    options: &Options,
    log: &mut StageLog,
) -> Result<Option<(Metrics, ReferencePoints)>, Canceled> {
    warn_of_defects(written, options, log);
    let is_wanted = log.wants_metrics();
    let mut measured = log.run(Stage::Measure, |_| {
        Ok::<_, Canceled>(is_wanted.then(|| figures(written, prepared, options)))
    })?;
    if let Some((metrics, _)) = &mut measured {
        metrics.stages = std::mem::take(&mut log.notes.stages);
    }
    Ok(measured)
}

fn warn_of_defects(
    Written { mesh, validity, .. }: &Written,
    options: &Options,
    log: &mut StageLog,
) {
    if options.holes == Holes::Close && !mesh.border_loops().is_empty() {
        log.warn("the mesh is not watertight: holes=close does not fill a mesh from a file");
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
    written: &Written,
    prepared: &Prepared,
    options: &Options,
) -> (Metrics, ReferencePoints) {
    let (mesh, target) = (&written.mesh, &prepared.target);
    let (scale, filled_holes) = (target.frame.scale, prepared.cleaning.filled_holes);
    let deviation = Deviation::measure(mesh, target.points(), usize::MAX);
    let metrics = Metrics {
        input: input_metrics(prepared),
        mesh: MeshMetrics::of(mesh, scale, written.validity, written.segment_count, filled_holes),
        fit: deviation.summarize(scale, target.side(), target.noise, options.tolerance),
        appearance: written.appearance.clone(),
        stages: Vec::new(),
        peak_memory_bytes: peak_memory_bytes(std::process::id()),
        pose: Pose::of(mesh),
    };
    let points = ReferencePoints::select(
        target.points(),
        &target.colors,
        target.patch_samples(),
        target.frame,
    );
    (metrics, points)
}

fn input_metrics(Prepared { facts, cleaning, target, .. }: &Prepared) -> InputMetrics {
    let Dropped { not_finite, flagged, no_return, .. } = facts.dropped;
    let (duplicates, outliers) = (cleaning.duplicates, cleaning.outliers);
    InputMetrics {
        format: facts.format.clone(),
        points: facts.points,
        faces: facts.faces,
        dropped: DroppedPoints { not_finite, flagged, no_return, duplicates, outliers },
        kept: target.point_count,
        spacing: target.spacing * target.frame.scale,
        noise: target.noise * target.frame.scale,
        bounds: BoundsMetrics { min: facts.bounds.min.into(), max: facts.bounds.max.into() },
    }
}
