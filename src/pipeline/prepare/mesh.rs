//! Making a given mesh ready for simplifying.

use super::locked::LockedVertices;
use super::{Cleaning, Original, Prepared, colors};
use crate::bake::merge_materials;
use crate::fit::Sample;
use crate::geometry::{Bounds, Frame, Quadric, Vec3, widen};
use crate::measure::Support;
use crate::mesh::{
    IndexedMesh, Material, Mesh, PartScales, Repaired, Repairs, SurfacePoints, repair,
    sample_surface,
};
use crate::pipeline::dense::{DenseSurface, Origin};
use crate::pipeline::error::Cause;
use crate::pipeline::log::{Stage, StageLog};
use crate::pipeline::options::Chosen;
use crate::pipeline::source::SourceFacts;
use crate::pipeline::target::FitTarget;
use crate::pipeline::{Borders, Options, Shading};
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
    has_start: bool,
    facts: SourceFacts,
    options: &Options,
    log: &mut StageLog,
) -> Result<Prepared, Cause> {
    let mut warnings = Vec::new();
    let prepared = log.run(Stage::Clean, |_| {
        let used =
            input.faces.as_flattened().iter().map(|&vertex| &input.positions[vertex as usize]);
        let frame = Frame::around(&Bounds::of(used)).ok_or(Cause::EmptyMesh)?;
        let Repaired { mut mesh, sources, normals, .. } =
            repaired(input, frame, "input", &mut warnings)?;
        let colors: Vec<[u8; 3]> = sources
            .iter()
            .filter_map(|&source| input.colors.get(source as usize).copied())
            .collect();
        let has_normals = !normals.is_empty();
        let is_needed = options.texture_size.is_some()
            || mesh.has_second_uvs()
            || has_normals && options.shading == Shading::Auto;
        let original =
            is_needed.then(|| Original { mesh: mesh.clone(), normals, colors: colors.clone() });
        if options.texture_size.is_some() {
            let (materials, replacements) = merge_materials(mesh.materials(), &mut warnings);
            mesh.drop_textures(materials, &replacements);
        }
        if options.borders == Borders::Lock && !has_start {
            mesh.lock_borders();
        }
        let locked = LockedVertices::of(&mesh, &sources, input);
        let (target, mut surface) = sampled(mesh, &colors, frame, options);
        colors::hold(&mut surface, &colors, &target, options);
        let chosen = Chosen { has_normals, ..Chosen::default() };
        Ok::<_, Cause>(Prepared {
            original,
            locked,
            ..Prepared::new(target, surface, facts, Cleaning::default(), chosen)
        })
    })?;
    log.notes.warnings.extend(warnings);
    Ok(prepared)
}

/// The faces that the result is expected to have, without their copies.
fn expected_faces(mesh: &Mesh, options: &Options) -> usize {
    let share = |faces: usize| {
        (faces as f64 * mesh.face_count() as f64 / mesh.drawn_faces() as f64) as usize
    };
    options
        .target_faces
        .map_or(mesh.face_count() / USUAL_REDUCTION, share)
        .clamp(1, mesh.face_count())
}

fn sampled(
    mesh: Mesh,
    colors: &[[u8; 3]],
    frame: Frame,
    options: &Options,
) -> (FitTarget, DenseSurface) {
    let count =
        (POINTS_PER_FACE * expected_faces(&mesh, options)).clamp(POINT_LIMITS[0], POINT_LIMITS[1]);
    let spacing = (mesh.area() / count as f64).sqrt();
    let scales =
        PartScales::of(&mesh, options.target_faces.is_none() && options.tolerance.is_none());
    let (SurfacePoints { points, weights, colors }, quadrics) = rayon::join(
        || sample_surface(&mesh, colors, count, &scales, options.seed),
        || quadrics(&mesh, spacing, &scales, options),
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
        is_raw_scene: false,
        samples: points.iter().zip(weights).map(sample).collect(),
        point_count: points.len(),
        patch_count: 0,
        colors,
        spacing,
        noise: 0.0,
    };
    (target, dense(mesh, quadrics, options))
}

/// The user's own mesh of the same object. It must be at about the same place and of about the same
/// size.
pub fn prepare_start(
    start: IndexedMesh,
    target: &FitTarget,
    options: &Options,
    log: &mut StageLog,
) -> Result<(DenseSurface, LockedVertices), Cause> {
    let bounds = Bounds::of(&start.positions);
    let (low, high) = (target.frame.to_cube(&bounds.min), target.frame.to_cube(&bounds.max));
    if low.max() > 0.75 || high.min() < -0.75 || !(1e-2..1e2).contains(&(high - low).max()) {
        return Err(Cause::StartIsElsewhere);
    }
    if start.scene.has_structure() {
        log.warn(
            "the nodes and instances of the start mesh were merged, since each is fitted by itself",
        );
    }
    let start = if start.scene.has_structure() { start.flattened() } else { start };
    let Repaired { mut mesh, sources, .. } =
        repaired(&start, target.frame, "start mesh", &mut log.notes.warnings)?;
    if options.texture_size.is_some() {
        if start.materials.iter().any(|material| !material.is_plain()) {
            log.warn("the materials of the start mesh were replaced by the baked one");
        }
        mesh.drop_textures(vec![Material::plain("baked")], &vec![0; start.materials.len()]);
    }
    if options.borders == Borders::Lock {
        mesh.lock_borders();
    }
    let locked = LockedVertices::of(&mesh, &sources, &start);
    let quadrics = quadrics(&mesh, target.spacing, &PartScales::default(), options);
    Ok((dense(mesh, quadrics, options), locked))
}

fn repaired(
    input: &IndexedMesh,
    frame: Frame,
    name: &str,
    warnings: &mut Vec<String>,
) -> Result<Repaired, Cause> {
    let repaired = repair(input, frame);
    if repaired.mesh.faces().all(|face| repaired.mesh.area_vector(face).norm() < 1e-12) {
        return Err(Cause::EmptyMesh);
    }
    let Repairs { dropped_faces, turned_faces, split_vertices, welded_vertices, stitched_vertices } =
        repaired.repairs;
    for (count, what) in [
        (dropped_faces, "faces without area or repeated were dropped"),
        (turned_faces, "faces were turned to agree with their neighbours"),
        (split_vertices, "vertices were split where the surface was not manifold"),
        (welded_vertices, "vertices were welded to close cracks"),
        (stitched_vertices, "T-junctions were stitched"),
    ] {
        if count > 0 {
            warnings.push(format!("in the {name}, {count} {what}"));
        }
    }
    Ok(repaired)
}

fn quadrics(mesh: &Mesh, spacing: f64, scales: &PartScales, options: &Options) -> Vec<Quadric> {
    let face_size = (mesh.area() / expected_faces(mesh, options) as f64).sqrt();
    quadrics_of_faces(mesh, spacing.powi(-2), face_size, scales)
}

fn dense(mesh: Mesh, quadrics: Vec<Quadric>, options: &Options) -> DenseSurface {
    DenseSurface {
        simplifier: Simplifier::new(mesh, quadrics, options.shape_weight.unwrap_or(0.0)),
        origin: Origin::Given,
    }
}
