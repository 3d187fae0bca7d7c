//! Lines from all over a table, and what their cells hold.

use std::collections::BTreeMap;

use super::dialect::{Cell, Dialect, Separator, count_numbers, is_comment, is_hash_name};
use super::header::Header;
use crate::formats::container::Source;
use crate::formats::decode::number;
use crate::formats::error::{ErrorCode, FormatError, Result};
use crate::formats::limits;

/// The start of the file is sampled, and more of it if that holds little but a preamble.
const MIN_HEAD_BYTES: u64 = 1 << 13;
const MAX_HEAD_BYTES: u64 = 1 << 21;
const MIN_HEAD_ROWS: usize = 16;
const MAX_HEAD_ROWS: usize = 2048;
/// Scans often start with a run of black or empty points, so the rest is sampled too.
const WINDOWS: u64 = 16;
const WINDOW_BYTES: u64 = 1 << 10;

pub type NumberedLine = (u64, Vec<u8>);

pub struct TextSample {
    /// The file's first lines with their numbers.
    pub head: Vec<NumberedLine>,
    /// The lines of the whole sample that are neither blank nor comments.
    pub lines: Vec<Vec<u8>>,
    pub dialect: Dialect,
    /// The usual number of cells in a row.
    pub width: usize,
    /// The lines of that width.
    pub rows: Vec<Vec<Cell>>,
    /// How many rows have another width, or end in text.
    pub irregular_rows: usize,
}

