//! The steps of reconstruction, in order.

use rayon::prelude::*;

use super::fairing::Stiffness;
use super::grid::DistanceGrid;
use super::handles::spurious_loops;
use super::holes::{HolePolicy, close_holes, contorted_gaps};
use super::influence::{Influence, Region};
use super::marching::{Beyond, Faces, march};
use super::parts::{attach, drop_small_parts};
use super::splat::FieldKind;
use crate::cloud::OrientedSurfels;
use crate::geometry::Vec3;
use crate::mesh::{FaceId, Mesh, Topology, VertexId, carve};
use crate::progress::{Canceled, Progress};

/// About 1 GB of field, and a dozen million vertices.
const MAX_BLOCKS: usize = 500_000;
/// Closing a hole can make a handle, and cutting a handle makes holes.
const MENDING_ROUNDS: usize = 6;
/// An open surface keeps holes in any case, so the last few do not matter.
const OPEN_MENDING_ROUNDS: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum ReconstructError {
    #[error(
        "the points form no surface: they are too sparse or too scattered, or cell_size is too large"
    )]
    NoSurface,
    #[error(
        "the grid would need too much memory; use a larger cell_size or a smaller influence_scale"
    )]
    GridTooLarge,
    #[error(transparent)]
    Canceled(#[from] Canceled),
}

/// Lengths are in the unit cube.
pub struct ReconstructOptions {
    pub field: FieldKind,
    pub cell: f64,
    pub influence_scale: f64,
    pub regions: Vec<Region>,
    pub holes: HolePolicy,
    pub drop_clusters: bool,
}

pub struct Reconstruction {
    pub mesh: Mesh,
    /// Per surfel, the vertex that it is attached to; `NONE` if it is not part of the surface.
    pub owners: Vec<VertexId>,
    /// Per vertex slot: it spans a gap, and no data is near.
    pub is_invented: Vec<bool>,
    /// Per surfel, how far the mesh may be from the true surface there.
    pub slacks: Vec<f32>,
    pub closed_holes: usize,
    /// The surface had an outline, and was given a thickness to close it.
    pub is_thickened: bool,
}

/// Builds a dense manifold mesh along the surfels.
pub fn reconstruct(
    oriented: &OrientedSurfels,
    options: &ReconstructOptions,
    progress: Progress,
) -> Result<Reconstruction, ReconstructError> {
    let influence = Influence {
        oriented,
        cell: options.cell,
        scale: options.influence_scale,
        regions: &options.regions,
    };
    if options.cell > 0.5 {
        return Err(ReconstructError::NoSurface);
    }
    let sample = |seeds: &[Vec3]| {
        let grid = (options.cell > 1e-6)
            .then(|| DistanceGrid::sample(&influence, options.field, seeds, MAX_BLOCKS));
        grid.flatten().ok_or(ReconstructError::GridTooLarge)
    };
    let mut grid = sample(&[])?;
    progress.report(0.2)?;
    let mut traced = trace(&grid, Beyond::Unknown, &influence, options);
    progress.report(0.4)?;
    let gaps = if bounds_a_solid(&traced.mesh) && !oriented.is_foliage {
        contorted_gaps(&traced.mesh, &influence, options.holes)
    } else {
        Vec::new()
    };
    if !gaps.is_empty() {
        grid = sample(&gaps.concat())?;
        traced = trace(&grid, Beyond::Unknown, &influence, options);
    }
    let grid = (options.holes == HolePolicy::CloseAll).then_some(grid);
    let result = mend(traced, &influence, options, progress.part(0.6, 0.9))?;
    match grid {
        Some(grid) if !result.mesh.border_loops().is_empty() => {
            let traced = trace(&grid, Beyond::Outside, &influence, options);
            let shell = mend(traced, &influence, options, progress.part(0.9, 1.0))?;
            Ok(Reconstruction { is_thickened: true, ..shell })
        }
        _ => Ok(Reconstruction { closed_holes: result.closed_holes + gaps.len(), ..result }),
    }
}

