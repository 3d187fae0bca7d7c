//! The data of a job in the one form that the later stages use, whether it came as points or faces.

use std::sync::OnceLock;

use super::Options;
use crate::fit::{FitInput, Sample};
use crate::geometry::{Bounds, Frame, Point, widen};
use crate::mesh::Mesh;

/// Lengths are in the unit cube.
pub struct Subject {
    pub frame: Frame,
    pub is_mesh: bool,
    /// The kept points of a scan, or samples of a mesh; in spatial order.
    pub points: Vec<Point>,
    /// Per point, its say in the fit; about 1 on average.
    pub weights: Vec<f32>,
    /// Empty, or one per point.
    pub colors: Vec<[u8; 3]>,
    /// Samples of the patches over gaps, which hold them in shape.
    pub fillers: Vec<Sample>,
    pub spacing: f64,
    pub noise: f64,
    /// How far the dense mesh may be from the true surface.
    pub slack: f64,
    pub duplicates: usize,
    pub outliers: usize,
    pub filled_holes: usize,
    /// The points and the fillers as the optimizers take them, once one has asked.
    pub samples: OnceLock<Vec<Sample>>,
}

impl Subject {
    /// The longest side of the points' bounds, which dropped points may have left short of 1.
    pub fn side(&self) -> f64 {
        self.points
            .iter()
            .fold(Bounds::EMPTY, |bounds, point| bounds.with(&widen(point)))
            .extent()
            .max()
    }

    /// `surface` is a dense mesh of the subject.
    pub fn fit_input<'a>(&'a self, options: &Options, surface: &'a Mesh) -> FitInput<'a> {
        let roundness = options.shape_weight.map_or(0.0, |weight| weight / (1.0 - weight));
        FitInput {
            samples: self.samples(),
            surface,
            slack: self.slack,
            noise: self.noise,
            roundness,
            seed: options.seed,
        }
    }

    pub fn samples(&self) -> &[Sample] {
        let own = self.points.iter().zip(&self.weights).map(|(&position, &weight)| Sample {
            position,
            weight,
            normal: [0.0; 3],
        });
        self.samples.get_or_init(|| own.chain(self.fillers.iter().copied()).collect())
    }
}
