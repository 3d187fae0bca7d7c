//! The triangles of one solid. Each edge is cut once, so its two faces meet without a crack.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::chart::Chart;
use super::curve::Curve;
use super::entity::Entity;
use super::face::{Patch, triangulate};
use super::surface::Surface;
use crate::formats::error::{FormatError, Result};
use crate::formats::limits;
use crate::geometry::{Bounds, Vec3};
use crate::mesh::IndexedMesh;

/// Of the solid's longest side: how far a chord of an edge may be from it. Within a face it may be twice that.
const TOLERANCE: f64 = 5e-5;

struct Face<'a> {
    entity: Entity<'a>,
    /// Whether it faces the way that its surface does, and the way that its shell does.
    has_same_sense: bool,
    is_forward: bool,
    /// Each with whether the face lies to its left.
    edges: Vec<(Entity<'a>, bool)>,
}

/// The points on edges, and each edge's run of them.
#[derive(Default)]
struct Wires {
    positions: Vec<Vec3>,
    corners: BTreeMap<u64, u32>,
    runs: BTreeMap<u64, Vec<u32>>,
}

/// In the file's unit. Its unit of angles has this many `radians`.
pub fn tessellate(body: Entity, radians: f64) -> Result<IndexedMesh> {
    let faces = faces(body)?;
    let coarse = Bounds::of(&Wires::of(&faces, None)?.positions).extent().max();
    // A ball has no edges.
    let width = |face: &Face| {
        Some(Surface::of(face.entity.at(2).entity().ok()?, &[], radians).ok()?.width())
    };
    let size = Some(coarse)
        .filter(|&size| size > 0.0)
        .or_else(|| faces.iter().find_map(width))
        .filter(|size| size.is_normal());
    let tolerance = TOLERANCE * size.ok_or_else(|| body.malformed("has no size"))?;
    let Wires { mut positions, runs, .. } = Wires::of(&faces, Some(tolerance))?;
    let patch = |face: &Face| {
        face.patch(&positions, &runs, tolerance, radians).map_err(|error| face.failure(error))
    };
    let (shared, mut all) = (positions.len() as u32, Vec::new());
    let mut inner = Vec::new();
    for batch in faces.chunks(64) {
        for patch in batch.par_iter().map(patch).collect::<Vec<_>>() {
            let Patch { positions: own, faces } = patch?;
            let offset = inner.len() as u32;
            all.extend(
                faces
                    .iter()
                    .map(|face| face.map(|own| if own < shared { own } else { own + offset })),
            );
            inner.extend(own);
        }
        limits::STEP_FACES.check(all.len() as u64)?;
    }
    positions.extend(inner);
    // Points were also laid where a surface goes on outside of its face.
    let (mut mesh, mut numbers) = (IndexedMesh::default(), vec![None; positions.len()]);
    for face in all {
        mesh.faces.push(face.map(|own| {
            *numbers[own as usize].get_or_insert_with(|| {
                mesh.positions.push(positions[own as usize]);
                mesh.positions.len() as u32 - 1
            })
        }));
    }
    Ok(mesh)
}

fn faces(body: Entity) -> Result<Vec<Face>> {
    let shells = match body.name() {
        "SHELL_BASED_SURFACE_MODEL" => body.at(1).entities()?,
        "BREP_WITH_VOIDS" => [vec![body.at(1).entity()?], body.at(2).entities()?].concat(),
        "MANIFOLD_SOLID_BREP" | "FACETED_BREP" => vec![body.at(1).entity()?],
        _ => return Err(body.unsupported("solid")),
    };
    let oriented = |entity| match Entity::name(entity).starts_with("ORIENTED_") {
        true => Ok::<_, FormatError>((entity.at(2).entity()?, entity.at(3).flag()?)),
        false => Ok((entity, true)),
    };
    let mut faces = Vec::new();
    for shell in shells {
        let (shell, is_shell_forward) = oriented(shell)?;
        for face in shell.at(1).entities()? {
            let (entity, is_forward) = oriented(face)?;
            if !matches!(entity.name(), "ADVANCED_FACE" | "FACE_SURFACE") {
                return Err(entity.unsupported("face"));
            }
            let mut edges = Vec::new();
            for bound in entity.at(1).entities()? {
                let (ring, runs_forward) = (bound.at(1).entity()?, bound.at(2).flag()?);
                match ring.name() {
                    "VERTEX_LOOP" => {}
                    "POLY_LOOP" => edges.push((ring, runs_forward)),
                    _ => {
                        for edge in ring.at(1).entities()? {
                            edges.push((edge.at(3).entity()?, edge.at(4).flag()? == runs_forward));
                        }
                    }
                }
            }
            faces.push(Face {
                entity,
                has_same_sense: entity.at(3).flag()?,
                is_forward: is_forward == is_shell_forward,
                edges,
            });
            limits::STEP_FACES.check(faces.len() as u64)?;
        }
    }
    Ok(faces)
}

