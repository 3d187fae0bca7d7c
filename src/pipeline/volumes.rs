//! The options `boundary` and `volume_base`. Volumes are those of the dense surface, whatever the result's size.

use super::log::StageLog;
use super::prepare::Prepared;
use super::{OptionError, Options, VolumeBase};
use crate::geometry::{Bounds, Vec2, Vec3};
use crate::measure::numbers::percent;
use crate::survey::{Base, Boundary, HeightField, Miss, Survey, Volumes};

const NOTABLE_NO_DATA: f64 = 0.02;

/// `None` if the job asks for none.
pub fn volumes(
    prepared: &Prepared,
    options: &Options,
    log: &mut StageLog,
) -> Result<Option<Volumes>, OptionError> {
    let (target, compared) = (&prepared.target, prepared.compared.as_ref());
    let base = match (options.volume_base, compared) {
        (Some(base), _) => base,
        (None, Some(own)) if own.is_survey => VolumeBase::Reference,
        (None, _) if options.boundary.is_some() => VolumeBase::Boundary,
        (None, _) => return Ok(None),
    };
    let (frame, dense) = (target.frame, prepared.surface.mesh());
    let heights = HeightField::of(&target.outlined(dense), None).top_layer();
    let (origin, bounds) = (heights.origin, heights.bounds);
    let is_gap =
        |place: &Vec3| !target.is_mesh && !target.support.covers(&frame.to_cube(&(place + origin)));
    let survey = Survey {
        heights,
        noise: target.noise * frame.scale,
        spacing: target.spacing * frame.scale,
        is_gap: &is_gap,
    };
    let earlier = compared.filter(|_| base == VolumeBase::Reference).map(|own| {
        let heights =
            HeightField::of(&target.outlined(&own.comparison.reference), Some(origin)).top_layer();
        Survey {
            heights,
            noise: own.reference_noise,
            spacing: own.reference_spacing,
            is_gap: &|_| false,
        }
    });
    let base = match (base, &earlier) {
        (VolumeBase::Height(height), _) => Base::Height(height),
        (_, Some(earlier)) => Base::Surface(earlier),
        (_, None) => Base::Rim,
    };
    let given = options
        .boundary
        .as_deref()
        .map(Boundary::new)
        .transpose()
        .map_err(|why| OptionError::new("boundary", why))?;
    let within = |scale: f64| {
        survey.volumes(
            given.as_ref().map(|own| own.mapped(|at| at * scale - origin.xy())).as_ref(),
            &base,
        )
    };
    // A boundary from a GIS has the input's unit, and one that was drawn on the result has the result's.
    let found =
        within(1.0).or_else(|miss| within(prepared.facts.conversion.scaling.x).map_err(|_| miss));
    match (found, &given) {
        (Ok(volumes), _) => {
            if volumes.no_data > NOTABLE_NO_DATA {
                log.warn(format!("{} of the area of the volumes has no data; its gaps were spanned, and what lies beyond the data counts for nothing", percent(volumes.no_data)));
            }
            Ok(Some(volumes))
        }
        (Err(miss), Some(boundary)) => {
            Err(OptionError::new("boundary", problem(miss, boundary, bounds, origin)))
        }
        (Err(_), None) if options.volume_base.is_none() => Ok(None),
        (Err(_), None) => {
            Err(OptionError::new("volume_base", "shares no area on the map with the input"))
        }
    }
}

fn problem(miss: Miss, boundary: &Boundary, bounds: Bounds, origin: Vec3) -> String {
    let [low, high] = [bounds.min, bounds.max].map(|own| own + origin);
    let lies = format!("which lies from {:.1},{:.1} to {:.1},{:.1}", low.x, low.y, high.x, high.y);
    let is_degrees = |at: &Vec2| at.x.abs() <= 180.0 && at.y.abs() <= 90.0;
    match miss {
        Miss::NoData if boundary.corners.iter().all(is_degrees) && !is_degrees(&origin.xy()) => {
            format!("seems to be in degrees; project it to the coordinates of the data, {lies}")
        }
        Miss::NoData => format!("misses the data, {lies}"),
        Miss::NoRim => format!(
            "has most of its rim outside of the data, {lies}; draw it on the ground, or give volume_base a height"
        ),
        Miss::Tangled => "touches itself, or is too small for its coordinates".into(),
    }
}
