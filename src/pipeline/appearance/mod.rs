//! The stage `appearance`: its reference and its back end.

mod selection;

use super::dense::Origin;
use super::error::Cause;
use super::finalize::StyledMesh;
use super::log::{Stage, StageLog};
use super::simplify::CoarseSurface;
use super::{Options, Renderer};
use crate::appearance::{AppearanceError, ImageMetric, ReferenceScene};
use crate::fit::{refine, vertex_colors};
use crate::measure::AppearanceMetrics;
use crate::mesh::Mesh;
use crate::progress::Progress;
use crate::render::{AdapterChoice, Adapters, Backend, CpuBackend, GpuBackend, RenderError};
use crate::simplify::Stop;
use selection::CandidateSelection;

/// A scan's reference has this many times the faces of the result, or twice that for colour.
const REFERENCE_DETAIL: usize = 4;
/// More faces than this would be smaller than a pixel.
const MAX_REFERENCE_FACES: usize = 300_000;

/// The GPUs, if the job cannot do without one. Asking before any long work makes the job fail early.
pub fn required_adapters(options: &Options) -> Result<Option<Adapters>, RenderError> {
    (options.preset.has_appearance() && options.renderer == Renderer::Gpu)
        .then(|| Adapters::find(AdapterChoice::Any))
        .transpose()
}

/// For the presets that leave this stage out, the mesh only gets the colours of the data.
pub fn optimize_appearance(
    mesh: Mesh,
    coarse: &CoarseSurface,
    options: &Options,
    log: &mut StageLog,
) -> Result<StyledMesh, Cause> {
    let target = &coarse.prepared.target;
    let unstyled = |mesh: Mesh, appearance| {
        let colors = vertex_colors(&mesh, target.points(), &target.colors);
        StyledMesh { mesh, colors, normals: Vec::new(), appearance }
    };
    if !options.preset.has_appearance() {
        return Ok(unstyled(mesh, None));
    }
    let (views, resolution) = (options.views(), options.resolution());
    let (model, metrics, fallback) = log.run(Stage::Appearance, |progress| {
        let reference = reference(coarse, mesh.drawn_faces(), options, progress.part(0.0, 0.1))?;
        let selection = CandidateSelection::new(
            mesh.clone(),
            reference,
            target,
            options,
            progress.part(0.1, 0.3),
        )?;
        let progress = progress.part(0.3, 1.0);
        let with = |backend: Box<dyn Backend + '_>| {
            selection
                .run(&mut ImageMetric::new(backend, &selection.scene, views, resolution), progress)
        };
        let on_gpu = |adapters: Adapters| {
            let (device, _turn) = adapters.open_free(progress)?;
            let ReferenceScene { triangles, textures, .. } = &selection.scene;
            with(Box::new(GpuBackend::new(device?, triangles, textures, selection.is_shaded())?))
        };
        let on_cpu = || {
            with(Box::new(CpuBackend::new(&selection.scene.triangles, &selection.scene.textures)))
        };
        let adapters = required_adapters(options)?.or_else(|| {
            (options.renderer == Renderer::Auto)
                .then(|| Adapters::find(AdapterChoice::HardwareOnly).ok())?
        });
        Ok::<_, Cause>(with_fallback(
            adapters.map(on_gpu),
            options.renderer == Renderer::Auto,
            on_cpu,
        )?)
    })?;
    if let Some(error) = fallback {
        log.warn(format!("{error}; the appearance was optimized on the CPU instead"));
    }
    if target.agreement(&model.mesh).is_worse_than(&target.agreement(&mesh)) {
        log.undo(Stage::Appearance);
        log.show(Stage::Appearance, &mesh, target);
        return Ok(unstyled(
            mesh,
            Some(AppearanceMetrics { energy_after: metrics.energy_before, ..metrics }),
        ));
    }
    log.show(Stage::Appearance, &model.mesh, target);
    let (colors, normals) = (model.vertex_colors(), model.corner_normals());
    Ok(StyledMesh { mesh: model.mesh, colors, normals, appearance: Some(metrics) })
}

/// What a result of `faces` faces should look like. For a scan that is a fitted mesh too: the dense
/// surface would teach the optimizer its rounded creases.
fn reference(
    coarse: &CoarseSurface,
    faces: usize,
    options: &Options,
    progress: Progress,
) -> Result<Mesh, Cause> {
    let (dense, target) = (coarse.dense(), &coarse.prepared.target);
    let max = MAX_REFERENCE_FACES.max(faces * 3 / 2);
    if dense.origin == Origin::Given {
        return Ok(if dense.mesh().drawn_faces() <= max {
            dense.simplifier.clone().into_mesh()
        } else {
            dense.collapsed(Stop::at_faces(max), progress)?
        });
    }
    let detail = if target.colors_for_vertices(options).is_empty() {
        REFERENCE_DETAIL
    } else {
        2 * REFERENCE_DETAIL
    };
    let wanted = max.min(detail * faces);
    // Going on from the coarse surface is quicker, if it still has the detail.
    let has_detail =
        coarse.prepared.start.is_none() && coarse.surface.mesh().face_count() >= wanted;
    let from = if has_detail { &coarse.surface } else { dense };
    let mesh = from.collapsed(Stop::at_faces(wanted), progress)?;
    Ok(refine(mesh, &target.fit_input(options, from.mesh())))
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
