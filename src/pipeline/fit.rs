//! The stage `fit`: mesh optimization against the points, down to the planned size.

use super::Options;
use super::log::{Stage, StageLog};
use super::simplify::CoarseSurface;
use super::size::{SizePlan, SizeRule};
use super::tolerance::SizedMesh;
use crate::fit::{self, FitGoal};
use crate::mesh::{Mesh, Reference};
use crate::progress::{Canceled, Progress};
use crate::simplify::Stop;

/// The sizes that are fitted in the search for a tolerance.
const TOLERANCE_ATTEMPTS: usize = 6;

pub fn fit(
    simplified: SizedMesh,
    coarse: &CoarseSurface,
    plan: &SizePlan,
    options: &Options,
    log: &mut StageLog,
) -> Result<Mesh, Canceled> {
    let mut result = simplified;
    if plan.fits {
        let (fitted, is_undone) =
            log.run(Stage::Fit, |progress| checked(result, coarse, plan, options, progress))?;
        result = fitted;
        let dense = coarse.prepared.surface.mesh();
        if result.mesh.has_uvs() && dense.has_uvs() && coarse.prepared.start.is_none() {
            // Each move takes its coordinates from the coarse mesh before it, so their errors add up.
            result.mesh.transfer_uvs(&Reference::new(dense, &[]), 0);
        }
        if is_undone {
            log.undo(Stage::Fit);
        }
        log.show(Stage::Fit, &result.mesh, &coarse.prepared.target);
    }
    log.notes.warnings.extend(plan.warnings(&result));
    Ok(result.mesh)
}

/// The fitted mesh, or the collapsed one of the same size and `true` if that is clearly better.
fn checked(
    simplified: SizedMesh,
    coarse: &CoarseSurface,
    plan: &SizePlan,
    options: &Options,
    progress: Progress,
) -> Result<(SizedMesh, bool), Canceled> {
    let target = &coarse.prepared.target;
    let before = target.agreement(&simplified.mesh);
    let fitted = optimize(simplified, coarse, plan, options, progress)?;
    let after = target.agreement(&fitted.mesh);
    // A tolerance is a check of its own, and a start mesh may have had any shape.
    if !after.is_worse_than(&before)
        || options.tolerance.is_some()
        || coarse.prepared.start.is_some()
    {
        return Ok((fitted, false));
    }
    // The fit began with more faces, so it may only be the size that is to blame.
    let collapsed =
        coarse.surface.collapsed(Stop::at_faces(fitted.mesh.drawn_faces()), Progress::silent())?;
    let mesh = coarse.refitted(collapsed, options);
    let plain = target.agreement(&mesh);
    let is_better = mesh.drawn_faces() <= fitted.mesh.drawn_faces()
        && after.is_worse_than(&plain)
        && !plain.is_worse_than(&before);
    Ok(if is_better { (SizedMesh { mesh, meets_tolerance: true }, true) } else { (fitted, false) })
}

fn optimize(
    simplified: SizedMesh,
    coarse: &CoarseSurface,
    plan: &SizePlan,
    options: &Options,
    progress: Progress,
) -> Result<SizedMesh, Canceled> {
    let input = coarse.fit_input(options);
    let fit_to = |start: Mesh, goal: FitGoal, progress: Progress| {
        let fitted = fit::fit(start, &input, goal, progress)?;
        if fitted.drawn_faces() <= goal.max_faces() {
            return Ok(fitted);
        }
        // The fit refuses collapses that stray from the data, but the budget comes first.
        let start =
            coarse.surface.collapsed(Stop::at_faces(goal.max_faces()), Progress::silent())?;
        if start.drawn_faces() >= fitted.drawn_faces() {
            return Ok(fitted);
        }
        fit::fit(start, &input, goal, progress.part(1.0, 1.0))
    };
    let tolerance = match &plan.rule {
        SizeRule::Tolerance(tolerance) => tolerance,
        SizeRule::Goal(goal) => {
            let mesh = fit_to(simplified.mesh, *goal, progress)?;
            return Ok(SizedMesh { mesh, meets_tolerance: true });
        }
    };
    let attempt = |faces: usize, progress: Progress| {
        let goal = FitGoal::Faces(faces);
        let start = coarse.surface.collapsed(plan.stop_for(goal), progress.part(0.0, 0.1))?;
        fit_to(start, goal, progress.part(0.1, 1.0))
    };
    let faces = simplified.mesh.drawn_faces();
    // Only the fit can add faces to a start mesh that has too few.
    let may_grow = coarse.prepared.start.is_some() && !simplified.meets_tolerance;
    let max = if may_grow { coarse.prepared.target.point_count } else { faces };
    let fitted = tolerance.search(faces / 2, max, TOLERANCE_ATTEMPTS, progress, attempt)?;
    Ok(if simplified.meets_tolerance && !fitted.meets_tolerance { simplified } else { fitted })
}
