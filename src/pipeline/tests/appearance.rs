//! The `full` and `visual` presets.

use super::super::appearance::with_fallback;
use super::super::{Renderer, Shading};
use super::*;
use crate::appearance::AppearanceError;
use crate::measure::AppearanceMetrics;
use crate::mesh::{Material, Texture, TextureEncoding, TextureMap, shapes};
use crate::render::RenderError;

fn small(preset: Preset, faces: usize) -> Options {
    Options {
        preset,
        views: Some(8),
        resolution: Some(96),
        effort: Some(0.3),
        renderer: Renderer::Cpu,
        ..fast(faces)
    }
}

/// A torus with ripples, which a small mesh must choose how to show.
fn rippled() -> IndexedMesh {
    let mut torus = shapes::torus(72, 30).to_indexed();
    torus.positions.iter_mut().for_each(|p| p.z *= 1.0 + 0.25 * (6.0 * p.y.atan2(p.x)).sin());
    torus
}

impl Outcome {
    fn appearance(&self) -> &AppearanceMetrics {
        self.figures().appearance.as_ref().unwrap()
    }

    fn energy_ratio(&self) -> f64 {
        self.appearance().energy_after / self.appearance().energy_before
    }
}

#[test]
fn visual_lowers_the_energy_in_unseen_views_with_the_same_vertices() {
    let (fitted, visual) = (
        job(Geometry::Mesh(rippled()), precise(240)),
        job(Geometry::Mesh(rippled()), small(Preset::Visual, 240)),
    );
    assert!(visual.energy_ratio() < 0.93, "{:?}", visual.appearance());
    assert_eq!((visual.shape().vertices, visual.topology()), (fitted.shape().vertices, (1, 0, 1)));
    assert!(
        visual.appearance().renderer == "cpu"
            && visual.appearance().evaluations > 10 * visual.appearance().dispatches
    );
    assert!(fitted.figures().appearance.is_none());
}

#[test]
fn full_looks_better_within_a_tenth_more_distance() {
    for input in [|| Geometry::Mesh(rippled()), || cloud(noisy(torus(6000), 0.004))] {
        let (fitted, full) = (job(input(), precise(240)), job(input(), small(Preset::Full, 240)));
        assert!(full.energy_ratio() < 1.0, "{:?}", full.appearance());
        assert!(full.figures().fit.rms <= 1.1 * fitted.figures().fit.rms);
    }
}

#[test]
fn visual_stays_close_to_a_scan_without_colours() {
    let scan = || cloud(noisy(torus(6000), 0.004));
    let (fitted, visual) = (job(scan(), precise(240)), job(scan(), small(Preset::Visual, 240)));
    assert!(visual.energy_ratio() < 1.0, "{:?}", visual.appearance());
    assert!(visual.figures().fit.rms <= 1.1 * fitted.figures().fit.rms);
}

#[test]
fn a_tolerance_still_holds_in_full() {
    let options = Options { tolerance: Some(0.02), target_faces: None, ..small(Preset::Full, 1) };
    assert!(job(Geometry::Mesh(rippled()), options).figures().fit.p99 <= 0.02);
}

#[test]
fn smooth_normals_are_optimized_and_a_cube_keeps_its_creases() {
    let smooth = |faces| Options { shading: Shading::Smooth, ..small(Preset::Full, faces) };
    let outcome = job(Geometry::Mesh(rippled()), smooth(240));
    assert!(
        outcome.energy_ratio() < 0.95 && outcome.mesh.normals.len() == 240,
        "{:?}",
        outcome.appearance()
    );
    let normals = job(Geometry::Mesh(shapes::cube(4).to_indexed()), smooth(12)).mesh.normals;
    assert!(normals.as_flattened().iter().all(|normal| normal.iter().any(|x| x.abs() > 0.99)));
}

#[test]
fn the_colours_of_a_scan_are_optimized() {
    let positions = sphere(6000);
    let colors = positions.iter().map(|p| [(128.0 + 120.0 * (7.0 * p.z).sin()) as u8; 3]).collect();
    let outcome = job(
        Geometry::Cloud(PointCloud { positions, colors, ..PointCloud::default() }),
        small(Preset::Full, 300),
    );
    assert!(outcome.energy_ratio() < 0.8, "{:?}", outcome.appearance());
    assert_eq!(outcome.mesh.colors.len(), outcome.mesh.positions.len());
}

