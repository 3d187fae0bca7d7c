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

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg32;

    use super::super::ReferenceScene;
    use super::*;
    use crate::fit::distribute;
    use crate::mesh::{Mesh, shapes};
    use crate::render::{AdapterChoice, Backend, CpuBackend, Device, GpuBackend, Textures};

    fn flat(mesh: Mesh) -> Model {
        let (normals, colors) = (Vec::new(), Vec::new());
        Model { mesh, normals, colors, crease_cosine: 0.7, materials: vec![(1.0, 0)] }
    }

    fn scene() -> ReferenceScene {
        ReferenceScene::new(&flat(shapes::torus(60, 30)), &[], Textures::default())
    }

    /// Descends from a coarse torus whose vertices are shaken, with its faces held in place at `price`.
    /// Returns the share of the energy that is left in other views, and the RMS distance that the faces have gone.
    fn descend(backend: &mut dyn Backend, price: f64) -> (f64, f64) {
        let (mut start, mut random) = (flat(shapes::torus(24, 12)), Pcg32::seed_from_u64(1));
        for position in start.mesh.positions_mut() {
            *position += Vec3::from_fn(|_, _| random.random_range(-0.012..0.012));
        }
        let on_face = |[a, b, c]: [Vec3; 3]| {
            [a, b, c].map(|corner| Sample::new(&((a + b + c + 3.0 * corner) / 6.0), 1.0))
        };
        let samples: Vec<Sample> =
            start.mesh.faces().map(|face| start.mesh.triangle(face)).flat_map(on_face).collect();
        let [searched, held_out] =
            [1, 2].map(|turn| Views::around(&Vec3::zeros(), 0.6, 20, 96, turn));
        let step = |number: u32| {
            let views = [0, 1, 2, 3].map(|own| (number + 5 * own) % 20);
            Step::new(number as usize, views, 0.1 * (1.0 - number as f32 / 60.0))
        };
        let (by_face, sets) = (distribute(&start.mesh, &samples).0, [searched]);
        let run = descent(&start, &by_face, price, &sets, (0..60).map(step).collect());
        let end = moved(&start, &backend.descend(run).unwrap(), 1.0);
        backend.look_from(&held_out).unwrap();
        let [before, after] = [&start, &end].map(|own| backend.draw(&own.shaded()).unwrap());
        let gone = (distribute(&end.mesh, &samples).1 / samples.len() as f64).sqrt();
        (after as f64 / before as f64, gone)
    }

    #[test]
    fn a_descent_gains_in_other_views_and_a_price_holds_it_to_the_data() {
        let scene = scene();
        let mut cpu = CpuBackend::new(&scene.triangles, &scene.textures);
        let (free, held) = (descend(&mut cpu, 0.0), descend(&mut cpu, 1e12));
        assert!(free.0 < 0.9, "{free:?}");
        assert!(held.1 < 0.2 * free.1, "{held:?} and {free:?}");
    }

    #[test]
    #[ignore = "needs Vulkan"]
    fn a_descent_on_the_gpu_is_one_submit_and_as_good() {
        let ReferenceScene { triangles, textures, .. } = &scene();
        let device = Device::open(AdapterChoice::Any).unwrap();
        let mut gpu = GpuBackend::new(device, triangles, textures, false).unwrap();
        let on_cpu = descend(&mut CpuBackend::new(triangles, textures), 0.0);
        let on_gpu = descend(&mut gpu, 0.0);
        assert!((on_gpu.0 / on_cpu.0 - 1.0).abs() < 0.03, "{on_gpu:?} and {on_cpu:?}");
        // The others render the two sets of reference images and the two meshes.
        let traffic = gpu.traffic().unwrap();
        assert!(traffic.submits <= 5 && traffic.readbacks <= 5, "{traffic:?}");
    }
}
