//! The signed deviation of a scan from the reference that it was placed on, and whether that is the same part.

use rayon::prelude::*;

use super::cells::Cells;
use super::local_means::{LocalMeans, Reading};
use crate::fit::Sample;
use crate::geometry::{Bounds, NeighborIndex, Vec3, ordered_sum, sampled_quantile};
use crate::mesh::{Locator, Mesh, for_each_area_sample};

/// Of the part's size, and in noise: what is farther from the reference is not its surface with a fault.
const NEAR: f64 = 0.02;
const NEAR_NOISE: f64 = 6.0;
const MIN_COSINE: f64 = 0.5;
/// Of the area that matches: so much of other surface that is joined to it may be faults of the same part.
const MAX_FAULTS: f64 = 0.15;
/// More is clutter only if it lies outside of the reference, and what matches does so closely.
const MAX_INSIDE: f64 = 0.05;
const MAX_CLUTTERED_DISTANCE: f64 = 0.15;
/// A smaller share of both surfaces agrees by chance.
const MIN_MATCH: f64 = 0.15;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Whole,
    /// Other things touch the part, and cannot be told from material added to it.
    Cluttered,
    OtherPart,
}

pub struct Comparison {
    /// In the scan's cube.
    pub reference: Mesh,
    pub fit: Fit,
    pub means: LocalMeans,
    pub rms: f64,
    pub covered: f64,
    /// The share of the points that were taken for other things.
    pub clutter: f64,
}

/// How a cell lies to the reference.
#[derive(Clone, Copy)]
struct Relation {
    height: f64,
    is_facing: bool,
    is_beyond_border: bool,
}

