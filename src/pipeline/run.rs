//! A job from its input to its result: the list of stages.

use super::appearance::{optimize_appearance, required_adapters};
use super::bake::bake;
use super::close::close_terrain;
use super::compare::compare;
use super::convert::convert;
use super::error::{Cause, Error};
use super::finalize::finalize;
use super::fit::fit;
use super::levels::further_levels;
use super::log::{Notes, StageLog};
use super::measure::measure;
use super::prepare::Prepared;
use super::read::read;
use super::sensor::with_sensor;
use super::simplify::simplify;
use super::size::SizePlan;
use super::source::Source;
use super::stand::stand;
use super::surface::dense_surface;
use super::volumes::volumes;
use super::{Observer, OptionError, Options, Outcome, ReferenceAlign, Request, tiled};
use crate::formats::Geometry;
use crate::measure::usable_memory_bytes;

/// Reads the input, aligns its scans, reconstructs a cloud or repairs a mesh, simplifies, fits,
/// bakes and measures. A scan that would not fit in memory is worked in tiles, in the temporary folder.
///
/// The same input and options give the same mesh, whatever the number of threads.
pub fn run(request: &Request, observer: &dyn Observer) -> Result<Outcome, Error> {
    match tiled::run(request, observer)? {
        Some(outcome) => Ok(outcome),
        None => run_whole(request, observer),
    }
}

/// With all points in memory.
pub fn run_whole(request: &Request, observer: &dyn Observer) -> Result<Outcome, Error> {
    let preparation = Preparation::of(|log| read(request, log), &request.options, observer);
    preparation.and_then(|own| own.finish(&request.options, observer)).map_err(Error::new)
}

/// An input that has been read and turned into a dense surface, from which meshes of several sizes
/// can be made.
pub struct Preparation {
    prepared: Prepared,
    options: Options,
    notes: Notes,
}

impl Preparation {
    /// Runs the stages that come before the size is decided.
    ///
    /// A `target_faces` in the request lets a large scan be downsampled to what that size needs, so
    /// give the largest size that you will ask for, or none.
    pub fn new(request: &Request, observer: &dyn Observer) -> Result<Self, Error> {
        if request.options.tile_points.is_some() {
            let problem = "cannot be used for a `Preparation`, which holds all points; call `run`";
            return Err(Error::new(OptionError::new("tile_points", problem).into()));
        }
        Self::of(|log| read(request, log), &request.options, observer).map_err(Error::new)
    }

    /// Runs the other stages, with `size` in place of the request's own.
    pub fn mesh(&self, size: Size, observer: &dyn Observer) -> Result<Outcome, Error> {
        self.finish(&size.applied_to(&self.options), observer).map_err(Error::new)
    }

    pub(super) fn of(
        read: impl FnOnce(&mut StageLog) -> Result<Source, Cause>,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Self, Cause> {
        options.validate()?;
        if options.texture_size.is_some() {
            options.check_memory(usable_memory_bytes())?;
        }
        required_adapters(options)?;
        let mut log = StageLog::new(observer, options, Notes::default());
        let options = options.of_first_level();
        let mut source =
            convert(with_sensor(read(&mut log)?, &options, &mut log), &options, &mut log)?;
        let reference = source.reference.take();
        options.check_reference(reference.is_some())?;
        source.facts.is_compared = reference.is_some();
        let is_measured = (options.measures() || reference.is_some())
            && matches!(source.geometry, Geometry::Cloud(_));
        let sizeless = Options {
            target_faces: options.target_faces.filter(|_| !is_measured),
            ..options.clone()
        };
        let mut prepared = dense_surface(source, &sizeless, &mut log)?;
        match reference {
            Some(reference) => compare(*reference, &mut prepared, &options, &mut log)?,
            None if options.reference_unit.is_some()
                || options.reference_align != ReferenceAlign::Auto =>
            {
                log.warn("the options `reference_unit` and `reference_align` were not used: the job has no reference");
            }
            None => {}
        }
        if options.stand {
            stand(&mut prepared, &options);
        }
        prepared.volumes = volumes(&prepared, &options, &mut log)?;
        Ok(Self { prepared, options, notes: log.notes })
    }

    #[cfg(test)]
    pub(super) fn kind(&self) -> crate::cloud::Kind {
        self.prepared.cleaning.diagnosis.kind
    }

    pub(super) fn finish(
        &self,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Outcome, Cause> {
        options.validate()?;
        let (prepared, options) = (&self.prepared, &options.of_first_level());
        let mut log = StageLog::new(observer, options, self.notes.clone());
        let plan = SizePlan::new(prepared, options);
        let (coarse, simplified) = simplify(prepared, &plan, options, &mut log)?;
        let mesh = fit(simplified, &coarse, &plan, options, &mut log)?;
        let styled = optimize_appearance(mesh, &coarse, options, &mut log)?;
        let first = options.levels.as_ref().map(|_| styled.mesh.clone());
        let styled = close_terrain(styled, prepared, options)?;
        let (styled, baked) = bake(styled, prepared, options, &mut log)?;
        let result = finalize(styled, baked, prepared, options)?;
        let levels = first
            .map(|first| further_levels(first, prepared, options, &mut log))
            .transpose()?
            .unwrap_or_default();
        let (metrics, evidence) = measure(&result, &levels, prepared, options, &mut log)?.unzip();
        let earlier = prepared.compared.as_ref().filter(|own| own.is_survey);
        let options = options.with_chosen(&prepared.chosen, plan.c_rep);
        Ok(Outcome {
            mesh: result.indexed,
            levels: levels.into_iter().map(|level| level.indexed).collect(),
            reference: earlier.map(|own| prepared.target.outlined(&own.comparison.reference)),
            metrics,
            warnings: log.notes.warnings,
            options,
            evidence,
        })
    }
}

impl std::fmt::Debug for Preparation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .debug_struct("Preparation")
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}

/// How large a mesh from a [`Preparation`] is.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Size {
    /// Chosen from the data.
    Auto,
    /// Like the option `target_faces`.
    Faces(usize),
    /// Like the option `tolerance`.
    Tolerance(f64),
}

impl Size {
    fn applied_to(self, options: &Options) -> Options {
        let (target_faces, tolerance) = match self {
            Self::Auto => (None, None),
            Self::Faces(faces) => (Some(faces), None),
            Self::Tolerance(distance) => (None, Some(distance)),
        };
        Options { target_faces, tolerance, c_rep: None, levels: None, ..options.clone() }
    }
}

/// For a process that runs one job: makes this thread one of those that share the work. Otherwise it
/// sleeps and wakes for each of a job's thousands of parallel steps.
pub fn join_the_threads() {
    rayon::ThreadPoolBuilder::new().use_current_thread().build_global().ok();
}
