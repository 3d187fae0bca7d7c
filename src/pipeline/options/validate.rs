//! The range of each option, and the combinations that make no sense.

use std::fmt::Display;
use std::ops::RangeBounds;

use super::{Holes, InfluenceRegion, Options, Preset, Surface, Up, VolumeBase};
use crate::metrology::CheckType;
use crate::survey::Boundary;

const MAX_LEVELS: usize = 8;
const MAX_CHECKS: usize = 200;

/// Their depth layers then fit the 128 MiB that every GPU allows in one buffer.
const MAX_PIXELS: usize = 11_000_000;

/// An option was refused. The message names it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("option `{name}` {problem}")]
pub struct OptionError {
    name: String,
    problem: String,
}

impl OptionError {
    pub(crate) fn new(name: &str, problem: impl Into<String>) -> Self {
        Self { name: name.to_owned(), problem: problem.into() }
    }

    pub(crate) fn against_tiles(name: &str) -> Self {
        let problem = "cannot work in tiles as it is set, since it needs the whole scan at once; \
                       leave it out, or `crop` to a part that fits in memory without `tile_points`";
        Self::new(name, problem)
    }

    /// The option at fault, as it is spelled in JSON.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The stable code of this kind of error.
    pub fn code(&self) -> &'static str {
        "invalid_option"
    }
}

impl Options {
    /// Checks every range and combination.
    ///
    /// # Errors
    ///
    /// Names the first option that is out of range or contradicts another.
    pub fn validate(&self) -> Result<(), OptionError> {
        within("target_faces", self.target_faces, 1.., "at least 1")?;
        positive("tolerance", self.tolerance)?;
        positive("c_rep", self.c_rep)?;
        positive("cell_size", self.cell_size)?;
        positive("thickness", self.thickness)?;
        within("shape_weight", self.shape_weight, 0.0..1.0, "at least 0 and below 1")?;
        within("neighbors", self.neighbors, 4..=64, "from 4 to 64")?;
        influence_scale("influence_scale", self.influence_scale)?;
        within("crease_angle", self.crease_angle, 0.0..=180.0, "from 0 to 180 degrees")?;
        within("views", self.views, 4..=64, "from 4 to 64")?;
        within("resolution", self.resolution, 32..=1024, "from 32 to 1024")?;
        within("effort", self.effort, 0.01..=100.0, "from 0.01 to 100")?;
        within("texture_size", self.texture_size, crate::bake::SIZES, "from 16 to 16384")?;
        if self.views() * self.resolution().next_multiple_of(4).pow(2) > MAX_PIXELS {
            let problem = format!(
                "is too high for {} views: all views together may have {MAX_PIXELS} pixels",
                self.views()
            );
            return Err(OptionError::new("resolution", problem));
        }
        for (index, region) in self.influence_regions.iter().enumerate() {
            validate_region(region).map_err(|OptionError { name, problem }| {
                let problem = format!("is wrong in region {}: `{name}` {problem}", index + 1);
                OptionError::new("influence_regions", problem)
            })?;
        }
        for (name, numbers) in [
            ("crop", self.crop.as_slice().as_flattened()),
            ("sensor", self.sensor.as_slice().as_flattened()),
        ] {
            numbers.iter().try_for_each(|&number| {
                within(name, Some(number), f64::MIN..=f64::MAX, "finite")
            })?;
        }
        if self.crop.is_some_and(|crop| (0..3).any(|axis| crop[axis] > crop[axis + 3])) {
            return Err(OptionError::new(
                "crop",
                "must be xmin,ymin,zmin,xmax,ymax,zmax, with no minimum above its maximum",
            ));
        }
        if self.classes.as_ref().is_some_and(Vec::is_empty) {
            return Err(OptionError::new("classes", "must name at least one class"));
        }
        if self.surface == Surface::Terrain && self.up == Some(Up::Y) {
            return Err(OptionError::new(
                "surface",
                "cannot be `terrain` with `up` y: terrain faces +z",
            ));
        }
        if self.thickness.is_some() && self.holes != Holes::Close {
            return Err(OptionError::new(
                "thickness",
                "makes a closed shell, so it needs holes=close",
            ));
        }
        if self.c_rep.is_some() && self.tolerance.is_some() {
            let problem = "cannot be combined with `tolerance`: both set the size, so give one";
            return Err(OptionError::new("c_rep", problem));
        }
        if self.c_rep.is_some() && self.preset == Preset::Fast {
            let problem = "steers the fit, which preset `fast` leaves out: use preset `precise`";
            return Err(OptionError::new("c_rep", problem));
        }
        within("tile_points", self.tile_points, 10_000.., "at least 10000")?;
        if let Some(name) = self.tile_points.and(self.against_tiles()) {
            return Err(OptionError::against_tiles(name));
        }
        self.validate_levels()?;
        self.validate_measures()
    }

