//! The steps of reconstruction, in order.

use rayon::prelude::*;

use super::faces::Faces;
use super::fairing::Stiffness;
use super::gaps::Continuation;
use super::grid::DistanceGrid;
use super::handles::spurious_loops;
use super::holes::{HolePolicy, close_holes, contorted_gaps};
use super::indicator::{is_open_towards, unseen_base};
use super::influence::{Influence, Region};
use super::marching::march;
use super::parts::{attach, drop_small_parts};
use super::shell::shell;
use super::splat::FieldKind;
use crate::cloud::{Kind, OrientedSurfels};
use crate::geometry::{DisjointSets, Plane, Vec3};
use crate::mesh::{Mesh, Topology, VertexId, carve};
use crate::progress::{Canceled, Progress};

/// About 1 GB of field, and a dozen million vertices.
const MAX_BLOCKS: usize = 500_000;
/// Closing a hole can make a handle, and cutting a handle makes holes.
const MENDING_ROUNDS: usize = 6;
/// An open surface keeps holes in any case, so its handles are searched for once, and the cuts closed.
const OPEN_MENDING_ROUNDS: usize = 2;
/// In point spacings: the mean thickness up to which a solid is only the back of a sheet.
const MAX_SHELL_THICKNESS: f64 = 6.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum ReconstructError {
    #[error("a shell of this thickness would need too fine a grid; choose a larger thickness")]
    ShellTooThin,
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
#[derive(Clone)]
pub struct ReconstructOptions {
    pub field: FieldKind,
    pub cell: f64,
    pub influence_scale: f64,
    pub regions: Vec<Region>,
    pub holes: HolePolicy,
    /// Of the shell that is wanted in place of a solid.
    pub thickness: Option<f64>,
    /// The plane that the object is known to stand on. It faces away from it.
    pub base: Option<Plane>,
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
    /// The connected areas that have no data.
    pub filled_gaps: usize,
    pub closure: Option<Closure>,
}

/// What was added to make a solid of an open surface.
#[derive(Debug, Clone, Copy)]
pub enum Closure {
    /// Its unseen underside.
    Base(Plane),
    /// A back, for a sheet that encloses nothing.
    Shell,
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
    if let Some(thickness) = options.thickness {
        let with = |holes, progress| {
            reconstruct(
                oriented,
                &ReconstructOptions { holes, thickness: None, ..options.clone() },
                progress,
            )
        };
        let mut front = with(HolePolicy::CloseAll, progress.part(0.0, 0.4))?;
        if matches!(front.closure, Some(Closure::Shell)) {
            front = with(HolePolicy::CloseGaps, progress.part(0.4, 0.6))?;
        }
        let base = if let Some(Closure::Base(plane)) = front.closure { Some(plane) } else { None };
        // No object is thicker than its cube.
        let surface = shell(&front.mesh, base, thickness.min(1.0), options.cell, MAX_BLOCKS)
            .ok_or(if thickness < 2.0 * options.cell {
                ReconstructError::ShellTooThin
            } else {
                ReconstructError::GridTooLarge
            })?;
        let traced =
            Traced { mesh: connect(&surface), owners: attach(&surface, &influence), surface };
        let mut walls = describe(traced, &influence, Some(Closure::Shell))?;
        // The back has no points, however near they are, and needs a weight of its own to last.
        let is_back = |position: &Vec3| influence.nearest(position).1 > 0.75 * thickness;
        let backs: Vec<bool> = walls.mesh.positions().par_iter().map(is_back).collect();
        walls.is_invented.iter_mut().zip(backs).for_each(|(own, is_back)| *own |= is_back);
        return Ok(Reconstruction { filled_gaps: front.filled_gaps, ..walls });
    }
    let trace = |continuation: Option<&Continuation>| {
        let grid = (options.cell > 1e-6)
            .then(|| DistanceGrid::sample(&influence, options.field, continuation, MAX_BLOCKS));
        grid.flatten()
            .map(|grid| trace(&grid, &influence, options))
            .ok_or(ReconstructError::GridTooLarge)
    };
    let mut traced = trace(None)?;
    progress.report(0.4)?;
    let (is_object, must_close) =
        (oriented.kind == Kind::Object, options.holes == HolePolicy::CloseAll);
    // All around an interior is solid, so a base would have no end.
    let base = (must_close && oriented.kind != Kind::Interior).then(|| {
        let known = options.base.filter(|base| is_open_towards(&traced.mesh, base, &influence));
        known.or_else(|| unseen_base(&traced.mesh, &influence))
    });
    let base = base.flatten();
    if !must_close || is_object && base.is_none() {
        let rims = if is_object {
            contorted_gaps(&traced.mesh, &influence, options.holes)
        } else {
            Vec::new()
        };
        if !rims.is_empty() {
            traced = trace(Some(&Continuation::Across(rims.concat())))?;
        }
        let mended = mend(traced, &influence, options, progress.part(0.6, 0.9))?;
        if !must_close || mended.is_closed() {
            return describe(mended, &influence, None);
        }
    }
    let solid = trace(Some(&Continuation::Everywhere(base)))?;
    let mended = mend(solid.clone(), &influence, options, progress.part(0.9, 1.0))?;
    // The holes that cutting a handle leaves cannot always be patched.
    let solid = if solid.is_closed() && !mended.is_closed() { solid } else { mended };
    let thickness = 2.0 * solid.mesh.volume().abs() / solid.mesh.area();
    let is_shell =
        !is_object && thickness < MAX_SHELL_THICKNESS * oriented.spacing.max(oriented.resolution);
    describe(solid, &influence, base.map(Closure::Base).or(is_shell.then_some(Closure::Shell)))
}

/// The surface as the grid gives it, in two forms, and each surfel's vertex.
#[derive(Clone)]
struct Traced {
    surface: Faces,
    mesh: Mesh,
    owners: Vec<VertexId>,
}

impl Traced {
    fn is_closed(&self) -> bool {
        !self.mesh.vertices().any(|vertex| self.mesh.is_border(vertex))
    }
}

fn connect(surface: &Faces) -> Mesh {
    Mesh::from_manifold(surface.positions.clone(), &surface.faces)
}

/// Marches the grid, and trims what the data does not support.
fn trace(grid: &DistanceGrid, influence: &Influence, options: &ReconstructOptions) -> Traced {
    let mut surface = march(grid);
    let Faces { positions, faces } = &mut surface;
    carve(faces, positions.len(), &[], |vertex| {
        let position = &positions[vertex as usize];
        (!influence.supports(position) || influence.is_empty(position)) && !grid.is_filled(position)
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
) -> Result<Traced, Canceled> {
    let is_solid = influence.oriented.kind == Kind::Object;
    let rounds = if is_solid || options.holes == HolePolicy::CloseAll {
        MENDING_ROUNDS
    } else {
        OPEN_MENDING_ROUNDS
    };
    let mut wounds = Vec::new();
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
    if !wounds.is_empty() {
        owners = attach(&surface, influence);
    }
    Ok(Traced { surface, mesh, owners })
}

fn describe(
    Traced { mesh, owners, .. }: Traced,
    influence: &Influence,
    closure: Option<Closure>,
) -> Result<Reconstruction, ReconstructError> {
    if mesh.face_count() == 0 {
        return Err(ReconstructError::NoSurface);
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
    let is_invented: Vec<bool> =
        is_active.par_iter().enumerate().with_min_len(1024).map(is_invented).collect();
    let slack = |surfel| {
        (influence.cell_at(surfel) * (influence.oriented.resolution / influence.cell).max(1.0))
            .max(influence.ball_radius(surfel)) as f32
    };
    let slacks = influence.oriented.surfels.par_iter().with_min_len(4096).map(slack).collect();
    let filled_gaps = count_gaps(&mesh, &is_invented, influence);
    Ok(Reconstruction { mesh, owners, slacks, is_invented, filled_gaps, closure })
}

/// Whatever has filled them. What lies between rays that ended on one plane is no gap.
fn count_gaps(mesh: &Mesh, is_invented: &[bool], influence: &Influence) -> usize {
    /// Fewer only span a few missing points.
    const MIN_GAP_VERTICES: usize = 3;
    let is_gap = |(slot, &is_invented): (usize, &bool)| {
        is_invented && !influence.is_between_rays(&mesh.positions()[slot])
    };
    let is_gap: Vec<bool> =
        is_invented.par_iter().enumerate().with_min_len(4096).map(is_gap).collect();
    let mut sets = DisjointSets::new(is_gap.len());
    for vertex in mesh.vertices().filter(|vertex| is_gap[vertex.index()]) {
        let beside = mesh.neighbors(vertex).filter(|other| is_gap[other.index()]);
        beside.for_each(|other| sets.join(vertex.index(), other.index()));
    }
    let (labels, count) = sets.into_labels(|slot| is_gap[slot]);
    let mut sizes = vec![0; count];
    (0..is_gap.len())
        .filter(|&slot| is_gap[slot])
        .for_each(|slot| sizes[labels[slot] as usize] += 1);
    sizes.into_iter().filter(|&size| size >= MIN_GAP_VERTICES).count()
}
