//! Packing charts into a square by their rasters: the largest first, each turned so that it lies lowest.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::flatten::Chart;
use crate::geometry::Vec2;

/// In cells, around each chart. Filtering reads up to 1.41 texels beyond an edge.
pub const PADDING: f64 = 1.5;
/// The share of the square that is tried first, the step down from there, and the last that is tried.
const FIRST_FILL: f64 = 0.8;
const FILL_STEP: f64 = 0.88;
const MIN_FILL: f64 = 0.02;
const REFINEMENTS: usize = 3;
/// The turns that each chart is tried in: usually, and among so few that each one's fit matters.
const TURNS: [usize; 2] = [4, 16];
const FEW_CHARTS: usize = 200;
/// A chart is tried from the bottom again once it has less than this share of the area of the last one that
/// was. Otherwise it begins where the one before found room.
const RESTART_SHARE: f64 = 0.85;

/// Where a chart lies, in cells.
#[derive(Debug, Clone, Copy, Default)]
pub struct Pose {
    scale: f64,
    /// The cosine and the sine.
    turn: Vec2,
    shift: Vec2,
}

impl Pose {
    pub fn apply(&self, point: &Vec2) -> Vec2 {
        let across = Vec2::new(-self.turn.y, self.turn.x);
        (self.turn * point.x + across * point.y) * self.scale + self.shift
    }
}

pub struct Packing {
    pub charts: Vec<Chart>,
    pub poses: Vec<Pose>,
    /// Of the square, in cells.
    pub side: usize,
    pub fill: f64,
}

/// Fills as much of a square of `side` cells as it can; `None` if that is too small for the padding.
pub fn pack(charts: &[Chart], side: usize) -> Option<Packing> {
    let area: f64 = charts.iter().map(Chart::area).sum();
    let attempt = |fill: f64| place_all(charts, side as f64 * (fill / area).sqrt(), side as i32);
    let mut fill = FIRST_FILL;
    let mut best = attempt(fill);
    // A rod of a few faces is thin at any scale, so with few charts the search goes on.
    while best.is_none() && (fill > MIN_FILL || 64 * charts.len() < side * side && fill > 1e-12) {
        fill *= if fill > MIN_FILL { FILL_STEP } else { 0.5 };
        best = attempt(fill);
    }
    let (mut best, mut step) = (best?, FILL_STEP.recip());
    for _ in 0..REFINEMENTS {
        step = step.sqrt();
        if let Some(poses) = attempt(fill * step) {
            (best, fill) = (poses, fill * step);
        }
    }
    Some(Packing { charts: charts.to_vec(), poses: best, side, fill })
}

/// A chart with its padding, as one run of cells for each row.
struct Raster {
    pose: Pose,
    runs: Vec<[i32; 2]>,
    widest: usize,
    cells: i64,
    /// The row of its centroid.
    middle: usize,
}

impl Raster {
    fn new(chart: &Chart, scale: f64, angle: f64) -> Self {
        let turn = Vec2::new(angle.cos(), angle.sin());
        let mut pose = Pose { scale, turn, shift: Vec2::zeros() };
        let corners = chart.outline.as_flattened().iter().map(|corner| pose.apply(corner));
        let (low, high) = corners.fold(
            (Vec2::repeat(f64::INFINITY), Vec2::repeat(f64::NEG_INFINITY)),
            |(low, high), corner| (low.inf(&corner), high.sup(&corner)),
        );
        pose.shift = Vec2::repeat(PADDING) - low;
        let rows = (high.y - low.y + 2.0 * PADDING).ceil() as usize;
        let mut runs = vec![[i32::MAX, 0]; rows];
        for ends in &chart.outline {
            let [a, b] = ends.map(|end| pose.apply(&end));
            let (low, high) = if a.y < b.y { (a, b) } else { (b, a) };
            let slope = (high.x - low.x) / (high.y - low.y).max(1e-12);
            let at = |y: f64| match y {
                _ if y <= low.y => low.x,
                _ if y >= high.y => high.x,
                _ => low.x + slope * (y - low.y),
            };
            let last = ((high.y + PADDING).ceil() as usize).min(rows);
            for (row, run) in
                runs.iter_mut().enumerate().take(last).skip((low.y - PADDING) as usize)
            {
                let [from, to] = [row as f64 - PADDING, row as f64 + 1.0 + PADDING].map(at);
                run[0] = run[0].min((from.min(to) - PADDING) as i32).max(0);
                run[1] = run[1].max((from.max(to) + PADDING).ceil() as i32);
            }
        }
        let widest = (0..rows).max_by_key(|&row| runs[row][1] - runs[row][0]).unwrap_or(0);
        let moment = runs.iter().zip(0..).map(|([from, to], row)| i64::from(to - from) * row);
        let cells = runs.iter().map(|[from, to]| i64::from(to - from)).sum::<i64>();
        Self { pose, widest, cells, middle: (moment.sum::<i64>() / cells.max(1)) as usize, runs }
    }