#[test]
fn texture_coordinates_are_optimized() {
    let mut png = std::io::Cursor::new(Vec::new());
    image::GrayImage::from_fn(32, 32, |x, y| {
        [if (x / 4 + y / 4) % 2 == 0 { 30 } else { 250 }].into()
    })
    .write_to(&mut png, image::ImageFormat::Png)
    .unwrap();
    let texture = Some(Texture { encoding: TextureEncoding::Png, bytes: png.into_inner().into() });
    let mut sheet = shapes::sheet(40).to_indexed();
    sheet.positions.iter_mut().for_each(|p| p.z = waves(p.x, p.y));
    let warped = |vertex: u32| {
        sheet.positions[vertex as usize]
            .xy()
            .map(|x| (0.5 + x + 0.05 * (9.0 * x).sin()) as f32)
            .into()
    };
    sheet.uvs = sheet.faces.iter().map(|face| face.map(warped)).collect();
    sheet.face_materials = vec![0; sheet.faces.len()];
    sheet.materials = vec![Material::plain("checks").with_map(TextureMap::BASE_COLOR, texture)];
    let outcome = job(Geometry::Mesh(sheet.clone()), small(Preset::Visual, 100));
    assert!(
        outcome.energy_ratio() < 0.7 && outcome.mesh.materials == sheet.materials,
        "{:?}",
        outcome.appearance()
    );
}

#[test]
fn someone_elses_mesh_and_parts_that_cross_are_improved() {
    let start = shapes::torus(18, 6).to_indexed();
    let outcome =
        attempt(Geometry::Mesh(rippled()), Some(start), small(Preset::Visual, 216)).unwrap();
    assert!(
        outcome.energy_ratio() < 0.95 && outcome.shape().faces == 216,
        "{:?}",
        outcome.appearance()
    );

    let outcome =
        attempt(Geometry::Mesh(super::meshes::crossing_rings()), None, small(Preset::Visual, 300))
            .unwrap();
    assert!(
        outcome.energy_ratio() < 0.95 && outcome.topology() == (2, 0, 2),
        "{:?}",
        outcome.appearance()
    );
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let with_threads = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| job(Geometry::Mesh(rippled()), small(Preset::Visual, 120)).mesh)
    };
    assert!(with_threads(1) == with_threads(4));
}

#[test]
fn the_search_ends_when_it_no_longer_gains() {
    let options = Options { effort: Some(100.0), ..small(Preset::Visual, 12) };
    let outcome = job(Geometry::Mesh(shapes::cube(4).to_indexed()), options);
    assert!((1..1000).contains(&outcome.appearance().steps), "{:?}", outcome.appearance());
}

#[test]
#[ignore = "needs Vulkan"]
fn the_descent_stays_on_the_device_and_gains_as_much_as_on_the_cpu() {
    for shading in [Shading::Flat, Shading::Smooth] {
        let [cpu, gpu] = [Renderer::Cpu, Renderer::Gpu].map(|renderer| {
            // So little effort leaves one run of descent, and one batch of moves.
            let options =
                Options { renderer, shading, effort: Some(0.2), ..small(Preset::Full, 240) };
            job(Geometry::Mesh(rippled()), options)
        });
        assert!(gpu.energy_ratio() < 0.97, "{:?}", gpu.appearance());
        assert_close(gpu.energy_ratio(), cpu.energy_ratio(), 0.02);
        let (steps, traffic) = (gpu.appearance().steps as u64, gpu.appearance().traffic.unwrap());
        assert!(traffic.submits < steps && traffic.launches > 6 * steps, "{traffic:?}");
    }
}

#[test]
fn a_failing_gpu_falls_back_to_the_cpu_only_if_the_renderer_is_auto() {
    let lost = RenderError::Device("lost".into());
    let failing = || Some(Err(AppearanceError::Render(lost.clone())));
    assert_eq!(
        with_fallback(failing(), true, || Ok(("cpu", 1))),
        Ok(("cpu", 1, Some(lost.clone())))
    );
    assert_eq!(with_fallback(failing(), false, || Ok(("cpu", 1))), Err(lost.clone().into()));
    assert_eq!(with_fallback(Some(Ok(("gpu", 2))), true, || Ok(("cpu", 1))), Ok(("gpu", 2, None)));
}
