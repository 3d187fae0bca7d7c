//! How dense and how noisy a scan is, and how far it can be thinned.
//!
//! Neighbourhoods of a fixed number of points are probed in ever sparser subsets of the scan. Too
//! small, they are rods (scan lines) or balls (noise); too large, they take in the far side of a
//! wall. In between they are flat discs.

use rayon::prelude::*;

use super::Scan;
use super::noise::roughness;
use super::planes::RESOLVED_FAULT;
use crate::geometry::{
    Moments, NeighborIndex, PlaneFit, Vec3, quantile, stratified_index, subsample,
};

const NEIGHBORS: usize = 20;
const PROBES: usize = 512;
/// A subset is made of runs of the spatial order, which are compact patches of the surface.
const RUNS: usize = 12;
const RUN_LENGTH: usize = 768;
/// Each subset has this many times fewer points per area than the one before.
const THINNING: usize = 3;
/// Neighbourhoods wider than this share of the object show its shape, not its sampling.
const WIDEST_SPACING: f64 = 0.02;
/// A subset whose usual neighbourhood is narrower than this share of its length has scan lines.
const MIN_BREADTH: f64 = 0.5;
/// If no subset shows planes, a sparser one must be this many times flatter to be preferred.
const LEVEL_PENALTY: f64 = 1.2;
/// Voxels this many standard deviations wide hold the noise in one or two layers. They need not be more
/// than this many times the spacing at which planes were seen.
const CELL_SIGMAS: f64 = 2.5;
const MAX_NOISE_CELL: f64 = 1.5;
/// In the steps of a quantized depth: a neighbourhood of such voxels spans several terraces.
const CELL_STEPS: f64 = 1.5;
/// In point spacings: voxels this wide merge no wall that the points themselves keep apart.
const SAFE_CELL: f64 = 1.4;
/// A subset has begun to merge walls if this share more of its neighbourhoods are this thick.
const MAX_THICKENING: f64 = 0.04;
const THICK: f64 = 0.35;
/// The mean spacing leaves out neighbourhoods that are both this much sparser than the median and this
/// thick, as strays; and counts none as more than this many times the median.
const STRAY_SPACING: f64 = 2.0;
const STRAY_THICKNESS: f64 = 0.25;
const MAX_SPACING_RATIO: f64 = 6.0;

/// Lengths are in the unit cube.
#[derive(Debug, Clone, Copy)]
pub struct SamplingStats {
    /// The side of the square that each point would cover if they were spread evenly.
    pub spacing: f64,
    /// The same for the usual point, where the density varies.
    pub median_spacing: f64,
    /// The standard deviation of the points about the surface.
    pub noise: f64,
    /// The step of a quantized depth, or 0.
    pub depth_step: f64,
    /// Below this spacing, neighbourhoods show noise or scan lines instead of the surface.
    pub finest: f64,
    /// Above this spacing, thin walls and small features begin to merge.
    pub coarsest: f64,
}

#[derive(Debug, Clone, Copy)]
struct Level {
    spacing: f64,
    median_spacing: f64,
    depth_step: f64,
    noise: f64,
    thickness: f64,
    breadth: f64,
    /// The share of neighbourhoods that are far from flat.
    thick_share: f64,
}

impl Level {
    fn is_linear(&self) -> bool {
        self.breadth < MIN_BREADTH
    }
}

impl SamplingStats {
    /// The standard deviation of a uniform rounding error.
    pub fn quantization_noise(&self) -> f64 {
        self.depth_step / 12f64.sqrt()
    }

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
            let fault = (current.thickness + f64::from(u8::from(is_linear)))
                * LEVEL_PENALTY.powi(number as i32);
            let is_resolved = !is_linear && current.thickness < RESOLVED_FAULT.into();
            if is_resolved || fault < min_fault {
                (chosen, min_fault) = ((number, current), fault);
            }
            if is_resolved {
                break;
            }
        }
        let (number, resolved) = chosen;
        let thinned = (THINNING.pow(number as u32) as f64).sqrt();
        let (spacing, median_spacing) =
            (resolved.spacing / thinned, resolved.median_spacing / thinned);
        let has_lines =
            (0..number).any(|finer| level(finer).is_some_and(|finer| finer.is_linear()));
        let finest = if has_lines {
            resolved.median_spacing
        } else {
            (CELL_SIGMAS * resolved.noise)
                .min(MAX_NOISE_CELL * resolved.median_spacing)
                .max(CELL_STEPS * first.depth_step)
        };
        let mut coarsest = resolved.median_spacing.max(SAFE_CELL * median_spacing);
        for coarser in number + 1.. {
            if coarsest >= wanted_spacing(spacing) {
                break;
            }
            match level(coarser) {
                Some(next) if next.thick_share < resolved.thick_share + MAX_THICKENING => {
                    coarsest = next.median_spacing
                }
                _ => break,
            }
        }
        Self {
            spacing,
            median_spacing,
            noise: resolved.noise,
            depth_step: first.depth_step,
            finest,
            coarsest,
        }
    }
}

