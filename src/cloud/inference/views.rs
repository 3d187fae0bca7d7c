//! Getting the views of a merged scan back from the order of its points.
//!
//! A scanner steps evenly from ray to ray, and its noise lies along the rays. So the second difference of three
//! points in a row points along the ray, forward or back, and those lines meet at the station. Where the steps are
//! so long that their own change outweighs the noise, the fourth difference of five points does.

use nalgebra::Matrix3;

use crate::cloud::Station;
use crate::geometry::{Vec3, direction, quantile, stratified, subsample};

/// At least, and at most: one line is drawn for this many points.
const LINES: [usize; 2] = [12_000, 400_000];
const POINTS_PER_LINE: usize = 64;
/// A station is first fitted to this many lines in a row.
const WINDOW: usize = 48;
/// So many windows are tried before the whole file is walked.
const TRIALS: usize = 12;
/// The weights of the points one and two steps to either side, for the second and the fourth difference.
type Stencil = [f64; 2];
const STENCILS: [Stencil; 2] = [[1.0, 0.0], [4.0, -1.0]];
/// The points this far before and after give the direction of the scan line.
const BASELINE: usize = 3;
/// A line this close to that direction only shows that a point is missing.
const MAX_ALONG_COSINE: f64 = 0.95;
/// The sine of the angle by which a line may miss its station: at least, at most, and in the usual miss.
const TOLERANCE: [f64; 2] = [0.03, 0.25];
const TOLERANCE_MEDIANS: f64 = 3.0;
/// Of a view's lines: those that meet the station, and those among them that point the rarer way. The second
/// differences of a curved surface meet too, but all point inward.
const MIN_INLIER_SHARE: f64 = 0.6;
const MIN_REVERSED_SHARE: f64 = 0.2;
/// The standard error of the station as a share of its range. Parallel lines show no station.
const MAX_RANGE_ERROR: f64 = 0.05;
/// The share of the lines that must belong to some view.
const MIN_COVERAGE: f64 = 0.8;

#[derive(Clone, Copy)]
struct Line {
    /// The index of its point.
    index: usize,
    point: Vec3,
    direction: Vec3,
}

impl Line {
    fn at(positions: &[Vec3], index: usize, stencil: Stencil) -> Option<Self> {
        let around = positions.get(index.checked_sub(BASELINE)?..=index + BASELINE)?;
        let point = around[BASELINE];
        let pair =
            |step: usize| (around[BASELINE - step] - point) + (around[BASELINE + step] - point);
        let bend = pair(1) * stencil[0] + pair(2) * stencil[1];
        let (direction, along) = (bend.try_normalize(0.0)?, around[2 * BASELINE] - around[0]);
        let is_across = direction.dot(&along).abs() < MAX_ALONG_COSINE * along.norm();
        is_across.then_some(Self { index, point, direction })
    }

    /// The squared sine of the angle by which it misses a place.
    fn miss(&self, place: &Vec3) -> f64 {
        let ray = place - self.point;
        1.0 - self.direction.dot(&ray).powi(2) / ray.norm_squared().max(f64::MIN_POSITIVE)
    }
}

#[derive(Clone, Copy)]
struct Fit {
    station: Vec3,
    /// As a squared sine.
    tolerance: f64,
}

/// Nothing if the order shows no views. Points between the views' runs may belong to none.
pub fn recover_views(positions: &[Vec3]) -> Vec<Station> {
    let is_sharp = |views: &[(Fit, Station)]| {
        !views.is_empty() && views.iter().all(|(fit, _)| fit.tolerance < TOLERANCE[1].powi(2))
    };
    let mut views = views_by(positions, STENCILS[0]);
    if !is_sharp(&views) {
        let others = views_by(positions, STENCILS[1]);
        views = if is_sharp(&others) || views.is_empty() { others } else { views };
    }
    views.into_iter().map(|(_, view)| view).collect()
}

