//! Shaping a patch so that it continues the surface around it.

use crate::geometry::{Vec3, conjugate_gradients};
use crate::mesh::{Mesh, VertexId};

const ITERATIONS: usize = 80;
/// A patch goes this share of the way from the membrane to the thin plate. The slope along a grid's rim
/// is uncertain, and a patch that bulges too far is worse than one that is a little flat.
const BULGE_SHARE: f64 = 0.85;
/// Neighbours weigh by their inverse distance plus this share of the mean, so none takes it all.
const LENGTH_FLOOR: f64 = 0.3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stiffness {
    /// Least area: meets the rim at any angle.
    Membrane,
    /// Least bending: leaves the rim along the surface.
    ThinPlate,
}

/// Places the patch's inner vertices; refinement has left them on a membrane already.
/// `on_host` are the host's vertices that the patch's first vertices stand for.
pub fn fair(patch: &mut Mesh, on_host: &[VertexId], host: &Mesh, stiffness: Stiffness) {
    let (rim, count) = (on_host.len(), patch.vertex_slots());
    if stiffness == Stiffness::Membrane || rim == count {
        return;
    }
    // One row per vertex: its offset from the weighted mean of its neighbours, in patch and host.
    let mut rows: Vec<Vec<(usize, f64)>> = Vec::with_capacity(count);
    let mut residuals: Vec<Vec3> = Vec::with_capacity(count);
    for vertex in patch.vertices() {
        let centre = patch.position(vertex);
        let own = patch.neighbors(vertex).map(|other| (Some(other), patch.position(other)));
        let hosts =
            on_host.get(vertex.index()).into_iter().flat_map(|&on_rim| host.neighbors(on_rim));
        let ring: Vec<(Option<VertexId>, Vec3)> =
            own.chain(hosts.map(|other| (None, host.position(other)))).collect();
        let mean_length =
            ring.iter().map(|(_, at)| (at - centre).norm()).sum::<f64>() / ring.len() as f64;
        let weight = |at: &Vec3| 1.0 / ((at - centre).norm() + LENGTH_FLOOR * mean_length + 1e-30);
        let total: f64 = ring.iter().map(|(_, at)| weight(at)).sum();
        let terms = ring
            .iter()
            .filter_map(|(other, at)| Some((other.as_ref()?.index(), weight(at) / total)));
        rows.push(terms.chain([(vertex.index(), -1.0)]).filter(|term| term.0 >= rim).collect());
        residuals.push(ring.iter().map(|(_, at)| (centre - at) * (weight(at) / total)).sum());
    }

    // The normal equations of the least-squares problem.
    let gradient = |residuals: &[Vec3]| {
        let mut gradient = vec![Vec3::zeros(); count];
        for (row, residual) in rows.iter().zip(residuals) {
            row.iter().for_each(|&(vertex, weight)| gradient[vertex] += residual * weight);
        }
        gradient
    };
    let multiply = |offsets: &[Vec3], product: &mut Vec<Vec3>| {
        let change =
            |row: &Vec<(usize, f64)>| row.iter().map(|&(v, weight)| offsets[v] * weight).sum();
        *product = gradient(&rows.iter().map(change).collect::<Vec<_>>());
    };
    let offsets =
        conjugate_gradients(multiply, <[Vec3]>::to_vec, gradient(&residuals), ITERATIONS, 1e-18);
    patch
        .positions_mut()
        .iter_mut()
        .zip(offsets)
        .for_each(|(at, offset)| *at += offset * BULGE_SHARE);
}
