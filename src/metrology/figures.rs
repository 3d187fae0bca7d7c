//! What measuring has found, as it is written in JSON. Places and lengths are the result's.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::checks::CheckType;
use super::shape::{Shape, ShapeType};
use crate::geometry::Frame;

/// How a scan deviates from its reference. Material added is positive.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ComparisonMetrics {
    /// Rows, from the first scan's given coordinates to the reference's.
    pub transform: [[f64; 4]; 4],
    /// False if the reference is of another part.
    pub fits: bool,
    /// Of the points that were compared, with their noise.
    pub rms: f64,
    /// The lowest deviation of the surface, beyond its noise.
    pub min: f64,
    /// The highest.
    pub max: f64,
    /// The share of the reference's area that was scanned.
    pub covered: f64,
    /// The deviation from which a region is a defect.
    pub threshold: f64,
    /// The deepest first.
    pub defects: Vec<Defect>,
}

/// A region that deviates from the reference.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Defect {
    /// The middle of its deepest part.
    pub at: [f64; 3],
    /// Negative for a dent.
    pub depth: f64,
    /// Of what lies beyond the threshold.
    pub area: f64,
}

/// A plane, a cylinder, a sphere or a cone, fitted to its points.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Feature {
    /// Which of the four it is.
    #[serde(rename = "type")]
    pub kind: ShapeType,
    /// The centre of a sphere, or else the point of the plane or the axis in the middle of the data.
    pub point: [f64; 3],
    /// The normal of a plane, or the axis. That of a cone points to its wide end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub direction: Option<[f64; 3]>,
    /// That of a cone is taken at `point`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diameter: Option<f64>,
    /// The full angle of a cone, in degrees.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub angle: Option<f64>,
    /// The distance of its points from it.
    pub rms: f64,
    /// What was scanned of it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub area: Option<f64>,
}

impl Feature {
    /// From lengths in the cube.
    pub(super) fn of(shape: &Shape, frame: Frame, rms: f64, area: Option<f64>) -> Self {
        let (kind, half_angle) = (shape.kind, shape.half_angle());
        let axis = if half_angle < 0.0 { -shape.axis() } else { shape.axis() };
        Self {
            kind,
            point: frame.to_input(&shape.point).into(),
            direction: (kind != ShapeType::Sphere).then(|| frame.turned(&axis).into()),
            diameter: (kind != ShapeType::Plane).then_some(2.0 * shape.radius * frame.scale),
            angle: (kind == ShapeType::Cone).then_some(2.0 * half_angle.abs().to_degrees()),
            rms: rms * frame.scale,
            area: area.map(|area| area * frame.scale * frame.scale),
        }
    }
}

/// Whether a part meets a check, or all of its checks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CheckResult {
    /// It does, with all of the uncertainty.
    Pass,
    /// It was not scanned, the part is another one, or the uncertainty spans the limit.
    Undecided,
    /// It does not, with all of the uncertainty.
    Fail,
}

impl std::fmt::Display for CheckResult {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(["pass", "undecided", "fail"][*self as usize])
    }
}

/// The answer to a job's checks.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Inspection)]
#[non_exhaustive]
pub struct InspectionMetrics {
    /// The worst of the checks' results.
    pub result: CheckResult,
    /// In the order given.
    pub checks: Vec<CheckOutcome>,
}

/// One check and what was measured for it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct CheckOutcome {
    /// As given, or else its type and number.
    pub name: String,
    /// What was measured.
    #[serde(rename = "type")]
    pub kind: CheckType,
    /// `None` if it could not be measured.
    pub value: Option<f64>,
    /// To either side, for a confidence of 95%. It leaves out the scanner's error of scale.
    pub uncertainty: Option<f64>,
    /// As given; 0 for a profile and a flatness.
    pub nominal: f64,
    /// As given.
    pub tolerance: f64,
    /// Pass, fail or undecided.
    pub result: CheckResult,
    /// Why it is undecided.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}