fn probe(scan: &Scan, stride: usize) -> Level {
    let available = scan.points.len().div_ceil(stride);
    let pick = |run: usize| scan.position(stratified_index(scan.points.len(), available, run));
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
            roughness(near.iter().map(|&point| (point, 1.0)), &plane, radius),
        )
    };
    let probes: Vec<(PlaneFit, f64, f64)> =
        subsample(&subset, PROBES).collect::<Vec<_>>().into_par_iter().map(examine).collect();
    let median = |figure: fn(&(PlaneFit, f64, f64)) -> f64| {
        quantile(&mut probes.iter().map(figure).collect::<Vec<_>>(), 0.5)
    };
    let typical = median(|probe| probe.1);
    let is_stray = |probe: &&(PlaneFit, f64, f64)| {
        probe.1 > STRAY_SPACING * typical && probe.0.thickness() > STRAY_THICKNESS
    };
    let areas: Vec<f64> = probes
        .iter()
        .filter(|p| !is_stray(p))
        .map(|p| p.1.min(MAX_SPACING_RATIO * typical).powi(2))
        .collect();
    Level {
        spacing: (areas.iter().sum::<f64>() / areas.len() as f64).sqrt(),
        median_spacing: typical,
        depth_step: depth_step(&probes.iter().map(|probe| probe.0).collect::<Vec<_>>()),
        noise: median(|probe| probe.2),
        thickness: median(|probe| probe.0.thickness()),
        breadth: median(|probe| probe.0.breadth()),
        thick_share: probes.iter().filter(|probe| probe.0.thickness() > THICK).count() as f64
            / probes.len() as f64,
    }
}

/// The usual step of a depth that is quantized more coarsely than the points are spaced, or 0. Such a
/// scan is a stack of exactly flat, parallel terraces, which no single neighbourhood can tell from a
/// clean surface.
fn depth_step(planes: &[PlaneFit]) -> f64 {
    /// The share of the neighbourhoods that must be terraces, and how many heights they must have.
    const MIN_SHARE: f64 = 0.3;
    const MIN_TERRACES: usize = 8;
    /// As a thickness, and as an angle in radians: what single precision can still call exact.
    const EXACT: f64 = 0.01;

    let flat: Vec<&PlaneFit> = planes
        .iter()
        .filter(|p| p.thickness() < EXACT && p.breadth() > MIN_BREADTH / 2.0)
        .collect();
    let is_parallel = |a: &PlaneFit, b: &PlaneFit| a.normal.cross(&b.normal).norm() < 0.1 * EXACT;
    let Some(first) = flat.get(flat.len() / 2) else { return 0.0 };
    // A staircase has risers too, and a curved surface has flat patches in every direction.
    if (flat.len() as f64) < MIN_SHARE * planes.len() as f64
        || 20 * flat.iter().filter(|plane| !is_parallel(plane, first)).count() > flat.len()
    {
        return 0.0;
    }
    let mut heights: Vec<f64> = flat
        .iter()
        .filter(|plane| is_parallel(plane, first))
        .map(|plane| first.height(&plane.centroid))
        .collect();
    heights.sort_by(f64::total_cmp);
    let rounding = first.variances[2].sqrt() * 0.25;
    let mut steps: Vec<f64> =
        heights.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > rounding).collect();
    let step = quantile(&mut steps, 0.5);
    if steps.len() >= MIN_TERRACES && step < WIDEST_SPACING { step } else { 0.0 }
}
