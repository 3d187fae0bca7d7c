//! Tells positions, normals and colours apart by their values, where no header names them.

use super::dialect::Cell;
use super::unclear;
use crate::formats::decode::{ColorColumns, Layout};
use crate::formats::error::Result;

/// The finite values of a column in the sample.
struct Column {
    values: Vec<f64>,
    is_numeric: bool,
    is_whole: bool,
    min: f64,
    max: f64,
}

impl Column {
    fn of(rows: &[Vec<Cell>], index: usize) -> Self {
        let numbers = || rows.iter().filter_map(|row| row.get(index)?.number());
        let values: Vec<f64> = numbers().filter(|value| value.is_finite()).collect();
        Self {
            is_numeric: 2 * numbers().count() > rows.len(),
            is_whole: values.iter().all(|value| value.fract() == 0.0),
            min: values.iter().copied().fold(f64::INFINITY, f64::min),
            max: values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            values,
        }
    }

    fn is_fractional(&self) -> bool {
        self.is_numeric && !self.is_whole
    }

    fn is_within(&self, max: f64) -> bool {
        self.is_numeric && self.min >= 0.0 && self.max <= max
    }

    fn is_constant(&self) -> bool {
        self.min == self.max
    }
}

pub struct Inference<'a> {
    rows: &'a [Vec<Cell>],
    columns: Vec<Column>,
    pub warnings: Vec<String>,
}

impl<'a> Inference<'a> {
    pub fn new(rows: &'a [Vec<Cell>], width: usize) -> Self {
        // Whatever lies this far to the right is not going to be guessed.
        const WIDEST: usize = 64;
        let columns = (0..width.min(WIDEST)).map(|index| Column::of(rows, index)).collect();
        Self { rows, columns, warnings: Vec::new() }
    }

    /// PTS puts the intensity before the colour, which settles one doubt.
    pub fn layout(&mut self, is_pts: bool) -> Result<Layout> {
        let start = self.position()?;
        let rest = start + 3..self.columns.len().saturating_sub(2);
        let normal = rest.clone().find(|&first| self.is_normal(first));
        let is_free = |first: &usize| normal.is_none_or(|normal| first.abs_diff(normal) >= 3);
        let colors: Vec<_> =
            rest.clone().filter(is_free).filter(|&first| self.is_color(first)).collect();
        let color = self.choose_color(&colors, is_pts);
        let is_signed = |first: &usize| {
            self.triple(*first).iter().all(|column| column.is_fractional() && column.min < 0.0)
        };
        if let (None, Some(first)) = (normal, rest.into_iter().find(is_signed)) {
            let cause = format!(
                "columns {} to {} were ignored: they are not normals of unit length",
                first + 1,
                first + 3
            );
            self.warnings.push(unclear(cause).to_string());
        }
        let triple = |first| [first, first + 1, first + 2];
        let color = color.map_or(ColorColumns::None, |first| ColorColumns::Channels(triple(first)));
        Ok(Layout { position: triple(start), normal: normal.map(triple), color })
    }

    /// Whether the column counts up from row to row.
    pub fn is_counter(&self, index: usize) -> bool {
        let Column { values, is_whole, .. } = &self.columns[index];
        *is_whole
            && values.len() >= 3
            && values.is_sorted_by(|a, b| a < b)
            && values[2] - values[0] == 2.0
    }

    fn triple(&self, first: usize) -> &[Column] {
        self.columns.get(first..first + 3).unwrap_or_default()
    }

    fn count_fractional(&self, first: usize) -> usize {
        self.triple(first).iter().filter(|column| column.is_fractional()).count()
    }

