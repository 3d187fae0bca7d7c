//! A disc of triangles that spans one hole: triangulated, refined and faired, after Liepa (2003).

use super::fairing::{Stiffness, fair};
use crate::geometry::{Vec3, area_vector, direction};
use crate::mesh::{Halfedge, Mesh, Move, VertexId};

/// Longer rims are triangulated between this many of their vertices; the work is cubic.
const MAX_CORNERS: usize = 100;
/// How much a fold between neighbours costs, in the squared length of their edge.
const FOLD_COST: f64 = 0.5;
/// The cost of a chord's squared length, which settles ties in a flat hole.
const CHORD_COST: f64 = 0.05;
/// Clipping a bulge of the rim covers some of the surface, so it counts as this much longer a cut.
const BULGE_COST: f64 = 8.0;
/// Edges of this many times the wanted length are halved, in at most so many rounds and up to so many
/// faces.
const SPLIT_LENGTH: f64 = 1.5;
const REFINEMENTS: usize = 12;
const MAX_FACES: usize = 4000;
const FACES_PER_RIM_VERTEX: usize = 8;

pub struct Patch {
    /// The host's vertices that the first vertices of `mesh` stand for.
    pub rim: Vec<VertexId>,
    pub mesh: Mesh,
}

impl Patch {
    /// `None` if every triangulation would repeat an edge of `host`.
    pub fn span(
        host: &Mesh,
        sides: &[Halfedge],
        edge_length: f64,
        stiffness: Stiffness,
    ) -> Option<Self> {
        let rim: Vec<VertexId> = sides.iter().map(|&side| host.origin(side)).collect();
        let positions: Vec<Vec3> = rim.iter().map(|&vertex| host.position(vertex)).collect();
        let faces = triangulate(host, sides, &rim, &positions)?;
        let mut patch = Self { mesh: Mesh::from_manifold(positions, &faces), rim };
        patch.refine(host, edge_length);
        fair(&mut patch.mesh, &patch.rim, host, stiffness);
        Some(patch)
    }

    fn refine(&mut self, host: &Mesh, edge_length: f64) {
        for _ in 0..REFINEMENTS {
            let is_long = |edge: &Halfedge| {
                self.mesh.twin(*edge).is_some()
                    && self.mesh.length(*edge) > SPLIT_LENGTH * edge_length
            };
            let long: Vec<(Halfedge, [Vec3; 2])> =
                self.mesh.edges().filter(is_long).map(|e| (e, self.mesh.ends(e))).collect();
            if long.is_empty()
                || self.mesh.face_count() > MAX_FACES + FACES_PER_RIM_VERTEX * self.rim.len()
            {
                break;
            }
            // A split changes its neighbours' halfedges; those wait for the next round.
            for (edge, ends) in long {
                if self.mesh.ends(edge) == ends {
                    self.mesh.apply(Move::Split(edge), self.mesh.midpoint(edge));
                }
            }
            for _ in 0..3 {
                self.flip_towards_delaunay(host);
                for vertex in (self.rim.len()..self.mesh.vertex_slots()).map(VertexId::new) {
                    self.mesh.positions_mut()[vertex.index()] = self.mesh.ring_centre(vertex);
                }
            }
        }
    }

    fn flip_towards_delaunay(&mut self, host: &Mesh) {
        for edge in (0..3 * self.mesh.face_slots()).map(Halfedge::new) {
            let Some(twin) = self.mesh.twin(edge).filter(|&twin| edge < twin) else { continue };
            let ([from, to], apexes) =
                (self.mesh.ends(edge), [edge, twin].map(|side| self.mesh.apex(side)));
            let [near, far] = apexes.map(|apex| self.mesh.position(apex));
            let cosine = |apex: Vec3| direction(from - apex).dot(&direction(to - apex));
            let is_in_host = || match apexes.map(|apex| self.rim.get(apex.index())) {
                [Some(&a), Some(&b)] => host.neighbors(a).any(|neighbor| neighbor == b),
                _ => false,
            };
            if cosine(near) + cosine(far) < -1e-9
                && self.mesh.is_legal(Move::Flip(edge))
                && !is_in_host()
            {
                self.mesh.apply(Move::Flip(edge), near);
            }
        }
    }
}

/// Faces that close a hole with its own vertices. `None` as for [`Patch::span`].
pub fn triangulated_hole(host: &Mesh, sides: &[Halfedge]) -> Option<Vec<[u32; 3]>> {
    let rim: Vec<VertexId> = sides.iter().map(|&side| host.origin(side)).collect();
    let positions: Vec<Vec3> = rim.iter().map(|&vertex| host.position(vertex)).collect();
    let faces = triangulate(host, sides, &rim, &positions)?;
    Some(faces.into_iter().map(|face| face.map(|own| rim[own as usize].0)).collect())
}

