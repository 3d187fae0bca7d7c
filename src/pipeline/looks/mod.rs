//! The `appearance` stage: its reference and its back end.

mod contest;

use super::error::Cause;
use super::shrink::{Dense, Origin};
use super::stages::{Stage, Stages};
use super::subject::Subject;
use super::{Options, Renderer};
use crate::appearance::{AppearanceError, Model, Scenery, Studio};
use crate::fit::refine;
use crate::mesh::Mesh;
use crate::progress::Progress;
use crate::render::{
    AdapterChoice, Backend, CpuBackend, Device, GpuBackend, RenderError, wait_for_turn,
};
use crate::report::AppearanceMetrics;
use crate::simplify::Stop;
use contest::Contest;

/// A scan's reference has this many times the faces of the result, or twice that for colour.
const REFERENCE_DETAIL: usize = 4;
/// More faces than this would be smaller than a pixel.
const MOST_REFERENCE_FACES: usize = 300_000;

/// Opens the GPU before any long work, if the job cannot do without one.
pub fn required_device(options: &Options) -> Result<Option<Device>, RenderError> {
    (options.preset.has_appearance() && options.renderer == Renderer::Gpu)
        .then(|| Device::open(AdapterChoice::Any))
        .transpose()
}

pub fn beautify(
    mesh: Mesh,
    dense: Dense,
    device: Option<Device>,
    subject: &Subject,
    options: &mut Options,
    stages: &mut Stages,
) -> Result<(Model, AppearanceMetrics), Cause> {
    let (views, resolution) = (options.views(), options.resolution());
    (options.views, options.resolution) = (Some(views), Some(resolution));
    options.effort.get_or_insert(1.0);
    let (model, metrics, fallback) = stages.run(Stage::Appearance, |progress| {
        let reference =
            reference(dense, mesh.face_count(), subject, options, progress.part(0.0, 0.1))?;
        let contest = Contest::new(mesh, reference, subject, options, progress.part(0.1, 0.3))?;
        let progress = progress.part(0.3, 1.0);
        let with = |backend: Box<dyn Backend + '_>| {
            contest.run(&mut Studio::new(backend, &contest.scenery, views, resolution), progress)
        };
        let on_gpu = |device: Device| {
            let _turn = wait_for_turn(progress)?;
            let Scenery { triangles, textures, .. } = &contest.scenery;
            with(Box::new(GpuBackend::new(device, triangles, textures, contest.is_shaded())?))
        };
        let on_cpu = || {
            with(Box::new(CpuBackend::new(&contest.scenery.triangles, &contest.scenery.textures)))
        };
        let device = device.or_else(|| {
            (options.renderer == Renderer::Auto)
                .then(|| Device::open(AdapterChoice::HardwareOnly).ok())?
        });
        Ok::<_, Cause>(with_fallback(
            device.map(on_gpu),
            options.renderer == Renderer::Auto,
            on_cpu,
        )?)
    })?;
    if let Some(error) = fallback {
        stages.warn(format!("{error}; the appearance was optimized on the CPU instead"));
    }
    stages.show(Stage::Appearance, &model.mesh, subject);
    Ok((model, metrics))
}

/// What a result of `faces` faces should look like. For a scan that is a fitted mesh too: the dense
/// surface would teach the optimizer its rounded creases.
fn reference(
    dense: Dense,
    faces: usize,
    subject: &Subject,
    options: &Options,
    progress: Progress,
) -> Result<Mesh, Cause> {
    let most = MOST_REFERENCE_FACES.max(faces * 3 / 2);
    if dense.origin == Origin::Given {
        let is_small = dense.simplifier.mesh().face_count() <= most;
        return Ok(if is_small {
            dense.simplifier.into_mesh()
        } else {
            dense.shrink(Stop::at_faces(most), progress)?
        });
    }
    let detail = if subject.colors.is_empty() { REFERENCE_DETAIL } else { 2 * REFERENCE_DETAIL };
    let mesh = dense.shrink(Stop::at_faces(most.min(detail * faces)), progress)?;
    Ok(refine(mesh, &subject.fit_input(options, dense.simplifier.mesh())))
}

/// The GPU's result if it has one; otherwise the CPU's, with the GPU's failure if there was one.
pub(super) fn with_fallback<A, B>(
    on_gpu: Option<Result<(A, B), AppearanceError>>,
    may_fall_back: bool,
    on_cpu: impl FnOnce() -> Result<(A, B), AppearanceError>,
) -> Result<(A, B, Option<RenderError>), AppearanceError> {
    let (result, failure) = match on_gpu {
        None => (on_cpu(), None),
        Some(Err(AppearanceError::Render(error))) if may_fall_back => (on_cpu(), Some(error)),
        Some(result) => (result, None),
    };
    result.map(|(a, b)| (a, b, failure))
}
