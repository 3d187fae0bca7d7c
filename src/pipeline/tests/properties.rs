//! Generated scans with random faults, through every preset. In tests, the fit also checks the mesh
//! after each batch of moves.
//!
//! `FUZZ_SECONDS=1200 cargo test random_scans` goes on with further seeds for that long.

use std::sync::Mutex;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use super::super::{Holes, Observer, Outliers, Renderer, Surface};
use super::*;
use crate::fit::Sample;
use crate::measure::Deviation;
use crate::mesh::Mesh;

const QUICK_SEEDS: u64 = 12;

#[derive(Default)]
struct StageMeshes(Mutex<Vec<(&'static str, Mesh)>>);

impl Observer for StageMeshes {
    fn wants_stage_meshes(&self) -> bool {
        true
    }

    fn stage_mesh(&self, stage: &'static str, mesh: &IndexedMesh) {
        self.0
            .lock()
            .unwrap()
            .push((stage, Mesh::from_manifold(mesh.positions.clone(), &mesh.faces)));
    }
}

/// About 2 across.
fn random_scan(random: &mut Pcg32) -> Vec<Vec3> {
    let count = random.random_range(1500..6000);
    let mut points = match random.random_range(0..5) {
        0 => sphere(count),
        1 => torus(count),
        2 => cuboid(Vec3::new(2.0, 1.5, random.random_range(0.02..1.0)), count),
        3 => grid(count / 30, 30, waves).iter().map(|point| point * 2.0).collect(),
        _ => room_scan(Vec3::new(-2.0, 1.0, 1.5), count).iter().map(|point| point * 0.2).collect(),
    };
    let [view, offset, gap] = [0; 3].map(|_| Vec3::from_fn(|_, _| random.random_range(-1.0..1.0)));
    let noise = 10f64.powf(random.random_range(-4.0..-2.0));
    if random.random_bool(0.4) {
        let second: Vec<Vec3> =
            points.iter().filter(|p| p.dot(&view) > 0.0).map(|p| p + offset * 0.02).collect();
        points.extend(second);
    }
    if random.random_bool(0.4) {
        points.retain(|point| point.dot(&offset) > -0.3 * offset.norm());
    }
    points = without(points, gap, random.random_range(0.0..0.7));
    let louder = noisy(points.clone(), 3.0 * noise);
    points = noisy(points, noise)
        .into_iter()
        .zip(louder)
        .map(|(a, b)| if a.dot(&gap) > 0.2 { b } else { a })
        .collect();
    if random.random_bool(0.3) {
        points.iter_mut().for_each(|point| point.z = (point.z / 0.02).round() * 0.02);
    }
    let strays = scattered(random.random_range(0..count / 20), random.random());
    points.into_iter().chain(strays.iter().map(|point| point * 2.5)).collect()
}

fn random_options(seed: u64, random: &mut Pcg32) -> Options {
    Options {
        preset: [Preset::Fast, Preset::Precise, Preset::Full, Preset::Visual][seed as usize % 4],
        target_faces: random.random_bool(0.7).then(|| random.random_range(200..1200)),
        holes: [Holes::Auto, Holes::Auto, Holes::Keep, Holes::Close][random.random_range(0..4)],
        outliers: if random.random_bool(0.15) { Outliers::Keep } else { Outliers::Auto },
        surface: if random.random_bool(0.15) { Surface::Terrain } else { Surface::Auto },
        views: Some(4),
        resolution: Some(48),
        effort: Some(0.02),
        renderer: Renderer::Cpu,
        seed,
        ..Options::default()
    }
}

fn check(seed: u64) {
    let mut random = Pcg32::seed_from_u64(seed);
    let (points, options) = (random_scan(&mut random), random_options(seed, &mut random));
    let samples: Vec<Sample> = points.iter().map(|point| Sample::new(point, 1.0)).collect();
    let source = Source::new(cloud(points), "test".into(), Dropped::default(), Default::default());
    let meshes = StageMeshes::default();
    let preparation = Preparation::of(|_| Ok(source), &options, &meshes).unwrap();
    let outcome = preparation.finish(&options, &meshes).unwrap();
    let shape = outcome.shape();
    assert!(
        shape.manifold && shape.zero_area_faces == 0 && shape.self_intersections == 0,
        "seed {seed}: {shape:?}"
    );

    let meshes = meshes.0.into_inner().unwrap();
    let covered = |mesh: &Mesh| Deviation::measure(mesh, &samples, 1000).share_within(0.15);
    for [(_, before), (stage, after)] in meshes.array_windows() {
        assert!(after.is_manifold(), "seed {seed}: {stage}");
        let (was, is) = (covered(before), covered(after));
        assert!(is > was - 0.1, "seed {seed}: {stage} covers {is} of the points, after {was}");
        assert!(after.area() < 1.5 * before.area(), "seed {seed}: {stage} has grown");
    }
}

#[test]
fn random_scans_give_valid_meshes_and_no_stage_loses_the_points() {
    let seconds = std::env::var("FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let began = Instant::now();
    let seeds = (0..).take_while(|&seed| seed < QUICK_SEEDS || began.elapsed().as_secs() < seconds);
    let (mut count, mut failed) = (0, Vec::new());
    for seed in seeds {
        count += 1;
        failed.extend(std::panic::catch_unwind(|| check(seed)).is_err().then_some(seed));
    }
    println!("{count} scans");
    assert!(failed.is_empty(), "the seeds {failed:?} failed");
}
