//! Works out the shape of a table from a sample of its lines.

use std::collections::BTreeMap;

use super::dialect::{Cell, Dialect, Separator, is_comment};
use super::infer::Inference;
use super::names::{Header, parse_option};
use super::row::RowFormat;
use super::unclear;
use crate::formats::collect::unrecognized;
use crate::formats::container::Source;
use crate::formats::decode::{Layout, Role, number};
use crate::formats::error::{FormatError, Kind, Result};
use crate::formats::limits;

/// The start of the file is sampled, and more of it if that holds little but a preamble.
const HEAD_BYTES: [u64; 2] = [1 << 13, 1 << 21];
const FEWEST_HEAD_ROWS: usize = 16;
/// Scans often start with a run of black or empty points, so the rest is sampled too.
const WINDOWS: u64 = 16;
const WINDOW_BYTES: u64 = 1 << 10;

pub struct Survey {
    pub format: RowFormat,
    /// The number of lines above the first row.
    pub preamble: usize,
    pub declared: Option<u64>,
    pub estimated_rows: u64,
    pub is_in_degrees: bool,
    pub warnings: Vec<String>,
}

pub fn survey(source: &Source, columns: Option<&str>, is_pts: bool) -> Result<Survey> {
    let mut head = Vec::new();
    for size in HEAD_BYTES {
        head = source.bytes_at(0, size)?;
        let starts_with_digit =
            |line: &&&[u8]| matches!(line.trim_ascii_start(), [b'0'..=b'9' | b'-' | b'"', ..]);
        if lines(&head).iter().filter(starts_with_digit).count() >= FEWEST_HEAD_ROWS {
            break;
        }
    }
    let unseen = source.len - head.len() as u64;
    let mut head_lines = lines(head.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&head));
    head_lines.truncate(head_lines.len().saturating_sub(usize::from(unseen > 0)));
    let step = (unseen / WINDOWS).max(WINDOW_BYTES);
    let offsets = (head.len() as u64..source.len).step_by(step as usize);
    let windows =
        offsets.map(|offset| source.bytes_at(offset, WINDOW_BYTES)).collect::<Result<Vec<_>>>()?;
    // The first and the last line of a window are incomplete.
    let window_lines = windows.iter().flat_map(|window| {
        let lines = lines(window);
        lines.get(1..lines.len().saturating_sub(1)).unwrap_or_default().to_vec()
    });
    let is_content = |line: &&[u8]| !is_comment(line) && !line.trim_ascii().is_empty();
    let content = head_lines.iter().copied().filter(is_content).take(2048);
    let sample: Vec<&[u8]> = content.chain(window_lines.filter(is_content)).collect();
    let table = Table::of(&head_lines, &sample)?;
    let bytes_per_row =
        sample.iter().map(|line| line.len() + 1).sum::<usize>() as f64 / sample.len() as f64;
    // Generous, since growing the lists would copy them and unused room costs no memory.
    table.survey(columns, is_pts, (1.25 * source.len as f64 / bytes_per_row) as u64)
}

/// Splits as `Stream` does, so that the lines have the same numbers.
fn lines(mut text: &[u8]) -> Vec<&[u8]> {
    let mut lines = Vec::new();
    while !text.is_empty() {
        let end = memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len());
        lines.push(&text[..end]);
        let ending = if text[end..].starts_with(b"\r\n") { 2 } else { 1 };
        text = text.get(end + ending..).unwrap_or_default();
    }
    lines
}

/// The number on a line that holds nothing but a count.
pub fn count_line(line: &[u8]) -> Option<u64> {
    let is_padding = |byte: &u8| byte.is_ascii_whitespace() || b",;|\"".contains(byte);
    let mut words = line.split(is_padding).filter(|word| !word.is_empty());
    words.next().filter(|_| words.next().is_none()).and_then(number::count)
}

struct Table<'a> {
    head: &'a [&'a [u8]],
    sample: &'a [&'a [u8]],
    dialect: Dialect,
    width: usize,
    /// The lines of the sample that have the usual width.
    rows: Vec<Vec<Cell>>,
}

