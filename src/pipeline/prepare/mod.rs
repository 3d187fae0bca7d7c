//! The stage `prepare`: from points or faces to the fit's target and a dense surface along it.

mod cloud;
mod colors;
mod locked;
mod mesh;
mod terrain;
mod weights;

use super::dense::DenseSurface;
use super::error::Cause;
use super::log::StageLog;
use super::options::Chosen;
use super::read::{Source, SourceFacts};
use super::target::FitTarget;
use super::{Borders, Options, Surface, Up};
use crate::cloud::{PointCloud, Station};
use crate::formats::Geometry;
use crate::geometry::{Point, Vec3};
use crate::measure::Diagnosis;
use crate::mesh::Mesh;
use crate::terrain::looks_airborne;
use locked::LockedVertices;

/// Later stages only borrow this, so it can serve several sizes.
pub struct Prepared {
    pub target: FitTarget,
    pub surface: DenseSurface,
    /// The user's own mesh to begin from.
    pub start: Option<DenseSurface>,
    /// A mesh's looks as they came, if the result takes anything from them.
    pub original: Option<Original>,
    pub locked: LockedVertices,
    pub facts: SourceFacts,
    pub cleaning: Cleaning,
    pub chosen: Chosen,
}

/// The repaired input.
pub struct Original {
    pub mesh: Mesh,
    /// Per face and corner, and per vertex; either may be empty.
    pub normals: Vec<[Point; 3]>,
    pub colors: Vec<[u8; 3]>,
}

/// What was taken from a scan, and what was added.
#[derive(Default)]
pub struct Cleaning {
    pub duplicates: usize,
    pub outliers: usize,
    /// Under the surface of a terrain.
    pub hidden: usize,
    /// The outliers and the hidden points, but for those far outside the unit cube.
    pub dropped: Vec<Point>,
    pub filled_holes: usize,
    pub diagnosis: Diagnosis,
    /// Where the sensors stood, as given or inferred.
    pub sensors: Vec<Vec3>,
}

impl Prepared {
    fn new(
        target: FitTarget,
        surface: DenseSurface,
        facts: SourceFacts,
        cleaning: Cleaning,
        chosen: Chosen,
    ) -> Self {
        let locked = LockedVertices::default();
        Self { target, surface, start: None, original: None, locked, facts, cleaning, chosen }
    }

    /// Whether the files, or the data's being terrain, say that Z is up.
    pub fn is_z_up(&self) -> bool {
        self.facts.metadata.is_z_up || self.cleaning.diagnosis.is_terrain
    }

    /// The mesh that is simplified.
    pub fn initial(&self) -> &DenseSurface {
        self.start.as_ref().unwrap_or(&self.surface)
    }
}

pub fn prepare(source: Source, options: &Options, log: &mut StageLog) -> Result<Prepared, Cause> {
    let has_start = source.start.is_some();
    if options.borders == Borders::Lock
        && !has_start
        && matches!(source.geometry, Geometry::Cloud(_))
    {
        log.warn("the option `borders` is for meshes, and the input is points");
    }
    let mut prepared = match source.geometry {
        Geometry::Cloud(points) if is_terrain(&points, &source.facts, options) => {
            terrain::prepare(points, source.facts, options, log)?
        }
        // Aligning has given the sensor to each scan already.
        Geometry::Cloud(points) if source.facts.alignment.is_some() => {
            cloud::prepare(points, source.facts, options, log)?
        }
        Geometry::Cloud(points) => {
            cloud::prepare(with_sensor(points, options, log), source.facts, options, log)?
        }
        Geometry::Mesh(faces) => {
            if options.surface == Surface::Terrain || options.sensor.is_some() {
                log.warn(
                    "the options `surface` and `sensor` are for points, and the input is a mesh",
                );
            }
            // The result has the start mesh's nodes, and is fitted to all that the input draws.
            let faces = if has_start { faces.flattened() } else { faces };
            mesh::prepare(&faces, has_start, source.facts, options, log)?
        }
    };
    match source.start {
        Some(start) => {
            let (start, locked) = mesh::prepare_start(start, &prepared.target, options, log)?;
            (prepared.start, prepared.locked) = (Some(start), locked);
        }
        None if !prepared.target.is_mesh => {
            colors::hold_scanned(&mut prepared.surface, &prepared.target, options)
        }
        None => {}
    }
    Ok(prepared)
}

fn is_terrain(cloud: &PointCloud, facts: &SourceFacts, options: &Options) -> bool {
    match options.surface {
        Surface::General => false,
        Surface::Terrain => true,
        Surface::Auto if options.sensor.is_some() || options.up == Some(Up::Y) => false,
        Surface::Auto => {
            facts.metadata.is_airborne || facts.metadata.is_height_grid || looks_airborne(cloud)
        }
    }
}

/// Gives the option `sensor` to the points for which the file names no station.
pub fn with_sensor(mut cloud: PointCloud, options: &Options, log: &mut StageLog) -> PointCloud {
    let Some(position) = options.sensor.map(Vec3::from) else { return cloud };
    let known = std::mem::take(&mut cloud.stations);
    let (mut start, mut is_used) = (0, false);
    for station in known.into_iter().map(Some).chain([None]) {
        let end = station.as_ref().map_or(cloud.positions.len(), |station| station.points.start);
        if start < end {
            cloud.stations.push(Station { position, points: start..end });
            is_used = true;
        }
        start = station.as_ref().map_or(end, |station| station.points.end);
        cloud.stations.extend(station);
    }
    if !is_used {
        log.warn("the option `sensor` was not used: the input says where the scanner stood");
    }
    cloud
}

/// A point's weight from its `noise`: 1 at the `usual` noise, and falling with the variance above it.
/// Noise that is small beside the `spacing` is as likely to be shape, and counts for nothing.
fn noise_weight(noise: f32, usual: f64, spacing: f64) -> f32 {
    const NEGLIGIBLE: f64 = 0.15;
    let floor = usual * usual + (NEGLIGIBLE * spacing).powi(2);
    ((floor + usual * usual) / (floor + f64::from(noise).powi(2))) as f32
}
