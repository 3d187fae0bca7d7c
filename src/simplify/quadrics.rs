//! Each vertex's sum of squared distances to the planes attached to it (Liu and Yuen 5).
//!
//! Weights are in points: a quadric's value is a sum over the points that it stands for.

use rayon::prelude::*;

use crate::cloud::Surfel;
use crate::geometry::{Quadric, Vec3, direction};
use crate::mesh::{Halfedge, Mesh, PartScales, VertexId};

/// An auxiliary vertex has no points. This trace of its own plane makes it go first, and towards
/// the neighbour that agrees with its normal (6.3).
const AUXILIARY_WEIGHT: f64 = 0.02;
/// A patch over a gap should keep its shape, but counts for less than data.
pub const INVENTED_WEIGHT: f64 = 0.2;
/// Rounds of smoothing that take the grid's staircase, and the scatter of the last points, out of a border.
const BORDER_SMOOTHING: usize = 24;
/// A seam is held with this share of a border's weight: moving it shows in the texture only.
const SEAM_WEIGHT: f64 = 0.02;

/// All three are per surfel.
pub struct SurfelWeights<'a> {
    pub surfels: &'a [Surfel],
    pub weights: &'a [f32],
    pub owners: &'a [VertexId],
}

#[derive(Clone, Copy, Default)]
struct NearbyData {
    /// Its weight per area.
    density: f64,
    is_resolved: bool,
}

/// Where the data shows no clear surface and has less weight per area than `min_density`, the mesh's own
/// planes make up the rest. Also returns that weight, which is per vertex slot, as `is_invented` is.
pub fn quadrics_of_surfels(
    mesh: &Mesh,
    SurfelWeights { surfels, weights, owners }: SurfelWeights,
    is_invented: &[bool],
    min_density: f64,
) -> (Vec<Quadric>, Vec<f32>) {
    let attached = || (0..surfels.len()).filter(|&own| owners[own] != VertexId::NONE);
    let planes = || {
        let mut quadrics = vec![Quadric::default(); mesh.vertex_slots()];
        for (surfel, weight, owner) in attached().map(|i| (&surfels[i], weights[i], owners[i])) {
            let point = surfel.position + surfel.normal * f64::from(surfel.height);
            let normal = if surfel.has_plane() {
                surfel.normal
            } else {
                direction(mesh.vertex_area_vector(owner))
            };
            quadrics[owner.index()] += Quadric::plane(&point, &normal, weight.into());
        }
        quadrics
    };
    let densities = || {
        let mut nearby = vec![NearbyData::default(); mesh.vertex_slots()];
        for own in attached() {
            nearby[owners[own].index()] = NearbyData {
                density: f64::from(weights[own] / surfels[own].area),
                is_resolved: surfels[own].is_resolved(),
            };
        }
        mesh.spread(&mut nearby, |data| data.density > 0.0);
        nearby
    };
    let (mut quadrics, mut nearby) = rayon::join(planes, densities);
    quadrics.par_iter_mut().enumerate().with_min_len(1024).for_each(|(slot, quadric)| {
        let vertex = VertexId::new(slot);
        if quadric.weight() == 0.0 && mesh.has_vertex(vertex) {
            let area = mesh.vertex_area_vector(vertex);
            let share = if is_invented[slot] { INVENTED_WEIGHT } else { AUXILIARY_WEIGHT };
            *quadric = Quadric::plane(
                &mesh.position(vertex),
                &direction(area),
                share * nearby[slot].density * area.norm(),
            );
        }
    });
    let mut top_ups = vec![0.0; quadrics.len()];
    for vertex in mesh.vertices() {
        let (slot, lack) = (vertex.index(), min_density - nearby[vertex.index()].density);
        if lack > 0.0 && (is_invented[slot] || !nearby[slot].is_resolved) {
            let area = mesh.vertex_area_vector(vertex);
            let weight = lack * area.norm();
            quadrics[slot] += Quadric::plane(&mesh.position(vertex), &direction(area), weight);
            (nearby[slot].density, top_ups[slot]) = (min_density, weight as f32);
        }
    }
    // A border counts as a strip of data that is as wide as its edges are long, which is about one cell.
    let border_weight = |side| nearby[mesh.origin(side).index()].density * mesh.length(side);
    hold_borders(mesh, &mut quadrics, border_weight, BORDER_SMOOTHING);
    (quadrics, top_ups)
}

