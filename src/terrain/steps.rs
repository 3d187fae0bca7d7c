//! Break lines at the steps of a terrain.
//!
//! A TIN of the points alone slopes from the last point of a roof to the first on the ground, which makes
//! every building a tent. The true edge lies between the two, so each layer is carried on to the middle,
//! and the wall stands there.

use rayon::prelude::*;

use crate::geometry::{Moments, Vec3};
use crate::mesh::{Mesh, VertexId};

/// The share of the way across a step that a layer takes: towards another layer, and towards a point of a
/// wall or a tree. What is left keeps the wall facing up.
const SHARES: [f64; 2] = [0.45, 0.8];
/// In spacings: a longer edge crosses a shadow or water.
const MAX_OVERHANG: f64 = 1.3;
/// Across a wide gap, the ground may leave the slope of its layer by this much.
const FREE_SLOPE: f64 = 0.25;
/// A layer's points must be this broad, and this thin, to say where it leads.
const MIN_BREADTH: f64 = 0.2;
const MAX_THICKNESS: f64 = 0.7;

/// A point on the edge of a layer.
pub struct BreakPoint {
    pub position: Vec3,
    /// The vertex whose layer it ends.
    pub vertex: VertexId,
}

/// One for each end of an edge of the `tin` whose other end lies more than `step` off its layer. The upper
/// layer goes on by no more than its `spacing` allows, and the lower one takes the rest: a shadow lies on the ground.
pub fn break_points(tin: &Mesh, spacing: f64, step: f64) -> Vec<BreakPoint> {
    let across = move |vertex: VertexId| {
        tin.neighbors(vertex).filter(move |&other| is_step(tin, [vertex, other], step))
    };
    let slots = || (0..tin.vertex_slots()).into_par_iter().with_min_len(1024).map(VertexId::new);
    let normals: Vec<Option<Vec3>> = slots()
        .map(|vertex| {
            let is_at_step = tin.has_vertex(vertex) && across(vertex).next().is_some();
            is_at_step.then(|| layer_normal(tin, vertex, step)).flatten()
        })
        .collect();
    let break_point = |vertex: VertexId, other: VertexId| {
        let (normal, from) = (normals[vertex.index()]?, tin.position(vertex));
        let offset = tin.position(other) - from;
        let rise = -normal.xy().dot(&offset.xy()) / normal.z;
        let length = offset.xy().norm();
        let (share, width) = (
            SHARES[usize::from(normals[other.index()].is_none())],
            length.min(MAX_OVERHANG * spacing),
        );
        let reach = if offset.z < rise { share * width } else { length - (1.0 - share) * width };
        let onward = Vec3::new(offset.x, offset.y, rise) * (reach / length);
        let position = from + Vec3::new(onward.x, onward.y, onward.z.clamp(-step, step));
        let is_step = (offset.z - rise).abs() > step.max(FREE_SLOPE * length)
            && offset.z.abs() > FREE_SLOPE * length;
        (is_step && (rise * share * width / length).abs() < step)
            .then_some(BreakPoint { position, vertex })
    };
    let break_point = &break_point;
    slots()
        .filter(|vertex| normals[vertex.index()].is_some())
        .flat_map_iter(|vertex| across(vertex).filter_map(move |other| break_point(vertex, other)))
        .collect()
}

fn is_step(tin: &Mesh, [from, to]: [VertexId; 2], step: f64) -> bool {
    (tin.position(to).z - tin.position(from).z).abs() > step
}

/// Of the plane through the vertices that two edges without a step lead to. `None` in foliage and on a wall.
fn layer_normal(tin: &Mesh, vertex: VertexId, step: f64) -> Option<Vec3> {
    let level = |from| tin.neighbors(from).filter(move |&to| !is_step(tin, [from, to], step));
    let mut near: Vec<VertexId> = level(vertex).flat_map(level).chain(level(vertex)).collect();
    near.sort_unstable();
    near.dedup();
    let mut moments = Moments::about(tin.position(vertex));
    near.iter().for_each(|&other| moments.add(&tin.position(other), 1.0));
    let plane = moments.plane();
    (plane.breadth() > MIN_BREADTH && plane.thickness() < MAX_THICKNESS).then_some(plane.normal)
}
