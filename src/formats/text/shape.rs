//! Works out where a table's rows start and how to read them.

use super::columns::Columns;
use super::dialect::{Cell, Separator, count_numbers, is_comment};
use super::header::Header;
use super::infer::{Inference, unclear};
use super::row::{Line, RowFormat, Tail};
use super::sample::{NumberedLine, TextSample, count_line, row_width};
use crate::formats::container::Source;
use crate::formats::decode::number;
use crate::formats::error::Result;

/// How many lines of words above the rows may be the header.
const MAX_HEADER_CANDIDATES: usize = 64;

pub struct TableShape {
    pub(super) format: RowFormat,
    pub columns: Columns,
    /// The number of lines above the first row.
    pub(super) preamble: usize,
    pub(super) declared: Option<u64>,
    pub(super) estimated_rows: u64,
    pub(super) is_pts: bool,
    /// Words outweigh the numbers, or many lines are not rows, as in a log.
    pub is_prose: bool,
    pub(super) warnings: Vec<String>,
}

impl TableShape {
    /// `option` is the user's list of the columns.
    pub fn of(source: &Source, option: Option<&str>, is_pts: bool) -> Result<Self> {
        let mut sample = TextSample::of(source)?;
        let mut warnings = Vec::new();
        let regular = first_regular_row(&sample);
        let (header_index, header) = find_header(&sample, regular).unzip();
        let is_numbered = header.is_none() && has_numbered_columns(&sample, regular);
        if is_numbered {
            let line = sample.head[regular].0;
            warnings.push(format!("line {line} numbers the columns and was not taken for a point"));
            sample.rows.remove(0);
        }
        let mut values = Inference::new(&sample.rows, sample.width, is_pts);
        if option.is_none() {
            check_commas(&sample, header.as_ref().map(|header| header.names.len()))?;
        }
        let columns = match (option, header) {
            (Some(option), _) => Columns::from_option(option)?,
            (None, Some(header)) => Columns::from_header(header, &mut values)?,
            (None, None) => Columns::from_values(&mut values)?,
        };
        let has_names = !columns.layout.position.contains(&0);
        let (width, tail) = match option {
            Some(_) => (columns.named, Tail::Ignored),
            None if has_names || sample.irregular_rows > 1 || columns.named > sample.width => {
                (values.count_measured_columns(), Tail::Codes)
            }
            None => (sample.width, Tail::Fixed),
        };
        let header_line = header_index.map(|index| sample.head[index].1.trim_ascii().to_vec());
        let format = RowFormat::new(sample.dialect, columns.layout, width, tail, header_line);
        warnings.append(&mut values.warnings);

        let below_header = header_index.map_or(0, |index| index + 1);
        let first_row = (below_header..regular).find(|&index| is_row(&sample, &format, index));
        let preamble = if is_numbered { regular + 1 } else { first_row.unwrap_or(regular) };
        let above = &sample.head[..preamble];
        warnings.extend(titles_like_rows(&format, &above[..preamble - usize::from(is_numbered)]));
        Ok(Self {
            declared: above.iter().rev().find_map(|(_, line)| count_line(line)),
            estimated_rows: sample.estimate_rows(source.len),
            is_prose: is_prose(&sample, &format, preamble),
            format,
            columns,
            preamble,
            is_pts,
            warnings,
        })
    }
}

/// The cells of a line of the head, unless it is a comment or a setting such as `origin: 1 2 3`.
fn cells(sample: &TextSample, index: usize) -> Option<Vec<Cell>> {
    let is_aside = |line: &[u8]| {
        let label = sample.dialect.separator.cells(line).next().unwrap_or_default();
        is_comment(line) || label.ends_with(b":") || label.contains(&b'=')
    };
    let line = &sample.head[index].1;
    // In some tables every point has such a name.
    let is_usual =
        || is_aside(&sample.lines[sample.lines.len() / 2]) && sample.lines.contains(line);
    (!is_aside(line) || is_usual()).then(|| sample.dialect.parse_line(line))
}

/// The index of the first line that is just like most rows.
fn first_regular_row(sample: &TextSample) -> usize {
    let mut counts: Vec<_> = sample.rows.iter().map(|row| count_numbers(row)).collect();
    counts.sort_unstable();
    let is_regular = |row: Vec<Cell>| {
        row_width(sample.dialect, &row) == sample.width
            && count_numbers(&row) >= counts[counts.len() / 2]
    };
    (0..sample.head.len())
        .find(|&index| cells(sample, index).is_some_and(is_regular))
        .unwrap_or(sample.head.len())
}

