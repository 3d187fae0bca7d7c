//! The stage `fit`: mesh optimization against the points, down to the planned size.

use super::Options;
use super::log::{Stage, StageLog};
use super::simplify::CoarseSurface;
use super::size::{SizePlan, SizeRule};
use super::tolerance::SizedMesh;
use crate::fit::{self, FitGoal};
use crate::mesh::Mesh;
use crate::progress::{Canceled, Progress};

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
        result =
            log.run(Stage::Fit, |progress| optimize(result, coarse, plan, options, progress))?;
        log.show(Stage::Fit, &result.mesh, &coarse.prepared.target);
    }
    log.notes.warnings.extend(plan.warnings(&result));
    Ok(result.mesh)
}

fn optimize(
    simplified: SizedMesh,
    coarse: &CoarseSurface,
    plan: &SizePlan,
    options: &Options,
    progress: Progress,
) -> Result<SizedMesh, Canceled> {
    let input = coarse.fit_input(options);
    let tolerance = match &plan.rule {
        SizeRule::Tolerance(tolerance) => tolerance,
        SizeRule::Goal(goal) => {
            let mesh = fit::fit(simplified.mesh, &input, *goal, progress)?;
            return Ok(SizedMesh { mesh, meets_tolerance: true });
        }
    };
    let attempt = |faces: usize, progress: Progress| {
        let goal = FitGoal::Faces(faces);
        let start = coarse.surface.collapsed(plan.stop_for(goal), progress.part(0.0, 0.1))?;
        fit::fit(start, &input, goal, progress.part(0.1, 1.0))
    };
    let faces = simplified.mesh.face_count();
    // Only the fit can add faces to a start mesh that has too few.
    let may_grow = coarse.prepared.start.is_some() && !simplified.meets_tolerance;
    let max = if may_grow { coarse.prepared.target.point_count } else { faces };
    let fitted = tolerance.search(faces / 2, max, TOLERANCE_ATTEMPTS, progress, attempt)?;
    Ok(if simplified.meets_tolerance && !fitted.meets_tolerance { simplified } else { fitted })
}
