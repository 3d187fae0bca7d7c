//! The figures of a job, as they are written in JSON. Lengths are in the result's unit.
//!
//! The service stores them and reads them back, so a new field needs a default.

use serde::{Deserialize, Serialize};

use super::deviation::FitMetrics;
use super::numbers::{counted, percent, short};
use super::{AlignmentMetrics, MeshMetrics, Pose, Quality, Verdict};
use crate::geometry::Unit;
use crate::metrology::{ComparisonMetrics, Feature, InspectionMetrics};
use crate::survey::Volumes;

/// What a job did and how well its mesh fits. The methods give the main figures, in the result's unit.
/// Serialize it for the rest; docs/metrics.md has the fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Metrics {
    pub(crate) input: InputMetrics,
    /// Missing from the metrics that the first two releases stored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) placement: Option<PlacementMetrics>,
    /// Only for a job with several scans.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) alignment: Option<AlignmentMetrics>,
    pub(crate) mesh: MeshMetrics,
    pub(crate) fit: FitMetrics,
    /// Missing from the metrics that the first release stored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) quality: Option<Quality>,
    /// Each of the next five is only there if the job asked for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) comparison: Option<ComparisonMetrics>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) features: Option<Vec<Feature>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) inspection: Option<InspectionMetrics>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) volumes: Option<Volumes>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) levels: Vec<LevelMetrics>,
    pub(crate) appearance: Option<AppearanceMetrics>,
    /// Only for a job with `texture_size`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) texture: Option<TextureMetrics>,
    /// Only for a job that worked in tiles.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) tiling: Option<TilingMetrics>,
    pub(crate) stages: Vec<StageMetrics>,
    pub(crate) peak_memory_bytes: Option<u64>,
    #[serde(default)]
    pub(crate) pose: Pose,
}

impl Metrics {
    /// How far the result can be trusted; the job's warnings say why. `None` only in metrics that a
    /// release without verdicts wrote.
    pub fn verdict(&self) -> Option<Verdict> {
        self.quality.as_ref().map(|quality| quality.verdict)
    }

    /// The share of all valid points, strays included, that lie within the tolerance. `None` as above.
    pub fn coverage(&self) -> Option<f64> {
        self.fit.coverage
    }

    /// The RMS distance from the kept points to the mesh.
    pub fn rms_distance(&self) -> f64 {
        self.fit.rms
    }

    /// The distance that 99% of the kept points lie within.
    pub fn p99_distance(&self) -> f64 {
        self.fit.p99
    }

    /// The distance of the farthest kept point.
    pub fn max_distance(&self) -> f64 {
        self.fit.max
    }

    /// The standard deviation of a scan's points about its surface; 0 for a mesh.
    pub fn noise(&self) -> f64 {
        self.input.noise
    }

    /// The area of the mesh.
    pub fn area(&self) -> f64 {
        self.mesh.area
    }

    /// The enclosed volume; `None` unless the mesh is watertight.
    pub fn volume(&self) -> Option<f64> {
        self.mesh.volume
    }

    /// Rows, from the given coordinates of the first scan to those of the result.
    pub fn transform(&self) -> [[f64; 4]; 4] {
        self.placement.as_ref().map_or(nalgebra::Matrix4::identity().into(), |own| own.transform)
    }

    /// How the scan deviates from the job's reference.
    pub fn comparison(&self) -> Option<&ComparisonMetrics> {
        self.comparison.as_ref()
    }

    /// What the option `features` has found, the largest first.
    pub fn features(&self) -> &[Feature] {
        self.features.as_deref().unwrap_or_default()
    }

    /// The answer to the option `checks`.
    pub fn inspection(&self) -> Option<&InspectionMetrics> {
        self.inspection.as_ref()
    }

    /// For the options `boundary` and `volume_base`, and for a survey with a reference.
    pub fn volumes(&self) -> Option<&Volumes> {
        self.volumes.as_ref()
    }

    pub(crate) fn unit(&self) -> Option<Unit> {
        self.placement.as_ref()?.unit
    }

    /// The coordinate system of the result. Before results could be moved, it was the input's.
    #[cfg(feature = "service")]
    pub(crate) fn map_system(&self) -> Option<String> {
        self.placement
            .as_ref()
            .map_or(&self.input.coordinate_system, |own| &own.coordinate_system)
            .clone()
    }

    /// The deviation at which a colour map is halfway to its ends.
    pub(crate) fn map_tolerance(&self) -> f64 {
        match (&self.comparison, &self.volumes) {
            (Some(own), Some(_)) => own.threshold.max(own.max.max(-own.min) / 4.0),
            (Some(own), None) => own.threshold,
            (None, _) => self.fit.within.tolerance,
        }
    }

