//! The inner loops of the stages, on the sample scan: `cargo bench --features internals --bench kernels`.

use std::sync::LazyLock;

use divan::{Bencher, black_box};
use meshwright::internals::*;

// The allocator of the `meshwright` program.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const POINTS: usize = 100_000;
const FACES: usize = 2000;

/// What each stage starts from.
struct Inputs {
    samples: Vec<Sample>,
    oriented: OrientedSurfels,
    dense: Simplifier,
    small: Mesh,
}

static INPUTS: LazyLock<Inputs> = LazyLock::new(|| {
    let mut scan = Scan::new(sample_scan(POINTS), true).unwrap();
    let oriented = surfels_of(&mut scan);
    let mut mesh = surface_of(&oriented);
    mesh.compact();
    let quadrics = quadrics_of_faces(&mesh, 1.0, 0.0, &Default::default());
    let dense = Simplifier::new(mesh, quadrics, 0.0);
    let (noise, slack) = (oriented.noise as f32, oriented.resolution as f32);
    let sample = |i| Sample { noise, slack, ..Sample::new(&scan.position(i), 1.0) };
    let samples = (0..scan.points.len()).map(sample).collect();
    Inputs { samples, oriented, small: collapsed(dense.clone()), dense }
});

fn main() {
    LazyLock::force(&INPUTS);
    divan::Divan::default().sample_count(10).config_with_args().main();
}

fn surfels_of(scan: &mut Scan) -> OrientedSurfels {
    let options = SurfelOptions {
        tile: None,
        neighbors: None,
        wanted_samples: POINTS,
        widest_spacing: None,
        drop_outliers: true,
        span_shadows: true,
    };
    let facts = ScanFacts::infer(scan, TerrainPrior::Excluded);
    OrientedSurfels::of(scan, &facts, &options, Progress::silent()).unwrap()
}

fn surface_of(oriented: &OrientedSurfels) -> Mesh {
    let options = ReconstructOptions {
        thickness: None,
        base: None,
        field: FieldKind::Blended,
        cell: oriented.resolution.max(oriented.spacing),
        influence_scale: 1.0,
        regions: Vec::new(),
        holes: HolePolicy::CloseGaps,
        drop_clusters: true,
    };
    reconstruct(oriented, &options, Progress::silent()).unwrap().mesh
}

fn collapsed(dense: Simplifier) -> Mesh {
    let (stop, progress) = (Stop::at_faces(FACES), Progress::silent());
    let near = dense.approached(stop, progress).unwrap();
    near.finish_carefully(stop, true, progress).unwrap().into_mesh()
}

fn shaded(mesh: &Mesh) -> Vec<ShadedTriangle> {
    let triangle = |face| {
        let normal = narrow(&mesh.face_normal(face));
        let corner = |at| Corner { position: narrow(&at), normal, albedo: 1.0, uv: [0.0; 2] };
        ShadedTriangle { corners: mesh.triangle(face).map(corner), texture: 0 }
    };
    mesh.faces().map(triangle).collect()
}

#[divan::bench]
fn sixteen_neighbours_of_a_point(bencher: Bencher) {
    let OrientedSurfels { index, surfels, .. } = &INPUTS.oriented;
    let search = || {
        surfels.iter().map(|surfel| index.nearest_n(&surfel.position, 16).count()).sum::<usize>()
    };
    bencher.counter(surfels.len()).bench(search);
}

#[divan::bench]
fn oriented_planes_of_a_point(bencher: Bencher) {
    let scan = || Scan::new(sample_scan(POINTS), true).unwrap();
    bencher.counter(POINTS).with_inputs(scan).bench_refs(surfels_of);
}

#[divan::bench]
fn field_and_marching_for_a_face(bencher: Bencher) {
    bencher.counter(INPUTS.dense.mesh().face_count()).bench(|| surface_of(&INPUTS.oriented));
}

#[divan::bench]
fn collapse_of_an_edge(bencher: Bencher) {
    let collapses = (INPUTS.dense.mesh().face_count() - FACES) / 2;
    bencher.counter(collapses).with_inputs(|| INPUTS.dense.clone()).bench_values(collapsed);
}

#[divan::bench]
fn projection_of_a_point(bencher: Bencher) {
    bencher.counter(INPUTS.samples.len()).bench(|| distribute(&INPUTS.small, &INPUTS.samples));
}

#[divan::bench]
fn intersection_check_of_a_face(bencher: Bencher) {
    let mesh = INPUTS.dense.mesh();
    bencher.counter(mesh.face_count()).bench(|| intersecting_pairs(mesh));
}

#[divan::bench]
fn min_squares_and_flips_for_a_face(bencher: Bencher) {
    let Inputs { samples, dense, small, .. } = &*INPUTS;
    let input = FitInput {
        samples,
        surface: dense.mesh(),
        is_exact: false,
        is_raw_scene: false,
        smooths_borders: true,
        roundness: 0.0,
        seed: 0,
    };
    bencher
        .counter(FACES)
        .with_inputs(|| small.clone())
        .bench_values(|mesh| refit_vertices(mesh, &input));
}

#[divan::bench]
fn image_energy_of_a_trial(bencher: Bencher) {
    let (reference, mesh, textures) =
        (shaded(INPUTS.dense.mesh()), shaded(&INPUTS.small), Textures::default());
    let mut backend = CpuBackend::new(&reference, &textures);
    backend.look_from(&Views::around(&Vec3::zeros(), 0.6, 20, 256, 0)).unwrap();
    backend.draw(&mesh).unwrap();
    // Each site is the ring of faces around a vertex, and is tried as it is.
    let ring =
        |vertex| INPUTS.small.spokes(vertex).map(|spoke| mesh[spoke.face().index()]).collect();
    let sites: Vec<Vec<ShadedTriangle>> = INPUTS.small.vertices().step_by(8).map(ring).collect();
    let trials: Vec<Trial> = sites
        .iter()
        .cloned()
        .enumerate()
        .map(|(site, triangles)| Trial { site, triangles })
        .collect();
    backend.open(sites);
    bencher.counter(trials.len()).bench_local(|| backend.evaluate(black_box(&trials)).unwrap());
}
