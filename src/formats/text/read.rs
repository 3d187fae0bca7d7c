use std::sync::atomic::{AtomicUsize, Ordering};

use super::row::{Line, RowFormat};
use super::sample::count_line;
use super::shape::TableShape;
use crate::formats::container::Source;
use crate::formats::decode::{Content, Points, Row, Rows, Stream};
use crate::formats::error::{FormatError, Result};
use crate::formats::filter::Filter;

pub fn read(source: Source, shape: TableShape, filter: &Filter) -> Result<Content> {
    let TableShape { format, columns, mut declared, mut warnings, .. } = shape;
    let mut stream = source.text()?.joining_quoted_lines();
    for _ in 0..shape.preamble {
        stream.line()?;
    }
    let mut points = Points::of_cloud(filter);
    points.origin_is_no_return = shape.is_pts;
    points.reserve_about(shape.estimated_rows);
    let parser = Parser { format, hash_named: 0.into(), left_out: 0.into() };
    loop {
        Rows { width: parser.format.width(), declared, what: "points" }.read(
            &mut stream,
            |line, values| parser.parse(line, values),
            |row| points.push_fields(&columns.layout, |column| row[column]),
        )?;
        match after_block(&mut stream, &parser, &mut points)? {
            Next::End => break,
            Next::Block(count) => declared = Some(count),
            Next::Rows(line) => {
                warnings.push(format!(
                    "the points go on past their count, at line {line}; all were read"
                ));
                declared = None;
            }
        }
    }
    if let count @ 1.. = parser.hash_named.into_inner() {
        warnings.push(format!(
            "{count} rows start with # and a digit, and were read as points of that name; put a \
             blank after the # to make a comment"
        ));
    }
    if let count @ 1.. = parser.left_out.into_inner() {
        warnings.push(format!("left out {count} rows that are commented out or hold totals"));
    }
    let content = Content { crs: columns.crs, is_z_up: columns.is_z_up, ..points.into_content()? };
    Ok(content.with_warnings(warnings))
}

/// Counts the unusual rows while threads share the parsing.
struct Parser {
    format: RowFormat,
    hash_named: AtomicUsize,
    left_out: AtomicUsize,
}

impl Parser {
    #[inline]
    fn parse(&self, line: &[u8], values: &mut [f64]) -> Result<Row, String> {
        let (counter, row) = match self.format.parse(line, values)? {
            Line::Point => return Ok(Row::Data),
            Line::Empty => return Ok(Row::Skipped),
            Line::HashNamedPoint => (&self.hash_named, Row::Data),
            Line::LeftOut => (&self.left_out, Row::Skipped),
        };
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(row)
    }
}

/// What follows a counted block of rows. A PTS file has a block for each scan.
enum Next {
    End,
    Block(u64),
    /// More rows, of which the one on this line has been read.
    Rows(u64),
}

fn after_block(stream: &mut Stream, parser: &Parser, points: &mut Points) -> Result<Next> {
    let mut row = vec![0.0; parser.format.width()];
    while let Some((number, line)) = stream.line()? {
        if let Some(count) = count_line(line) {
            return Ok(Next::Block(count));
        }
        if parser.parse(line, &mut row).map_err(|message| FormatError::bad_line(number, message))?
            == Row::Data
        {
            points.push_fields(&parser.format.layout, |column| row[column])?;
            return Ok(Next::Rows(number));
        }
    }
    Ok(Next::End)
}
