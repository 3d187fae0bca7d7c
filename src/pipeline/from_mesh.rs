//! The stage that makes a mesh from a file ready for simplifying.

use super::Options;
use super::error::Cause;
use super::shrink::{Dense, Origin};
use super::stages::Stages;
use super::subject::Subject;
use crate::geometry::{Bounds, Frame, Quadric};
use crate::mesh::{IndexedMesh, Mesh, Repairs, SurfacePoints, repair, sample_surface};
use crate::simplify::{Simplifier, quadrics_of_faces};

/// Points over the area for each face of the result, and their limits.
const POINTS_PER_FACE: usize = 40;
const POINT_LIMITS: [usize; 2] = [20_000, 4_000_000];

pub fn prepare(
    input: &IndexedMesh,
    options: &Options,
    stages: &mut Stages,
) -> Result<(Subject, Dense), Cause> {
    let used = input.faces.as_flattened().iter().map(|&vertex| &input.positions[vertex as usize]);
    let frame = Frame::around(&Bounds::of(used)).ok_or(Cause::EmptyMesh)?;
    let (mesh, sources) = repaired(input, frame, "input", stages)?;
    let faces = options.target_faces.unwrap_or(mesh.face_count() / 8).min(mesh.face_count());
    let count = (POINTS_PER_FACE * faces).clamp(POINT_LIMITS[0], POINT_LIMITS[1]);
    let colors: Vec<[u8; 3]> =
        sources.iter().filter_map(|&source| input.colors.get(source as usize).copied()).collect();
    let spacing = (mesh.area() / count as f64).sqrt();
    let (SurfacePoints { points, weights, colors }, quadrics) = rayon::join(
        || sample_surface(&mesh, &colors, count, options.seed),
        || quadrics(&mesh, spacing, options),
    );
    let subject = Subject {
        frame,
        is_mesh: true,
        points,
        weights,
        colors,
        fillers: Vec::new(),
        spacing,
        noise: 0.0,
        slack: 1e-6,
        duplicates: 0,
        outliers: 0,
        filled_holes: 0,
        samples: Default::default(),
    };
    Ok((subject, dense(mesh, quadrics, options)))
}

/// Someone else's mesh of the subject.
pub fn prepare_start(
    start: &IndexedMesh,
    subject: &Subject,
    options: &Options,
    stages: &mut Stages,
) -> Result<Dense, Cause> {
    let bounds = Bounds::of(&start.positions);
    let (low, high) = (subject.frame.to_cube(&bounds.min), subject.frame.to_cube(&bounds.max));
    if low.max() > 0.75 || high.min() < -0.75 || !(1e-2..1e2).contains(&(high - low).max()) {
        return Err(Cause::StartIsElsewhere);
    }
    let mesh = repaired(start, subject.frame, "start mesh", stages)?.0;
    let quadrics = quadrics(&mesh, subject.spacing, options);
    Ok(dense(mesh, quadrics, options))
}

fn repaired(
    input: &IndexedMesh,
    frame: Frame,
    name: &str,
    stages: &mut Stages,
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
            stages.warn(format!("in the {name}, {count} {what}"));
        }
    }
    Ok((mesh, sources))
}

fn quadrics(mesh: &Mesh, spacing: f64, options: &Options) -> Vec<Quadric> {
    let faces = options.target_faces.unwrap_or(mesh.face_count() / 8).clamp(1, mesh.face_count());
    quadrics_of_faces(mesh, spacing.powi(-2), (mesh.area() / faces as f64).sqrt())
}

fn dense(mesh: Mesh, quadrics: Vec<Quadric>, options: &Options) -> Dense {
    Dense {
        simplifier: Simplifier::new(mesh, quadrics, options.shape_weight.unwrap_or(0.0)),
        origin: Origin::Given,
    }
}