    /// The first of the three columns of the position, past any point id.
    fn position(&self) -> Result<usize> {
        let is_numeric = |first: usize| matches!(self.triple(first), [a, b, c] if a.is_numeric && b.is_numeric && c.is_numeric);
        let start = (0..self.columns.len())
            .find(|&first| is_numeric(first))
            .ok_or_else(|| unclear("no three columns side by side hold numbers"))?;
        let first = &self.columns[start];
        if !first.is_whole || !is_numeric(start + 1) {
            return Ok(start);
        }
        // Six or nine columns are complete without an id, if the last of them say so.
        let is_complete = self.is_normal(start + 3)
            || (self.is_color(start + 3) && self.columns.len() == start + 6);
        if is_complete
            && !(self.is_counter(start) && (self.is_normal(start + 4) || self.is_color(start + 4)))
        {
            return Ok(start);
        }
        let mut sorted = first.values.clone();
        sorted.sort_by(f64::total_cmp);
        let is_unique = sorted.len() > 1 && sorted.is_sorted_by(|a, b| a < b);
        let fractional = self.count_fractional(start + 1);
        if self.is_counter(start)
            || (is_unique && (fractional == 3 || (fractional > 0 && first.values.is_sorted())))
        {
            Ok(start + 1)
        } else if fractional == 3
            || (self.columns[start + 1].is_whole && self.count_fractional(start + 2) == 3)
        {
            Err(unclear(format!(
                "column {} holds whole numbers, which may be X or a label before it",
                start + 1
            )))
        } else {
            Ok(start)
        }
    }

    fn is_normal(&self, first: usize) -> bool {
        let (mut unit, mut other, mut is_grey) = (0, 0, true);
        for row in self.rows {
            let Some(&[Cell::Number(x), Cell::Number(y), Cell::Number(z)]) =
                row.get(first..first + 3)
            else {
                continue;
            };
            let length = (x * x + y * y + z * z).sqrt();
            // Two decimals leave the length within 0.01.
            if (length - 1.0).abs() < 0.02 {
                unit += 1;
                is_grey &= x == y && y == z && x > 0.0;
            } else if length > 0.0 {
                other += 1;
            }
        }
        unit > 9 * other && !is_grey
    }

    /// Bytes, 16-bit values, or fractions of 1.
    fn is_color(&self, first: usize) -> bool {
        let columns = self.triple(first);
        let all = |test: fn(&Column) -> bool| !columns.is_empty() && columns.iter().all(test);
        let is_bright = columns.iter().any(|column| column.max > 1.0);
        (is_bright && all(|column| column.is_whole && column.is_within(255.0)))
            || all(|column| column.is_whole && column.is_within(65_535.0) && column.max > 255.0)
            || (self.count_fractional(first) > 0 && all(|column| column.is_within(1.0)))
    }

    fn choose_color(&mut self, candidates: &[usize], is_pts: bool) -> Option<usize> {
        let (&first, &second) = match candidates {
            [] | [_] => return candidates.first().copied(),
            [first, second, ..] => (first, second),
        };
        if let [before, _, _, after] = &self.columns[first..(second + 3).min(first + 5)]
            && candidates.len() == 2
        {
            let is_alpha = after.is_constant() && (after.max == 255.0 || after.max == 1.0);
            if is_pts || (before.is_constant() && !after.is_constant()) {
                return Some(second);
            }
            if is_alpha || (after.is_constant() && !before.is_constant()) {
                return Some(first);
            }
        }
        // The channels of a colour vary together, and more so than with anything else.
        let best =
            *candidates.iter().min_by(|&&a, &&b| self.spread(a).total_cmp(&self.spread(b)))?;
        let cause = format!(
            "the colour could start at column {} or {}, and columns {} to {} were taken",
            first + 1,
            second + 1,
            best + 1,
            best + 3
        );
        self.warnings.push(unclear(cause).to_string());
        Some(best)
    }

    /// How much three columns differ from one another, relative to their size.
    fn spread(&self, first: usize) -> f64 {
        let (mut differences, mut sizes) = (0.0, f64::MIN_POSITIVE);
        for row in self.rows {
            if let Some(&[Cell::Number(r), Cell::Number(g), Cell::Number(b)]) =
                row.get(first..first + 3)
            {
                differences += (r - g).abs() + (g - b).abs() + (b - r).abs();
                sizes += r + g + b;
            }
        }
        differences / sizes
    }
}
