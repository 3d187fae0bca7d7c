//! What an error in colour counts for, beside one in distance.
//!
//! A vertex is worth keeping if it explains more than a price, of shape or of colour. Each price follows its
//! own noise, so their ratio turns colour into distance.

use crate::fit::vertex_colors;
use crate::geometry::{Vec3, quantile};
use crate::pipeline::Options;
use crate::pipeline::dense::DenseSurface;
use crate::pipeline::size::usual_price;
use crate::pipeline::target::FitTarget;
use crate::simplify::Simplifier;

/// In points times squared colour, with channels from 0 to 1: the price where colours have no noise.
const CLEAN_PRICE: f64 = 0.3;
/// In squares of the usual difference between neighbours, for each point of a vertex. Fine texture counts as
/// noise, since only a baked map can show it.
const NOISE_PRICE: f64 = 1500.0;
/// In usual differences: less than this across a face is no edge.
const MIN_CONTRAST: f64 = 3.0;

/// A tolerance asks for the fewest faces by distance alone, and a texture needs none for colour.
fn counts(target: &FitTarget, options: &Options) -> bool {
    options.tolerance.is_none() && !target.colors_for_vertices(options).is_empty()
}

pub fn hold_scanned(surface: &mut DenseSurface, target: &FitTarget, options: &Options) {
    if counts(target, options) {
        hold(
            surface,
            &vertex_colors(surface.mesh(), target.points(), &target.colors),
            target,
            options,
        );
    }
}

/// `colors` is per vertex slot.
pub fn hold(surface: &mut DenseSurface, colors: &[[u8; 3]], target: &FitTarget, options: &Options) {
    if counts(target, options) {
        hold_at_price(&mut surface.simplifier, colors, target.point_count, usual_price(target));
    }
}

/// For a surface of this many points, whose vertices usually cost `vertex_price`.
pub fn hold_at_price(
    simplifier: &mut Simplifier,
    colors: &[[u8; 3]],
    points: usize,
    vertex_price: f64,
) {
    if colors.iter().all(|color| *color == colors[0]) {
        return;
    }
    let mesh = simplifier.mesh();
    let colors: Vec<Vec3> =
        colors.iter().map(|color| Vec3::from(color.map(f64::from)) / 255.0).collect();
    let difference =
        |edge| (colors[mesh.origin(edge).index()] - colors[mesh.target(edge).index()]).norm();
    let edges = mesh.edges().step_by(mesh.face_count() / 4096 + 1);
    let usual = quantile(&mut edges.map(difference).collect::<Vec<_>>(), 0.5);
    let points_per_vertex = points as f64 / mesh.vertex_count() as f64;
    let price = CLEAN_PRICE + NOISE_PRICE * usual * usual * points_per_vertex;
    simplifier.hold_colors(&colors, vertex_price / price, MIN_CONTRAST * usual);
}
