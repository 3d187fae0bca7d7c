//! How dense and how noisy a scan is, and how far it can be thinned.
//!
//! Neighbourhoods of a fixed number of points are probed in ever sparser subsets of the scan. Too
//! small, they are rods (scan lines) or balls (noise); too large, they take in the far side of a
//! wall. In between they are flat discs.

use nalgebra::{Matrix6, Vector6};
use rayon::prelude::*;

use super::Scan;
use crate::geometry::{Moments, NeighborIndex, PlaneFit, Vec3, quantile, tangents};

const NEIGHBORS: usize = 20;
const PROBES: usize = 512;
/// A subset is made of runs of the spatial order, which are compact patches of the surface.
const RUNS: usize = 12;
const RUN_LENGTH: usize = 768;
/// Each subset has this many times fewer points per area than the one before.
const THINNING: usize = 3;
/// Neighbourhoods wider than this share of the object show its shape, not its sampling.
const WIDEST_SPACING: f64 = 0.02;

/// Lengths are in the unit cube.
#[derive(Debug, Clone, Copy)]
pub struct SamplingStats {
    /// The side of the square that each point would cover if they were spread evenly.
    pub spacing: f64,
    /// The standard deviation of the points about the surface.
    pub noise: f64,
    /// Below this spacing, neighbourhoods show noise or scan lines instead of the surface.
    pub finest: f64,
    /// Above this spacing, thin walls and small features begin to merge.
    pub coarsest: f64,
}

#[derive(Debug, Clone, Copy)]
struct Level {
    spacing: f64,
    noise: f64,
    thickness: f64,
    breadth: f64,
    /// The share of neighbourhoods that are far from flat.
    thick_share: f64,
}

impl Level {
    fn is_linear(&self) -> bool {
        self.breadth < 0.5
    }
}

impl SamplingStats {
    /// `wanted_spacing` says, for a scan's spacing, how far the caller would like to thin it.
    pub fn of(scan: &Scan, wanted_spacing: impl Fn(f64) -> f64) -> Self {
        let mut levels = vec![probe(scan, 1)];
        let mut level = |number: usize| {
            while levels.len() <= number {
                let stride = THINNING.pow(levels.len() as u32);
                let last = levels[levels.len() - 1];
                if scan.points.len() / stride < 10 * NEIGHBORS || last.spacing > WIDEST_SPACING {
                    return None;
                }
                levels.push(probe(scan, stride));
            }
            Some(levels[number])
        };
        let Some(first) = level(0) else { unreachable!("the first level was just probed") };
        let (mut chosen, mut min_fault) = ((0, first), f64::INFINITY);
        for number in 0.. {
            let Some(current) = level(number) else { break };
            // A noisy scan line is a ribbon, which looks flat until the next level.
            let is_linear =
                current.is_linear() || level(number + 1).is_some_and(|next| next.is_linear());
            let fault =
                (current.thickness + f64::from(u8::from(is_linear))) * 1.2f64.powi(number as i32);
            let is_resolved = !is_linear && current.thickness < 0.33;
            if is_resolved || fault < min_fault {
                (chosen, min_fault) = ((number, current), fault);
            }
            if is_resolved {
                break;
            }
        }
        let (number, resolved) = chosen;
        let spacing = resolved.spacing / (THINNING.pow(number as u32) as f64).sqrt();
        let has_lines =
            (0..number).any(|finer| level(finer).is_some_and(|finer| finer.is_linear()));
        let finest = if has_lines {
            resolved.spacing
        } else {
            (2.5 * resolved.noise).min(1.5 * resolved.spacing)
        };
        let mut coarsest = resolved.spacing.max(1.4 * spacing);
        for coarser in number + 1.. {
            if coarsest >= wanted_spacing(spacing) {
                break;
            }
            match level(coarser) {
                Some(next) if next.thick_share < resolved.thick_share + 0.04 => {
                    coarsest = next.spacing
                }
                _ => break,
            }
        }
        Self { spacing, noise: resolved.noise, finest, coarsest }
    }
}

fn probe(scan: &Scan, stride: usize) -> Level {
    let available = scan.points.len().div_ceil(stride);
    // Scrambling the pick within each stride keeps it from beating with a regular grid of points.
    let pick = |i: usize| {
        scan.position(
            (i * stride + (i.wrapping_mul(0x9e37_79b9) >> 16) % stride).min(scan.points.len() - 1),
        )
    };
    let subset: Vec<Vec3> = if available <= RUNS * RUN_LENGTH {
        (0..available).map(pick).collect()
    } else {
        let start = |run: usize| run * (available - RUN_LENGTH) / (RUNS - 1);
        (0..RUNS).flat_map(|run| start(run)..start(run) + RUN_LENGTH).map(pick).collect()
    };
    let index = NeighborIndex::new(subset.iter().copied());
    let examine = |centre: &Vec3| {
        let near: Vec<Vec3> =
            index.nearest_n(centre, NEIGHBORS).map(|i| subset[i as usize]).collect();
        let mut moments = Moments::about(*centre);
        near.iter().for_each(|point| moments.add(point, 1.0));
        let (plane, radius) = (moments.plane(), (near[near.len() - 1] - centre).norm());
        (
            plane,
            radius * (std::f64::consts::PI / near.len() as f64).sqrt(),
            roughness(&near, &plane, radius),
        )
    };
    let probes: Vec<(PlaneFit, f64, f64)> =
        subset.par_iter().step_by(subset.len().div_ceil(PROBES)).map(examine).collect();
    let median = |figure: fn(&(PlaneFit, f64, f64)) -> f64| {
        quantile(&mut probes.iter().map(figure).collect::<Vec<_>>(), 0.5)
    };
    let typical = median(|probe| probe.1);
    let is_stray =
        |probe: &&(PlaneFit, f64, f64)| probe.1 > 2.0 * typical && probe.0.thickness() > 0.25;
    let areas: Vec<f64> =
        probes.iter().filter(|p| !is_stray(p)).map(|p| p.1.min(6.0 * typical).powi(2)).collect();
    Level {
        spacing: (areas.iter().sum::<f64>() / areas.len() as f64).sqrt(),
        noise: median(|probe| probe.2),
        thickness: median(|probe| probe.0.thickness()),
        breadth: median(|probe| probe.0.breadth()),
        thick_share: probes.iter().filter(|probe| probe.0.thickness() > 0.35).count() as f64
            / probes.len() as f64,
    }
}

/// The scatter of the points about a paraboloid, so that curvature does not count as noise.
fn roughness(points: &[Vec3], plane: &PlaneFit, radius: f64) -> f64 {
    let [u, v] = tangents(&plane.normal).map(|axis| axis / radius.max(1e-30));
    let (mut gram, mut projected, mut total) = (Matrix6::identity() * 1e-9, Vector6::zeros(), 0.0);
    for point in points {
        let (x, y) = (u.dot(&(point - plane.centroid)), v.dot(&(point - plane.centroid)));
        let (terms, height) = (Vector6::new(1.0, x, y, x * x, x * y, y * y), plane.height(point));
        gram += terms * terms.transpose();
        projected += terms * height;
        total += height * height;
    }
    let explained =
        gram.cholesky().map_or(0.0, |factors| factors.solve(&projected).dot(&projected));
    ((total - explained).max(0.0) / points.len().saturating_sub(6).max(1) as f64).sqrt()
}