    /// The first option that needs the whole scan at once.
    pub(crate) fn against_tiles(&self) -> Option<&'static str> {
        let needs = [
            ("tolerance", self.tolerance.is_some()),
            ("levels", self.levels.is_some()),
            ("align", self.align.moves_scans()),
            ("isolate", self.isolate),
            ("stand", self.stand),
            ("holes", self.holes == Holes::Close),
            ("features", self.features),
            ("checks", !self.checks.is_empty()),
            ("boundary", self.boundary.is_some()),
            ("volume_base", self.volume_base.is_some()),
        ];
        needs.into_iter().find(|own| own.1).map(|own| own.0)
    }

    fn validate_levels(&self) -> Result<(), OptionError> {
        let Some(levels) = &self.levels else { return Ok(()) };
        let refuse = |problem| Err(OptionError::new("levels", problem));
        if !(1..=MAX_LEVELS).contains(&levels.len())
            || levels.contains(&0)
            || !levels.is_sorted_by(|a, b| a > b)
        {
            return refuse(
                "must be from 1 to 8 face counts, each above 0 and below the one before",
            );
        }
        if self.tolerance.or(self.c_rep).is_some()
            || self.target_faces.is_some_and(|faces| faces != levels[0])
        {
            return refuse(
                "sets the size, so it cannot be combined with `target_faces`, `tolerance` or `c_rep`",
            );
        }
        Ok(())
    }

    fn validate_measures(&self) -> Result<(), OptionError> {
        within("checks", Some(self.checks.len()), ..=MAX_CHECKS, "at most 200")?;
        if let Some((problem, number)) =
            self.checks.iter().zip(1..).find_map(|(own, number)| Some((own.problem()?, number)))
        {
            return Err(OptionError::new(
                "checks",
                format!("is wrong in check {number}: {problem}"),
            ));
        }
        self.boundary
            .as_deref()
            .map(Boundary::new)
            .transpose()
            .map_err(|problem| OptionError::new("boundary", problem))?;
        match self.volume_base {
            Some(VolumeBase::Boundary) if self.boundary.is_none() => Err(OptionError::new(
                "volume_base",
                "can be `boundary` only with the option `boundary`",
            )),
            Some(VolumeBase::Height(height)) => {
                within("volume_base", Some(height), -1e15..=1e15, "finite")
            }
            _ => Ok(()),
        }?;
        if self.asks_for_volumes() && self.result_up() == Some(Up::Y) {
            return Err(OptionError::new(
                "up",
                "cannot be y for volumes, which are measured along z; add `stand`",
            ));
        }
        Ok(())
    }

    /// Checks the options that depend on whether the job has a reference.
    pub(crate) fn check_reference(&self, has_reference: bool) -> Result<(), OptionError> {
        let has_profile = self.checks.iter().any(|own| own.kind == CheckType::Profile);
        match has_reference {
            true if self.tile_points.is_some() => Err(OptionError::against_tiles("reference")),
            true if self.stand => Err(OptionError::new(
                "stand",
                "cannot be combined with a reference, into whose frame the result is moved",
            )),
            false if has_profile => {
                Err(OptionError::new("checks", "has a profile, which needs a reference"))
            }
            false if self.volume_base == Some(VolumeBase::Reference) => {
                Err(OptionError::new("volume_base", "can be `reference` only if the job has one"))
            }
            _ => Ok(()),
        }
    }

    /// Refuses a texture that cannot be baked in this many bytes.
    pub(crate) fn check_memory(&self, available: u64) -> Result<(), OptionError> {
        let [needed, limit] = [self.texture_bytes(), available].map(|bytes| bytes / 1_000_000);
        let problem = format!(
            "needs {needed} MB of memory, and a job may have {limit} MB; choose a smaller one"
        );
        if self.texture_bytes() > available {
            Err(OptionError::new("texture_size", problem))
        } else {
            Ok(())
        }
    }
}

fn validate_region(region: &InfluenceRegion) -> Result<(), OptionError> {
    for coordinate in region.center {
        within("center", Some(coordinate), f64::MIN..=f64::MAX, "finite")?;
    }
    positive("radius", Some(region.radius))?;
    influence_scale("scale", Some(region.scale))
}

fn influence_scale(name: &str, value: Option<f64>) -> Result<(), OptionError> {
    within(name, value, 0.25..=100.0, "from 0.25 to 100")
}

fn positive(name: &str, value: Option<f64>) -> Result<(), OptionError> {
    within(name, value, 0.0_f64.next_up()..=f64::MAX, "finite and above 0")
}

fn within<T: PartialOrd + Display>(
    name: &str,
    value: Option<T>,
    range: impl RangeBounds<T>,
    wanted: &str,
) -> Result<(), OptionError> {
    match value {
        Some(value) if !range.contains(&value) => {
            Err(OptionError::new(name, format!("must be {wanted}, not {value}")))
        }
        _ => Ok(()),
    }
}
