//! What the mesh of a scan is fitted to: its points, and samples of the dense surface where it has few.

use rayon::prelude::*;

use crate::cloud::{OrientedSurfels, Scan};
use crate::fit::Sample;
use crate::geometry::{centroid, narrow};
use crate::mesh::{FaceId, VertexId};
use crate::reconstruct::Reconstruction;
use crate::simplify::INVENTED_WEIGHT;

/// The points come first, then the patches, of which the count is also returned, and then the `top_ups`, which are
/// weights per vertex slot. `weights` are per surfel. With `drop_outliers`, the scan loses the points that are not
/// part of the surface.
pub fn fit_samples(
    scan: &mut Scan,
    oriented: &OrientedSurfels,
    Reconstruction { mesh, owners, slacks, is_invented, .. }: &Reconstruction,
    weights: &[f32],
    top_ups: &[f32],
    drop_outliers: bool,
) -> (Vec<Sample>, usize) {
    let surfels = &oriented.surfels;
    let like = |number: usize| Sample {
        weight: weights[number] / surfels[number].points.len() as f32,
        noise: surfels[number].noise.max(f32::MIN_POSITIVE),
        slack: slacks[number],
        ..Sample::default()
    };
    // Per point that stays, its surfel.
    let (mut numbers, mut is_outlier) =
        (Vec::with_capacity(scan.points.len()), Vec::with_capacity(scan.points.len()));
    // Per vertex, the sample that would stand for a unit of area there.
    let mut per_area = vec![Sample::default(); mesh.vertex_slots()];
    for (number, surfel) in surfels.iter().enumerate() {
        let (count, owner) = (surfel.points.len(), owners[number]);
        let is_kept = !drop_outliers || owner != VertexId::NONE;
        is_outlier.extend(std::iter::repeat_n(!is_kept, count));
        numbers.extend(std::iter::repeat_n(number as u32, if is_kept { count } else { 0 }));
        if owner != VertexId::NONE {
            per_area[owner.index()] =
                Sample { weight: weights[number] / surfel.area, ..like(number) };
        }
    }
    scan.drop_outliers(|index, _| is_outlier[index]);
    // Room that is never touched costs nothing, and growing would copy all points.
    let mut samples = Vec::with_capacity(numbers.len() + mesh.face_count() + mesh.vertex_count());
    let sample = |(index, number): (usize, u32)| {
        let like = like(number as usize);
        Sample {
            position: scan.points[index],
            weight: like.weight * scan.view_weight(index),
            ..like
        }
    };
    samples.par_extend(numbers.into_par_iter().enumerate().with_min_len(8192).map(sample));
    mesh.spread(&mut per_area, |sample| sample.weight > 0.0);

    let filler = |face: FaceId| {
        let (like, area) = (per_area[mesh.corners(face)[0].index()], mesh.area_vector(face).norm());
        let position = narrow(&centroid(&mesh.triangle(face)));
        Sample { position, weight: like.weight * (INVENTED_WEIGHT * area) as f32 + 1e-6, ..like }
    };
    let is_patch =
        |&face: &FaceId| mesh.corners(face).iter().any(|corner| is_invented[corner.index()]);
    samples.extend(mesh.faces().filter(is_patch).map(filler));
    let patch_count = samples.len() - scan.points.len();
    let top_up = |vertex: VertexId| Sample {
        position: narrow(&mesh.position(vertex)),
        weight: top_ups[vertex.index()],
        noise: (oriented.noise as f32).max(f32::MIN_POSITIVE),
        ..per_area[vertex.index()]
    };
    samples.extend(mesh.vertices().map(top_up).filter(|sample| sample.weight > 0.0));
    (samples, patch_count)
}
