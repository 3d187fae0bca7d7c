//! Each vertex's sum of squared distances to the planes attached to it (Liu and Yuen 5).
//!
//! Weights are in points: a quadric's value is a sum over the points that it stands for.

use rayon::prelude::*;

use crate::cloud::Surfel;
use crate::geometry::{Quadric, Vec3, direction};
use crate::mesh::{Mesh, VertexId};

/// An auxiliary vertex has no points. This trace of its own plane makes it go first, and towards
/// the neighbour that agrees with its normal (6.3).
const AUXILIARY_WEIGHT: f64 = 0.02;
/// A patch over a gap should keep its shape, but counts for less than data.
pub const INVENTED_WEIGHT: f64 = 0.2;
/// In cells: a scan's border is known only roughly, and counts as a strip of data this wide.
const SCAN_BORDER_WIDTH: f64 = 0.1;
/// Rounds of smoothing that take the grid's staircase out of a border.
const BORDER_SMOOTHING: usize = 6;

/// `weights` and `owners` are per surfel, `is_invented` per vertex slot.
pub fn quadrics_of_surfels(
    mesh: &Mesh,
    surfels: &[Surfel],
    weights: &[f32],
    owners: &[VertexId],
    is_invented: &[bool],
    cell: f64,
) -> Vec<Quadric> {
    let mut quadrics = vec![Quadric::default(); mesh.vertex_slots()];
    let (mut total_weight, mut total_area) = (0.0, 0.0);
    for ((surfel, &weight), owner) in
        surfels.iter().zip(weights).zip(owners).filter(|entry| *entry.1 != VertexId::NONE)
    {
        let point = surfel.position + surfel.normal * f64::from(surfel.height);
        quadrics[owner.index()] += Quadric::plane(&point, &surfel.normal, weight.into());
        total_weight += f64::from(weight);
        total_area += f64::from(surfel.area);
    }
    let density = total_weight / total_area.max(1e-30);
    quadrics.par_iter_mut().enumerate().with_min_len(1024).for_each(|(slot, quadric)| {
        let vertex = VertexId::new(slot);
        if quadric.weight() == 0.0 && mesh.has_vertex(vertex) {
            let area = mesh.vertex_area_vector(vertex);
            let share = if is_invented[slot] { INVENTED_WEIGHT } else { AUXILIARY_WEIGHT };
            *quadric = Quadric::plane(
                &mesh.position(vertex),
                &direction(area),
                share * density * area.norm(),
            );
        }
    });
    hold_borders(mesh, &mut quadrics, density * cell * SCAN_BORDER_WIDTH, BORDER_SMOOTHING);
    quadrics
}

/// The limit of sampling the mesh with ever more points over its area, its borders and its seams.
/// `density` is in points per area; `face_size` is the side of a face of the result.
pub fn quadrics_of_faces(mesh: &Mesh, density: f64, face_size: f64) -> Vec<Quadric> {
    let of_vertex = |slot: usize| {
        let (vertex, mut sum) = (VertexId::new(slot), Quadric::default());
        for spoke in mesh.spokes(vertex) {
            let area = mesh.area_vector(spoke.face());
            sum += Quadric::plane(
                &mesh.position(vertex),
                &direction(area),
                density * area.norm() / 3.0,
            );
        }
        sum
    };
    let mut quadrics: Vec<Quadric> =
        (0..mesh.vertex_slots()).into_par_iter().with_min_len(1024).map(of_vertex).collect();
    hold_borders(mesh, &mut quadrics, density * face_size, 0);
    for seam in
        mesh.halfedges().take_while(|_| mesh.may_have_seams()).filter(|&side| mesh.is_seam(side))
    {
        let wall =
            wall(mesh.ends(seam), &mesh.face_normal(seam.face()), 0.02 * density * face_size);
        [mesh.origin(seam), mesh.target(seam)].iter().for_each(|end| quadrics[end.index()] += wall);
    }
    quadrics
}

/// Adds a plane that stands on each border edge, with `weight` per length.
fn hold_borders(mesh: &Mesh, quadrics: &mut [Quadric], weight: f64, smoothing: usize) {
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
            let wall =
                wall([line[i], line[(i + 1) % count]], &mesh.face_normal(side.face()), weight);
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
