//! The steps of reconstruction, in order.

use rayon::prelude::*;

use super::fairing::Stiffness;
use super::grid::{DistanceGrid, FieldKind};
use super::handles::spurious_loops;
use super::holes::{HolePolicy, close_holes};
use super::influence::{Influence, Region};
use super::marching::{Beyond, Faces, march};
use super::parts::{attach, drop_small_parts};
use crate::cloud::OrientedSurfels;
use crate::mesh::{Mesh, Topology, VertexId, carve};
use crate::progress::{Canceled, Progress};

/// About 1 GB of field, and a dozen million vertices.
const MAX_BLOCKS: usize = 500_000;
/// Closing a hole can make a handle, and cutting a handle makes holes.
const MENDING_ROUNDS: usize = 6;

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
    let field =
        (options.cell > 1e-6).then(|| DistanceGrid::sample(&influence, options.field, MAX_BLOCKS));
    let field = field.flatten().ok_or(ReconstructError::GridTooLarge)?;
    progress.report(0.3)?;
    let surface = march(&field, Beyond::Unknown);
    let field = (options.holes == HolePolicy::CloseAll).then_some(field);
    let result = mend(surface, &influence, options, progress.part(0.5, 0.9))?;
    match field {
        Some(field) if !result.mesh.border_loops().is_empty() => {
            let shell =
                mend(march(&field, Beyond::Outside), &influence, options, progress.part(0.9, 1.0))?;
            Ok(Reconstruction { is_thickened: true, ..shell })
        }
        _ => Ok(result),
    }
}

/// Trims what the data does not support, closes the gaps and cuts the spurious handles.
fn mend(
    mut surface: Faces,
    influence: &Influence,
    options: &ReconstructOptions,
    progress: Progress,
) -> Result<Reconstruction, ReconstructError> {
    let Faces { positions, faces } = &mut surface;
    carve(faces, positions.len(), &[], |vertex| !influence.supports(&positions[vertex as usize]));
    let mut owners = attach(&surface, influence);
    drop_small_parts(&mut surface, &mut owners, influence, options.drop_clusters);
    let connect = |surface: &Faces| Mesh::from_manifold(surface.positions.clone(), &surface.faces);
    let mut mesh = connect(&surface);
    let (mut closed_holes, mut wounds) = (0, Vec::new());
    for round in 1..=MENDING_ROUNDS {
        progress.report(round as f64 / MENDING_ROUNDS as f64)?;
        let stiffness = if round == 1 { Stiffness::ThinPlate } else { Stiffness::Membrane };
        let filling =
            close_holes(&mut surface, &mesh, influence, options.holes, &wounds, stiffness);
        closed_holes += filling.gaps;
        if filling.closed > 0 {
            mesh = connect(&surface);
        }
        let mut doomed = filling.failed_rims;
        if round == MENDING_ROUNDS {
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
    Ok(Reconstruction { mesh, owners, is_invented, closed_holes, is_thickened: false })
}
