//! A job from its files to its result.

use std::time::Instant;

use super::error::{Cause, Error};
use super::export::{colored, placed, round_and_check};
use super::measure::{FileFacts, measure};
use super::stages::{Stage, Stages};
use super::{
    Holes, Observer, Options, Outcome, Request, Shading, from_cloud, from_mesh, looks, sizing,
};
use crate::formats::{self, Filter, Geometry, Input, ReadOptions};
use crate::mesh::{IndexedMesh, segments, shading_normals};
use crate::report::{MeshMetrics, Metrics};

/// In degrees. Coarse meshes of smooth things bend by up to about this much at an edge.
const CREASE_ANGLE: f64 = 45.0;
/// For `shading=smooth`, where a false crease would show more than a missed one.
const SMOOTH_CREASE_ANGLE: f64 = 60.0;

/// Reads the files, reconstructs a cloud or repairs a mesh, simplifies, fits and measures.
///
/// The same files and options give the same mesh, whatever the number of threads.
pub fn run(request: &Request, observer: &dyn Observer) -> Result<Outcome, Error> {
    let read_and_process = || {
        request.options.validate()?;
        let mut stages = Stages::new(observer, request.options.preset);
        let (input, start) = stages.run(Stage::Read, |_| read(request))?;
        process(input, start, request.options.clone(), observer, stages)
    };
    read_and_process().map_err(Error::new)
}

fn read(request: &Request) -> Result<(Input, Option<IndexedMesh>), Cause> {
    let mut input = formats::read(
        &request.inputs,
        &ReadOptions { columns: request.options.columns.clone() },
        &Filter::default(),
    )?;
    let Some(file) = &request.start else { return Ok((input, None)) };
    let start =
        formats::read(std::slice::from_ref(file), &ReadOptions::default(), &Filter::default())?;
    input.warnings.extend(start.warnings);
    match start.geometry {
        Geometry::Mesh(mesh) => Ok((input, Some(mesh))),
        Geometry::Cloud(_) => Err(Cause::StartIsCloud),
    }
}

pub(super) fn process(
    input: Input,
    start: Option<IndexedMesh>,
    mut options: Options,
    observer: &dyn Observer,
    mut stages: Stages,
) -> Result<Outcome, Cause> {
    let device = looks::required_device(&options)?;
    let files = FileFacts::of(&input);
    stages.warnings = input.warnings;
    let (subject, mut dense) = match input.geometry {
        Geometry::Cloud(cloud) => from_cloud::prepare(cloud, &mut options, &mut stages)?,
        Geometry::Mesh(mesh) => {
            let began = Instant::now();

            let prepared = from_mesh::prepare(&mesh, &options, &mut stages)?;
            stages.note(Stage::Clean, began);
            prepared
        }
    };
    let reconstructed = Some(dense.simplifier.mesh()).filter(|_| !subject.is_mesh);
    let copy = reconstructed.and_then(|mesh| stages.copy_if_wanted(mesh));
    let mesh = stages.show_during(Stage::Reconstruct, copy, &subject, |stages| {
        let Some(start) = start else {
            return Ok(sizing::optimize(&mut dense, None, &subject, &mut options, stages)?);
        };
        let mut start = from_mesh::prepare_start(&start, &subject, &options, stages)?;
        let reference = Some(dense.simplifier.mesh());
        Ok::<_, Cause>(sizing::optimize(&mut start, reference, &subject, &mut options, stages)?)
    })?;

    if options.holes == Holes::Close && !mesh.border_loops().is_empty() {
        stages.warn("the mesh is not watertight: holes=close does not fill a mesh from a file");
    }

    let is_smooth = options.shading == Shading::Smooth;
    let crease_angle = *options.crease_angle.get_or_insert(if is_smooth {
        SMOOTH_CREASE_ANGLE
    } else {
        CREASE_ANGLE
    });
    let (mesh, mut result, appearance) = if options.preset.has_appearance() {
        let (model, metrics) =
            looks::beautify(mesh, dense, device, &subject, &mut options, &mut stages)?;
        let result = IndexedMesh {
            colors: model.vertex_colors(),
            normals: model.corner_normals(),
            ..placed(&model.mesh, subject.frame)
        };
        (model.mesh, result, Some(metrics))
    } else {
        let result = colored(&mesh, &subject);
        (mesh, result, None)
    };
    let measured = stages.run(Stage::Measure, |_| {
        let validity = round_and_check(&mesh, &mut result, subject.frame);
        if !validity.manifold || result.faces.is_empty() {
            return Err(Cause::InvalidResult);
        }
        let (labels, segment_count) = segments(&mesh, crease_angle);
        if is_smooth && result.normals.is_empty() {
            result.normals = shading_normals(&mesh, &labels);
        }
        result.segments = labels;
        let measure = || {
            let (scale, filled_holes) = (subject.frame.scale, subject.filled_holes);
            let shape = MeshMetrics::of(&mesh, scale, validity, segment_count, filled_holes);
            measure(&mesh, shape, &subject, files, options.tolerance)
        };
        Ok((validity, observer.wants_metrics().then(measure)))
    });
    let (validity, (metrics, evidence)) =
        measured.map(|(validity, both)| (validity, both.unzip()))?;
    for (count, what) in
        [(validity.crossing_faces, "intersect others"), (validity.zero_area_faces, "have no area")]
    {
        if count > 0 {
            stages.warn(format!("{count} faces {what}"));
        }
    }
    let metrics = metrics.map(|metrics| Metrics { appearance, stages: stages.records, ..metrics });
    Ok(Outcome { mesh: result, metrics, warnings: stages.warnings, options, evidence })
}

/// For a process that runs one job: makes this thread one of those that share the work. Otherwise it
/// sleeps and wakes for each of a job's thousands of parallel steps.
pub fn join_the_threads() {
    rayon::ThreadPoolBuilder::new().use_current_thread().build_global().ok();
}
