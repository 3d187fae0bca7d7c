//! Making a given mesh ready for simplifying.

use super::{Cleaning, Prepared};
use crate::fit::Sample;
use crate::geometry::{Bounds, Frame, Quadric, Vec3, widen};
use crate::measure::Support;
use crate::mesh::{IndexedMesh, Mesh, Repairs, SurfacePoints, repair, sample_surface};
use crate::pipeline::Options;
use crate::pipeline::dense::{DenseSurface, Origin};
use crate::pipeline::error::Cause;
use crate::pipeline::log::{Stage, StageLog};
use crate::pipeline::options::Chosen;
use crate::pipeline::read::SourceFacts;
use crate::pipeline::target::FitTarget;
use crate::simplify::{Simplifier, quadrics_of_faces};

/// Points over the area for each face of the result, and their limits.
const POINTS_PER_FACE: usize = 40;
const POINT_LIMITS: [usize; 2] = [20_000, 4_000_000];

/// With no size given, the result is expected to have this fraction of the faces.
const USUAL_REDUCTION: usize = 8;
/// The samples that say where the input is.
const SUPPORT_POINTS: usize = 10_000;
/// In the unit cube: about the rounding of single precision.
const SLACK: f32 = 1e-6;

pub fn prepare(
    input: &IndexedMesh,
    facts: SourceFacts,
    options: &Options,
    log: &mut StageLog,
) -> Result<Prepared, Cause> {
    let mut warnings = Vec::new();
    let (target, surface) = log.run(Stage::Clean, |_| sampled(input, options, &mut warnings))?;
    log.notes.warnings.extend(warnings);
    let (cleaning, chosen) = (Cleaning::default(), Chosen::default());
    Ok(Prepared { target, surface, start: None, facts, cleaning, chosen })
}

fn sampled(
    input: &IndexedMesh,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<(FitTarget, DenseSurface), Cause> {
    let used = input.faces.as_flattened().iter().map(|&vertex| &input.positions[vertex as usize]);
    let frame = Frame::around(&Bounds::of(used)).ok_or(Cause::EmptyMesh)?;
    let (mesh, sources) = repaired(input, frame, "input", warnings)?;
    let faces =
        options.target_faces.unwrap_or(mesh.face_count() / USUAL_REDUCTION).min(mesh.face_count());
    let count = (POINTS_PER_FACE * faces).clamp(POINT_LIMITS[0], POINT_LIMITS[1]);
    let colors: Vec<[u8; 3]> =
        sources.iter().filter_map(|&source| input.colors.get(source as usize).copied()).collect();
    let spacing = (mesh.area() / count as f64).sqrt();
    let (SurfacePoints { points, weights, colors }, quadrics) = rayon::join(
        || sample_surface(&mesh, &colors, count, options.seed),
        || quadrics(&mesh, spacing, options),
    );
    let sample =
        |(&position, weight)| Sample { position, weight, slack: SLACK, ..Sample::default() };
    let stride = points.len().div_ceil(SUPPORT_POINTS);
    // The samples are spread evenly, so discs of twice their spacing leave no gap.
    let radius = 2.0 * (mesh.area() / (count / stride).max(1) as f64).sqrt();
    let support = Support::new(
        points.iter().step_by(stride).map(|point| (widen(point), radius, Vec3::zeros())),
    );
    let target = FitTarget {
        support,
        frame,
        is_mesh: true,
        samples: points.iter().zip(weights).map(sample).collect(),
        point_count: points.len(),
        colors,
        spacing,
        noise: 0.0,
    };
    Ok((target, dense(mesh, quadrics, options)))
}

/// The user's own mesh of the same object. It must be at about the same place and of about the same
/// size.
pub fn prepare_start(
    start: &IndexedMesh,
    target: &FitTarget,
    options: &Options,
    log: &mut StageLog,
) -> Result<DenseSurface, Cause> {
    let bounds = Bounds::of(&start.positions);
    let (low, high) = (target.frame.to_cube(&bounds.min), target.frame.to_cube(&bounds.max));
    if low.max() > 0.75 || high.min() < -0.75 || !(1e-2..1e2).contains(&(high - low).max()) {
        return Err(Cause::StartIsElsewhere);
    }
    let mesh = repaired(start, target.frame, "start mesh", &mut log.notes.warnings)?.0;
    let quadrics = quadrics(&mesh, target.spacing, options);
    Ok(dense(mesh, quadrics, options))
}

fn repaired(
    input: &IndexedMesh,
    frame: Frame,
    name: &str,
    warnings: &mut Vec<String>,
) -> Result<(Mesh, Vec<u32>), Cause> {
    let (mesh, sources, Repairs { dropped_faces, turned_faces, split_vertices }) =
        repair(input, frame);
    if mesh.faces().all(|face| mesh.area_vector(face).norm() < 1e-12) {
        return Err(Cause::EmptyMesh);
    }
    for (count, what) in [
        (dropped_faces, "faces without area or repeated were dropped"),
        (turned_faces, "faces were turned to agree with their neighbours"),
        (split_vertices, "vertices were split where the surface was not manifold"),
    ] {
        if count > 0 {
            warnings.push(format!("in the {name}, {count} {what}"));
        }
    }
    Ok((mesh, sources))
}

fn quadrics(mesh: &Mesh, spacing: f64, options: &Options) -> Vec<Quadric> {
    let faces = options
        .target_faces
        .unwrap_or(mesh.face_count() / USUAL_REDUCTION)
        .clamp(1, mesh.face_count());
    quadrics_of_faces(mesh, spacing.powi(-2), (mesh.area() / faces as f64).sqrt())
}

fn dense(mesh: Mesh, quadrics: Vec<Quadric>, options: &Options) -> DenseSurface {
    DenseSurface {
        simplifier: Simplifier::new(mesh, quadrics, options.shape_weight.unwrap_or(0.0)),
        origin: Origin::Given,
    }
}
