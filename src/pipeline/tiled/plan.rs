//! Deciding whether a job needs tiles, and what they share.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::buckets::{Buckets, point_bytes};
use super::overview::Overview;
use super::points::{for_each_chunk, guessed_points};
use super::records::Part;
use super::site::{Input, Site};
use super::{Round, Step, Task, surface};
use crate::cloud::{Kind, Scan, ScanFacts, cell_for_area};
use crate::formats::{Chunk, Geometry};
use crate::geometry::{Bounds, Vec3};
use crate::measure::StageMetrics;
use crate::pipeline::convert::convert;
use crate::pipeline::error::Cause;
use crate::pipeline::log::{Nested, Notes, Stage, StageLog};
use crate::pipeline::prepare::{surfels, terrain_prior};
use crate::pipeline::sensor::with_sensor;
use crate::pipeline::source::Source;
use crate::pipeline::{Align, OptionError, Options, Outliers, Request};
use crate::progress::Progress;
use crate::tiling::Partition;

/// What a point of a large job takes in memory: with colours and normals, and at the least.
const BYTES_PER_POINT: [u64; 2] = [100, 60];
/// Larger tiles gain little from their smaller share of margin.
const MAX_CHOSEN_TILE_POINTS: u64 = 4_000_000;
/// A sparse tile takes far more for each point than a whole large job, and it may have company.
const BYTES_PER_TILE_POINT: u64 = 600;
/// The sample must have some points in each.
const MAX_TILES: usize = 4096;
/// A tile's points with its margin, over its own.
const WITH_MARGIN: f64 = 1.1;
/// The site's sides come from one surfel for this many points, within limits, and each from a few sampled points.
const POINTS_PER_SIDE: usize = 400;
const SIDES: [usize; 2] = [40_000, 150_000];
const SAMPLED_PER_SIDE: usize = 4;
/// The surfels of all tiles: for each face of the result, or else for each point and at least.
const SURFELS_PER_FACE: usize = 8;
const POINTS_PER_SURFEL: usize = 16;
const MIN_SURFELS: usize = 400_000;

pub fn plan(
    request: &Request,
    make_folder: impl FnOnce() -> io::Result<PathBuf>,
    memory: u64,
    progress: Progress,
) -> Result<Option<Round>, Cause> {
    let (options, began) = (&request.options, Instant::now());
    options.validate()?;
    let beside = [("start", request.start.is_some()), ("reference", request.reference.is_some())];
    let obstacle =
        beside.into_iter().find(|own| own.1).map(|own| own.0).or(options.against_tiles());
    // A job that tiles cannot serve gets its chance whole, unless it has none.
    let most = options
        .tile_points
        .map_or(memory / BYTES_PER_POINT[usize::from(obstacle.is_some())], |own| own as u64);
    let guess = match (guessed_points(&request.inputs), options.tile_points) {
        (None, Some(_)) => {
            let problem =
                "needs to read the input twice, and a pipe allows once; save it to a file";
            return Err(OptionError::new("tile_points", problem).into());
        }
        (Some(guess), given) if given.is_some() || guess > most => guess.max(1) as f64,
        _ => return Ok(None),
    };
    let refusal = obstacle.map(OptionError::against_tiles);
    if let Some(refusal) = refusal.clone().filter(|_| options.tile_points.is_some()) {
        return Err(refusal.into());
    }

    let mut overview = Overview::new();
    let (source, warnings) = for_each_chunk(request, |chunk| {
        overview.add(chunk);
        Ok(progress.part(0.0, 0.3).report(overview.points as f64 / guess)?)
    })?;
    if overview.points as u64 <= most {
        return Ok(None);
    }
    refusal.map_or(Ok(()), Err)?;
    let chosen = (memory / BYTES_PER_TILE_POINT).clamp(100_000, MAX_CHOSEN_TILE_POINTS) as usize;
    let tile_points = options.tile_points.unwrap_or(chosen);
    let notes = Notes { stages: Vec::new(), warnings };
    let (mut site, sides) =
        survey(source, &mut overview, tile_points, options, notes, progress.part(0.3, 0.5))?;

    let folder = make_folder()?;
    check_disk(&site, options, &folder)?;
    sort(request, &site, &folder, &overview, &sides, progress.part(0.5, 1.0))?;
    site.notes.stages.push(StageMetrics::timed(Stage::Read.name(), began.elapsed().as_secs_f64()));
    site.save(&folder)?;
    let tiles = 0..site.tile_count();
    Ok(Some(Round {
        tiles: tiles
            .clone()
            .map(|own| Task::new(Step::Surface(own), [Part::Points.file(own)]))
            .collect(),
        then: Task::new(Step::Join, tiles.map(|own| Part::Piece.file(own))),
        tile_points,
    }))
}

