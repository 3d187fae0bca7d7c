//! Parses one row of a table.

use super::dialect::{Cell, Dialect, Separator, is_comment, is_hash_name, without_remark};
use crate::formats::decode::{Layout, number};

/// Between blanks, a point's name may take this many more words than usual.
const MAX_EXTRA_WORDS: usize = 3;

/// What may follow the columns that every row has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tail {
    /// Only text.
    Fixed,
    /// Codes and descriptions: words, numbers or nothing, from row to row.
    Codes,
    /// Anything, since the user has named the columns.
    Ignored,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Line {
    Point,
    /// A point whose name, such as `#4`, makes it look like a comment.
    HashNamedPoint,
    /// A row that is commented out, or one of totals.
    LeftOut,
    /// A blank line, a comment or the header again.
    Empty,
}

pub struct RowFormat {
    dialect: Dialect,
    pub layout: Layout,
    /// For each column that every row has, whether the layout needs it.
    is_used: Vec<bool>,
    tail: Tail,
    /// The first column is a point's name or number.
    has_names: bool,
    /// Files that were joined end to end repeat it.
    header_line: Option<Vec<u8>>,
}

impl RowFormat {
    pub fn new(
        dialect: Dialect,
        layout: Layout,
        width: usize,
        tail: Tail,
        header_line: Option<Vec<u8>>,
    ) -> Self {
        let mut is_used = vec![false; width];
        layout.map(|column| {
            is_used.resize(is_used.len().max(column + 1), false);
            is_used[column] = true;
        });
        Self { dialect, layout, has_names: !is_used[0], is_used, tail, header_line }
    }

    pub fn width(&self) -> usize {
        self.is_used.len()
    }

    /// None for a bad row.
    pub fn classify(&self, line: &[u8]) -> Option<Line> {
        self.parse(line, &mut vec![0.0; self.width()]).ok()
    }

    #[inline]
    pub fn parse(&self, line: &[u8], values: &mut [f64]) -> Result<Line, String> {
        if self.dialect.decimal_mark == b'.' && self.parse_plain(line, values).is_some() {
            return Ok(Line::Point);
        }
        let is_filler = |&byte: &u8| {
            byte.is_ascii_whitespace() || byte == b'"' || self.dialect.separator.matches(byte)
        };
        if line.iter().all(is_filler) || self.header_line.as_deref() == Some(line.trim_ascii()) {
            Ok(Line::Empty)
        } else if is_comment(line) {
            Ok(self.parse_comment(line, values))
        } else if self.is_summary(line) {
            Ok(Line::LeftOut)
        } else {
            self.parse_cells(line, values).map(|()| Line::Point)
        }
    }

    fn parse_comment(&self, line: &[u8], values: &mut [f64]) -> Line {
        let marks = line.iter().take_while(|byte| b"#/%! \t".contains(byte)).count();
        let is_point = self.parse_cells(&line[marks..], values).is_ok()
            && self.layout.position.iter().all(|&column| values[column].is_finite());
        match (is_point, self.has_names && is_hash_name(line)) {
            (false, _) => Line::Empty,
            (true, true) => Line::HashNamedPoint,
            (true, false) => Line::LeftOut,
        }
    }

    /// A spreadsheet's row of sums would pass for a point with a name.
    fn is_summary(&self, line: &[u8]) -> bool {
        let label = self.dialect.separator.cells(line).next().unwrap_or_default();
        ["total", "totals", "sum", "mean", "average"]
            .iter()
            .any(|word| label.eq_ignore_ascii_case(word.as_bytes()))
    }

    /// The usual row in one pass: nothing but bare numbers, and the right count of them.
    #[inline]
    fn parse_plain(&self, line: &[u8], values: &mut [f64]) -> Option<()> {
        let separator = self.dialect.separator;
        let mut rest = line;
        for (column, value) in values.iter_mut().enumerate() {
            if column > 0 {
                rest = rest.split_first().filter(|(byte, _)| separator.matches(**byte))?.1;
            }
            while let [b' ', after @ ..] = rest {
                rest = after;
            }
            let (number, len) = fast_float2::parse_partial(rest).ok()?;
            (*value, rest) = (number, &rest[len..]);
        }
        (self.tail == Tail::Ignored && rest.first().is_some_and(|&byte| separator.matches(byte))
            || rest.trim_ascii_start().is_empty())
        .then_some(())
    }

    fn parse_cells(&self, line: &[u8], values: &mut [f64]) -> Result<(), String> {
        let separator = self.dialect.separator;
        let mut cells = separator.cells(line).skip(self.extra_words(line));
        let count_fault = || {
            let found = separator.cells(without_remark(line)).count();
            format!("expected {} values but found {found}", self.width())
        };
        for (column, value) in values.iter_mut().enumerate() {
            let Some(cell) = cells.next() else {
                // Between blanks there is no telling which value is the missing one.
                let is_harmless =
                    separator != Separator::Blank && !self.is_used[column..].contains(&true);
                return if is_harmless { Ok(()) } else { Err(count_fault()) };
            };
            if !self.is_used[column] {
                continue;
            }
            let mut parsed = self.dialect.parse(cell);
            if parsed == Cell::Text {
                parsed = self.dialect.parse(without_remark(cell).trim_ascii());
            }
            *value = match parsed {
                Cell::Number(number) => number,
                Cell::Missing => f64::NAN,
                Cell::Text => {
                    return Err(format!(
                        "in column {}, {}",
                        column + 1,
                        number::not_a_number(cell)
                    ));
                }
            };
        }
        if self.is_tail(line, cells) { Ok(()) } else { Err(count_fault()) }
    }

    /// A number too many is a code, unless it may be a coordinate that was pushed to the right: by
    /// a blank in the name, by a decimal comma, or by a second row on the line.
    fn is_tail<'a>(&self, line: &[u8], cells: impl Iterator<Item = &'a [u8]>) -> bool {
        let numbers = cells.map_while(|cell| self.dialect.parse(cell).number().map(|_| cell));
        match self.tail {
            Tail::Ignored => true,
            Tail::Fixed => numbers.take(1).count() == 0,
            Tail::Codes => match numbers.filter(|cell| self.has_decimals(cell)).take(3).count() {
                0 => true,
                3 => false,
                _ => self.has_decimal_position(line, self.extra_words(line)),
            },
        }
    }

    /// How many more cells than usual the name takes, as in `MH 4`.
    fn extra_words(&self, line: &[u8]) -> usize {
        let starts_with_word = || self.dialect.parse(number::first_word(line).0) == Cell::Text;
        if !self.has_names || self.dialect.separator != Separator::Blank || !starts_with_word() {
            return 0;
        }
        let is_text = |at| {
            Separator::Blank
                .cells(line)
                .nth(at)
                .is_some_and(|cell| self.dialect.parse(cell) == Cell::Text)
        };
        let first = self.layout.position.into_iter().min().unwrap_or(0);
        let mut shifts = 0..=MAX_EXTRA_WORDS;
        (shifts.clone().find(|&shift| self.has_decimal_position(line, shift)))
            .or_else(|| shifts.find(|&shift| !is_text(first + shift)))
            .unwrap_or(0)
    }

    fn has_decimal_position(&self, line: &[u8], shift: usize) -> bool {
        self.layout.position.iter().all(|column| {
            let cell = self.dialect.separator.cells(line).nth(column + shift);
            cell.is_some_and(|cell| {
                self.has_decimals(cell) && self.dialect.parse(cell) != Cell::Text
            })
        })
    }

    fn has_decimals(&self, cell: &[u8]) -> bool {
        cell.contains(&self.dialect.decimal_mark)
    }
}
