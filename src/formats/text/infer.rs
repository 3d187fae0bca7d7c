//! Tells positions, normals and colours apart by their values, where no header names them.

use super::dialect::Cell;
use crate::formats::decode::{ColorColumns, Layout};
use crate::formats::error::{ErrorCode, FormatError, Result};

/// Whatever lies farther to the right is not going to be guessed.
const MAX_COLUMNS: usize = 64;

/// An error that the user can settle with `columns`.
pub fn unclear(cause: impl std::fmt::Display) -> FormatError {
    let message =
        format!("{cause}; name the columns with the option `columns`, such as x,y,z,_,r,g,b");
    FormatError::new(ErrorCode::Columns, message)
}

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
        let is_whole = values.iter().all(|value| value.fract() == 0.0);
        let texts = rows.iter().filter(|row| row.get(index) == Some(&Cell::Text)).count();
        // Names and codes mix words with whole numbers. A lone word is a damaged row.
        let is_mixed = is_whole && texts > 1 + rows.len() / 50;
        Self {
            is_numeric: 2 * numbers().count() > rows.len() && !is_mixed,
            is_whole,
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

    /// The share of the values that are not repeats.
    fn distinct_share(&self) -> f64 {
        let mut sorted = self.values.clone();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        sorted.len() as f64 / self.values.len() as f64
    }

    /// The share of the steps from row to row that go up.
    fn rising_share(&self) -> f64 {
        let rising = self.values.array_windows().filter(|[a, b]| a < b).count();
        rising as f64 / (self.values.len() as f64 - 1.0)
    }

    /// Whether it counts up in equal steps, apart from the odd gap.
    fn is_counter(&self) -> bool {
        let even = self.values.array_windows().filter(|[a, b, c]| b - a == c - b).count();
        self.is_whole && self.rising_share() == 1.0 && 2 * (even + 1) > self.values.len()
    }
}

pub struct Inference<'a> {
    rows: &'a [Vec<Cell>],
    columns: Vec<Column>,
    width: usize,
    /// PTS puts the intensity before the colour, which settles one doubt.
    is_pts: bool,
    pub warnings: Vec<String>,
}

impl<'a> Inference<'a> {
    pub fn new(rows: &'a [Vec<Cell>], width: usize, is_pts: bool) -> Self {
        let columns = (0..width.min(MAX_COLUMNS)).map(|index| Column::of(rows, index)).collect();
        Self { rows, columns, width, is_pts, warnings: Vec::new() }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        self.columns.get(column).is_some_and(|column| column.is_numeric)
    }

    /// Rules out a column whose name shows that it is something else.
    pub fn exclude(&mut self, column: usize) {
        if let Some(column) = self.columns.get_mut(column) {
            column.is_numeric = false;
        }
    }

    /// Warns of a choice that `columns` can overrule.
    pub fn doubt(&mut self, cause: String) {
        self.warnings.push(unclear(cause).to_string());
    }

    /// The columns up to the last that has decimals in every row. Those after it may be codes.
    pub fn count_measured_columns(&self) -> usize {
        let is_measured =
            |column: &Column| !column.is_whole && column.values.len() == self.rows.len();
        self.columns.iter().rposition(is_measured).map_or(0, |last| last + 1)
    }

    pub fn starts_with_id(&mut self) -> bool {
        let known = self.warnings.len();
        let is_id = self.position().is_ok_and(|start| start == 1);
        self.warnings.truncate(if is_id { usize::MAX } else { known });
        is_id
    }

    /// Warns if X and Y have the sizes of a northing and an easting. Eastings are mostly kept under
    /// a million, and northings run to ten million.
    pub fn check_axis_order(&mut self, position: [usize; 3]) {
        let [Some(x), Some(y), Some(z)] = position.map(|column| self.columns.get(column)) else {
            return;
        };
        let is_swapped = x.min >= 1e6 && x.max <= 1e7 && y.min >= 1e5 && y.max < x.min;
        // Coordinates from the centre of the earth have a Z of that size too.
        if is_swapped && (y.max < 1e6 || x.min >= 4e6) && z.max < 1e5 && z.min > -1e5 {
            self.doubt(format!(
                "column {} was taken for x but looks like a northing; if it is one, the model is \
                 mirrored",
                position[0] + 1
            ));
        }
    }