/// Infers the facts of the site from its sample, and divides it. Also returns places on its surface with their
/// outward normals.
fn survey(
    mut source: Source,
    overview: &mut Overview,
    tile_points: usize,
    options: &Options,
    notes: Notes,
    progress: Progress,
) -> Result<(Site, Vec<(Vec3, Vec3)>), Cause> {
    let count = (WITH_MARGIN * overview.points as f64 / tile_points as f64).ceil() as usize;
    if count > MAX_TILES {
        let least = (WITH_MARGIN * overview.points as f64 / MAX_TILES as f64).ceil();
        let problem =
            format!("must be at least {least} for this scan: a job has at most {MAX_TILES} tiles");
        return Err(OptionError::new("tile_points", problem).into());
    }
    let watcher = Nested::new(progress);
    let mut log = StageLog::new(&watcher, options, notes);
    if source.scans.len() > 1 && options.align == Align::Auto {
        log.warn(
            "in tiles, the scans keep the poses that they were given; align=none ends this warning",
        );
    }
    let wanted_sides = (overview.points / POINTS_PER_SIDE).clamp(SIDES[0], SIDES[1]);
    source.geometry = Geometry::Cloud(overview.take_sample(SAMPLED_PER_SIDE * wanted_sides));
    let Source { geometry, mut facts, .. } =
        convert(with_sensor(source, options, &mut log), options, &mut log)?;
    let Geometry::Cloud(sample) = geometry else { unreachable!("the sample is a cloud") };
    let scaled = |position: &Vec3| position.component_mul(&facts.conversion.scaling);
    facts.bounds = Bounds { min: scaled(&overview.bounds.min), max: scaled(&overview.bounds.max) };
    facts.points = overview.points;

    let positions = sample.positions.clone();
    let mut scan = Scan::new(sample, options.outliers == Outliers::Auto)?;
    let inferred = ScanFacts::infer(&mut scan, terrain_prior(&facts, options));
    let (frame, sampled) = (scan.frame, scan.points.len() as f64);
    let (mut spacing, mut sides) = (inferred.cell, Vec::new());
    if inferred.kind != Kind::Terrain {
        let plain = Options { cell_size: None, neighbors: None, ..options.clone() };
        let oriented = surfels(&mut scan, &inferred, wanted_sides, None, &plain, progress)?;
        let sure = oriented
            .surfels
            .iter()
            .zip(&oriented.is_disputed)
            .filter(|own| own.0.is_resolved() && !own.1);
        sides = sure.map(|(own, _)| (frame.to_input(&own.position), own.normal)).collect();
        spacing = oriented.spacing;
    }
    let area = sampled * (spacing * frame.scale).powi(2);
    let by_default = (overview.points / POINTS_PER_SURFEL).max(MIN_SURFELS);
    let wanted =
        options.target_faces.map_or(by_default, |faces| faces.saturating_mul(SURFELS_PER_FACE));
    let thinning = overview.points as f64 / positions.len() as f64;
    let partition = Partition::of(
        positions,
        count,
        cell_for_area(area, wanted),
        thinning,
        inferred.kind == Kind::Terrain,
    );

    // Views that were inferred from the sample's order are not known for the other points.
    let lone =
        (!scan.are_stations_given || overview.stations.is_empty()) && scan.stations.len() == 1;
    let other = options
        .sensor
        .map(|own| scaled(&own.into()))
        .or(lone.then(|| frame.to_input(&scan.stations[0])));
    let stations = overview.stations.iter().map(|own| scaled(&own.position)).chain(other);
    let site = Site {
        frame,
        partition,
        tile_points,
        kind: inferred.kind,
        is_close_call: inferred.is_close_call,
        noise: inferred.noise * frame.scale,
        area,
        stations: stations.map(Into::into).collect(),
        has_normals: !scan.normals.is_empty(),
        has_colors: overview.has_colors,
        input: Input::of(facts),
        notes: Notes { stages: Vec::new(), ..log.notes },
    };
    Ok((site, sides))
}

fn check_disk(site: &Site, options: &Options, folder: &Path) -> Result<(), Cause> {
    let points =
        site.input.points as f64 * site.partition.tiles.iter().map(|own| own.share).sum::<f64>();
    let needed =
        (points * point_bytes(site) as f64 + surface::stored_bytes(site, points, options)) as u64;
    match free_bytes(folder)? {
        free if free < needed => Err(Cause::DiskTooSmall {
            needed: needed.div_ceil(1_000_000),
            free: free / 1_000_000,
            folder: folder.parent().unwrap_or(folder).display().to_string(),
        }),
        _ => Ok(()),
    }
}

#[cfg(unix)]
fn free_bytes(folder: &Path) -> io::Result<u64> {
    let disk = rustix::fs::statvfs(folder)?;
    Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// Not known here, so a full disk shows when it is written to.
#[cfg(not(unix))]
fn free_bytes(_: &Path) -> io::Result<u64> {
    Ok(u64::MAX)
}

fn sort(
    request: &Request,
    site: &Site,
    folder: &Path,
    overview: &Overview,
    sides: &[(Vec3, Vec3)],
    progress: Progress,
) -> Result<(), Cause> {
    let mut buckets = Buckets::create(site, folder, &overview.stations, sides)?;
    let conversion = site.input.facts().conversion;
    for_each_chunk(request, |chunk| {
        if let Chunk::Points(mut cloud) = chunk {
            if conversion.changes_anything() {
                conversion.apply_to_cloud(&mut cloud);
            }
            buckets.add(&cloud)?;
        }
        Ok(progress.report(buckets.points as f64 / overview.points as f64)?)
    })?;
    if buckets.points != overview.points {
        return Err(io::Error::other("the input changed between its two readings").into());
    }
    Ok(buckets.write_all_of(1)?)
}
