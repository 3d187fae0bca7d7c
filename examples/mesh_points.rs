//! Meshes points from memory at three sizes: `cargo run --release --example mesh_points`.

use std::error::Error;
use std::f64::consts::PI;

use meshwright::{InputData, Options, Preparation, Preset, Request, Size};

const POINTS: u32 = 20_000;

/// A point of an ellipsoid, on the Fibonacci lattice.
fn point(number: u32) -> [f64; 3] {
    let z = 1.0 - f64::from(2 * number + 1) / f64::from(POINTS);
    let (ring, angle) = ((1.0 - z * z).sqrt(), f64::from(number) * PI * (3.0 - 5f64.sqrt()));
    [30.0 * ring * angle.cos(), 20.0 * ring * angle.sin(), 10.0 * z]
}

fn main() -> Result<(), Box<dyn Error>> {
    let positions: Vec<[f64; 3]> = (0..POINTS).map(point).collect();
    let colors = positions.iter().map(|p| [(128.0 + 4.0 * p[0]) as u8, 90, 40]).collect();
    let data = InputData::points(positions).with_colors(colors);

    let mut options = Options::default();
    options.preset = Preset::Precise;
    let preparation = Preparation::new(&Request::from_data(data, options), &())?;

    for size in [Size::Faces(200), Size::Faces(2000), Size::Tolerance(0.1)] {
        let outcome = preparation.mesh(size, &())?;
        let metrics = outcome.metrics.ok_or("the observer asked for metrics")?;
        println!(
            "{size:?}: {} faces, RMS distance {:.4}, volume {:.0}",
            outcome.mesh.faces().len(),
            metrics.rms_distance(),
            metrics.volume().ok_or("the mesh is open")?,
        );
    }
    Ok(())
}