impl<'a> Table<'a> {
    fn of(head: &'a [&'a [u8]], sample: &'a [&'a [u8]]) -> Result<Self> {
        let dialect = Dialect::of(sample);
        let mut rows: Vec<_> = sample.iter().map(|line| dialect.parse_line(line)).collect();
        let pairs = rows.iter().filter(|row| row.len() == 2 && count_numbers(row) == 2).count();
        rows.retain(|row| count_numbers(row) >= 3);
        let mut widths = BTreeMap::new();
        for row in &rows {
            *widths.entry(row_width(dialect, row)).or_insert(0_usize) += 1;
        }
        let usual = widths.into_iter().max_by_key(|&(_, count)| count);
        // Prose has the odd line with three numbers in it.
        let Some((width, _)) =
            usual.filter(|_| rows.len() >= FEWEST_HEAD_ROWS || 4 * rows.len() >= sample.len())
        else {
            let has_header =
                || head.iter().any(|line| Header::parse(line, dialect.separator, 3).is_some());
            return Err(match sample {
                _ if 2 * pairs > sample.len() => FormatError::malformed(
                    "the rows hold two numbers, but a point needs x, y and z",
                ),
                [line] if let Some(declared @ 1..) = count_line(line) => {
                    FormatError::truncated("points", declared, 0)
                }
                _ if sample.is_empty() || (sample.len() <= 2 && has_header()) => {
                    FormatError::new(Kind::Empty, "the file is empty: it holds no points")
                }
                _ => unrecognized("it is text, but not rows of three or more numbers"),
            });
        };
        limits::FIELDS.check(width as u64)?;
        rows.retain(|row| row_width(dialect, row) == width);
        Ok(Self { head, sample, dialect, width, rows })
    }

    fn survey(
        mut self,
        columns: Option<&str>,
        is_pts: bool,
        estimated_rows: u64,
    ) -> Result<Survey> {
        let mut warnings = Vec::new();
        let (mut preamble, header) = self.find_start();
        if header.is_none() && self.has_numbered_columns(preamble) {
            warnings.push(format!(
                "line {} numbers the columns and was not taken for a point",
                preamble + 1
            ));
            self.rows.remove(0);
            preamble += 1;
        }
        let above = &self.head[..preamble];
        let is_in_degrees =
            header.as_ref().is_some_and(|(_, header)| header.is_in_degrees) && columns.is_none();
        let header_line = header.as_ref().map(|&(index, _)| self.head[index].trim_ascii().to_vec());
        let mut inference = Inference::new(&self.rows, self.width);
        let (layout, width) = match (columns, header) {
            (Some(columns), _) => parse_option(columns)?,
            (None, Some((_, header))) => self.named_layout(header.roles, &mut inference, is_pts)?,
            (None, None) => {
                self.check_commas(None)?;
                (inference.layout(is_pts)?, self.width)
            }
        };
        warnings.append(&mut inference.warnings);
        let format = RowFormat::new(self.dialect, layout, width, columns.is_some(), header_line);
        let declared = above.iter().rev().find_map(|line| count_line(line));
        Ok(Survey { format, preamble, declared, estimated_rows, is_in_degrees, warnings })
    }

    /// The index of the first row, and the header above it with its index.
    fn find_start(&self) -> (usize, Option<(usize, Header)>) {
        let usual = self.rows.last().map_or(0, |row| count_numbers(row));
        let cells = |index: usize| {
            (!is_comment(self.head[index])).then(|| self.dialect.parse_line(self.head[index]))
        };
        let is_regular = |row: Vec<Cell>| {
            row_width(self.dialect, &row) == self.width && count_numbers(&row) >= usual
        };
        let is_labelled = |index: usize| {
            let label = self.dialect.separator.cells(self.head[index]).next().unwrap_or_default();
            label.ends_with(b":") || label.contains(&b'=')
        };
        let regular = (0..self.head.len())
            .find(|&index| cells(index).is_some_and(is_regular) && !is_labelled(index));
        let regular = regular.unwrap_or(self.head.len());
        // A header may lie below a line that merely looks like a row.
        let as_header = |index: usize| {
            let is_words = cells(index).is_none_or(|row| count_numbers(&row) < 2);
            Some((
                index,
                is_words.then(|| {
                    Header::parse(self.head[index], self.dialect.separator, self.width)
                })??,
            ))
        };
        let header = (0..regular).rev().take(64).find_map(as_header);
        // A damaged first row must be reported, not passed over as a title.
        let is_damaged_row = |&index: &usize| {
            let Some(row) = cells(index).filter(|_| !is_labelled(index)) else { return false };
            let fractions =
                row.iter().filter_map(|cell| cell.number()).filter(|value| value.fract() != 0.0);
            let texts = row.iter().filter(|&&cell| cell == Cell::Text).count();
            count_numbers(&row) >= 2
                && (texts == 0 || fractions.count() >= 2 || (texts == 1 && row.len() == self.width))
        };
        let below_header = header.as_ref().map_or(0, |(index, _)| index + 1);
        ((below_header..regular).find(is_damaged_row).unwrap_or(regular), header)
    }

    /// Whether the first row is the header `0,1,2` that pandas gives unnamed columns.
    fn has_numbered_columns(&self, first: usize) -> bool {
        let Some(line) =
            self.head.get(first).filter(|_| self.dialect.separator != Separator::Blank)
        else {
            return false;
        };
        let cells = self.dialect.separator.cells(line).skip_while(|cell| cell.is_empty());
        let is_numbered = (0..).zip(cells).all(|(index, cell)| number::count(cell) == Some(index));
        let is_fractional = |row: &Vec<Cell>| {
            row.iter().filter_map(|cell| cell.number()).any(|value| value.fract() != 0.0)
        };
        is_numbered && self.rows.len() > 1 && self.rows[1..].iter().all(is_fractional)
    }

    fn named_layout(
        &self,
        mut roles: Vec<Role>,
        inference: &mut Inference,
        is_pts: bool,
    ) -> Result<(Layout, usize)> {
        self.check_commas(Some(roles.len()))?;
        // R leaves the column of row names without a name.
        let has_row_names =
            inference.is_counter(0) || self.rows.iter().all(|row| row[0] == Cell::Text);
        if roles.len() + 1 == self.width && has_row_names {
            roles.insert(0, Role::Other);
        }
        let missing = ["x", "y", "z"]
            .into_iter()
            .enumerate()
            .find(|&(axis, _)| !roles.contains(&Role::Position(axis)));
        let missing = missing.map_or("", |(_, name)| name);
        let layout = Layout::from_roles(&roles)
            .ok_or_else(|| unclear(format!("the header names no column {missing}")))?;
        // A remark such as "# x y z" leaves the other columns to be told by their values.
        let inferred =
            (roles.len() == 3 && self.width >= 6).then(|| inference.layout(is_pts).ok()).flatten();
        let layout =
            inferred.filter(|inferred| inferred.position == layout.position).unwrap_or(layout);
        Ok((layout, self.width.max(roles.len())))
    }

    /// Refuses commas that may be both separators and decimal marks, as in `1,5,2,25,3,05`.
    fn check_commas(&self, named: Option<usize>) -> Result<()> {
        let separator = Separator::Byte(b',');
        let is_whole = |cell: &Cell| cell.number().is_none_or(|value| value.fract() == 0.0);
        if self.dialect.separator != separator
            || self.width < 6
            || !self.rows.iter().flatten().all(is_whole)
        {
            return Ok(());
        }
        let fractions =
            || self.sample.iter().flat_map(|line| separator.cells(line).skip(1).step_by(2).take(3));
        let is_suspect = match named {
            Some(named) => named + 3 <= self.width,
            None => fractions().any(|cell| matches!(cell, [b'0', b'0'..=b'9', ..])),
        };
        if !is_suspect {
            return Ok(());
        }
        Err(unclear(
            "the commas seem to be both separators and decimal marks, so export the table with \
             semicolons or decimal points; if the numbers really are whole",
        ))
    }
}

fn count_numbers(row: &[Cell]) -> usize {
    row.iter().filter_map(|cell| cell.number()).count()
}

/// Between blanks, a description after the numbers is not counted, since it may have any length.
fn row_width(dialect: Dialect, row: &[Cell]) -> usize {
    let mut numbers = 0;
    let starts_description = |cell: &Cell| {
        numbers += usize::from(*cell != Cell::Text);
        dialect.separator == Separator::Blank && numbers >= 3 && *cell == Cell::Text
    };
    row.iter().position(starts_description).unwrap_or(row.len())
}
