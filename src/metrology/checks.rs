//! What a user asks of a part.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::figures::{CheckOutcome, CheckResult};
use super::local_means::Reading;

/// What a check measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CheckType {
    /// The largest deviation of the surface from the reference.
    Profile,
    /// Of the cylinder or the sphere at `at`.
    Diameter,
    /// Between the planes, axes or centres at `at` and `to`.
    Distance,
    /// Between the planes or axes at `at` and `to`, from 0 to 90 degrees.
    Angle,
    /// Of the plane at `at`.
    Flatness,
}

impl std::fmt::Display for CheckType {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .write_str(["profile", "diameter", "distance", "angle", "flatness"][*self as usize])
    }
}

/// A limit that a part must meet. Places and lengths are the result's.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Check {
    /// What the results call it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(max_length = 100)]
    pub name: Option<String>,
    /// What is measured.
    #[serde(rename = "type")]
    pub kind: CheckType,
    /// A point near the feature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(min_items = 3, max_items = 3)]
    pub at: Option<[f64; 3]>,
    /// A point near the second feature.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(min_items = 3, max_items = 3)]
    pub to: Option<[f64; 3]>,
    /// What a diameter, a distance or an angle should be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nominal: Option<f64>,
    /// How far the value may be from that, to either side.
    #[schema(exclusive_minimum = 0)]
    pub tolerance: f64,
}

impl Check {
    /// No part of the surface is farther from the reference than this.
    pub fn profile(tolerance: f64) -> Self {
        Self { name: None, kind: CheckType::Profile, at: None, to: None, nominal: None, tolerance }
    }

    /// The plane at a point lies between two planes this far apart.
    pub fn flatness(at: [f64; 3], tolerance: f64) -> Self {
        Self { kind: CheckType::Flatness, at: Some(at), ..Self::profile(tolerance) }
    }

    /// Of the cylinder or the sphere at a point.
    pub fn diameter(at: [f64; 3], nominal: f64, tolerance: f64) -> Self {
        Self { kind: CheckType::Diameter, nominal: Some(nominal), ..Self::flatness(at, tolerance) }
    }

    /// Between the planes, axes or centres at two points.
    pub fn distance(at: [f64; 3], to: [f64; 3], nominal: f64, tolerance: f64) -> Self {
        Self { kind: CheckType::Distance, to: Some(to), ..Self::diameter(at, nominal, tolerance) }
    }

    /// Between the planes or axes at two points, in degrees.
    pub fn angle(at: [f64; 3], to: [f64; 3], nominal: f64, tolerance: f64) -> Self {
        Self { kind: CheckType::Angle, ..Self::distance(at, to, nominal, tolerance) }
    }

    /// What is wrong with it, if anything is.
    pub(crate) fn problem(&self) -> Option<String> {
        let is_between = matches!(self.kind, CheckType::Distance | CheckType::Angle);
        let has_size = is_between || self.kind == CheckType::Diameter;
        let fields = [
            ("at", self.at.is_some(), self.kind != CheckType::Profile),
            ("to", self.to.is_some(), is_between),
            ("nominal", self.nominal.is_some_and(|own| has_size || own != 0.0), has_size),
        ];
        if let Some((name, _, is_needed)) = fields.into_iter().find(|field| field.1 != field.2) {
            return Some(format!(
                "a {} {} `{name}`",
                self.kind,
                if is_needed { "needs" } else { "takes no" }
            ));
        }
        let most = if self.kind == CheckType::Angle { 90.0 } else { f64::MAX };
        let problems = [
            (
                !(self.tolerance > 0.0 && self.tolerance.is_finite()),
                "`tolerance` must be finite and above 0",
            ),
            (
                !self.at.iter().chain(&self.to).flatten().all(|own| own.is_finite()),
                "its points must be finite",
            ),
            (
                self.nominal.is_some_and(|own| !(0.0..=most).contains(&own)),
                "`nominal` must be 0 or more, and at most 90 for an angle",
            ),
            (
                self.name.as_ref().is_some_and(|own| own.chars().count() > 100),
                "`name` may have 100 characters",
            ),
        ];
        problems.into_iter().find(|problem| problem.0).map(|problem| problem.1.into())
    }

    /// `doubt` is a reason why it cannot pass, whatever was read.
    pub(super) fn outcome(
        &self,
        number: usize,
        reading: Result<Reading, String>,
        doubt: Option<&str>,
    ) -> CheckOutcome {
        let nominal = self.nominal.unwrap_or(0.0);
        let judged = |own: &Reading| match (own.value - nominal).abs() - self.tolerance {
            excess if excess > own.uncertainty => (CheckResult::Fail, None),
            _ if doubt.is_some() => (CheckResult::Undecided, doubt),
            excess if excess <= -own.uncertainty => (CheckResult::Pass, None),
            _ => (CheckResult::Undecided, Some("its uncertainty spans the limit")),
        };
        let (result, reason) = reading
            .as_ref()
            .map_or_else(|why| (CheckResult::Undecided, Some(why.as_str())), judged);
        CheckOutcome {
            name: self.name.clone().unwrap_or_else(|| format!("{} {number}", self.kind)),
            kind: self.kind,
            value: reading.as_ref().ok().map(|own| own.value),
            uncertainty: reading.as_ref().ok().map(|own| own.uncertainty),
            nominal,
            tolerance: self.tolerance,
            result,
            reason: reason.map(str::to_owned),
        }
    }
}
