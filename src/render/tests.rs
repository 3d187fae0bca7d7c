use super::*;
use crate::geometry::{Vec3, direction, narrow};
use crate::mesh::{Mesh, VertexId, shapes};

#[derive(Clone, Copy, PartialEq)]
enum Look {
    Flat,
    SmoothAndTextured,
}

fn checkerboard() -> Textures {
    let luminances: Vec<u8> = (0..16).map(|i| [77, 255][(i + i / 4) % 2]).collect();
    let mut textures = Textures::default();
    textures.push(&luminances, 4);
    textures
}

fn triangles(mesh: &Mesh, look: Look) -> Vec<ShadedTriangle> {
    let triangle = |face| {
        let corner = |vertex| {
            let position = narrow(&mesh.position(vertex));
            let from_ring = mesh.position(vertex)
                - direction(mesh.position(vertex).component_mul(&Vec3::new(1.0, 1.0, 0.0))) * 0.35;
            match look {
                Look::Flat => Corner {
                    position,
                    normal: narrow(&mesh.face_normal(face)),
                    albedo: 1.0,
                    uv: [0.0; 2],
                },
                Look::SmoothAndTextured => Corner {
                    position,
                    normal: narrow(&direction(from_ring)),
                    albedo: 0.8 + 0.3 * position[2],
                    uv: [2.0 * position[0], position[1]],
                },
            }
        };
        ShadedTriangle {
            corners: mesh.corners(face).map(corner),
            texture: u32::from(look != Look::Flat),
        }
    };
    mesh.faces().map(triangle).collect()
}

/// Moves vertices one at a time. Returns the energy, and each change as evaluated and as redrawn.
fn experiment(backend: &mut dyn Backend, look: Look) -> (i64, Vec<(i64, i64)>) {
    let mesh = shapes::torus(12, 7);
    let whole = triangles(&mesh, look);
    let vertices: Vec<VertexId> = mesh.vertices().step_by(5).collect();
    let star = |all: &[ShadedTriangle], vertex| {
        mesh.spokes(vertex).map(|spoke| all[spoke.face().index()]).collect()
    };
    let moved = |vertex: VertexId, reach: f64| {
        let mut moved = mesh.clone();
        moved.positions_mut()[vertex.index()] += Vec3::new(0.3, -0.2, 0.25) * reach;
        triangles(&moved, look)
    };
    let cases = || {
        vertices
            .iter()
            .enumerate()
            .flat_map(|(site, &vertex)| [0.0, 0.03, 0.3].map(|reach| (site, vertex, reach)))
    };

    backend.look_from(&Views::around(&Vec3::zeros(), 0.6, 6, 94, 1)).unwrap();
    let energy = backend.draw(&whole).unwrap();
    backend.open(vertices.iter().map(|&vertex| star(&whole, vertex)).collect());
    let trials: Vec<Trial> = cases()
        .map(|(site, vertex, reach)| Trial { site, triangles: star(&moved(vertex, reach), vertex) })
        .collect();
    let evaluated = backend.evaluate(&trials).unwrap();
    let redrawn =
        cases().map(|(_, vertex, reach)| backend.draw(&moved(vertex, reach)).unwrap() - energy);
    (energy, evaluated.into_iter().zip(redrawn).collect())
}

#[test]
fn the_incremental_energy_equals_a_full_render() {
    for look in [Look::Flat, Look::SmoothAndTextured] {
        let (reference, textures) = (triangles(&shapes::torus(60, 30), look), checkerboard());
        let (energy, changes) = experiment(&mut CpuBackend::new(&reference, &textures), look);
        assert!(energy > 0 && changes.iter().filter(|change| change.1 != 0).count() > 30);
        changes.iter().for_each(|(evaluated, redrawn)| assert_eq!(evaluated, redrawn));
    }
}

#[test]
fn a_sheet_has_the_energy_of_its_area_and_its_slant() {
    let (sheet, textures) = (triangles(&shapes::sheet(3), Look::Flat), Textures::default());
    let (views, mut backend) =
        (Views::around(&Vec3::zeros(), 1.0, 9, 200, 4), CpuBackend::new(&sheet, &textures));
    backend.look_from(&views).unwrap();
    assert_eq!(backend.draw(&sheet).unwrap(), 0);
    let slants = views.list.iter().map(|view| f64::from(view.forward[2].abs()));
    let expected =
        slants.map(|slant| slant / 4.0 * (slant - 128.0 / 255.0).powi(2)).sum::<f64>() / 9.0;
    assert!((views.mean_square(backend.draw(&[]).unwrap()) / expected - 1.0).abs() < 0.02);
}

#[test]
fn the_difference_is_found_where_it_is() {
    let mut sheet = shapes::sheet(8);
    let (reference, textures) = (triangles(&sheet, Look::Flat), Textures::default());
    let mut backend = CpuBackend::new(&reference, &textures);
    backend.look_from(&Views::around(&Vec3::zeros(), 0.8, 8, 128, 1)).unwrap();
    sheet.positions_mut()[20].z = 0.04;
    backend.draw(&triangles(&sheet, Look::Flat)).unwrap();
    let errors =
        backend.error_near(&[20, 60].map(|vertex| narrow(&sheet.positions()[vertex]))).unwrap();
    assert!(errors[0] > 1000 && errors[0] > 10 * errors[1], "{errors:?}");
}

#[test]
#[ignore = "needs Vulkan"]
fn both_back_ends_agree() {
    for look in [Look::Flat, Look::SmoothAndTextured] {
        let (reference, textures) = (triangles(&shapes::torus(60, 30), look), checkerboard());
        let mut cpu = CpuBackend::new(&reference, &textures);
        let mut gpu = GpuBackend::new(
            Device::open(AdapterChoice::Any).unwrap(),
            &reference,
            &textures,
            look != Look::Flat,
        )
        .unwrap();
        let ((cpu_energy, cpu_changes), (gpu_energy, gpu_changes)) =
            (experiment(&mut cpu, look), experiment(&mut gpu, look));
        // A driver may round a luminance the other way now and then.
        let assert_near =
            |a: i64, b: i64| assert!((a - b).abs() <= 300 + a.abs() / 500, "{a} and {b}");
        assert_near(cpu_energy, gpu_energy);
        for (cpu, gpu) in cpu_changes.iter().zip(&gpu_changes) {
            assert_near(gpu.0, gpu.1);
            assert_near(gpu.0, cpu.0);
        }
        let points: Vec<_> = shapes::torus(12, 7).positions().iter().map(narrow).collect();
        cpu.error_near(&points)
            .unwrap()
            .into_iter()
            .zip(gpu.error_near(&points).unwrap())
            .for_each(|(a, b)| assert_near(a, b));
    }
}

#[test]
#[ignore = "needs Vulkan"]
fn a_failed_allocation_and_a_lost_device_are_errors() {
    let (sheet, textures) = (triangles(&shapes::sheet(2), Look::Flat), Textures::default());
    let open = || {
        GpuBackend::new(Device::open(AdapterChoice::Any).unwrap(), &sheet, &textures, false)
            .unwrap()
    };
    assert!(matches!(
        open().look_from(&Views::around(&Vec3::zeros(), 1.0, 64, 4096, 1)),
        Err(RenderError::Device(_))
    ));
    let mut lost = open();
    lost.look_from(&Views::around(&Vec3::zeros(), 1.0, 4, 32, 1)).unwrap();
    lost.gpu.device.destroy();
    assert!(matches!(lost.draw(&sheet), Err(RenderError::Device(_))));
}