impl Comparison {
    /// `is_background` marks the cells of a table and the like. A survey `may_differ` from its reference by any
    /// amount.
    pub fn new(
        points: &[Sample],
        cells: &Cells,
        reference: Mesh,
        noise: f64,
        is_background: &[bool],
        may_differ: bool,
    ) -> Self {
        let locator = Locator::new(&reference);
        let faces =
            locator.map_nearest(cells.all.len(), |own| cells.all[own].position, |face, _| face.0);
        let relation = |(cell, face): (&super::cells::Cell, u32)| {
            let foot = reference.foot(crate::mesh::FaceId(face), &cell.position);
            let is_facing = foot.normal.dot(&cell.normal) > MIN_COSINE;
            Relation { height: foot.height, is_facing, is_beyond_border: foot.is_on_border }
        };
        let relations: Vec<Relation> = cells.all.par_iter().zip(faces).map(relation).collect();
        let size = Bounds::of(reference.positions()).extent().max().min(1.0);
        let near = (NEAR * size).max(NEAR_NOISE * noise);
        let is_candidate = |own: usize| !relations[own].is_beyond_border && !is_background[own];
        let matches = |own: usize| {
            is_candidate(own) && relations[own].is_facing && relations[own].height.abs() < near
        };
        let matching: Vec<usize> = (0..relations.len()).filter(|&own| matches(own)).collect();
        let covered = covered(cells, &matching, &reference, near);

        let mut is_part: Vec<bool> =
            (0..relations.len()).map(|own| is_candidate(own) && may_differ).collect();
        for piece in cells.regions(|own| is_candidate(own).then_some(())) {
            // What is inside of the reference can be no other thing.
            let belongs = |&&own: &&usize| matches(own) || relations[own].height < -near;
            let count = piece.iter().filter(belongs).count();
            if 2 * count > piece.len() || 20 * count > matching.len() {
                piece.iter().for_each(|&own| is_part[own] = true);
            }
        }
        let share = |holds: &dyn Fn(f64) -> bool| {
            let found =
                (0..relations.len()).filter(|&own| is_part[own] && holds(relations[own].height));
            found.count() as f64 / matching.len().max(1) as f64
        };
        let usual = sampled_quantile(&matching, 0.75, |&own| relations[own].height.abs());
        let is_close = usual < MAX_CLUTTERED_DISTANCE * near + 2.0 * noise;
        let fit = match () {
            () if may_differ && is_part.contains(&true) => Fit::Whole,
            () if covered.max(matching.len() as f64 / relations.len() as f64) < MIN_MATCH => {
                Fit::OtherPart
            }
            () if share(&|height| height.abs() >= near) < MAX_FAULTS => Fit::Whole,
            () if share(&|height| height <= -near) < MAX_INSIDE && is_close => Fit::Cluttered,
            () => Fit::OtherPart,
        };
        match fit {
            Fit::Whole => {}
            Fit::Cluttered => {
                is_part =
                    (0..relations.len()).map(|own| cells.neighbors(own).all(matches)).collect()
            }
            Fit::OtherPart => {
                is_part = (0..relations.len()).map(|own| !is_background[own]).collect()
            }
        }

        let chosen: Vec<u32> = (0..points.len() as u32)
            .filter(|&own| is_part[cells.cell_of[own as usize] as usize])
            .collect();
        let point = |own: usize| points[chosen[own] as usize].point();
        let faces = locator.map_nearest(chosen.len(), point, |face, _| face.0);
        let height = |(own, face): (usize, u32)| {
            reference.foot(crate::mesh::FaceId(face), &point(own)).height
        };
        let heights: Vec<f64> =
            faces.into_par_iter().enumerate().with_min_len(4096).map(height).collect();
        let mut values: Vec<Option<f64>> =
            is_part.iter().map(|is_part| is_part.then_some(0.0)).collect();
        for (&own, height) in chosen.iter().zip(&heights) {
            let cell = cells.cell_of[own as usize] as usize;
            values[cell]
                .iter_mut()
                .for_each(|mean| *mean += height / f64::from(cells.all[cell].count));
        }
        let others =
            (0..relations.len()).filter(|&own| !is_part[own] && !relations[own].is_beyond_border);
        Self {
            fit,
            means: LocalMeans::of(cells, &values),
            rms: (ordered_sum(heights.len(), |own| heights[own].powi(2))
                / heights.len().max(1) as f64)
                .sqrt(),
            covered: if may_differ { covered_by(cells, &is_part, &reference) } else { covered },
            clutter: others.map(|own| f64::from(cells.all[own].count)).sum::<f64>()
                / points.len() as f64,
            reference,
        }
    }

    /// The lowest and the highest deviation.
    pub fn range(&self) -> Option<[Reading; 2]> {
        self.means.range(self.means.all.iter().flatten().copied())
    }
}

fn covered_by(cells: &Cells, is_part: &[bool], reference: &Mesh) -> f64 {
    let part: Vec<usize> = (0..is_part.len()).filter(|&own| is_part[own]).collect();
    covered(cells, &part, reference, f64::INFINITY)
}

/// The share of the reference's area that has one of the `matching` cells over it.
fn covered(cells: &Cells, matching: &[usize], reference: &Mesh, near: f64) -> f64 {
    const PROBES: usize = 4000;
    if matching.is_empty() {
        return 0.0;
    }
    let index = NeighborIndex::new(matching.iter().map(|&own| cells.all[own].position));
    let (mut count, mut found) = (0.0_f64, 0.0);
    for_each_area_sample(reference, PROBES, 0, |face, shares| {
        let (place, normal): (Vec3, Vec3) =
            (reference.point_at(face, shares), reference.face_normal(face));
        let is_over = |own: u32| {
            let cell = &cells.all[matching[own as usize]];
            let (offset, height) = (cell.position - place, normal.dot(&(cell.position - place)));
            height.abs() < near
                && (offset - normal * height).norm() < cell.radius
                && cell.normal.dot(&normal) > 0.0
        };
        count += 1.0;
        found += f64::from(u8::from(index.nearest_n(&place, 3).any(is_over)));
    });
    found / count.max(1.0)
}
