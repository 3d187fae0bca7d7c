use rayon::prelude::*;

use super::number;
use super::quotes::count_lines;
use super::stream::Stream;
use crate::formats::error::{FormatError, Result};

/// Bounds the parsed numbers held at once, however wide the rows are.
const VALUES_PER_BATCH: usize = 1 << 18;
const LINES_PER_TASK: usize = 2048;

/// What a line turned out to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Row {
    Data,
    Skipped,
}

/// A run of text lines with `width` numbers each, parsed in parallel.
pub struct Rows<'a> {
    pub width: usize,
    /// How many there are, if the file says.
    pub declared: Option<u64>,
    /// What they are, in the plural.
    pub what: &'a str,
}

impl Rows<'_> {
    /// Reads rows of blank-separated numbers.
    pub fn read_plain(
        &self,
        stream: &mut Stream,
        accept: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let parse = |line: &[u8], values: &mut [f64]| match line.trim_ascii_start() {
            [] | [b'#', ..] => Ok(Row::Skipped),
            line => number::leading_floats(line, values).map(|_| Row::Data),
        };
        self.read(stream, parse, accept)
    }

    /// Hands each row to `accept` in the file's order.
    pub fn read(
        &self,
        stream: &mut Stream,
        parse: impl Fn(&[u8], &mut [f64]) -> Result<Row, String> + Sync,
        mut accept: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let wanted = self.declared.unwrap_or(u64::MAX);
        let lines_per_batch = VALUES_PER_BATCH.div_ceil(self.width) as u64;
        let mut values = Vec::new();
        let mut done = 0;
        while done < wanted {
            let (first_line, lines) = stream.lines(lines_per_batch.min(wanted - done) as usize)?;
            if lines.is_empty() {
                return self.declared.map_or(Ok(()), |_| Err(self.truncated(done)));
            }
            let len = lines.len() * self.width;
            values.resize(values.len().max(len), 0.0);
            let tasks: Vec<_> = (lines.par_chunks(LINES_PER_TASK))
                .zip(values[..len].par_chunks_mut(LINES_PER_TASK * self.width))
                .map(|(lines, values)| self.parse_task(lines, values, &parse))
                .collect();
            for (task, (rows, fault)) in tasks.into_iter().enumerate() {
                let start = task * LINES_PER_TASK;
                let parsed = &values[start * self.width..(start + rows) * self.width];
                parsed.chunks_exact(self.width).try_for_each(&mut accept)?;
                done += rows as u64;
                if let Some((index, message)) = fault {
                    let line = first_line
                        + lines[..start + index].iter().map(|line| count_lines(line)).sum::<u64>();
                    return Err(match self.declared {
                        Some(_) => stream.bad_line_or(line, message, self.truncated(done)),
                        None => FormatError::bad_line(line, message),
                    });
                }
            }
        }
        Ok(())
    }

    /// Packs the rows into the front of `values`. Returns their count and the first bad line.
    fn parse_task(
        &self,
        lines: &[&[u8]],
        values: &mut [f64],
        parse: &impl Fn(&[u8], &mut [f64]) -> Result<Row, String>,
    ) -> (usize, Option<(usize, String)>) {
        let mut rows = 0;
        for (index, line) in lines.iter().enumerate() {
            match parse(line, &mut values[rows * self.width..][..self.width]) {
                Ok(Row::Data) => rows += 1,
                Ok(Row::Skipped) => {}
                Err(message) => return (rows, Some((index, message))),
            }
        }
        (rows, None)
    }

    fn truncated(&self, actual: u64) -> FormatError {
        FormatError::truncated(self.what, self.declared.unwrap_or_default(), actual)
    }
}
