//! Line breaks inside a table's quoted values.

use super::number;

/// How far a quoted value may reach past its line.
pub const MAX_QUOTED_BYTES: usize = 1 << 16;

fn is_delimiter(byte: &u8) -> bool {
    b",;|".contains(byte) || byte.is_ascii_whitespace()
}

/// The length of the row that starts `text`, without its line ending.
///
/// A quote that is never closed is an ordinary character. So is one that would swallow a line of
/// numbers, since a mark for inches must not cost a point.
pub fn row_len(text: &[u8]) -> usize {
    let mut at = 0;
    while let Some(found) = memchr::memchr3(b'\n', b'\r', b'"', &text[at..]) {
        at += found;
        if text[at] != b'"' {
            return at;
        }
        let opens = text[..at].last().is_none_or(is_delimiter);
        at += 1;
        if opens && let Some(len) = quoted_len(&text[at..]) {
            at += len + 1;
        }
    }
    text.len()
}

/// The length of the value up to its closing quote.
fn quoted_len(text: &[u8]) -> Option<usize> {
    let text = &text[..text.len().min(MAX_QUOTED_BYTES)];
    let (mut at, mut line_start) = (0, None);
    loop {
        at += memchr::memchr3(b'\n', b'\r', b'"', &text[at..])?;
        if line_start.is_some_and(|start| is_row_of_numbers(&text[start..at])) {
            return None;
        }
        match text[at..] {
            [b'"', b'"', ..] => (at, line_start) = (at + 2, None),
            [b'"', ..] => return text.get(at + 1).is_none_or(is_delimiter).then_some(at),
            _ => (at, line_start) = (at + 1, Some(at + 1)),
        }
    }
}

/// Three numbers side by side.
fn is_row_of_numbers(line: &[u8]) -> bool {
    let mut run = 0;
    line.split(is_delimiter).filter(|word| !word.is_empty()).any(|word| {
        run = if number::float(word).is_some() { run + 1 } else { 0 };
        run == 3
    })
}

/// The number of lines that a row takes.
pub fn count_lines(row: &[u8]) -> u64 {
    let is_break = |&at: &usize| !row[at..].starts_with(b"\r\n");
    1 + memchr::memchr2_iter(b'\n', b'\r', row).filter(is_break).count() as u64
}
