//! The data of a job in the one form that the later stages use, whether it came as points or faces.

use super::Options;
use crate::fit::{FitInput, Sample};
use crate::geometry::{Bounds, Frame};
use crate::measure::{Agreement, Support};
use crate::mesh::Mesh;

/// What the result is fitted to and measured against. Lengths are in the unit cube.
pub struct FitTarget {
    pub frame: Frame,
    pub is_mesh: bool,
    /// The points, and then samples of the dense surface that hold it in shape: first of the patches over
    /// gaps, then of a scene's clutter and foliage.
    pub samples: Vec<Sample>,
    pub point_count: usize,
    pub patch_count: usize,
    /// Empty, or one per point.
    pub colors: Vec<[u8; 3]>,
    pub spacing: f64,
    pub noise: f64,
    pub support: Support,
}

impl FitTarget {
    /// The kept points of a scan, or samples of a mesh; in spatial order.
    pub fn points(&self) -> &[Sample] {
        &self.samples[..self.point_count]
    }

    /// The colours that the vertices have to show: none if a texture will.
    pub fn colors_for_vertices(&self, options: &Options) -> &[[u8; 3]] {
        if options.texture_size.is_some() { &[] } else { &self.colors }
    }

    pub fn patch_samples(&self) -> &[Sample] {
        &self.samples[self.point_count..][..self.patch_count]
    }

    /// The longest side of the points' bounds, which dropped points may have left short of 1.
    pub fn side(&self) -> f64 {
        let add = |bounds: Bounds, sample: &Sample| bounds.with(&sample.point());
        self.points().iter().fold(Bounds::EMPTY, add).extent().max()
    }

    pub fn agreement(&self, mesh: &Mesh) -> Agreement {
        Agreement::measure(mesh, self.points(), &self.support)
    }

    /// `surface` is a dense mesh along the data.
    pub fn fit_input<'a>(&'a self, options: &Options, surface: &'a Mesh) -> FitInput<'a> {
        FitInput {
            samples: &self.samples,
            surface,
            is_exact: self.is_mesh,
            roundness: options.shape_weight.map_or(0.0, |weight| weight / (1.0 - weight)),
            seed: options.seed,
        }
    }
}
