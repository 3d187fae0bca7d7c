//! Meshes a scan with the library: `cargo run --release --example mesh_a_scan -- SCAN MESH`.

use std::error::Error;
use std::path::Path;

use meshwright::{Canceled, InputFile, Observer, Options, Preset, Request};

struct PrintProgress;

impl Observer for PrintProgress {
    fn progress(&self, stage: &'static str, fraction: f64) -> Result<(), Canceled> {
        eprint!("\r{stage:12} {:3.0}%", 100.0 * fraction);
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [scan, mesh] = &arguments[..] else { return Err("name a scan and a mesh".into()) };

    let mut options = Options::default();
    options.preset = Preset::Precise;
    options.target_faces = Some(2000);
    let outcome =
        meshwright::run(&Request::new(vec![InputFile::new(scan)], options), &PrintProgress)?;
    eprintln!();

    let format_warnings = meshwright::write_mesh(&outcome.mesh, Path::new(mesh))?;
    for warning in outcome.warnings.iter().chain(&format_warnings) {
        eprintln!("warning: {warning}");
    }
    let metrics = serde_json::to_value(&outcome.metrics)?;
    println!("{} faces, RMS distance {}", outcome.mesh.faces().len(), metrics["fit"]["rms"]);
    Ok(())
}