fn views_by(positions: &[Vec3], stencil: Stencil) -> Vec<(Fit, Station)> {
    let count = (positions.len() / POINTS_PER_LINE).clamp(LINES[0], LINES[1]);
    let lines: Vec<Line> = stratified(positions.len(), count)
        .filter_map(|index| Line::at(positions, index, stencil))
        .collect();
    let starts = stratified((lines.len() + 1).saturating_sub(WINDOW), TRIALS);
    let found = starts.filter(|&start| Fit::search(&lines[start..start + WINDOW]).is_some());
    if 2 * found.count() < TRIALS {
        return Vec::new();
    }
    let (mut views, mut start, mut covered) = (Vec::<(Fit, Station)>::new(), 0, 0);
    let mut first_line = 0;
    while start + WINDOW <= lines.len() {
        let Some((fit, length)) = grow(&lines[start..]) else {
            start += WINDOW / 2;
            continue;
        };
        let (first, last) = (lines[start].index, lines[start + length - 1].index);
        let begin = match views.last_mut() {
            // Useless lines, as from foliage, have cut one view in two, or its first few rows misled the fit.
            Some((before, view))
                if before.is_station_of(&fit, &lines[start..start + length])
                    || fit.is_station_of(before, &lines[first_line..covered]) =>
            {
                *before = before.refined(&lines[first_line..start + length]).unwrap_or(*before);
                (view.position, view.points.end) = (before.station, last + 1);
                None
            }
            Some((before, view)) if start - covered <= 2 * WINDOW => {
                // The end of the view before may have run on into this one by chance.
                let earliest = lines[covered.saturating_sub(8)].index.max(view.points.start + 1);
                let latest = lines[start + 8].index;
                view.points.end = change_point(positions, earliest..latest, stencil, before, &fit);
                Some(view.points.end)
            }
            None if start <= 2 * WINDOW => Some(0),
            _ => Some(first),
        };
        let view = |begin| (fit, Station { position: fit.station, points: begin..last + 1 });
        views.extend(begin.map(view));
        first_line = begin.map_or(first_line, |_| start);
        start += length;
        covered = start;
    }
    if let Some((_, view)) = views.last_mut().filter(|_| lines.len() - covered <= 2 * WINDOW) {
        view.points.end = positions.len();
    }
    let in_views: usize = views.iter().map(|(_, view)| view.points.len()).sum();
    let is_whole = in_views as f64 >= MIN_COVERAGE * positions.len() as f64;
    if is_whole { views } else { Vec::new() }
}

/// The view that begins at the first line, and how many lines it has.
fn grow(lines: &[Line]) -> Option<(Fit, usize)> {
    let (mut fit, mut length) = (Fit::search(&lines[..WINDOW])?, WINDOW);
    loop {
        // A fit to a few rows is only good near them.
        let reached = fit.run_length(&lines[..lines.len().min(2 * length)]);
        fit = fit.refined(&lines[..reached.max(WINDOW)])?;
        if reached <= length {
            let is_view = reached >= WINDOW && fit.is_sure(&lines[..reached]);
            return is_view.then_some((fit, reached));
        }
        length = reached;
    }
}

/// The index from which the lines meet the second station and no longer the first.
fn change_point(
    positions: &[Vec3],
    range: std::ops::Range<usize>,
    stencil: Stencil,
    before: &Fit,
    after: &Fit,
) -> usize {
    let (mut lead, mut best) = (0, (0, range.start));
    for line in range.filter_map(|index| Line::at(positions, index, stencil)) {
        lead += i64::from(before.meets(&line)) - i64::from(after.meets(&line));
        best = best.max((lead, line.index + 1));
    }
    best.1
}

