//! The stage `simplify`: edge collapses from the dense surface down to about the planned size.

use std::borrow::Cow;

use super::Options;
use super::dense::{DenseSurface, Origin};
use super::log::{Stage, StageLog};
use super::prepare::Prepared;
use super::size::{SizePlan, SizeRule};
use super::tolerance::SizedMesh;
use crate::fit::{FitInput, refit_vertices};
use crate::mesh::Mesh;
use crate::progress::{Canceled, Progress};
use crate::simplify::Stop;

/// The search for a tolerance begins at this fraction of the dense faces, and tries this many sizes.
const FIRST_TRY_DIVISOR: usize = 16;
const TOLERANCE_ATTEMPTS: usize = 14;

/// The initial mesh after the quick collapses that every attempt at the planned size would repeat.
pub struct CoarseSurface<'a> {
    pub prepared: &'a Prepared,
    pub surface: Cow<'a, DenseSurface>,
    pub is_dense: bool,
}

impl CoarseSurface<'_> {
    /// The surface with all its detail. A tile's region has only the part that lies under it.
    pub fn dense(&self) -> &DenseSurface {
        if self.is_dense { &self.surface } else { &self.prepared.surface }
    }

    /// A start mesh need not follow the data, so with one the fit is held to the data's own surface.
    pub fn fit_input(&self, options: &Options) -> FitInput<'_> {
        let along_data =
            if self.prepared.start.is_some() { &self.prepared.surface } else { &self.surface };
        self.prepared.target.fit_input(options, along_data.mesh())
    }

    /// Moves the faces onto the points, unless the mesh is the input itself.
    pub fn refitted(&self, mesh: Mesh, options: &Options) -> Mesh {
        let is_input = self.surface.origin == Origin::Given
            && self.prepared.start.is_none()
            && mesh.face_count() == self.surface.mesh().face_count();
        if is_input { mesh } else { refit_vertices(mesh, &self.fit_input(options)) }
    }
}

pub fn simplify<'a>(
    prepared: &'a Prepared,
    plan: &SizePlan,
    options: &Options,
    log: &mut StageLog,
) -> Result<(CoarseSurface<'a>, SizedMesh), Canceled> {
    let stage = |log: &mut StageLog| {
        log.run(Stage::Simplify, |progress| collapse(prepared, plan, options, progress))
    };
    let target = &prepared.target;
    let (coarse, simplified) = if target.is_mesh {
        stage(log)?
    } else {
        log.show_during(Stage::Reconstruct, prepared.surface.mesh(), target, stage)?
    };
    log.show(Stage::Simplify, &simplified.mesh, target);
    Ok((coarse, simplified))
}

fn collapse<'a>(
    prepared: &'a Prepared,
    plan: &SizePlan,
    options: &Options,
    progress: Progress,
) -> Result<(CoarseSurface<'a>, SizedMesh), Canceled> {
    let initial = prepared.initial();
    match &plan.rule {
        SizeRule::Goal(goal) => {
            let stop = plan.stop_for(*goal);
            let surface = initial.coarsened(stop, progress.part(0.0, 0.6))?;
            let coarse = CoarseSurface { prepared, surface, is_dense: false };
            let mesh = coarse.surface.collapsed(stop, progress.part(0.6, 1.0))?;
            let mesh = if plan.fits { mesh } else { coarse.refitted(mesh, options) };
            Ok((coarse, SizedMesh { mesh, meets_tolerance: true }))
        }
        SizeRule::Tolerance(tolerance) => {
            let coarse =
                CoarseSurface { prepared, surface: Cow::Borrowed(initial), is_dense: false };
            let attempt = |faces, progress: Progress| {
                Ok(coarse.refitted(initial.collapsed(Stop::at_faces(faces), progress)?, options))
            };
            let max = initial.mesh().drawn_faces();
            let sized = tolerance.search(
                max / FIRST_TRY_DIVISOR,
                max,
                TOLERANCE_ATTEMPTS,
                progress,
                attempt,
            )?;
            Ok((coarse, sized))
        }
    }
}
