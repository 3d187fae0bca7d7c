//! What each part of the image-driven search earns, at equal work:
//! `cargo bench --features internals --bench search_parts -- MESH:FACES...`
//!
//! Prints the image energy that `visual` reaches without each part, as a share of that with all of them.

use meshwright::internals::{SearchPart, leave_out};
use meshwright::{InputFile, Options, Preset, Request};

// The allocator of the `meshwright` program.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const PARTS: [SearchPart; 5] = [
    SearchPart::Gradient,
    SearchPart::Simplex,
    SearchPart::Swap,
    SearchPart::Teleport,
    SearchPart::Oracle,
];

const SEEDS: u64 = 3;

/// The mean over the seeds.
fn energy(path: &str, options: &Options) -> f64 {
    let of_seed = |seed| {
        let mut request = Request::new(vec![InputFile::new(path)], options.clone());
        request.options.seed = seed;
        let outcome = meshwright::run(&request, &()).unwrap();
        serde_json::json!(outcome.metrics)["appearance"]["energy_after"].as_f64().unwrap()
    };
    (0..SEEDS).map(of_seed).sum::<f64>() / SEEDS as f64
}

fn main() {
    println!("input: no search, then without {PARTS:?}");
    for argument in std::env::args().skip(1) {
        let Some((path, faces)) = argument.rsplit_once(':') else { continue };
        let mut options = Options::default();
        (options.preset, options.target_faces) = (Preset::Visual, Some(faces.parse().unwrap()));
        let whole = energy(path, &options);
        let shares = PARTS.map(|part| {
            leave_out(Some(part));
            energy(path, &options) / whole
        });
        leave_out(None);
        options.effort = Some(0.01);
        println!("{argument}: {:.3}, {shares:.3?}", energy(path, &options) / whole);
    }
}
