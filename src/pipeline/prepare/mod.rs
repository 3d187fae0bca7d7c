//! The stage `prepare`: from points or faces to the fit's target and a dense surface along it.

mod cloud;
mod colors;
mod locked;
mod mesh;
mod open_mesh;
mod samples;
mod terrain;
mod weights;

use super::dense::DenseSurface;
use super::error::Cause;
use super::log::{Stage, StageLog};
use super::options::Chosen;
use super::source::{Source, SourceFacts};
use super::target::FitTarget;
use super::{Align, Borders, Holes, Options, Outliers, Surface, Up};
use crate::cloud::{
    Kind, PointCloud, Scan, ScanFacts, Settled, TerrainPrior, TileContext, settle_views,
};
use crate::formats::Geometry;
use crate::geometry::{Motion, Point, Vec3, moved};
use crate::measure::numbers::short;
use crate::measure::{Agreement, Diagnosis, Region, TilingMetrics};
use crate::mesh::Mesh;
use crate::metrology::{Cells, Comparison};
use crate::survey::Volumes;
pub use cloud::surfels;
pub use colors::{hold_at_price, hold_scanned};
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
    pub compared: Option<Compared>,
    pub volumes: Option<Volumes>,
    pub tiled: Option<Tiled>,
}

/// What the tiles of a site have found. The target then has only a sample of its points.
pub struct Tiled {
    pub kept_points: usize,
    pub agreement: Agreement,
    /// Of the tiles' cut edges.
    pub open_seams: Region,
    pub metrics: TilingMetrics,
}

/// The scan beside its reference.
pub struct Compared {
    pub cells: Cells,
    pub comparison: Comparison,
    /// The reference is the same place at another time, and not what the scan should be.
    pub is_survey: bool,
    /// In the result's unit.
    pub reference_noise: f64,
    pub reference_spacing: f64,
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
    pub fn new(
        target: FitTarget,
        surface: DenseSurface,
        facts: SourceFacts,
        cleaning: Cleaning,
        chosen: Chosen,
    ) -> Self {
        let locked = LockedVertices::default();
        Self {
            target,
            surface,
            start: None,
            original: None,
            locked,
            facts,
            cleaning,
            chosen,
            compared: None,
            volumes: None,
            tiled: None,
        }
    }

    pub fn kept_points(&self) -> usize {
        self.tiled.as_ref().map_or(self.target.point_count, |own| own.kept_points)
    }

    /// Whether the files, or the data's being terrain, say that Z is up.
    pub fn is_z_up(&self) -> bool {
        self.facts.metadata.is_z_up || self.cleaning.diagnosis.kind == Kind::Terrain
    }

    /// The index of the axis that the input has up, if that is known. glTF prescribes Y.
    pub fn up_axis(&self) -> Option<usize> {
        if self.is_z_up() {
            Some(2)
        } else {
            matches!(&*self.facts.format, "glb" | "gltf").then_some(1)
        }
    }

    /// Moves all that will be made of it.
    pub fn move_by(&mut self, motion: &Motion) {
        self.target.frame = self.target.frame.after(motion);
        self.facts.motion = Some(motion * self.facts.motion.unwrap_or_default());
        self.locked = LockedVertices::default();
        let shown = self.facts.alignment.iter_mut().flat_map(|own| own.shown.iter_mut().flatten());
        shown.for_each(|point| *point = moved(motion, point));
    }

    /// The mesh that is simplified.
    pub fn initial(&self) -> &DenseSurface {
        self.start.as_ref().unwrap_or(&self.surface)
    }
}

