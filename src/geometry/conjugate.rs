//! Conjugate gradients, for sparse symmetric systems with one vector per vertex.

use super::Vec3;

/// Solves for the right-hand side `residual`. `multiply` replaces its second argument with the
/// matrix times its first. It ends when the squared residual has fallen to the share `enough`.
pub fn conjugate_gradients(
    multiply: impl Fn(&[Vec3], &mut Vec<Vec3>),
    precondition: impl Fn(&[Vec3]) -> Vec<Vec3>,
    mut residual: Vec<Vec3>,
    iterations: usize,
    enough: f64,
) -> Vec<Vec3> {
    let dot = |a: &[Vec3], b: &[Vec3]| a.iter().zip(b).map(|(a, b)| a.dot(b)).sum::<f64>();
    let (mut solution, mut search, mut product) =
        (vec![Vec3::zeros(); residual.len()], precondition(&residual), Vec::new());
    let mut slope = dot(&residual, &search);
    let enough = enough * slope;
    for _ in 0..iterations {
        multiply(&search, &mut product);
        let step = slope / dot(&search, &product);
        if slope <= enough || !step.is_finite() {
            break;
        }
        solution.iter_mut().zip(&search).for_each(|(x, along)| *x += along * step);
        residual.iter_mut().zip(&product).for_each(|(r, change)| *r -= change * step);
        let downhill = precondition(&residual);
        let next_slope = dot(&residual, &downhill);
        search
            .iter_mut()
            .zip(&downhill)
            .for_each(|(along, down)| *along = down + *along * (next_slope / slope));
        slope = next_slope;
    }
    solution
}
