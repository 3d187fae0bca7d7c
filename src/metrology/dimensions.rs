//! Answering checks: finding the feature that a point means, and measuring it.

use super::cells::Cells;
use super::checks::{Check, CheckType};
use super::comparison::{Comparison, Fit};
use super::features::Region;
use super::figures::{CheckResult, InspectionMetrics};
use super::local_means::{COVERAGE, LocalMean, LocalMeans, Reading};
use super::shape::{Shape, ShapeType};
use crate::geometry::{Frame, Vec2, Vec3, direction, tangents};
use crate::measure::numbers::percent;
use crate::mesh::{FaceId, Locator};

/// In the cube, and in radii of a neighbourhood: a point means no feature that is farther away.
const REACH: [f64; 2] = [0.03, 3.0];
/// A profile over less of the reference says too little to pass.
const MIN_COVERED: f64 = 0.25;
/// The sine of 5 degrees, up to which two directions are parallel.
const PARALLEL: f64 = 0.087;

pub struct Gauge<'a> {
    pub frame: Frame,
    pub cells: &'a Cells,
    pub regions: &'a [Region],
    pub comparison: Option<&'a Comparison>,
    /// The whole part: its reference, or else the result.
    pub whole: Locator<'a>,
}

impl Gauge<'_> {
    /// `doubt` is a reason why no check can pass.
    pub fn inspect(&self, checks: &[Check], doubt: Option<&str>) -> InspectionMetrics {
        let outcome = |(check, number): (&Check, usize)| {
            let own = self
                .comparison
                .filter(|_| check.kind == CheckType::Profile)
                .and_then(profile_doubt);
            check.outcome(number, self.read(check), doubt.or(own.as_deref()))
        };
        let checks: Vec<_> = checks.iter().zip(1..).map(outcome).collect();
        let result = checks.iter().map(|own| own.result).max().unwrap_or(CheckResult::Undecided);
        InspectionMetrics { result, checks }
    }

    fn read(&self, check: &Check) -> Result<Reading, String> {
        use ShapeType::{Cone, Cylinder, Plane, Sphere};
        if self.comparison.is_some_and(|own| own.fit == Fit::OtherPart) {
            return Err("the reference is of another part".into());
        }
        let at = |kinds: &[ShapeType], what: &str| self.feature(check.at, kinds, what, "at");
        let pair = |kinds: &[ShapeType], what: &str| {
            Ok::<_, String>([at(kinds, what)?, self.feature(check.to, kinds, what, "to")?])
        };
        let length = match check.kind {
            CheckType::Profile => {
                let [low, high] = self
                    .comparison
                    .and_then(Comparison::range)
                    .ok_or("no point lies over the reference")?;
                let farther = if -low.value > high.value {
                    Reading { value: -low.value, ..low }
                } else {
                    high
                };
                Reading { value: farther.value.max(0.0), ..farther }
            }
            CheckType::Diameter => {
                propagated([at(&[Cylinder, Sphere], "cylinder or sphere")?], |[own]| {
                    Ok(2.0 * own.radius)
                })?
            }
            CheckType::Distance => {
                propagated(pair(&[Plane, Cylinder, Sphere, Cone], "feature")?, distance)?
            }
            CheckType::Angle => {
                return propagated(pair(&[Plane, Cylinder, Cone], "plane or axis")?, |own| {
                    Ok(angle(own))
                });
            }
            CheckType::Flatness => {
                self.flatness(at(&[Plane], "plane")?).ok_or("the plane has too few points")?
            }
        };
        Ok(length.scaled(self.frame.scale))
    }

    fn feature(
        &self,
        point: Option<[f64; 3]>,
        kinds: &[ShapeType],
        what: &str,
        field: &str,
    ) -> Result<&Region, String> {
        let missing = || format!("no {what} was scanned at `{field}`");
        let place = Some(self.frame.to_cube(&point.unwrap_or_default().into()))
            .filter(|own| own.norm() < 1e3);
        let (place, reach) =
            (place.ok_or_else(missing)?, REACH[0].max(REACH[1] * self.cells.radius));
        // A point on the unseen underside must not mean the wall beside it, or the top above it.
        let side =
            self.whole.mesh().foot(self.whole.nearest(&place, FaceId::NONE).0, &place).normal;
        let nearest = |region: &Region| {
            let cells = region.cells.iter().map(|&own| &self.cells.all[own]);
            let facing = cells.filter(|own| own.normal.dot(&side) > 0.5);
            facing.map(|own| (own.position - place).norm()).fold(f64::INFINITY, f64::min)
        };
        let mut near: Vec<(f64, &Region)> =
            self.regions.iter().map(|own| (nearest(own), own)).collect();
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        // Only at an edge is it open which of two faces is meant.
        let limit = near.first().map_or(0.0, |first| reach.min(first.0 + 2.0 * self.cells.radius));
        near.retain(|own| kinds.contains(&own.1.estimate.shape.kind));
        // People also name a bore or a ball by its middle.
        let surrounds = |(distance, region): &&(f64, &Region)| {
            let shape = &region.estimate.shape;
            shape.kind != ShapeType::Plane
                && shape.distance(&place) < 0.0
                && *distance < shape.radius + reach
        };
        let found =
            near.first().filter(|first| first.0 <= limit).or_else(|| near.iter().find(surrounds));
        found.map(|own| own.1).ok_or_else(missing)
    }

    /// The width of the narrowest zone that holds the plane's local means.
    fn flatness(&self, region: &Region) -> Option<Reading> {
        let (cells, plane) = (self.cells, &region.estimate.shape);
        let mut heights = vec![None; cells.all.len()];
        for own in self.with_dents(region) {
            heights[own] = Some(plane.distance(&cells.all[own].position));
        }
        let (means, [u, v]) = (LocalMeans::of(cells, &heights), tangents(&plane.axis()));
        let placed = means.all.iter().zip(&cells.all).filter_map(|(mean, cell)| {
            let offset = cell.position - plane.point;
            Some((Vec2::new(u.dot(&offset), v.dot(&offset)), (*mean)?))
        });
        let placed: Vec<(Vec2, LocalMean)> = placed.collect();
        let tilt = narrowest_tilt(&placed)?;
        let tilted =
            placed.iter().map(|(at, own)| LocalMean { value: own.value - tilt.dot(at), ..*own });
        let [low, high] = means.range(tilted)?;
        Some(Reading {
            value: (high.value - low.value).max(0.0),
            uncertainty: low.uncertainty.hypot(high.uncertainty),
        })
    }

    /// A plane's inner cells, and the dents and bumps within it. Unlike a fillet or a pocket, those lead to
    /// nothing steep.
    fn with_dents(&self, region: &Region) -> Vec<usize> {
        /// The cosine of 35 degrees.
        const STEEP: f64 = 0.82;
        let (cells, normal) = (self.cells, region.estimate.shape.axis());
        let mut is_member = vec![false; cells.all.len()];
        region.cells.iter().for_each(|&own| is_member[own] = true);
        let is_gentle = |own: usize| cells.all[own].normal.dot(&normal) > STEEP;
        let mut all = region.cells.clone();
        for island in cells.regions(|own| (!is_member[own] && is_gentle(own)).then_some(())) {
            let around = || island.iter().flat_map(|&own| cells.neighbors(own));
            if around().any(|own| is_member[own]) && around().all(is_gentle) {
                all.extend(island);
            }
        }
        super::features::inner(cells, &all)
    }
}