impl Face<'_> {
    fn failure(&self, cause: FormatError) -> FormatError {
        FormatError::new(
            cause.kind(),
            format!("the face #{} cannot be tessellated: {cause}", self.entity.id),
        )
    }

    fn patch(
        &self,
        positions: &[Vec3],
        runs: &BTreeMap<u64, Vec<u32>>,
        tolerance: f64,
        radians: f64,
    ) -> Result<Patch> {
        let entity = self.entity.at(2).entity()?;
        // A swept surface is turned over if its curve runs backwards.
        let is_swept_back =
            entity.name().starts_with("SURFACE_OF_") && !Curve::of(entity.at(1).entity()?)?.1;
        let has_same_sense = self.has_same_sense != is_swept_back;
        let mut segments = Vec::new();
        for (edge, is_forward) in &self.edges {
            let pairs = runs[&edge.id].windows(2).filter(|pair| pair[0] != pair[1]);
            segments.extend(pairs.map(|pair| {
                if *is_forward == has_same_sense { [pair[0], pair[1]] } else { [pair[1], pair[0]] }
            }));
        }
        let border: Vec<Vec3> =
            segments.iter().map(|segment| positions[segment[0] as usize]).collect();
        let surface = Surface::of(entity, &border, radians)?;
        let chart = Chart::new(&surface, tolerance);
        // OpenCASCADE writes the loops of some mirrored faces the wrong way round.
        let patch = triangulate(&chart, positions, &segments, tolerance).or_else(|error| {
            segments.iter_mut().for_each(|segment| segment.reverse());
            triangulate(&chart, positions, &segments, tolerance).map_err(|_| error)
        });
        let mut patch = patch.map_err(FormatError::malformed)?;
        patch
            .faces
            .iter_mut()
            .filter(|_| has_same_sense != self.is_forward)
            .for_each(|face| face.reverse());
        Ok(patch)
    }
}

impl Wires {
    /// Without a `tolerance`, with just enough points to show the size.
    fn of(faces: &[Face], tolerance: Option<f64>) -> Result<Self> {
        let mut wires = Self::default();
        for face in faces {
            for (edge, _) in &face.edges {
                if !wires.runs.contains_key(&edge.id) {
                    let run = wires.run(*edge, tolerance).map_err(|error| face.failure(error))?;
                    wires.runs.insert(edge.id, run);
                    limits::STEP_FACES.check(wires.positions.len() as u64)?;
                }
            }
        }
        Ok(wires)
    }

    fn add(&mut self, position: Vec3) -> u32 {
        self.positions.push(position);
        self.positions.len() as u32 - 1
    }

    fn corner(&mut self, id: u64, point: Entity) -> Result<u32> {
        if !self.corners.contains_key(&id) {
            let vertex = self.add(point.coordinates()?);
            self.corners.insert(id, vertex);
        }
        Ok(self.corners[&id])
    }

    fn run(&mut self, edge: Entity, tolerance: Option<f64>) -> Result<Vec<u32>> {
        if edge.name() == "POLY_LOOP" {
            let points = edge.at(1).entities()?;
            return points
                .iter()
                .chain(points.first())
                .map(|&point| self.corner(point.id, point))
                .collect();
        }
        let mut end = |place: usize| {
            let vertex = edge.at(place).entity()?;
            self.corner(vertex.id, vertex.at(1).entity()?)
        };
        let mut ends = [end(1)?, end(2)?];
        let (curve, is_forward) = Curve::of(edge.at(3).entity()?)?;
        let is_reversed = is_forward != edge.at(4).flag()?;
        if is_reversed {
            ends.reverse();
        }
        let places = ends.map(|own| self.positions[own as usize]);
        let rough = || {
            1e-3 * Bounds::of(
                &curve.steps().into_iter().map(|t| curve.at(t)).chain(places).collect::<Vec<_>>(),
            )
            .extent()
            .max()
        };
        let between = curve.between(places, tolerance.unwrap_or_else(rough));
        if !between.iter().all(|point| point.amax() < 1e15) {
            return Err(edge.malformed("has a curve that cannot be evaluated"));
        }
        let between: Vec<u32> = between.into_iter().map(|point| self.add(point)).collect();
        let mut run = [&ends[..1], &between, &ends[1..]].concat();
        if is_reversed {
            run.reverse();
        }
        Ok(run)
    }
}