/// Whether the mesh is nearly closed and faces outward, so that the winding number says what is inside.
fn bounds_a_solid(mesh: &Mesh) -> bool {
    const MAX_OPEN_SHARE: f64 = 0.2;
    const CHUNK: usize = 8192;
    let sums = |chunk: usize| {
        let slots = chunk * CHUNK..mesh.face_slots().min((chunk + 1) * CHUNK);
        let faces = slots.map(FaceId::new).filter(|&face| mesh.has_face(face));
        faces.fold((Vec3::zeros(), 0.0, 0.0), |(open, area, volume), face| {
            let own = mesh.area_vector(face);
            (open + own, area + own.norm(), volume + own.dot(&mesh.triangle(face)[0]))
        })
    };
    let sums: Vec<_> = (0..mesh.face_slots().div_ceil(CHUNK)).into_par_iter().map(sums).collect();
    let (open, area, volume) =
        sums.iter().fold((Vec3::zeros(), 0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1, a.2 + b.2));
    open.norm() < MAX_OPEN_SHARE * area && volume > 0.0
}

/// The surface as the grid gives it, in two forms, and each surfel's vertex.
struct Traced {
    surface: Faces,
    mesh: Mesh,
    owners: Vec<VertexId>,
}

fn connect(surface: &Faces) -> Mesh {
    Mesh::from_manifold(surface.positions.clone(), &surface.faces)
}

/// Marches the grid, and trims what the data does not support.
fn trace(
    grid: &DistanceGrid,
    beyond: Beyond,
    influence: &Influence,
    options: &ReconstructOptions,
) -> Traced {
    let mut surface = march(grid, beyond);
    let Faces { positions, faces } = &mut surface;
    carve(faces, positions.len(), &[], |vertex| {
        let position = &positions[vertex as usize];
        !influence.supports(position) && !grid.is_filled(position)
    });
    let mut owners = attach(&surface, influence);
    drop_small_parts(&mut surface, &mut owners, influence, options.drop_clusters);
    Traced { mesh: connect(&surface), surface, owners }
}

/// Closes the gaps and cuts the spurious handles.
fn mend(
    Traced { mut surface, mut mesh, mut owners }: Traced,
    influence: &Influence,
    options: &ReconstructOptions,
    progress: Progress,
) -> Result<Reconstruction, ReconstructError> {
    let is_solid = bounds_a_solid(&mesh) && !influence.oriented.is_foliage;
    let rounds = if is_solid || options.holes == HolePolicy::CloseAll {
        MENDING_ROUNDS
    } else {
        OPEN_MENDING_ROUNDS
    };
    let shadows = influence.oriented.completion.as_ref().map_or(0, |completion| completion.shadows);
    let (mut closed_holes, mut wounds) = (shadows, Vec::new());
    for round in 1..=rounds {
        progress.report(round as f64 / rounds as f64)?;
        let stiffness = if round == 1 { Stiffness::ThinPlate } else { Stiffness::Membrane };
        let filling = close_holes(
            &mut surface,
            &mesh,
            influence,
            options.holes,
            &wounds,
            stiffness,
            is_solid,
        );
        closed_holes += filling.gaps;
        if filling.closed > 0 {
            mesh = connect(&surface);
        }
        let mut doomed = filling.failed_rims;
        if round == rounds {
            break;
        }
        if Topology::of(&mesh).genus > 0 {
            doomed.extend(spurious_loops(&mesh, influence));
        }
        if doomed.is_empty() {
            break;
        }
        wounds.resize(surface.positions.len(), false);
        let beside = doomed.iter().flat_map(|&vertex| mesh.neighbors(VertexId(vertex)));
        beside.for_each(|vertex| wounds[vertex.index()] = true);
        carve(&mut surface.faces, surface.positions.len(), &doomed, |_| false);
        drop_small_parts(&mut surface, &mut owners.clone(), influence, options.drop_clusters);
        mesh = connect(&surface);
    }
    if mesh.face_count() == 0 {
        return Err(ReconstructError::NoSurface);
    }
    if !wounds.is_empty() {
        owners = attach(&surface, influence);
    }
    let mut is_active = vec![false; mesh.vertex_slots()];
    owners
        .iter()
        .filter(|&&owner| owner != VertexId::NONE)
        .for_each(|owner| is_active[owner.index()] = true);
    let is_invented = |(slot, is_active): (usize, &bool)| {
        !is_active
            && mesh.has_vertex(VertexId::new(slot))
            && influence.is_remote(&mesh.positions()[slot])
    };
    let is_invented =
        is_active.par_iter().enumerate().with_min_len(1024).map(is_invented).collect();
    let slack = |surfel| {
        (influence.cell_at(surfel) * (influence.oriented.resolution / influence.cell).max(1.0))
            .max(influence.ball_radius(surfel)) as f32
    };
    let slacks = influence.oriented.surfels.par_iter().with_min_len(4096).map(slack).collect();
    Ok(Reconstruction { mesh, owners, slacks, is_invented, closed_holes, is_thickened: false })
}