/// Shares each vertex's weight among the planes of its faces. By area, the walls and the flanks of
/// trees would outweigh the ground, though no point lies on them.
pub fn quadrics_of_terrain(mesh: &Mesh, weights: &[f64]) -> Vec<Quadric> {
    let of_vertex = |slot: usize| {
        let vertex = VertexId::new(slot);
        if !mesh.has_vertex(vertex) {
            return Quadric::default();
        }
        let weight = weights[slot] / mesh.spokes(vertex).count() as f64;
        let plane = |spoke: Halfedge| {
            Quadric::plane(&mesh.position(vertex), &mesh.face_normal(spoke.face()), weight)
        };
        mesh.spokes(vertex).map(plane).fold(Quadric::default(), |sum, plane| sum + plane)
    };
    let mut quadrics: Vec<Quadric> =
        (0..mesh.vertex_slots()).into_par_iter().with_min_len(1024).map(of_vertex).collect();
    // Unlike a scan's border, a tile's outline is exact, even among trees.
    let mean_weight = weights.iter().sum::<f64>() / mesh.vertex_count() as f64;
    hold_borders(mesh, &mut quadrics, |side| mean_weight / mesh.length(side), 0);
    quadrics
}

/// The limit of sampling the mesh with ever more points over its area, its borders and its seams.
/// `density` is in points per area; `face_size` is the side of a face of the result.
pub fn quadrics_of_faces(
    mesh: &Mesh,
    density: f64,
    face_size: f64,
    scales: &PartScales,
) -> Vec<Quadric> {
    let per_area = |vertex| density * scales.density(vertex) * scales.point_weight(vertex);
    let per_length = |side: Halfedge| {
        per_area(mesh.origin(side)) * face_size / scales.density(mesh.origin(side)).sqrt()
    };
    let of_vertex = |slot: usize| {
        let (vertex, mut sum) = (VertexId::new(slot), Quadric::default());
        for spoke in mesh.spokes(vertex) {
            let area = mesh.area_vector(spoke.face());
            sum += Quadric::plane(
                &mesh.position(vertex),
                &direction(area),
                per_area(vertex) * area.norm() / 3.0,
            );
        }
        sum
    };
    let mut quadrics: Vec<Quadric> =
        (0..mesh.vertex_slots()).into_par_iter().with_min_len(1024).map(of_vertex).collect();
    hold_borders(mesh, &mut quadrics, per_length, 0);
    for seam in
        mesh.halfedges().take_while(|_| mesh.may_have_seams()).filter(|&side| mesh.is_seam(side))
    {
        let wall =
            wall(mesh.ends(seam), &mesh.face_normal(seam.face()), SEAM_WEIGHT * per_length(seam));
        [mesh.origin(seam), mesh.target(seam)].iter().for_each(|end| quadrics[end.index()] += wall);
    }
    quadrics
}

/// Adds a plane that stands on each border edge, with `weight` per length. On a height field it is vertical.
fn hold_borders(
    mesh: &Mesh,
    quadrics: &mut [Quadric],
    weight: impl Fn(Halfedge) -> f64,
    smoothing: usize,
) {
    for sides in mesh.border_loops() {
        let count = sides.len();
        let mut line: Vec<Vec3> = sides.iter().map(|&side| mesh.ends(side)[0]).collect();
        for _ in 0..smoothing.min(count / 8) {
            line = (0..count)
                .map(|i| {
                    (line[(i + count - 1) % count] + line[(i + 1) % count]) * 0.25 + line[i] * 0.5
                })
                .collect();
        }
        for (i, &side) in sides.iter().enumerate() {
            let wall = wall(
                [line[i], line[(i + 1) % count]],
                &if mesh.is_height_field() { Vec3::z() } else { mesh.face_normal(side.face()) },
                weight(side),
            );
            [mesh.origin(side), mesh.target(side)]
                .iter()
                .for_each(|end| quadrics[end.index()] += wall);
        }
    }
}

fn wall([from, to]: [Vec3; 2], surface_normal: &Vec3, weight: f64) -> Quadric {
    Quadric::plane(
        &from,
        &direction((to - from).cross(surface_normal)),
        0.5 * weight * (to - from).norm(),
    )
}
