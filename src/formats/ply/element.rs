//! Reads the entries of any element, lists included.

use super::header::Element;
use crate::formats::decode::{ByteOrder, Stream, number};
use crate::formats::error::{FormatError, Result};
use crate::formats::memory::{TryGrow, ensure};

/// The values of one entry, property by property.
#[derive(Default)]
pub struct Entry {
    values: Vec<f64>,
    ends: Vec<usize>,
}

impl Entry {
    pub fn list(&self, property: usize) -> &[f64] {
        let start = property.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.values[start..self.ends[property]]
    }

    pub fn value(&self, property: usize) -> f64 {
        self.list(property)[0]
    }

    fn parse(&mut self, element: &Element, line: &[u8]) -> Result<(), String> {
        let mut words = number::words(line);
        for property in &element.properties {
            let length = match property.length {
                // Some writers leave out an empty list at the end of the line.
                Some(_) if !self.ends.is_empty() && words.clone().next().is_none() => 0,
                Some(_) => list_length(number::expect_float(words.next())?)?,
                None => 1,
            };
            for _ in 0..length {
                self.values.push(number::expect_float(words.next())?);
            }
            self.ends.push(self.values.len());
        }
        Ok(())
    }

    /// False if the file has ended.
    fn read_binary(
        &mut self,
        element: &Element,
        stream: &mut Stream,
        order: ByteOrder,
    ) -> Result<bool> {
        for property in &element.properties {
            let mut length = 1;
            if let Some(scalar) = property.length {
                let Some(bytes) = stream.take(scalar.size())? else { return Ok(false) };
                length = list_length(scalar.read(bytes, order)).map_err(FormatError::malformed)?;
            }
            let size = property.scalar.size();
            let Some(bytes) = stream.take(length.saturating_mul(size))? else { return Ok(false) };
            self.values.try_extend(
                bytes.chunks_exact(size).map(|item| property.scalar.read(item, order)),
            )?;
            self.ends.push(self.values.len());
        }
        Ok(true)
    }
}

fn list_length(value: f64) -> Result<usize, String> {
    let length = value as usize;
    (length as f64 == value)
        .then_some(length)
        .ok_or_else(|| format!("{value} is not a list's length"))
}

pub fn read_entries(
    stream: &mut Stream,
    element: &Element,
    order: Option<ByteOrder>,
    mut accept: impl FnMut(&Entry) -> Result<()>,
) -> Result<()> {
    if element.properties.is_empty() {
        return Ok(());
    }
    let mut entry = Entry::default();
    for done in 0..element.count {
        entry.values.clear();
        entry.ends.clear();
        let truncated = || FormatError::truncated(&element.plural(), element.count, done);
        if let Some(order) = order {
            entry.read_binary(element, stream, order)?.then_some(()).ok_or_else(truncated)?;
        } else {
            let (number, line) = stream.content_line()?.ok_or_else(truncated)?;
            // A value of two bytes becomes one of eight, in a list that doubles.
            ensure(8 * line.len())?;
            entry
                .parse(element, line)
                .map_err(|message| stream.bad_line_or(number, message, truncated()))?;
        }
        accept(&entry).map_err(|error| match order {
            Some(_) => error,
            None => error.in_file(format_args!("line {}", stream.line_number())),
        })?;
    }
    Ok(())
}
