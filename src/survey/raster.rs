//! Heights on a grid.

use rayon::prelude::*;

use super::heights::HeightField;
use crate::geometry::Vec2;

pub struct Raster {
    /// The north-west corner of the first cell. It is a multiple of `cell`, so that the grids of two surveys agree.
    pub corner: Vec2,
    pub cell: f64,
    pub columns: usize,
    pub rows: usize,
    /// Row by row from the north; NaN where there is no surface.
    pub values: Vec<f32>,
}

impl Raster {
    /// Above `base`, if that is given. `None` if it would have more than `max_cells`.
    pub fn of(
        surface: &HeightField,
        base: Option<&HeightField>,
        cell: f64,
        max_cells: usize,
    ) -> Option<Self> {
        let [low, high] =
            [surface.bounds.min, surface.bounds.max].map(|own| (own + surface.origin).xy() / cell);
        let (west, north) = (low.x.floor(), high.y.ceil());
        let [columns, rows] =
            [high.x.ceil() - west, north - low.y.floor()].map(|count| count.max(1.0));
        if !(0.0..=max_cells as f64).contains(&(columns * rows)) {
            return None;
        }
        let (columns, rows, corner) =
            (columns as usize, rows as usize, Vec2::new(west, north) * cell);
        // A cell that holds several faces has their mean height, and not that of one noisy point.
        let samples = ((surface.faces.len() / (columns * rows)).isqrt() | 1).min(5);
        let at = |column: f64, row: f64| {
            let place = corner - surface.origin.xy() + Vec2::new(column, -row) * cell;
            Some(surface.height_at(place)? - base.map_or(Some(0.0), |base| base.height_at(place))?)
        };
        let value = |number: usize| {
            let (column, row) = ((number % columns) as f64, (number / columns) as f64);
            let within = |step: usize| (step as f64 + 0.5) / samples as f64;
            let middle = at(column + 0.5, row + 0.5)?;
            let all = (0..samples * samples)
                .map(|own| at(column + within(own % samples), row + within(own / samples)));
            let mean = (samples > 1)
                .then(|| all.sum::<Option<f64>>())
                .flatten()
                .map(|sum| sum / (samples * samples) as f64);
            Some(mean.unwrap_or(middle) as f32)
        };
        let values = (0..columns * rows)
            .into_par_iter()
            .with_min_len(1024)
            .map(|own| value(own).unwrap_or(f32::NAN))
            .collect();
        Some(Self { corner, cell, columns, rows, values })
    }
}