    /// The result in one line.
    pub(crate) fn summary(&self) -> String {
        let Self { mesh, fit, .. } = self;
        format!(
            "{}, RMS {}, {} of the points within {}, {}, {:.1} s{}{}{}",
            counted(mesh.faces, "face"),
            short(fit.rms),
            percent(fit.coverage.unwrap_or(fit.within.share)),
            short(fit.within.tolerance),
            if mesh.watertight { "watertight".into() } else { counted(mesh.holes, "hole") },
            self.stages.iter().map(|stage| stage.seconds).sum::<f64>(),
            self.verdict().map(|verdict| format!(", {verdict}")).unwrap_or_default(),
            self.inspection()
                .map(|own| format!(", inspection: {}", own.result))
                .unwrap_or_default(),
            self.volumes()
                .map(|own| format!(", net volume {}", short(own.net)))
                .unwrap_or_default(),
        )
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct InputMetrics {
    pub format: String,
    /// The valid points or vertices in the files.
    pub points: usize,
    pub faces: usize,
    pub dropped: DroppedPoints,
    /// The points that the result was fitted to and measured against.
    pub kept: usize,
    pub spacing: f64,
    pub noise: f64,
    pub bounds: BoundsMetrics,
    /// As the files name them.
    #[serde(default)]
    pub coordinate_system: Option<String>,
    #[serde(default)]
    pub unit: Option<String>,
    #[serde(default)]
    pub height_unit: Option<String>,
    /// Whether the files, or the data's being terrain, say that Z is up.
    #[serde(default)]
    pub is_z_up: bool,
    /// Where the sensors stood, as given or inferred.
    #[serde(default)]
    pub sensors: Vec<[f64; 3]>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct DroppedPoints {
    pub not_finite: usize,
    pub flagged: usize,
    pub no_return: usize,
    pub duplicates: usize,
    pub outliers: usize,
    /// Under the surface of a terrain.
    #[serde(default)]
    pub hidden: usize,
    /// Left out by the options `classes` and `crop`.
    #[serde(default)]
    pub other_class: usize,
    #[serde(default)]
    pub outside_crop: usize,
    /// Of the scans that fit nowhere.
    #[serde(default)]
    pub unplaced: usize,
    /// The support, the background and loose debris.
    #[serde(default)]
    pub background: usize,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PlacementMetrics {
    /// Rows, from the first scan's given coordinates to the result's.
    pub transform: [[f64; 4]; 4],
    /// Of the result, if it is known.
    pub unit: Option<Unit>,
    /// That of the input, unless the result was moved or scaled out of it.
    pub coordinate_system: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LevelMetrics {
    pub faces: usize,
    pub rms: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BoundsMetrics {
    pub min: [f64; 3],
    pub max: [f64; 3],
}

impl BoundsMetrics {
    pub fn longest_side(&self) -> f64 {
        (0..3).map(|axis| self.max[axis] - self.min[axis]).fold(0.0, f64::max)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StageMetrics {
    pub name: String,
    pub seconds: f64,
    /// `None` for a stage that leaves no mesh.
    pub faces: Option<usize>,
    pub rms: Option<f64>,
    /// It made the mesh worse, so its result was not used.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub undone: bool,
}

impl StageMetrics {
    pub fn timed(name: &str, seconds: f64) -> Self {
        Self { name: name.into(), seconds, faces: None, rms: None, undone: false }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AppearanceMetrics {
    /// Mean squared luminance differences from the reference, in views that were not optimized for.
    pub energy_before: f64,
    pub energy_after: f64,
    pub renderer: String,
    pub adapter: Option<String>,
    pub evaluations: usize,
    pub dispatches: usize,
    /// Of gradient descent.
    #[serde(default)]
    pub steps: usize,
    /// Spent in the renderer. The rest of the stage is the host's.
    #[serde(default)]
    pub rendering_seconds: f64,
    /// Only for a GPU.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traffic: Option<crate::render::Traffic>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TextureMetrics {
    /// Pixels along a side.
    pub size: usize,
    pub charts: usize,
    /// The share of the texture that faces cover.
    pub fill: f64,
    /// Sander's L2 stretch: 1 if every texel is a square of the same size on the mesh.
    pub stretch: f64,
    /// RMS, from 0 to 255; `None` if the input has no colour.
    pub color_error: Option<f64>,
    /// RMS, in degrees, without the worst hundredth.
    pub normal_error: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TilingMetrics {
    pub tiles: usize,
    /// The processes that made them.
    pub workers: usize,
    /// The even sample of the kept points from which the distances come.
    pub measured_points: usize,
    /// The share of the tiles' cut edges that met no other tile.
    pub open_seams: f64,
}
