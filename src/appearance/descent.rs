//! A run of gradient descent on all vertices: what the back end is given, and what of its answer is kept.

use nalgebra::Matrix3;

use super::model::Model;
use super::site::Steps;
use crate::fit::Sample;
use crate::geometry::{Vec3, direction, tangents};
use crate::mesh::{FaceId, IntersectionGuard, VertexId};
use crate::render::{Descent, MovingFace, MovingVertex, Row, Step, Views, luminance};

fn row(vector: &Vec3, last: f64) -> Row {
    [vector.x, vector.y, vector.z, last].map(|own| own as f32)
}

fn vector(row: &Row) -> Vec3 {
    Vec3::new(row[0].into(), row[1].into(), row[2].into())
}

/// `samples` are per face slot, and `price` is what their squared distances cost in the energy of one step's views.
pub fn descent<'a>(
    model: &Model,
    samples: &[Vec<Sample>],
    price: f64,
    sets: &'a [Views],
    steps: Vec<Step>,
) -> Descent<'a> {
    let mesh = &model.mesh;
    let mut numbers = vec![0; mesh.face_slots()];
    mesh.faces().zip(0..).for_each(|(face, number)| numbers[face.index()] = number);
    let mut fans = Vec::with_capacity(3 * mesh.face_count());
    let moving = |vertex: VertexId| {
        let first = fans.len() as u32;
        fans.extend(mesh.spokes(vertex).map(|own| 3 * numbers[own.face().index()] + own.0 % 3));
        MovingVertex { fan: [first, fans.len() as u32, 0, 0], ..moving_vertex(model, vertex) }
    };
    let vertices = (0..mesh.vertex_slots()).map(VertexId::new).map(moving).collect();
    Descent {
        vertices,
        faces: mesh
            .faces()
            .map(|own| moving_face(model, own, &samples[own.index()], price))
            .collect(),
        fans,
        culls: !mesh.vertices().any(|vertex| mesh.is_border(vertex)) && are_parts_solid(model),
        sets,
        steps,
    }
}

fn are_parts_solid(Model { mesh, .. }: &Model) -> bool {
    let (parts, count) = mesh.parts();
    let mut volumes = vec![0.0; count];
    for face in mesh.faces() {
        let part = parts[mesh.corners(face)[0].index()] as usize;
        volumes[part] += mesh.triangle(face)[0].dot(&mesh.area_vector(face));
    }
    volumes.iter().all(|&volume| volume > 0.0)
}

fn moving_vertex(model: &Model, vertex: VertexId) -> MovingVertex {
    if !model.mesh.has_vertex(vertex) {
        return MovingVertex::default();
    }
    let (steps, origin) = (Steps::of(model, vertex), row(&model.mesh.position(vertex), 0.0));
    let up = direction(model.mesh.vertex_area_vector(vertex));
    let [first, second] = tangents(&up).map(|axis| axis * steps.along);
    let normal = model.normals.get(vertex.index()).copied().unwrap_or_default();
    MovingVertex {
        values: [origin, row(&normal, 0.0), [albedo(model, vertex), 0.0, 0.0, 0.0]],
        origin,
        axes: [first, second, up * steps.height].map(|axis| row(&axis, 0.0)),
        steps: row(&Vec3::new(steps.normal, steps.albedo, steps.uv), 0.0),
        ..MovingVertex::default()
    }
}

fn albedo(model: &Model, vertex: VertexId) -> f32 {
    model.colors.get(vertex.index()).map_or(1.0, |color| luminance(color.cast().into()))
}

fn moving_face(model: &Model, face: FaceId, samples: &[Sample], price: f64) -> MovingFace {
    let (look, area) = (model.look(face), model.mesh.area_vector(face));
    let weight = |sample: &Sample| price * f64::from(sample.weight);
    let total: f64 = samples.iter().map(weight).sum();
    let centre =
        samples.iter().map(|own| own.point() * weight(own)).sum::<Vec3>() / total.max(1e-300);
    let scatter =
        |own: &Sample| (own.point() - centre) * (own.point() - centre).transpose() * weight(own);
    let scatter: Matrix3<f64> = samples.iter().map(scatter).sum();
    let crease_cosine = model.crease_cosine.max(0.0) as f32;
    MovingFace {
        corners: model.mesh.corners(face).map(|corner| corner.0),
        texture: look.material.1,
        looks: look.corners.map(|own| [own.uv[0], own.uv[1], look.material.0, crease_cosine]),
        first_normal: row(&direction(area), 2.0 * area.norm()),
        centre: row(&centre, total),
        scatter: [0, 1, 2].map(|axis| row(&scatter.column(axis).into(), 0.0)),
    }
}

/// The model after `share` of the way to the `values` of a descent. Vertices stay where they were if their faces
/// would be unsound or cross others.
pub fn moved(model: &Model, values: &[[Row; 3]], share: f64) -> Model {
    let (mut result, old) = (model.clone(), &model.mesh);
    for vertex in old.vertices() {
        let (slot, [position, normal, paint]) =
            (vertex.index(), values[vertex.index()].each_ref().map(vector));
        if !(position + normal + paint).sum().is_finite() {
            continue;
        }
        // The difference, so that a vertex that has not moved keeps its double precision.
        let shift = position - vector(&row(&old.position(vertex), 0.0));
        result.mesh.positions_mut()[slot] += shift * share;
        if let Some(own) = result.normals.get_mut(slot) {
            *own = direction(own.lerp(&normal, share));
        }
        let lighter = (paint.x - f64::from(albedo(model, vertex))) * share;
        if let Some(own) = result.colors.get_mut(slot) {
            *own = own.map(|channel| (channel + lighter).clamp(0.0, 1.0));
        }
        let uv = old.spokes(vertex).next().and_then(|corner| old.uv(corner));
        if let Some([u, v]) = uv.filter(|_| !old.is_pinned(vertex)) {
            result
                .mesh
                .set_uv(vertex, [u + (paint.y * share) as f32, v + (paint.z * share) as f32]);
        }
    }
    loop {
        let mesh = &result.mesh;
        let mut faults: Vec<FaceId> =
            mesh.faces().filter(|&face| !mesh.are_as_sound(&[face], old, &[face])).collect();
        if faults.is_empty() {
            faults = IntersectionGuard::new(mesh).pairs(mesh).into_flattened();
        }
        let mut culprits: Vec<VertexId> =
            faults.iter().flat_map(|&face| mesh.corners(face)).collect();
        // A fold is also the work of the vertices across a face's sides.
        if culprits.iter().all(|&own| mesh.position(own) == old.position(own)) {
            culprits = culprits.iter().flat_map(|&own| mesh.neighbors(own)).collect();
        }
        culprits.retain(|&own| mesh.position(own) != old.position(own));
        if culprits.is_empty() {
            return result;
        }
        for vertex in culprits {
            result.mesh.positions_mut()[vertex.index()] = old.position(vertex);
            let uv = old.spokes(vertex).next().and_then(|corner| old.uv(corner));
            uv.filter(|_| !old.is_pinned(vertex))
                .into_iter()
                .for_each(|uv| result.mesh.set_uv(vertex, uv));
        }
    }
}