impl TextSample {
    pub fn of(source: &Source) -> Result<Self> {
        let (head, head_bytes) = read_head(source)?;
        let mut lines: Vec<_> = head.iter().map(|(_, line)| line.clone()).collect();
        lines.retain(|line| !line.trim_ascii().is_empty());
        let has_hash_names =
            2 * lines.iter().filter(|line| is_hash_name(line)).count() > lines.len();
        let is_content = |line: &Vec<u8>| {
            !line.trim_ascii().is_empty()
                && (!is_comment(line) || (has_hash_names && is_hash_name(line)))
        };
        lines.retain(is_content);
        lines.truncate(MAX_HEAD_ROWS);
        lines.extend(read_windows(source, head_bytes)?.into_iter().filter(is_content));
        let dialect = Dialect::of(&lines.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let mut rows: Vec<_> = lines.iter().map(|line| dialect.parse_line(line)).collect();
        let pairs = rows.iter().filter(|row| row.len() == 2 && count_numbers(row) == 2).count();
        rows.retain(|row| count_numbers(row) >= 3);
        let usual = usual_width(dialect, &rows);
        // Prose has the odd line with three numbers in it.
        let Some(width) =
            usual.filter(|_| rows.len() >= MIN_HEAD_ROWS || 4 * rows.len() >= lines.len())
        else {
            let is_header = |(_, line): &(u64, Vec<u8>)| {
                Header::parse(line, dialect.separator, 3)
                    .is_some_and(|header| header.count_axes() >= 2)
            };
            return Err(match &lines[..] {
                _ if 2 * pairs > lines.len() => FormatError::malformed(
                    "the rows hold two numbers, but a point needs x, y and z",
                ),
                [line] if let Some(declared @ 1..) = count_line(line) => {
                    FormatError::truncated("points", declared, 0)
                }
                _ if lines.is_empty() && head_bytes < source.len => {
                    FormatError::unrecognized("it is text, but its first 2 MiB hold no rows")
                }
                _ if lines.is_empty()
                    || (lines.len() <= 2 && head.iter().take(64).any(is_header)) =>
                {
                    FormatError::new(ErrorCode::Empty, "the file is empty: it holds no points")
                }
                _ => FormatError::unrecognized("it is text, but not rows of three or more numbers"),
            });
        };
        limits::FIELDS.check(width as u64)?;
        let is_irregular = |row: &&Vec<Cell>| row.len() != width || row.last() == Some(&Cell::Text);
        let irregular_rows = rows.iter().filter(is_irregular).count();
        rows.retain(|row| row_width(dialect, row) == width);
        Ok(Self { head, lines, dialect, width, rows, irregular_rows })
    }

    /// Errs on the high side, since growing the lists would copy them and unused room costs nothing.
    pub fn estimate_rows(&self, file_bytes: u64) -> u64 {
        let bytes: usize = self.lines.iter().map(|line| line.len() + 1).sum();
        (1.25 * file_bytes as f64 * self.lines.len() as f64 / bytes as f64) as u64
    }
}

/// The most frequent width. Between blanks, names of two words make some rows wider; then it is the
/// width of the others, since the row parser allows for longer names only.
fn usual_width(dialect: Dialect, rows: &[Vec<Cell>]) -> Option<usize> {
    let mut by_width = BTreeMap::<_, Vec<_>>::new();
    for row in rows {
        by_width.entry(row_width(dialect, row)).or_default().push(row);
    }
    let (&width, usual) = by_width.iter().max_by_key(|(_, rows)| rows.len())?;
    let name_cells = |rows: &[&Vec<Cell>]| {
        let is_fraction = |cell: &Cell| cell.number().is_some_and(|value| value.fract() != 0.0);
        rows.iter().filter_map(|row| row.iter().position(is_fraction)).min().unwrap_or(0)
    };
    let has_long_names = dialect.separator == Separator::Blank
        && usual.iter().all(|row| row[0] == Cell::Text)
        && name_cells(usual) > 1
        && by_width.get(&(width - 1)).is_some_and(|rows| name_cells(rows) + 1 == name_cells(usual));
    Some(width - usize::from(has_long_names))
}

/// The first lines, and how many bytes they take.
fn read_head(source: &Source) -> Result<(Vec<NumberedLine>, u64)> {
    let mut stream = source.try_clone()?.text()?.joining_quoted_lines();
    let (mut head, mut rows) = (Vec::new(), 0);
    loop {
        let bytes = source.len - stream.remaining();
        let is_enough = bytes >= if rows < MIN_HEAD_ROWS { MAX_HEAD_BYTES } else { MIN_HEAD_BYTES };
        let line = if is_enough { None } else { stream.line()? };
        let Some((number, line)) = line else { return Ok((head, bytes)) };
        let words = line.split(|byte| !byte.is_ascii_digit()).filter(|word| !word.is_empty());
        rows += usize::from(!is_comment(line) && words.take(3).count() == 3);
        head.push((number, line[..line.len().min(MAX_HEAD_BYTES as usize)].to_vec()));
    }
}

fn read_windows(source: &Source, start: u64) -> Result<Vec<Vec<u8>>> {
    let step = ((source.len - start) / WINDOWS).max(WINDOW_BYTES);
    let mut lines = Vec::new();
    for offset in (start..source.len).step_by(step as usize) {
        let window = source.bytes_at(offset, WINDOW_BYTES)?;
        let mut inner = window.split(|byte| matches!(byte, b'\n' | b'\r'));
        // The first and the last line of a window are incomplete.
        inner.next_back();
        // A line with an open quote is only a piece of a row.
        let is_whole = |line: &&[u8]| memchr::memchr_iter(b'"', line).count().is_multiple_of(2);
        lines.extend(inner.skip(1).filter(is_whole).map(<[u8]>::to_vec));
    }
    Ok(lines)
}

/// The number on a line that holds nothing but a count.
pub fn count_line(line: &[u8]) -> Option<u64> {
    let is_padding = |byte: &u8| byte.is_ascii_whitespace() || b",;|\"".contains(byte);
    let mut words = line.split(is_padding).filter(|word| !word.is_empty());
    words.next().filter(|_| words.next().is_none()).and_then(number::count)
}

/// Between blanks, a description after the numbers is not counted, since it may have any length.
pub fn row_width(dialect: Dialect, row: &[Cell]) -> usize {
    let mut numbers = 0;
    let starts_description = |cell: &Cell| {
        numbers += usize::from(*cell != Cell::Text);
        dialect.separator == Separator::Blank && numbers >= 3 && *cell == Cell::Text
    };
    row.iter().position(starts_description).unwrap_or(row.len())
}