    /// The least x at which it fits, with its first row in the first of `free`.
    fn leftmost(&self, free: &[Vec<[i32; 2]>]) -> Option<i32> {
        let rows = Some(self.runs.len()).filter(|&rows| rows <= free.len())?;
        let (mut x, mut row, mut agreeing) = (0, self.widest, 0);
        while agreeing < rows {
            let [from, to] = self.runs[row];
            let needed = |gap: &[i32; 2]| x.max(gap[0] - from);
            let least = needed(free[row].iter().find(|gap| needed(gap) + to <= gap[1])?);
            (agreeing, x) = (if least > x { 1 } else { agreeing + 1 }, least);
            row = if row + 1 == rows { 0 } else { row + 1 };
        }
        Some(x)
    }
}

fn place_all(charts: &[Chart], scale: f64, side: i32) -> Option<Vec<Pose>> {
    if charts.iter().any(|chart| chart.extent().max() * scale + 2.0 * PADDING > f64::from(side)) {
        return None;
    }
    let turns = if charts.len() <= FEW_CHARTS { TURNS[1] } else { TURNS[0] };
    let turned = |chart: &Chart| {
        (0..turns).map(|turn| Raster::new(chart, scale, TAU * turn as f64 / turns as f64)).collect()
    };
    let rasters: Vec<Vec<Raster>> = charts.par_iter().with_min_len(4).map(turned).collect();
    let mut order: Vec<(i64, usize)> = rasters.iter().map(|own| own[0].cells).zip(0..).collect();
    if order.iter().map(|entry| entry.0).sum::<i64>() > i64::from(side).pow(2) {
        return None;
    }
    order.sort_by_key(|&(cells, _)| -cells);

    // Per row, its free runs from left to right.
    let mut free = vec![vec![[0, side]]; side as usize];
    let (mut poses, mut first_row, mut restarted_at) = (vec![Pose::default(); charts.len()], 0, 0);
    for (cells, chart) in order {
        if (cells as f64) < RESTART_SHARE * restarted_at as f64 || restarted_at == 0 {
            (first_row, restarted_at) = (0, cells);
        }
        let own = &rasters[chart];
        let (raster, x, y) = lowest(own, &free, first_row).or_else(|| lowest(own, &free, 0))?;
        for (gaps, [from, to]) in free[y..].iter_mut().zip(&raster.runs) {
            let place = gaps.iter().position(|gap| x + to <= gap[1])?;
            let rest = [[gaps[place][0], x + from], [x + to, gaps[place][1]]];
            gaps.splice(
                place..=place,
                rest.into_iter().filter(|[from, to]| f64::from(to - from) >= 2.0 * PADDING),
            );
        }
        poses[chart] =
            Pose { shift: raster.pose.shift + Vec2::new(x.into(), y as f64), ..raster.pose };
        first_row = y.saturating_sub(raster.runs.len() / 2);
    }
    Some(poses)
}

/// The raster and the place from `first_row` on at which its centroid lies lowest.
fn lowest<'a>(
    rasters: &'a [Raster],
    free: &[Vec<[i32; 2]>],
    first_row: usize,
) -> Option<(&'a Raster, i32, usize)> {
    let least = first_row + rasters.iter().map(|own| own.middle).min()?;
    (least..free.len()).find_map(|middle| {
        rasters.iter().find_map(|own| {
            let y = middle.checked_sub(own.middle).filter(|&y| y >= first_row)?;
            Some((own, own.leftmost(&free[y..])?, y))
        })
    })
}