#[derive(Clone, Copy)]
struct Span {
    cost: f64,
    apex: usize,
    /// Of the face along the span's chord.
    normal: Vec3,
}

/// The triangulation of the rim with the least area and folding, by dynamic programming.
fn triangulate(
    host: &Mesh,
    sides: &[Halfedge],
    rim: &[VertexId],
    positions: &[Vec3],
) -> Option<Vec<[u32; 3]>> {
    let solve = |corners: &[usize], first_spans: &[Span], faces: &mut Vec<[u32; 3]>| {
        let count = corners.len();
        let impossible = Span { cost: f64::INFINITY, apex: 0, normal: Vec3::zeros() };
        let mut spans = vec![impossible; count * count];
        (0..count - 1)
            .for_each(|i| spans[i * count + i + 1] = Span { cost: 0.0, ..first_spans[i] });
        for (i, k) in (2..count).flat_map(|gap| (0..count - gap).map(move |i| (i, i + gap))) {
            let is_last_side = corners[k] - corners[i] == rim.len() - 1;
            if !is_last_side
                && host.neighbors(rim[corners[i]]).any(|vertex| vertex == rim[corners[k]])
            {
                continue;
            }
            for j in i + 1..k {
                let (before, after) = (spans[i * count + j], spans[j * count + k]);
                if before.cost + after.cost >= spans[i * count + k].cost {
                    continue;
                }
                let [a, b, c] = [i, j, k].map(|corner| positions[corners[corner]]);
                let spanned = area_vector(&[c, b, a]);
                let normal = direction(spanned);
                let fold = |other: &Vec3, edge: Vec3| {
                    FOLD_COST * (1.0 - normal.dot(other)).powi(2) * edge.norm_squared()
                };
                let mut cost =
                    before.cost + after.cost + spanned.norm() + CHORD_COST * (c - a).norm_squared();
                cost += fold(&before.normal, b - a) + fold(&after.normal, c - b);
                if is_last_side {
                    cost += fold(&host.face_normal(sides[rim.len() - 1].face()), c - a);
                }
                if cost < spans[i * count + k].cost {
                    spans[i * count + k] = Span { cost, apex: j, normal };
                }
            }
        }
        let whole = Some(spans[count - 1]).filter(|whole| whole.cost.is_finite())?;
        let mut pending = vec![(0, count - 1)];
        while let Some((i, k)) = pending.pop() {
            if k > i + 1 {
                let j = spans[i * count + k].apex;
                faces.push([k, j, i].map(|corner| corners[corner] as u32));
                pending.extend([(i, j), (j, k)]);
            }
        }
        Some(whole)
    };
    let along_rim =
        |&side: &Halfedge| Span { cost: 0.0, apex: 0, normal: host.face_normal(side.face()) };
    let mut spans: Vec<Span> = sides[..sides.len() - 1].iter().map(along_rim).collect();
    let (mut corners, mut faces): (Vec<usize>, _) = ((0..rim.len()).collect(), Vec::new());
    while corners.len() > MAX_CORNERS {
        // Fills the sharpest notches first, which shortens the rim without covering the surface.
        let notch = |i: usize| {
            let [a, b, c] = [i - 1, i, i + 1].map(|corner| positions[corners[corner]]);
            let is_notch =
                area_vector(&[c, b, a]).dot(&(spans[i - 1].normal + spans[i].normal)) > 0.0;
            (c - a).norm() * if is_notch { 1.0 } else { BULGE_COST }
        };
        let mut order: Vec<(f64, usize)> = (1..corners.len() - 1).map(|i| (notch(i), i)).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut is_clipped = vec![false; corners.len()];
        for &(_, i) in &order[..order.len() / 4] {
            if !is_clipped[i - 1]
                && !is_clipped[i + 1]
                && let Some(span) = solve(&corners[i - 1..=i + 1], &spans[i - 1..=i], &mut faces)
            {
                (is_clipped[i], spans[i - 1]) = (true, span);
            }
        }
        if !is_clipped.contains(&true) {
            return None;
        }
        spans = spans
            .iter()
            .zip(&is_clipped)
            .filter(|(_, clipped)| !**clipped)
            .map(|(span, _)| *span)
            .collect();
        corners = corners
            .iter()
            .zip(&is_clipped)
            .filter(|(_, clipped)| !**clipped)
            .map(|(corner, _)| *corner)
            .collect();
    }
    solve(&corners, &spans, &mut faces).map(|_| faces)
}
