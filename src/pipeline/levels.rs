//! The option `levels`: smaller meshes of the result, each made of the one before.

use std::borrow::Cow;

use super::Options;
use super::appearance::optimize_appearance;
use super::bake::bake;
use super::close::close_terrain;
use super::dense::DenseSurface;
use super::error::Cause;
use super::finalize::{FinalMesh, finalize};
use super::fit::fit;
use super::log::{Nested, Notes, Stage, StageLog};
use super::prepare::Prepared;
use super::simplify::CoarseSurface;
use super::size::SizePlan;
use super::tolerance::SizedMesh;
use crate::fit::FitGoal;
use crate::mesh::Mesh;
use crate::simplify::{Simplifier, quadrics_of_faces};

/// Those after the first, whose working mesh is `first`.
pub fn further_levels(
    first: Mesh,
    prepared: &Prepared,
    options: &Options,
    log: &mut StageLog,
) -> Result<Vec<FinalMesh>, Cause> {
    let counts = options.levels.as_deref().unwrap_or_default();
    let (mut before, mut levels, mut warnings) = (first, Vec::new(), Vec::new());
    log.run(Stage::Levels, |progress| {
        for (number, &faces) in counts.iter().enumerate().skip(1) {
            let options = Options {
                target_faces: Some(faces),
                texture_size: options
                    .texture_size
                    .map(|size| (size >> number).max(*crate::bake::SIZES.start())),
                // A level that is seen from far away is worth less work.
                effort: Some((options.effort() * faces as f64 / counts[0] as f64).max(0.01)),
                ..options.clone()
            };
            let steps = (counts.len() - 1) as f64;
            let watcher =
                Nested::new(progress.part((number - 1) as f64 / steps, number as f64 / steps));
            let mut log = StageLog::new(&watcher, &options, Notes::default());
            levels.push(level(&mut before, faces, prepared, &options, &mut log)?);
            warnings.extend(
                log.notes.warnings.into_iter().map(|own| format!("in level {number}: {own}")),
            );
        }
        Ok::<_, Cause>(())
    })?;
    log.notes.warnings.extend(warnings);
    Ok(levels)
}

/// Replaces `before` by the new level's working mesh.
fn level(
    before: &mut Mesh,
    faces: usize,
    prepared: &Prepared,
    options: &Options,
    log: &mut StageLog,
) -> Result<FinalMesh, Cause> {
    let plan = SizePlan::new(prepared, options);
    let face_size = (before.area() / faces as f64).sqrt();
    let quadrics =
        quadrics_of_faces(before, prepared.target.spacing.powi(-2), face_size, &Default::default());
    let simplifier = Simplifier::new(before.clone(), quadrics, options.shape_weight.unwrap_or(0.0));
    let coarse = CoarseSurface {
        prepared,
        surface: Cow::Owned(DenseSurface { simplifier, origin: prepared.initial().origin }),
        is_dense: false,
    };
    let mesh = log.run(Stage::Simplify, |progress| {
        coarse.surface.collapsed(plan.stop_for(FitGoal::Faces(faces)), progress)
    })?;
    let mesh = if plan.fits { mesh } else { coarse.refitted(mesh, options) };
    let mesh = fit(SizedMesh { mesh, meets_tolerance: true }, &coarse, &plan, options, log)?;
    let styled = optimize_appearance(mesh, &coarse, options, log)?;
    *before = styled.mesh.clone();
    let (styled, baked) = bake(close_terrain(styled, prepared, options)?, prepared, options, log)?;
    finalize(styled, baked, prepared, options)
}