    pub fn layout(&mut self) -> Result<Layout> {
        let start = self.position()?;
        Ok(self.layout_after([start, start + 1, start + 2]))
    }

    /// Looks for a normal and a colour to the right of the position.
    pub fn layout_after(&mut self, position: [usize; 3]) -> Layout {
        let last = position.into_iter().max().unwrap_or(0);
        let rest = last + 1..self.columns.len().saturating_sub(2);
        let normal = rest.clone().find(|&first| self.is_normal(first));
        let is_free = |first: &usize| normal.is_none_or(|normal| first.abs_diff(normal) >= 3);
        let colors: Vec<_> =
            rest.clone().filter(is_free).filter(|&first| self.is_color(first)).collect();
        let color = self.choose_color(&colors);
        let is_signed = |first: &usize| {
            self.triple(*first).iter().all(|column| column.is_fractional() && column.min < 0.0)
        };
        if let (None, Some(first)) = (normal, rest.into_iter().find(is_signed)) {
            let cause = format!(
                "columns {} to {} were ignored: they are not normals of unit length",
                first + 1,
                first + 3
            );
            self.doubt(cause);
        }
        let triple = |first| [first, first + 1, first + 2];
        let color = color.map_or(ColorColumns::None, |first| ColorColumns::Channels(triple(first)));
        Layout { position, normal: normal.map(triple), color }
    }

    fn triple(&self, first: usize) -> &[Column] {
        self.columns.get(first..first + 3).unwrap_or_default()
    }

    fn count_fractional(&self, first: usize) -> usize {
        self.triple(first).iter().filter(|column| column.is_fractional()).count()
    }

    /// The first of the three columns of the position, past any point id.
    pub fn position(&mut self) -> Result<usize> {
        let is_numeric = |first: usize| matches!(self.triple(first), [a, b, c] if a.is_numeric && b.is_numeric && c.is_numeric);
        let start = (0..self.columns.len())
            .find(|&first| is_numeric(first))
            .ok_or_else(|| unclear("no three columns side by side hold numbers"))?;
        if !is_numeric(start + 1) {
            return Ok(start);
        }
        let first = &self.columns[start];
        // Six or nine columns are complete without an id, if the last of them say so.
        let is_complete = self.is_normal(start + 3)
            || (self.is_color(start + 3) && self.columns.len() == start + 6);
        let is_complete_with_id = self.is_normal(start + 4) || self.is_color(start + 4);
        if is_complete && !(first.is_counter() && is_complete_with_id) {
            return Ok(start);
        }
        let (column, fractional) = (start + 1, self.count_fractional(start + 1));
        let (distinct, rising) = (first.distinct_share(), first.rising_share());
        if !first.is_whole {
            // Fewer rows may rise by chance.
            if rising == 1.0 && first.values.len() >= 8 && fractional == 3 {
                self.doubt(format!("column {column} was taken for x, but it rises as a time does"));
            }
            return Ok(start);
        }
        // Ids hardly repeat. They also count up, or else stand out from coordinates with decimals.
        let are_ids = first.values.len() > 1 && distinct >= 0.9;
        let has_decimal_y = self.columns[start + 1].is_fractional();
        if first.is_counter() || (are_ids && (fractional == 3 || (has_decimal_y && rising >= 0.8)))
        {
            return Ok(start + 1);
        }
        if are_ids && (rising >= 0.8 || has_decimal_y) {
            self.doubt(format!("column {column} was taken for the points' numbers, but may be x"));
            return Ok(start + 1);
        }
        if fractional == 3 || (!has_decimal_y && self.count_fractional(start + 2) == 3) {
            return Err(unclear(format!(
                "column {column} holds whole numbers, which may be X or a label before it"
            )));
        }
        if distinct == 1.0 && first.values.len() > 1 {
            self.doubt(format!("column {column} was taken for x, but may number the points"));
        }
        Ok(start)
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

    fn choose_color(&mut self, candidates: &[usize]) -> Option<usize> {
        let (&first, &second) = match candidates {
            [] | [_] => return candidates.first().copied(),
            [first, second, ..] => (first, second),
        };
        if let [before, _, _, after] = &self.columns[first..(second + 3).min(first + 5)]
            && candidates.len() == 2
        {
            let is_alpha = after.is_constant() && (after.max == 255.0 || after.max == 1.0);
            if self.is_pts || (before.is_constant() && !after.is_constant()) {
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
        self.doubt(cause);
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
