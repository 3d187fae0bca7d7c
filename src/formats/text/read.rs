use super::row::RowFormat;
use super::survey::{count_line, survey};
use crate::formats::container::Source;
use crate::formats::decode::{Content, Points, Row, Rows, Stream};
use crate::formats::error::{FormatError, Result};

pub fn read(source: Source, columns: Option<&str>, is_pts: bool) -> Result<Content> {
    let mut survey = survey(&source, columns, is_pts)?;
    let format = &survey.format;
    let mut stream = source.text()?;
    for _ in 0..survey.preamble {
        stream.line()?;
    }
    let mut points = Points::default();
    points.reserve_about(survey.estimated_rows);
    let mut declared = survey.declared;
    loop {
        let parse = |line: &[u8], values: &mut [f64]| format.parse(line, values);
        Rows { width: format.width(), declared, what: "points" }.read(
            &mut stream,
            parse,
            |row| points.push_fields(&format.layout, |column| row[column]),
        )?;
        match after_block(&mut stream, format, &mut points)? {
            Next::End => break,
            Next::Block(count) => declared = Some(count),
            Next::Rows(line) => {
                survey.warnings.push(format!(
                    "the points go on past their count, at line {line}; all were read"
                ));
                declared = None;
            }
        }
    }
    let content = Content { declares_degrees: survey.is_in_degrees, ..points.into_content() };
    Ok(content.with_warnings(survey.warnings))
}

/// What follows a counted block of rows. A PTS file has a block for each scan.
enum Next {
    End,
    Block(u64),
    /// More rows, of which the one on this line has been read.
    Rows(u64),
}

fn after_block(stream: &mut Stream, format: &RowFormat, points: &mut Points) -> Result<Next> {
    let mut row = vec![0.0; format.width()];
    while let Some((number, line)) = stream.line()? {
        if let Some(count) = count_line(line) {
            return Ok(Next::Block(count));
        }
        if format.parse(line, &mut row).map_err(|message| FormatError::bad_line(number, message))?
            == Row::Data
        {
            points.push_fields(&format.layout, |column| row[column])?;
            return Ok(Next::Rows(number));
        }
    }
    Ok(Next::End)
}
