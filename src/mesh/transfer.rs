//! Carrying an input's normals and texture coordinates over to its simplified mesh.
//!
//! Hard edges are not seams, or a faceted mesh could not lose a face. They are found again afterwards.

use rayon::prelude::*;

use super::{FaceId, Halfedge, Mesh, Place, Reference};
use crate::geometry::{
    DisjointSets, Point, Vec3, centroid, direction, narrow, squared_distance, widen,
};

/// The cosine of 2 degrees: normals that differ by less are the same, rounded differently.
const SAME_COSINE: f64 = 0.9994;
/// The cosine of half a degree between a facet and its normals.
const FLAT_COSINE: f64 = 0.999_96;
/// In lengths of a face's side: how much nearer a face at a right angle must be, to be taken for the
/// face's own region, and to give a corner its normal.
const REGION_PENALTY: f64 = 0.5;
const CORNER_PENALTY: f64 = 0.02;
/// An edge follows a hard edge that passes within this share of its length, at this cosine.
const FOLLOWING: (f64, f64) = (0.1, 0.8);
/// A normal this close to a face's plane would shade it black.
const MIN_FACING: f64 = 0.1;

/// The regions of a reference within which its normals are continuous.
struct SmoothingGroups<'a> {
    reference: &'a Reference<'a>,
    /// Per face.
    labels: Vec<u32>,
    /// Per group: all its faces are shaded flat.
    is_faceted: Vec<bool>,
}

impl<'a> SmoothingGroups<'a> {
    fn of(reference: &'a Reference<'a>) -> Self {
        let mesh = reference.mesh;
        let mut sets = DisjointSets::new(mesh.face_slots());
        for edge in mesh.edges().filter(|&edge| jump_cosine(reference, edge) > SAME_COSINE) {
            mesh.twin(edge).inspect(|twin| sets.join(edge.face().index(), twin.face().index()));
        }
        let (labels, count) = sets.into_labels(|_| true);
        let mut is_faceted = vec![true; count];
        for face in mesh.faces() {
            let is_flat = |normal: &Point| widen(normal).dot(&mesh.face_normal(face)) > FLAT_COSINE;
            is_faceted[labels[face.index()] as usize] &=
                reference.normals[face.index()].iter().all(is_flat);
        }
        Self { reference, labels, is_faceted }
    }

    /// Whether the edge runs along a hard edge that ends inside its group, and is about as sharp.
    fn follows_hard_edge(&self, mesh: &Mesh, edge: Halfedge, guess: FaceId) -> bool {
        let (reference, source) = (self.reference, self.reference.mesh);
        let (middle, [from, to]) = (mesh.midpoint(edge), mesh.ends(edge));
        let place = reference.nearest(&middle, &Vec3::zeros(), 0.0, guess);
        let reach =
            FOLLOWING.0 * (to - from).norm() + 2.0 * (reference.position(&place) - middle).norm();
        let angle = |cosine: f64| cosine.clamp(-1.0, 1.0).acos();
        source.corners(place.face).iter().flat_map(|&corner| source.spokes(corner)).any(|side| {
            let (jump, [a, b]) = (jump_cosine(reference, side), source.ends(side));
            jump < SAME_COSINE
                && direction(b - a).dot(&direction(to - from)).abs() > FOLLOWING.1
                && squared_distance(&[a, b, b], &middle) < reach * reach
                && 2.0 * angle(mesh.fold_cosine(edge)) > angle(jump)
        })
    }
}

/// The least cosine between the normals on the two sides of an edge.
fn jump_cosine(reference: &Reference, side: Halfedge) -> f64 {
    let normal = |corner: Halfedge| widen(&reference.normals.as_flattened()[corner.index()]);
    reference.mesh.twin(side).map_or(1.0, |twin| {
        normal(side).dot(&normal(twin.next())).min(normal(side.next()).dot(&normal(twin)))
    })
}

fn under_centre(mesh: &Mesh, face: FaceId, reference: &Reference) -> Place {
    let (centre, area) = (centroid(&mesh.triangle(face)), mesh.area_vector(face));
    reference.nearest(&centre, &direction(area), REGION_PENALTY * area.norm().sqrt(), FaceId::NONE)
}