fn profile_doubt(comparison: &Comparison) -> Option<String> {
    match comparison.fit {
        Fit::Cluttered => {
            Some("other things touch the part, and cannot be told from material added to it".into())
        }
        _ => (comparison.covered < MIN_COVERED)
            .then(|| format!("only {} of the reference was scanned", percent(comparison.covered))),
    }
}

/// By subgradient descent from the least-squares plane. `None` without points.
fn narrowest_tilt(placed: &[(Vec2, LocalMean)]) -> Option<Vec2> {
    let (mut tilt, mut best) = (Vec2::zeros(), (f64::INFINITY, Vec2::zeros()));
    for step in 0..60 {
        let heights = placed.iter().map(|(at, own)| (own.value - tilt.dot(at), at));
        let high = heights.clone().max_by(|a, b| a.0.total_cmp(&b.0))?;
        let low = heights.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let (width, lever) = (high.0 - low.0, high.1 - low.1);
        best = if width < best.0 { (width, tilt) } else { best };
        let reach = placed.iter().map(|own| own.0.norm()).fold(f64::MIN_POSITIVE, f64::max);
        tilt += lever * (0.1 * width * 0.95_f64.powi(step) / (reach * reach));
    }
    Some(best.1)
}

/// A figure of some features, with the uncertainty that their own gives it.
fn propagated<const N: usize>(
    regions: [&Region; N],
    figure: impl Fn([Shape; N]) -> Result<f64, String>,
) -> Result<Reading, String> {
    let shapes = regions.map(|own| own.estimate.shape);
    let (value, mut variance) = (figure(shapes)?, 0.0);
    for (number, region) in regions.iter().enumerate() {
        for error in &region.estimate.errors {
            // A right angle is folded back, so one of the two directions would understate the change.
            let change = |sign: f64| {
                let mut shapes = shapes;
                shapes[number] = shapes[number].changed(&(error * sign));
                figure(shapes).map(|own| (own - value).powi(2))
            };
            variance += change(1.0)?.max(change(-1.0)?);
        }
    }
    Ok(Reading { value, uncertainty: COVERAGE * variance.sqrt() })
}

/// In degrees.
fn angle([a, b]: [Shape; 2]) -> f64 {
    let between =
        a.axis().cross(&b.axis()).norm().atan2(a.axis().dot(&b.axis()).abs()).to_degrees();
    if (a.kind == ShapeType::Plane) == (b.kind == ShapeType::Plane) {
        between
    } else {
        90.0 - between
    }
}

/// Measured at the middles of the features, where they are surest.
fn distance(mut shapes: [Shape; 2]) -> Result<f64, String> {
    use ShapeType::{Plane, Sphere};
    shapes.sort_by_key(|own| own.kind as u8);
    let [a, b] = shapes;
    let (offset, across) = (b.point - a.point, a.axis().cross(&b.axis()));
    let common: Vec3 = direction(a.axis() + b.axis() * a.axis().dot(&b.axis()).signum());
    match (a.kind, b.kind) {
        (Plane, Sphere) => Ok(offset.dot(&a.axis()).abs()),
        (Plane, _) if angle(shapes).to_radians() > PARALLEL => {
            Err("the two features are not parallel".into())
        }
        (Plane, Plane) => Ok(offset.dot(&common).abs()),
        (Plane, _) => Ok(offset.dot(&a.axis()).abs()),
        (Sphere, Sphere) => Ok(offset.norm()),
        (Sphere, _) => Ok(offset.cross(&b.axis()).norm()),
        _ if across.norm() < PARALLEL => Ok(offset.cross(&common).norm()),
        _ => Ok(offset.dot(&direction(across)).abs()),
    }
}
