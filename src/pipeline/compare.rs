//! The stage `compare`: the scan is placed on its reference, and its deviation from that is found.

use rayon::prelude::*;

use super::error::Cause;
use super::log::{Stage, StageLog};
use super::prepare::{Compared, Prepared};
use super::reference::ReferenceSurface;
use super::source::Source;
use super::target::FitTarget;
use super::{Options, ReferenceAlign};
use crate::cloud::{Kind, PointCloud};
use crate::geometry::{Motion, Vec3, moved, narrow, subsample};
use crate::isolate::Foreground;
use crate::measure::numbers::percent;
use crate::mesh::{FaceId, Locator};
use crate::metrology::{Cells, Comparison, Fit, Start, place};

/// The points that fix the pose, far more surely than a scanner measures.
const PLACING_POINTS: usize = 25_000;
const NOTABLE_CLUTTER: f64 = 0.01;

pub fn compare(
    reference: Source,
    prepared: &mut Prepared,
    options: &Options,
    log: &mut StageLog,
) -> Result<(), Cause> {
    let kind = prepared.cleaning.diagnosis.kind;
    let is_on_map = kind == Kind::Terrain || prepared.facts.is_georeferenced(options);
    let is_survey = is_on_map || options.asks_for_volumes();
    let surface = ReferenceSurface::of(reference, &mut prepared.facts, kind, options, log)
        .map_err(Cause::of_reference)?;
    let start = match options.reference_align {
        ReferenceAlign::None => None,
        ReferenceAlign::Auto if is_on_map => None,
        ReferenceAlign::Refine => Some(Start::Given),
        ReferenceAlign::Auto | ReferenceAlign::Search => Some(Start::Any),
    };
    let (compared, motion) = log.run(Stage::Compare, |progress| {
        let (target, cells) = (&prepared.target, cells(prepared));
        let ReferenceSurface { mut mesh, frame, noise, spacing } = surface;
        // Both lie about their own middles, in the scan's scale.
        let (scale, middles) =
            (target.frame.scale, [target.frame, frame].map(|own| own.to_input(&Vec3::zeros())));
        mesh.positions_mut().iter_mut().for_each(|position| *position *= frame.scale / scale);
        let given = Motion::from((middles[0] - middles[1]) / scale);
        let is_background = background(&cells, options.isolate || is_survey);
        progress.report(0.2)?;
        let pose = start
            .map(|start| place(&oriented(target, &cells, &is_background), &mesh, given, start));
        progress.report(0.7)?;
        let back = pose.unwrap_or(given).inverse();
        mesh.positions_mut().iter_mut().for_each(|position| *position = moved(&back, position));
        let comparison =
            Comparison::new(target.points(), &cells, mesh, target.noise, &is_background, is_survey);
        let in_job_units = |Motion { rotation, translation }| {
            Motion::from_parts(
                (middles[1] + translation.vector * scale - rotation * middles[0]).into(),
                rotation,
            )
        };
        Ok::<_, Cause>((
            Compared {
                cells,
                comparison,
                is_survey,
                reference_noise: noise,
                reference_spacing: spacing,
            },
            pose.map(in_job_units),
        ))
    })?;
    motion.iter().for_each(|motion| prepared.move_by(motion));
    log.notes.warnings.extend(warning(&compared.comparison, start));
    prepared.compared = Some(compared);
    Ok(())
}

pub fn cells(prepared: &Prepared) -> Cells {
    let target = &prepared.target;
    let surface = std::sync::LazyLock::new(|| Locator::new(prepared.surface.mesh()));
    let of_surface =
        |place: &Vec3| surface.mesh().face_normal(surface.nearest(place, FaceId::NONE).0);
    Cells::new(target.points(), target.spacing, |place| {
        target.support.outward(place).unwrap_or_else(|| of_surface(place))
    })
}

/// Per cell, whether it is of the table or of what lies beyond.
fn background(cells: &Cells, is_none: bool) -> Vec<bool> {
    let (positions, normals) =
        cells.all.par_iter().map(|cell| (cell.position, narrow(&cell.normal))).unzip();
    let cloud = PointCloud { positions, normals, ..PointCloud::default() };
    match (!is_none).then(|| Foreground::of(&cloud, 0..cells.all.len())).flatten() {
        Some(foreground) => foreground.is_object.into_iter().map(|is_object| !is_object).collect(),
        None => vec![false; cells.all.len()],
    }
}

fn oriented(target: &FitTarget, cells: &Cells, is_background: &[bool]) -> Vec<(Vec3, Vec3)> {
    let all: Vec<u32> = (0..target.point_count as u32)
        .filter(|&own| !is_background[cells.cell_of[own as usize] as usize])
        .collect();
    let point = |&own: &u32| {
        (
            target.points()[own as usize].point(),
            cells.all[cells.cell_of[own as usize] as usize].normal,
        )
    };
    subsample(&all, PLACING_POINTS).map(point).collect()
}

fn warning(comparison: &Comparison, start: Option<Start>) -> Option<String> {
    match comparison.fit {
        Fit::OtherPart if start == Some(Start::Any) => {
            Some("the reference fits the scan in no pose: it is another part, or in another unit".into())
        }
        Fit::OtherPart => Some("the reference does not fit the scan where it lies: it is another part, or needs reference_align=search".into()),
        Fit::Cluttered => Some(format!(
            "{} of the points are of things that touch the part and are not in the reference; they were not compared",
            percent(comparison.clutter)
        )),
        Fit::Whole => (comparison.clutter > NOTABLE_CLUTTER).then(|| {
            format!("{} of the points are of other things, and were not compared with the reference", percent(comparison.clutter))
        }),
    }
}