/// Per face and corner of the compact `mesh`: the reference's normals, with its smooth and hard edges.
pub fn transfer_normals(mesh: &Mesh, reference: &Reference) -> Vec<[Point; 3]> {
    let groups = SmoothingGroups::of(reference);
    let faces: Vec<FaceId> = mesh.faces().collect();
    let under: Vec<FaceId> =
        faces.par_iter().map(|&face| under_centre(mesh, face, reference).face).collect();
    let label = |face: FaceId| groups.labels[under[face.index()].index()];
    let is_faceted = |face: FaceId| groups.is_faceted[label(face) as usize];
    let is_smooth = |edge: &Halfedge| {
        mesh.twin(*edge).is_some_and(|twin| label(twin.face()) == label(edge.face()))
            && !is_faceted(edge.face())
            && !groups.follows_hard_edge(mesh, *edge, under[edge.face().index()])
    };
    let smooth: Vec<Halfedge> =
        mesh.edges().collect::<Vec<_>>().into_par_iter().filter(is_smooth).collect();
    let sample = |&face: &FaceId| {
        let (normal, size) = (mesh.face_normal(face), mesh.area_vector(face).norm().sqrt());
        let is_own = |other: FaceId| groups.labels[other.index()] == label(face);
        let guess = under[face.index()];
        mesh.triangle(face).map(|corner| match is_faceted(face) {
            true => normal,
            false => reference.normal(&reference.nearest_among(
                &corner,
                &normal,
                CORNER_PENALTY * size,
                guess,
                is_own,
            )),
        })
    };
    let sampled: Vec<[Vec3; 3]> = faces.par_iter().map(sample).collect();
    wedge_normals(mesh, &smooth, |corner| sampled.as_flattened()[corner.index()])
}

/// Normals for the corners of a compact mesh. Corners that `smooth` edges join share the sum of what is
/// `wanted` at each, unless that would turn away from one of their faces.
pub fn wedge_normals(
    mesh: &Mesh,
    smooth: &[Halfedge],
    wanted: impl Fn(Halfedge) -> Vec3,
) -> Vec<[Point; 3]> {
    let mut wedges = DisjointSets::new(3 * mesh.face_slots());
    for (edge, twin) in smooth.iter().filter_map(|&edge| Some((edge, mesh.twin(edge)?))) {
        wedges.join(edge.index(), twin.next().index());
        wedges.join(edge.next().index(), twin.index());
    }
    let (wedges, count) = wedges.into_labels(|_| true);
    let wedge = |corner: Halfedge| wedges[corner.index()] as usize;
    let mut sums = vec![Vec3::zeros(); count];
    mesh.halfedges().for_each(|corner| sums[wedge(corner)] += wanted(corner));
    let normal = |corner: Halfedge| {
        let (shared, own) = (direction(sums[wedge(corner)]), mesh.face_normal(corner.face()));
        let is_usable = shared.dot(&own) > MIN_FACING;
        narrow(
            &[shared, own, Vec3::z()][usize::from(!is_usable) + usize::from(own == Vec3::zeros())],
        )
    };
    mesh.faces().map(|face| face.sides().map(normal)).collect()
}

impl Mesh {
    pub fn has_second_uvs(&self) -> bool {
        self.attributes.has_second_uvs
    }

    /// Puts the first (0) or the second (1) set of texture coordinates back in its place.
    pub fn transfer_uvs(&mut self, reference: &Reference, set: usize) {
        let uv = |mesh: &Self, corner: Halfedge| {
            mesh.both_uvs(corner)
                .map_or_else(Vec3::zeros, |all| widen(&[all[2 * set], all[2 * set + 1], 0.0]))
        };
        for vertex in self.vertices().filter(|&v| !self.is_pinned(v)).collect::<Vec<_>>() {
            let Some(corner) = self.spokes(vertex).next() else { continue };
            let normal = direction(self.vertex_area_vector(vertex));
            let penalty = CORNER_PENALTY * self.length(corner);
            let place = reference.nearest(&self.position(vertex), &normal, penalty, FaceId::NONE);
            let found = place.blend(place.face.sides().map(|side| uv(reference.mesh, side)));
            let own = uv(self, corner);
            let gaps = self.spokes(vertex).map(|spoke| (uv(self, spoke.next()) - own).norm());
            // Anything beyond the neighbours is of another chart.
            if (found - own).norm() < gaps.fold(f64::INFINITY, f64::min)
                && let Some(mut all) = self.both_uvs(corner)
            {
                (all[2 * set], all[2 * set + 1]) = (found.x as f32, found.y as f32);
                self.set_both_uvs(vertex, all);
            }
        }
    }
}
