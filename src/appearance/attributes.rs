//! Normals, colours and texture coordinates by least squares.
//!
//! With the geometry fixed, each is interpolated linearly over a face, so matching it to samples of
//! the reference is a linear problem; it needs no images.

use super::model::{Model, corner_normal};
use crate::geometry::{Vec3, closest_point, direction, widen};
use crate::mesh::{FaceId, Halfedge, Locator, Mesh, VertexId, for_each_area_sample};

const SAMPLES_PER_FACE: usize = 30;
const SWEEPS: usize = 12;
/// In samples: holds a vertex that few samples speak for at its first value.
const INERTIA: f64 = 0.15;
/// In the face's extent in the texture: a sample further from its prediction is of another chart.
const CHART_REACH: f64 = 0.5;

/// A point of the reference, on the face of the model that it is nearest to.
struct Observation {
    shares: Vec3,
    normal: Vec3,
    color: Vec3,
    uv: Vec3,
}

/// `normals` are the reference's, per corner; with them the model gets vertex normals.
pub fn fit_attributes(model: &mut Model, reference: &Model, normals: &[[[f32; 3]; 3]]) {
    if normals.is_empty() && reference.colors.is_empty() && !model.mesh.has_uvs() {
        return;
    }
    let seen = observe(&model.mesh, reference, normals);
    let mesh = &model.mesh;
    if !normals.is_empty() {
        model.normals = fit_normals(mesh, &seen, model.crease_cosine);
    }
    if !model.colors.is_empty() {
        solve(
            mesh,
            &seen,
            &mut model.colors,
            |_, color| Ok(color),
            |_, seen| Some(seen.color),
            |color| color.map(|c| c.clamp(0.0, 1.0)),
        );
    }
    if mesh.has_uvs() && reference.mesh.has_uvs() && mesh.materials() == reference.mesh.materials()
    {
        let uv = |corner| mesh.uv(corner).map_or_else(Vec3::zeros, |[u, v]| widen(&[u, v, 0.0]));
        let mut uvs = vec![Vec3::zeros(); mesh.vertex_slots()];
        mesh.halfedges().for_each(|corner| uvs[mesh.origin(corner).index()] = uv(corner));
        let in_chart = |face: FaceId, seen: &Observation| {
            let [a, b, c] = face.sides().map(uv);
            let extent = (a - b).norm().max((b - c).norm()).max((c - a).norm());
            Some(seen.uv).filter(|at| {
                (a * seen.shares.x + b * seen.shares.y + c * seen.shares.z - at).norm()
                    < CHART_REACH * extent
            })
        };
        let is_pinned: Vec<bool> =
            (0..uvs.len()).map(|slot| mesh.is_pinned(VertexId::new(slot))).collect();
        let at_corner = |corner, value| {
            if is_pinned[mesh.origin(corner).index()] { Err(uv(corner)) } else { Ok(value) }
        };
        solve(mesh, &seen, &mut uvs, at_corner, in_chart, |uv| uv);
        for vertex in
            mesh.vertices().filter(|vertex| !is_pinned[vertex.index()]).collect::<Vec<_>>()
        {
            model.mesh.set_uv(vertex, [uvs[vertex.index()].x as f32, uvs[vertex.index()].y as f32]);
        }
    }
}

fn observe(mesh: &Mesh, reference: &Model, normals: &[[[f32; 3]; 3]]) -> Vec<Vec<Observation>> {
    let mut samples = Vec::new();
    for_each_area_sample(
        &reference.mesh,
        SAMPLES_PER_FACE * mesh.face_count(),
        0,
        |face, shares| samples.push((face, shares)),
    );
    let blend = |shares: &[f64; 3], values: [Vec3; 3]| {
        values[0] * shares[0] + values[1] * shares[1] + values[2] * shares[2]
    };
    let point =
        |number: usize| blend(&samples[number].1, reference.mesh.triangle(samples[number].0));
    let nearest = Locator::new(mesh).map_nearest(samples.len(), point, |face, _| face.0);
    let mut seen: Vec<Vec<Observation>> = (0..mesh.face_slots()).map(|_| Vec::new()).collect();
    for (number, (source, shares)) in samples.iter().enumerate() {
        let (face, corners) = (FaceId(nearest[number]), reference.look(*source).corners);
        // The far side of a thin part is never seen through this face.
        if mesh.area_vector(face).dot(&reference.mesh.area_vector(*source)) > 0.0 {
            seen[face.index()].push(Observation {
                shares: closest_point(&mesh.triangle(face), &point(number)).1.into(),
                normal: normals.get(source.index()).map_or_else(Vec3::zeros, |own| {
                    direction(blend(shares, own.each_ref().map(widen)))
                }),
                color: blend(shares, corners.map(|corner| corner.color)),
                uv: blend(shares, corners.map(|corner| widen(&[corner.uv[0], corner.uv[1], 0.0]))),
            });
        }
    }
    seen
}

