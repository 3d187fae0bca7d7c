use std::fs::File;
use std::io::Read;

use super::number::before_comment;
use super::quotes::{MAX_QUOTED_BYTES, count_lines, row_len};
use crate::formats::error::{FormatError, Result};
use crate::formats::limits;
use crate::formats::memory::TryGrow;

/// Large enough to share among threads, small enough to stay in the cache.
const BLOCK_BYTES: usize = 1 << 20;

/// Reads bytes and lines in any mixture, lending them from one buffer.
pub struct Stream {
    file: File,
    buffer: Vec<u8>,
    start: usize,
    unbuffered: u64,
    lines_read: u64,
    crlf_is_one_ending: bool,
    joins_quoted_lines: bool,
}

impl Stream {
    pub fn new(file: File, len: u64) -> Self {
        let buffer = Vec::new();
        Self {
            file,
            buffer,
            start: 0,
            unbuffered: len,
            lines_read: 0,
            crlf_is_one_ending: true,
            joins_quoted_lines: false,
        }
    }

    /// For tables: a line break inside a quoted value does not end the line.
    pub fn joining_quoted_lines(self) -> Self {
        Self { joins_quoted_lines: true, ..self }
    }

    pub fn remaining(&self) -> u64 {
        self.unbuffered + self.buffered().len() as u64
    }

    /// The number of the line that was read last.
    pub fn line_number(&self) -> u64 {
        self.lines_read
    }

    /// Whether all is read and the last line had no ending, as when a file is cut off.
    fn ended_mid_line(&self) -> bool {
        self.remaining() == 0 && !matches!(self.buffer.last(), Some(b'\n' | b'\r'))
    }

    /// The error for the line just read: `truncated` if the file was cut off inside it.
    pub fn bad_line_or(&self, line: u64, message: String, truncated: FormatError) -> FormatError {
        let is_cut_off = line == self.lines_read && self.ended_mid_line();
        if is_cut_off { truncated } else { FormatError::bad_line(line, message) }
    }

    /// The next line that holds more than a comment, without the comment.
    pub fn content_line(&mut self) -> Result<Option<(u64, &[u8])>> {
        self.peek_content_line()?;
        Ok(self.line()?.map(|(number, line)| (number, before_comment(line).trim_ascii())))
    }

    /// What `content_line` will give next.
    pub fn peek_content_line(&mut self) -> Result<Option<&[u8]>> {
        while let Some((len, _)) = self.buffer_line()? {
            let content = before_comment(&self.buffered()[..len]).trim_ascii_end().len();
            if content > 0 {
                return Ok(Some(self.buffered()[..content].trim_ascii_start()));
            }
            self.line()?;
        }
        Ok(None)
    }

    /// The next `count` bytes, or all that are left.
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        if self.buffered().len() < count && self.unbuffered > 0 {
            self.refill(count)?;
        }
        let buffered = self.buffered();
        Ok(&buffered[..count.min(buffered.len())])
    }

    /// Consumes `count` bytes, unless the file has fewer.
    #[inline]
    pub fn take(&mut self, count: usize) -> Result<Option<&[u8]>> {
        if self.buffered().len() < count
            && (self.remaining() < count as u64 || self.peek(count)?.len() < count)
        {
            return Ok(None);
        }
        self.start += count;
        Ok(Some(&self.buffer[self.start - count..self.start]))
    }

    pub fn skip_byte_order_mark(&mut self) -> Result<()> {
        while self.peek(3)? == b"\xEF\xBB\xBF" {
            self.start += 3;
        }
        Ok(())
    }

    /// Prepares for a text header before binary data. Where its lines end in a lone CR, an LF
    /// after the last of them is data.
    pub fn expect_binary_after_header(&mut self) -> Result<()> {
        self.crlf_is_one_ending = memchr::memchr(b'\n', self.peek_first_ending()?).is_some();
        Ok(())
    }

    /// The next line and its number, without its LF, CRLF or CR.
    pub fn line(&mut self) -> Result<Option<(u64, &[u8])>> {
        let Some((len, ending)) = self.buffer_line()? else { return Ok(None) };
        let (number, line) = (self.lines_read + 1, &self.buffer[self.start..self.start + len]);
        self.start += len + ending;
        self.lines_read += if self.joins_quoted_lines { count_lines(line) } else { 1 };
        Ok(Some((number, line)))
    }

    /// Up to `max` lines and the number of the first. None are returned only at the end.
    pub fn lines(&mut self, max: usize) -> Result<(u64, Vec<&[u8]>)> {
        let first = self.lines_read + 1;
        self.buffer_line()?;
        let has_quotes = self.joins_quoted_lines && memchr::memchr(b'"', self.buffered()).is_some();
        let mut lines = Vec::with_capacity(max.min(self.buffered().len() / 16));
        while lines.len() < max
            && let Some((len, ending)) = self.buffered_line(has_quotes)
        {
            let line = &self.buffer[self.start..self.start + len];
            lines.push(line);
            self.start += len + ending;
            self.lines_read += if has_quotes { count_lines(line) } else { 1 };
        }
        Ok((first, lines))
    }

    fn peek_first_ending(&mut self) -> Result<&[u8]> {
        let (len, ending) = self.buffer_line()?.unwrap_or_default();
        Ok(&self.buffered()[len..len + ending])
    }

    #[inline]
    fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Reads on until the buffer holds a whole line.
    fn buffer_line(&mut self) -> Result<Option<(usize, usize)>> {
        loop {
            let line = self.buffered_line(self.joins_quoted_lines);
            if line.is_some() || self.unbuffered == 0 {
                limits::LINE_BYTES.check(line.map_or(0, |(len, _)| len as u64))?;
                return Ok(line);
            }
            // What is held may include the line's ending and the text that a quote can reach.
            let (held, slack) = (self.buffered().len(), MAX_QUOTED_BYTES + 2);
            limits::LINE_BYTES.check(held.saturating_sub(slack) as u64)?;
            self.refill((2 * held).min(limits::LINE_BYTES.max as usize + slack))?;
        }
    }

    /// The lengths of the next line and of its ending, if both are in the buffer.
    #[inline]
    fn buffered_line(&self, joins_quoted_lines: bool) -> Option<(usize, usize)> {
        let bytes = self.buffered();
        let at_end = self.unbuffered == 0;
        let len = if joins_quoted_lines {
            Some(row_len(bytes)).filter(|len| at_end || len + MAX_QUOTED_BYTES < bytes.len())?
        } else {
            memchr::memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len())
        };
        if len == bytes.len() {
            return (at_end && len > 0).then_some((len, 0));
        }
        match bytes[len..] {
            [b'\r', b'\n', ..] if self.crlf_is_one_ending => Some((len, 2)),
            [b'\r'] if !at_end => None,
            _ => Some((len, 1)),
        }
    }

    fn refill(&mut self, wanted: usize) -> Result<()> {
        self.buffer.drain(..self.start);
        self.start = 0;
        let missing = wanted.saturating_sub(self.buffer.len()).max(BLOCK_BYTES);
        let missing = self.unbuffered.min(missing as u64);
        self.buffer.try_fit(missing as usize)?;
        let read = (&self.file).take(missing).read_to_end(&mut self.buffer)? as u64;
        // A file that shrank while we read it ends here.
        self.unbuffered = if read < missing { 0 } else { self.unbuffered - read };
        Ok(())
    }
}
