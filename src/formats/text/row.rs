//! Parses one row of a table.

use super::dialect::{Cell, Dialect, Separator, is_comment, without_remark};
use crate::formats::decode::{Layout, Row, number};

pub struct RowFormat {
    dialect: Dialect,
    pub layout: Layout,
    /// For each column, whether the layout needs it.
    is_used: Vec<bool>,
    /// The user has named the columns, and any further ones are of no interest.
    allows_more: bool,
    /// Files that were joined end to end repeat it.
    header_line: Option<Vec<u8>>,
}

impl RowFormat {
    pub fn new(
        dialect: Dialect,
        layout: Layout,
        width: usize,
        allows_more: bool,
        header_line: Option<Vec<u8>>,
    ) -> Self {
        let mut is_used = vec![false; width];
        layout.map(|column| is_used[column] = true);
        Self { dialect, layout, is_used, allows_more, header_line }
    }

    pub fn width(&self) -> usize {
        self.is_used.len()
    }

    #[inline]
    pub fn parse(&self, line: &[u8], values: &mut [f64]) -> Result<Row, String> {
        if self.dialect.decimal_mark == b'.' && self.parse_plain(line, values).is_some() {
            return Ok(Row::Data);
        }
        if self.is_skipped(line) {
            return Ok(Row::Skipped);
        }
        self.parse_cells(line, values).map(|()| Row::Data)
    }

    fn is_skipped(&self, line: &[u8]) -> bool {
        let is_filler = |&byte: &u8| {
            byte.is_ascii_whitespace() || byte == b'"' || self.dialect.separator.matches(byte)
        };
        line.iter().all(is_filler)
            || is_comment(line)
            || self.header_line.as_deref() == Some(line.trim_ascii())
            || self.is_summary(line)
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
        rest.trim_ascii_start().is_empty().then_some(())
    }

    fn parse_cells(&self, line: &[u8], values: &mut [f64]) -> Result<(), String> {
        let separator = self.dialect.separator;
        let mut cells = separator.cells(without_remark(line));
        let count_fault = || {
            if memchr::memchr_iter(b'"', line).count() % 2 == 1 {
                return "a quoted value has a line break in it; each point needs one line"
                    .to_owned();
            }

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
            if self.is_used[column] {
                *value = match self.dialect.parse(cell) {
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
        }
        match cells.next().map(|cell| self.dialect.parse(cell)) {
            Some(Cell::Number(_)) if !self.allows_more => Err(count_fault()),
            _ => Ok(()),
        }
    }
}