impl Fit {
    /// RANSAC over pairs of lines.
    fn search(lines: &[Line]) -> Option<Self> {
        const PAIRS: usize = 16;
        let tolerance = TOLERANCE[1].powi(2);
        let crossing = |first: usize| {
            let (a, b) =
                (&lines[first], &lines[(first + lines.len() / 3 + first % 7) % lines.len()]);
            let across = b.direction.cross(&a.direction.cross(&b.direction));
            let station = a.point
                + a.direction * ((b.point - a.point).dot(&across) / a.direction.dot(&across));
            let cost: f64 = lines.iter().map(|line| line.miss(&station).min(tolerance)).sum();
            station.sum().is_finite().then_some((cost, station))
        };
        let crossings = stratified(lines.len(), PAIRS).filter_map(crossing);
        let (_, station) = crossings.min_by(|a, b| a.0.total_cmp(&b.0))?;
        Self { station, tolerance }.refined(lines).filter(|fit| fit.holds(lines))
    }

    fn meets(&self, line: &Line) -> bool {
        line.miss(&self.station) < self.tolerance
    }

    /// Whether most lines meet the station, some forward and some back.
    fn holds(&self, lines: &[Line]) -> bool {
        let inliers = || lines.iter().filter(|line| self.meets(line));
        let forward =
            inliers().filter(|line| line.direction.dot(&(self.station - line.point)) > 0.0);
        let (forward, count) = (forward.count(), inliers().count());
        count as f64 >= MIN_INLIER_SHARE * lines.len() as f64
            && forward.min(count - forward) as f64 >= MIN_REVERSED_SHARE * count as f64
    }

    /// Whether the lines of another fit meet this station about as well as their own.
    fn is_station_of(&self, other: &Self, lines: &[Line]) -> bool {
        Self { tolerance: self.tolerance.max(other.tolerance), ..*self }.holds(lines)
    }

    /// Whether the lines also fan out enough to fix its distance.
    fn is_sure(&self, lines: &[Line]) -> bool {
        let rays = lines.iter().map(|line| direction(self.station - line.point));
        let spread: Matrix3<f64> =
            rays.map(|ray| Matrix3::identity() - ray * ray.transpose()).sum();
        let variance = self.tolerance / TOLERANCE_MEDIANS.powi(2);
        self.holds(lines)
            && variance < MAX_RANGE_ERROR.powi(2) * spread.symmetric_eigenvalues().min()
    }

    /// Gauss-Newton on the angles, with a Cauchy loss. Distances would draw the station towards the points.
    fn refined(mut self, lines: &[Line]) -> Option<Self> {
        const ROUNDS: usize = 3;
        const MAX_LINES: usize = 2000;
        let lines = || subsample(lines, MAX_LINES);
        for _ in 0..ROUNDS {
            let scale = self.tolerance / TOLERANCE_MEDIANS.powi(2);
            let (mut normal, mut gradient) = (Matrix3::zeros(), Vec3::zeros());
            for line in lines() {
                let range = (self.station - line.point).norm();
                let ray = (self.station - line.point) / range;
                let cosine = line.direction.dot(&ray);
                let weight = 1.0 / (scale + 1.0 - cosine * cosine);
                normal +=
                    (Matrix3::identity() - ray * ray.transpose()) * (weight / (range * range));
                gradient += (line.direction - ray * cosine) * (cosine * weight / range);
            }
            self.station += normal.cholesky()?.solve(&gradient);
            let mut misses: Vec<f64> = lines().map(|line| line.miss(&self.station)).collect();
            let usual = TOLERANCE_MEDIANS * quantile(&mut misses, 0.5).max(0.0).sqrt();
            self.tolerance = usual.clamp(TOLERANCE[0], TOLERANCE[1]).powi(2);
        }
        (self.station.sum().is_finite() && self.tolerance.is_finite()).then_some(self)
    }

    /// The length of the first run in which those that meet the station lead the others by most (CUSUM).
    fn run_length(&self, lines: &[Line]) -> usize {
        let (mut lead, mut best) = (0, (0, 0));
        for (line, length) in lines.iter().zip(1..) {
            lead += if self.meets(line) { 1 } else { -1 };
            best = best.max((lead, length));
            if lead < best.0 - WINDOW as i64 / 2 {
                break;
            }
        }
        best.1
    }
}