fn fit_normals(mesh: &Mesh, seen: &[Vec<Observation>], crease_cosine: f64) -> Vec<Vec3> {
    let mut normals = vec![Vec3::zeros(); mesh.vertex_slots()];
    for vertex in mesh.vertices() {
        // On a crease, the normal of one side serves better than the mean of both.
        let misfit = |normal: &Vec3| -> f64 {
            let at_corner = |spoke: Halfedge| {
                let shown = corner_normal(normal, &mesh.face_normal(spoke.face()), crease_cosine);
                let each = |seen: &Observation| {
                    seen.shares[spoke.index() % 3].powi(4) * (shown - seen.normal).norm_squared()
                };
                seen[spoke.face().index()].iter().map(each).sum::<f64>()
            };
            mesh.spokes(vertex).map(at_corner).sum()
        };
        let mean = direction(mesh.vertex_area_vector(vertex));
        let sides = mesh
            .spokes(vertex)
            .map(|spoke| mesh.face_normal(spoke.face()))
            .map(|normal| (2.0 * misfit(&normal), normal));
        normals[vertex.index()] = sides
            .fold((misfit(&mean), mean), |best, side| if side.0 < best.0 { side } else { best })
            .1;
    }
    let at_corner = |corner: Halfedge, normal: Vec3| {
        let shown = corner_normal(&normal, &mesh.face_normal(corner.face()), crease_cosine);
        if shown == normal { Ok(normal) } else { Err(shown) }
    };
    solve(mesh, seen, &mut normals, at_corner, |_, seen| Some(seen.normal), direction);
    normals
}

/// Gauss-Seidel sweeps over the vertices. `at_corner` gives `Ok` where a corner shows its vertex's
/// value, and `Err` with what it shows instead.
fn solve(
    mesh: &Mesh,
    seen: &[Vec<Observation>],
    values: &mut [Vec3],
    at_corner: impl Fn(Halfedge, Vec3) -> Result<Vec3, Vec3>,
    wanted: impl Fn(FaceId, &Observation) -> Option<Vec3>,
    constrain: impl Fn(Vec3) -> Vec3,
) {
    // Per corner: the sums of its share times each corner's, and times the wanted value.
    let mut rows = vec![(Vec3::zeros(), Vec3::zeros()); 3 * mesh.face_slots()];
    for (face, seen) in
        mesh.faces().flat_map(|face| seen[face.index()].iter().map(move |seen| (face, seen)))
    {
        for (row, share) in rows[3 * face.index()..].iter_mut().zip(&seen.shares) {
            *row = wanted(face, seen)
                .map_or(*row, |value| (row.0 + seen.shares * *share, row.1 + value * *share));
        }
    }
    let first = values.to_vec();
    for vertex in (0..SWEEPS).flat_map(|_| mesh.vertices()) {
        let own = values[vertex.index()];
        let (mut stiffness, mut pull) = (INERTIA, (first[vertex.index()] - own) * INERTIA);
        for spoke in mesh.spokes(vertex).filter(|&spoke| at_corner(spoke, own).is_ok()) {
            let (products, target) = rows[spoke.index()];
            let shown = spoke.face().sides().map(|corner| {
                at_corner(corner, values[mesh.origin(corner).index()]).unwrap_or_else(|other| other)
            });
            stiffness += products[spoke.index() % 3];
            pull += target - shown[0] * products.x - shown[1] * products.y - shown[2] * products.z;
        }
        values[vertex.index()] = constrain(own + pull / stiffness);
    }
}
