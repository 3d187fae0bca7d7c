//! The stage `align`: several scans, each in its own frame, become one cloud.

mod findings;

use std::ops::Range;

use super::error::Cause;
use super::log::{Stage, StageLog};
use super::sensor::with_sensor;
use super::source::{Alignment, Source, SourceFacts};
use super::{Align, Options, Surface};
use crate::align::{Mode, Placement, moved, register};
use crate::cloud::{PointCloud, Station};
use crate::formats::{Geometry, ScanRange};
use crate::geometry::{Bounds, Vec3, narrow, widen};
use crate::measure::{AlignmentMetrics, ScanMetrics, scan_color};

/// Points of all scans together that are kept to show them.
const SHOWN_POINTS: usize = 100_000;
/// Data is on a map if it lies this far from the origin, and this many times its own size.
const MAP_DISTANCE: f64 = 1e4;
const MAP_SIZES: f64 = 50.0;

pub fn align(source: Source, options: &Options, log: &mut StageLog) -> Result<Source, Cause> {
    let Source { geometry, scans, mut facts, start } = source;
    let cloud = match geometry {
        Geometry::Cloud(cloud) if scans.len() > 1 => with_sensor(cloud, options, log),
        geometry => {
            if options.align.moves_scans() {
                log.warn("the option `align` was not used: the input is a single scan or mesh");
            }
            return Ok(Source { geometry, scans, facts, start });
        }
    };
    let mode = match options.align {
        Align::None => Mode::Keep,
        Align::Auto if is_georeferenced(&facts, options) => Mode::Keep,
        Align::Auto => Mode::Auto,
        Align::Refine => Mode::Refine,
        Align::Search => Mode::Search,
    };
    log.make_room_for(Stage::Align, 0.5);
    let (cloud, alignment) = log.run(Stage::Align, |progress| {
        let ranges: Vec<Range<usize>> = scans.iter().map(|scan| scan.points.clone()).collect();
        let mut placements = register(&cloud, &ranges, mode, progress)?;
        for (placement, _) in placements.iter_mut().zip(&ranges).filter(|entry| entry.1.is_empty())
        {
            // Nothing of it is left out here: the filter has kept nothing.
            *placement = Placement { is_placed: true, ..Placement::default() };
        }
        let entries = scans.iter().zip(&placements).enumerate();
        let entries =
            entries.map(|(number, (scan, placement))| entry(&cloud, number, scan, placement));
        let metrics = AlignmentMetrics { scans: entries.collect() };
        let quality =
            findings::judge(&metrics.scans, &placements, mode, facts.metadata.is_airborne);
        let shown = ranges.iter().zip(&placements);
        let shown = shown.map(|(range, placement)| {
            selection(&cloud.positions[range.clone()], placement, SHOWN_POINTS / scans.len() + 1)
        });
        let placed = ranges.iter().zip(&placements).filter(|(_, one)| one.is_placed);
        let distinct = placed.map(|(range, one)| range.len() as f64 / (1.0 + one.repeats));
        let distinct_points = distinct.sum::<f64>() as usize;
        let alignment = Alignment { metrics, quality, distinct_points, shown: shown.collect() };
        let has_changed = placements.iter().any(|one| one.motion.is_some() || !one.is_placed);
        let cloud = if has_changed { place(cloud, &ranges, &placements) } else { cloud };
        Ok::<_, Cause>((cloud, alignment))
    })?;
    if mode == Mode::Auto {
        log.notes.warnings.extend(findings::moves(&alignment.metrics.scans));
    }
    (facts.bounds, facts.alignment) = (Bounds::of(&cloud.positions), Some(alignment));
    Ok(Source { geometry: Geometry::Cloud(cloud), scans: Vec::new(), facts, start })
}

fn is_georeferenced(SourceFacts { metadata, bounds, .. }: &SourceFacts, options: &Options) -> bool {
    let is_on_a_map = bounds.centre().norm() > MAP_DISTANCE.max(MAP_SIZES * bounds.extent().max());
    let is_terrain =
        metadata.is_airborne || metadata.is_height_grid || options.surface == Surface::Terrain;
    metadata.coordinate_system.is_some() || is_on_a_map || is_terrain
}

fn entry(
    cloud: &PointCloud,
    number: usize,
    scan: &ScanRange,
    placement: &Placement,
) -> ScanMetrics {
    let (points, motion) = (&cloud.positions[scan.points.clone()], placement.motion);
    let squared_shift = |motion| {
        points.iter().map(|point| (moved(&motion, point) - point).norm_squared()).sum::<f64>()
    };
    ScanMetrics {
        name: scan.name.clone(),
        points: points.len(),
        transform: motion.unwrap_or_default().to_homogeneous().transpose().into(),
        placed: placement.is_placed,
        overlap: placement.overlap,
        rms: placement.rms,
        moved: motion.map_or(0.0, |motion| (squared_shift(motion) / points.len() as f64).sqrt()),
        color: scan_color(number),
    }
}

fn selection(points: &[Vec3], placement: &Placement, count: usize) -> Vec<Vec3> {
    let count = if placement.is_placed { count.min(points.len()) } else { 0 };
    let chosen = (0..count).map(|number| points[number * points.len() / count]);
    chosen.map(|point| placement.motion.map_or(point, |motion| moved(&motion, &point))).collect()
}

/// Moves each scan with its normals and stations, and leaves out those that were not placed.
fn place(mut cloud: PointCloud, scans: &[Range<usize>], placements: &[Placement]) -> PointCloud {
    let placed =
        || scans.iter().zip(placements).filter(|(scan, one)| one.is_placed && !scan.is_empty());
    // A station for only some scans would keep the orientation from finding the side of the others.
    let are_sides_known = placed().all(|(_, one)| one.has_side || one.station.is_some());
    let (given, mut end) = (std::mem::take(&mut cloud.stations), 0);
    for (scan, placement) in placed() {
        let kept = end..end + scan.len();
        let within = |index: usize| index.clamp(scan.start, scan.end) - scan.start + kept.start;
        let stations = given.iter().map(|Station { position, points }| Station {
            position: *position,
            points: within(points.start)..within(points.end),
        });
        let mut stations: Vec<Station> =
            stations.filter(|station| !station.points.is_empty()).collect();
        let inferred = placement.station.filter(|_| are_sides_known && stations.is_empty());
        stations.extend(inferred.map(|position| Station { position, points: kept.clone() }));
        cloud.positions.copy_within(scan.clone(), end);
        if !cloud.normals.is_empty() {
            cloud.normals.copy_within(scan.clone(), end);
        }
        if !cloud.colors.is_empty() {
            cloud.colors.copy_within(scan.clone(), end);
        }
        if let Some(motion) = &placement.motion {
            let sensors = stations.iter_mut().map(|station| &mut station.position);
            for position in cloud.positions[kept.clone()].iter_mut().chain(sensors) {
                *position = moved(motion, position);
            }
            for normal in cloud.normals.get_mut(kept.clone()).unwrap_or_default() {
                *normal = narrow(&(motion.rotation * widen(normal)));
            }
        }
        cloud.stations.extend(stations);
        end = kept.end;
    }
    cloud.positions.truncate(end);
    cloud.normals.truncate(end);
    cloud.colors.truncate(end);
    cloud
}