pub fn prepare(source: Source, options: &Options, log: &mut StageLog) -> Result<Prepared, Cause> {
    let has_start = source.start.is_some();
    if has_start && options.thickness.is_some() {
        log.warn("the option `thickness` was not used: the result is made of the start mesh");
    }
    if options.borders == Borders::Lock
        && !has_start
        && matches!(source.geometry, Geometry::Cloud(_))
    {
        log.warn("the option `borders` is for meshes, and the input is points");
    }
    let (geometry, patched_holes) = match source.geometry {
        Geometry::Mesh(faces) if options.holes == Holes::Close && !has_start => {
            open_mesh::closed(faces, options.thickness.is_some(), log)
        }
        geometry => (geometry, 0),
    };
    let mut prepared = match geometry {
        Geometry::Cloud(points) => prepare_points(points, source.facts, options, log)?,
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
    prepared.cleaning.filled_holes += patched_holes;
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

fn prepare_points(
    points: PointCloud,
    source: SourceFacts,
    options: &Options,
    log: &mut StageLog,
) -> Result<Prepared, Cause> {
    let terrain = terrain_prior(&source, options);
    // Several scans have had their own alignment.
    let may_move = source.alignment.is_none()
        && options.align != Align::None
        && !source.is_georeferenced(options);
    let (scan, facts, settled, oriented) = log.run(Stage::Clean, |progress| {
        let wanted = cloud::wanted_surfels(points.positions.len(), &source, options);
        let mut scan = Scan::new(points, options.outliers == Outliers::Auto)?;
        let facts = ScanFacts::infer(&mut scan, terrain);
        let is_merged = may_move && !scan.are_stations_given && facts.kind != Kind::Terrain;
        let settled = is_merged.then(|| settle_views(&mut scan, facts.noise)).flatten();
        let oriented = (facts.kind != Kind::Terrain)
            .then(|| cloud::surfels(&mut scan, &facts, wanted, None, options, progress));
        Ok::<_, Cause>((scan, facts, settled, oriented.transpose()?))
    })?;
    if let Some(Settled { views, distance }) = settled {
        log.warn(format!(
            "the input holds {views} views that disagree; they were moved by about {}, and distances are measured from the moved points; align=none leaves them",
            short(distance * scan.frame.scale)
        ));
    }
    match oriented {
        Some(oriented) => cloud::prepare(scan, &facts, oriented, source, options, log),
        None => {
            if options.thickness.is_some() {
                log.warn("the option `thickness` was not used: a terrain gets sides and a base; try surface=general");
            }
            terrain::prepare(scan, source, None, options, log)
        }
    }
}

/// One tile of a site, whose `facts` are the site's.
pub fn prepare_tile(
    mut scan: Scan,
    facts: &ScanFacts,
    tile: TileContext,
    source: SourceFacts,
    options: &Options,
    log: &mut StageLog,
) -> Result<Prepared, Cause> {
    let mut prepared = if facts.kind == Kind::Terrain {
        terrain::prepare(scan, source, Some(tile.cell), options, log)?
    } else {
        let clean = |progress: crate::progress::Progress| {
            cloud::surfels(&mut scan, facts, 0, Some(tile), options, progress)
        };
        let oriented = log.run(Stage::Clean, clean)?;
        cloud::prepare(scan, facts, oriented, source, options, log)?
    };
    colors::hold_scanned(&mut prepared.surface, &prepared.target, options);
    Ok(prepared)
}

pub fn terrain_prior(source: &SourceFacts, options: &Options) -> TerrainPrior {
    /// In metres: nothing smaller is a landscape.
    const MIN_SIZE: f64 = 3.0;
    let SourceFacts { metadata, bounds, conversion, .. } = source;
    let is_small =
        conversion.unit.is_some_and(|unit| bounds.extent().max() * unit.metres() < MIN_SIZE);
    match options.surface {
        Surface::General => TerrainPrior::Excluded,
        Surface::Terrain => TerrainPrior::Certain,
        Surface::Auto
            if options.sensor.is_some() || options.up == Some(Up::Y) || options.isolate =>
        {
            TerrainPrior::Excluded
        }
        Surface::Auto if metadata.is_airborne || metadata.is_height_grid => TerrainPrior::Certain,
        Surface::Auto if is_small => TerrainPrior::Excluded,
        Surface::Auto => TerrainPrior::Possible,
    }
}

/// A point's weight from its `noise`: 1 at the `usual` noise, and falling with the variance above it.
/// Noise that is small beside the `spacing` is as likely to be shape, and counts for nothing.
fn noise_weight(noise: f32, usual: f64, spacing: f64) -> f32 {
    const NEGLIGIBLE: f64 = 0.15;
    let floor = usual * usual + (NEGLIGIBLE * spacing).powi(2);
    ((floor + usual * usual) / (floor + f64::from(noise).powi(2))) as f32
}