/// The line above `end` that names the most axes, and its index. The nearest wins a tie.
fn find_header(sample: &TextSample, end: usize) -> Option<(usize, Header)> {
    let is_words = |&index: &usize| {
        !sample.head[index].1.trim_ascii().is_empty()
            && cells(sample, index).is_none_or(|row| count_numbers(&row) < 2)
    };
    let candidates = (0..end).rev().filter(is_words).take(MAX_HEADER_CANDIDATES);
    let headers = candidates.filter_map(|index| {
        let line = &sample.head[index].1;
        let header = Header::parse(line, sample.dialect.separator, sample.width)?;
        let has_numbers = || count_numbers(&sample.dialect.parse_line(line)) > 0;
        (header.count_axes() >= 2 || !has_numbers()).then_some((index, header))
    });
    headers.max_by_key(|(index, header)| (header.count_axes(), *index))
}

/// Whether a line above the regular rows is a point, or a damaged row that must be reported.
fn is_row(sample: &TextSample, format: &RowFormat, index: usize) -> bool {
    let kind = format.classify(&sample.head[index].1);
    let Some(row) = cells(sample, index) else { return kind == Some(Line::HashNamedPoint) };
    let fractions =
        row.iter().filter_map(|cell| cell.number()).filter(|value| value.fract() != 0.0);
    let texts = row.iter().filter(|&&cell| cell == Cell::Text).count();
    let coordinates = format.layout.position.iter().filter_map(|&at| row.get(at)?.number());
    count_numbers(&row) >= 2
        && (kind == Some(Line::Point)
            || (coordinates.count() >= 2 && row.len() == sample.rows[0].len())
            || texts == 0
            || fractions.count() >= 2
            || (texts == 1 && row.len() == sample.width))
}

/// A warning about the lines above the first row that could be read as points.
fn titles_like_rows(format: &RowFormat, above: &[NumberedLine]) -> Option<String> {
    let is_like_row = |line: &[u8]| format.classify(line).is_some_and(|kind| kind != Line::Empty);
    let mut lines = above.iter().filter(|(_, line)| is_like_row(line));
    let (first, _) = lines.next()?;
    Some(format!(
        "{} lines above the table look like points but were taken for titles or comments; the \
         first is line {first}",
        1 + lines.count()
    ))
}

fn is_prose(sample: &TextSample, format: &RowFormat, preamble: usize) -> bool {
    let titles = sample.head[..preamble].iter().filter(|(_, line)| !is_comment(line)).count();
    let faults = sample.lines.iter().skip(titles).filter(|line| format.classify(line).is_none());
    let start = format.layout.position.into_iter().min().unwrap_or(0);
    let words = sample.rows[0].iter().take(start).filter(|&&cell| cell == Cell::Text).count();
    words >= 3 || faults.count() > 1 + sample.lines.len() / 10
}

/// Whether the first row is the header `0,1,2` that pandas gives unnamed columns.
fn has_numbered_columns(sample: &TextSample, first: usize) -> bool {
    let separator = sample.dialect.separator;
    let Some((_, line)) = sample.head.get(first).filter(|_| separator != Separator::Blank) else {
        return false;
    };
    let cells = separator.cells(line).skip_while(|cell| cell.is_empty());
    let is_numbered = (0..).zip(cells).all(|(index, cell)| number::count(cell) == Some(index));
    let is_fractional = |row: &Vec<Cell>| {
        row.iter().filter_map(|cell| cell.number()).any(|value| value.fract() != 0.0)
    };
    is_numbered && sample.rows.len() > 1 && sample.rows[1..].iter().all(is_fractional)
}

/// Refuses commas that may be both separators and decimal marks, as in `1,5,2,25,3,05`.
fn check_commas(sample: &TextSample, named: Option<usize>) -> Result<()> {
    let separator = Separator::Byte(b',');
    let is_whole = |cell: &Cell| cell.number().is_none_or(|value| value.fract() == 0.0);
    if sample.dialect.separator != separator
        || sample.width < 6
        || !sample.rows.iter().flatten().all(is_whole)
    {
        return Ok(());
    }
    // A point's number may come first.
    let first = 1 + sample.width % 2;
    let mut fractions = (sample.lines.iter())
        .flat_map(|line| {
            [1, first].map(|first| separator.cells(line).skip(first).step_by(2).take(3))
        })
        .flatten();
    let is_suspect = match named {
        Some(named) => named + 3 <= sample.width,
        None => fractions.any(|cell| matches!(cell, [b'0', b'0'..=b'9', ..])),
    };
    if !is_suspect {
        return Ok(());
    }
    Err(unclear(
        "the commas seem to be both separators and decimal marks, so export the table with \
         semicolons or decimal points; if the numbers really are whole",
    ))
}
