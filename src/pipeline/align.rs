//! The stage `align`: several scans, each in its own frame, become one cloud.

mod colors;
mod findings;
mod views;

use std::ops::Range;

use self::views::Views;
use super::error::Cause;
use super::log::{Stage, StageLog};
use super::source::{Alignment, Source, SourceFacts};
use super::{Align, Options};
use crate::align::{MAX_SCANS, Mode, Placement, are_tiles};
use crate::cloud::{PointCloud, Station};
use crate::formats::{Geometry, ScanRange};
use crate::geometry::{Bounds, Vec3, moved, narrow, subsample, widen};
use crate::measure::{AlignmentMetrics, ScanMetrics, scan_color};

/// Points of all scans together that are kept to show them.
const SHOWN_POINTS: usize = 100_000;
/// A scan that touches no other and is this much larger is left out, since it would dwarf them.
const MAX_SIZE_RATIO: f64 = 8.0;

pub fn align(source: Source, options: &Options, log: &mut StageLog) -> Result<Source, Cause> {
    let Source { geometry, scans, mut facts, start, reference } = source;
    let mut cloud = match geometry {
        Geometry::Cloud(cloud) if scans.len() > 1 => cloud,
        geometry => {
            if options.align.moves_scans() {
                log.warn("the option `align` was not used: the input is a single scan or mesh");
            }
            return Ok(Source { geometry, scans, facts, start, reference });
        }
    };
    log.make_room_for(Stage::Align, 0.5);
    let mut warnings = Vec::from_iter(colors::mark_uncolored(&mut cloud, &scans));
    let lacks_colors = !warnings.is_empty();
    let mut cloud = log.run(Stage::Align, |progress| {
        let runs: Vec<Range<usize>> = scans.iter().map(|scan| scan.points.clone()).collect();
        let mut views = Views { cloud, runs };
        let (mode, mut placements) = match mode(&views, &facts, options)? {
            None => (
                Mode::Keep,
                vec![Placement { is_placed: true, ..Placement::default() }; scans.len()],
            ),
            Some(mode) => {
                (mode, views.register(mode, options, &mut facts, &mut warnings, progress)?)
            }
        };
        for (placement, run) in placements.iter_mut().zip(&views.runs) {
            if run.is_empty() {
                // Nothing of it is left out here: the filter has kept nothing.
                *placement = Placement { is_placed: true, ..Placement::default() };
            } else if mode == Mode::Auto
                && placement.is_apart
                && placement.relative_size > MAX_SIZE_RATIO
            {
                *placement =
                    Placement { relative_size: placement.relative_size, ..Placement::default() };
            }
        }
        let alignment = describe(&views, &scans, &placements, mode, &facts);
        if mode == Mode::Auto {
            warnings.extend(findings::moves(&alignment.metrics.scans));
        }
        facts.alignment = Some(alignment);
        let has_changed = placements.iter().any(|one| one.motion.is_some() || !one.is_placed);
        Ok::<_, Cause>(if has_changed {
            place(views.cloud, &views.runs, &placements)
        } else {
            views.cloud
        })
    })?;
    if lacks_colors {
        colors::color_marked(&mut cloud);
    }
    log.notes.warnings.extend(warnings);
    facts.bounds = Bounds::of(&cloud.positions);
    Ok(Source { geometry: Geometry::Cloud(cloud), scans: Vec::new(), facts, start, reference })
}

/// `None` for tiles, which have no overlap to measure.
fn mode(views: &Views, facts: &SourceFacts, options: &Options) -> Result<Option<Mode>, Cause> {
    if !options.align.moves_scans() && are_tiles(&views.cloud.positions, &views.runs) {
        return Ok(None);
    }
    let mode = match options.align {
        Align::None => Mode::Keep,
        Align::Auto if facts.is_georeferenced(options) => Mode::Keep,
        Align::Auto => Mode::Auto,
        Align::Refine => Mode::Refine,
        Align::Search => Mode::Search,
    };
    match views.runs.len() {
        count if count > MAX_SCANS && mode != Mode::Keep => Err(Cause::TooManyScans(count)),
        _ => Ok(Some(mode)),
    }
}

fn describe(
    Views { cloud, runs }: &Views,
    scans: &[ScanRange],
    placements: &[Placement],
    mode: Mode,
    facts: &SourceFacts,
) -> Alignment {
    let each = || runs.iter().map(|run| &cloud.positions[run.clone()]).zip(placements);
    let entries = each().zip(scans).enumerate();
    let entries =
        entries.map(|(number, ((points, placement), scan))| entry(points, number, scan, placement));
    let metrics = AlignmentMetrics { scans: entries.collect() };
    let placed = each().filter(|(_, one)| one.is_placed);
    Alignment {
        quality: findings::judge(&metrics.scans, placements, mode, facts.metadata.is_airborne),
        metrics,
        distinct_points: placed
            .map(|(points, one)| points.len() as f64 / (1.0 + one.repeats))
            .sum::<f64>() as usize,
        unplaced_points: each()
            .filter(|(_, one)| !one.is_placed)
            .map(|(points, _)| points.len())
            .sum(),
        shown: each()
            .map(|(points, one)| selection(points, one, SHOWN_POINTS / scans.len() + 1))
            .collect(),
    }
}

fn entry(points: &[Vec3], number: usize, scan: &ScanRange, placement: &Placement) -> ScanMetrics {
    let motion = placement.motion;
    let squared_shift = |motion| {
        points.iter().map(|point| (moved(&motion, point) - point).norm_squared()).sum::<f64>()
    };
    ScanMetrics {
        name: scan.name.clone(),
        points: scan.points.len(),
        transform: motion.unwrap_or_default().to_homogeneous().transpose().into(),
        placed: placement.is_placed,
        overlap: placement.overlap,
        rms: placement.rms,
        moved: motion.map_or(0.0, |motion| (squared_shift(motion) / points.len() as f64).sqrt()),
        color: scan_color(number),
    }
}

fn selection(points: &[Vec3], placement: &Placement, count: usize) -> Vec<Vec3> {
    let chosen = subsample(points, if placement.is_placed { count } else { 0 }).copied();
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
