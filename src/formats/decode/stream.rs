use std::fs::File;
use std::io::Read;

use super::number::before_comment;
use crate::formats::error::{FormatError, Result};
use crate::formats::limits;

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
}

impl Stream {
    pub fn new(file: File, len: u64) -> Self {
        let buffer = Vec::new();
        Self { file, buffer, start: 0, unbuffered: len, lines_read: 0, crlf_is_one_ending: true }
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
        while let Some((len, _)) = self.buffer_line()? {
            if !before_comment(&self.buffered()[..len]).trim_ascii().is_empty() {
                break;
            }
            self.line()?;
        }
        Ok(self.line()?.map(|(number, line)| (number, before_comment(line).trim_ascii())))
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
        let start = self.start;
        self.start += len + ending;
        self.lines_read += 1;
        Ok(Some((self.lines_read, &self.buffer[start..start + len])))
    }

    /// Up to `most` lines and the number of the first. None are returned only at the end.
    pub fn lines(&mut self, most: usize) -> Result<(u64, Vec<&[u8]>)> {
        let first = self.lines_read + 1;
        self.buffer_line()?;
        let mut lines = Vec::with_capacity(most.min(self.buffered().len() / 16));
        while lines.len() < most
            && let Some((len, ending)) = self.buffered_line()
        {
            lines.push(&self.buffer[self.start..self.start + len]);
            self.start += len + ending;
        }
        self.lines_read += lines.len() as u64;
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
            let line = self.buffered_line();
            if line.is_some() || self.unbuffered == 0 {
                return Ok(line);
            }
            let held = self.buffered().len();
            limits::LINE_BYTES.check(held as u64)?;
            self.refill(2 * held)?;
        }
    }

    /// The lengths of the next line and of its ending, if both are in the buffer.
    #[inline]
    fn buffered_line(&self) -> Option<(usize, usize)> {
        let bytes = self.buffered();
        let at_end = self.unbuffered == 0;
        let Some(len) = memchr::memchr2(b'\n', b'\r', bytes) else {
            return (at_end && !bytes.is_empty()).then_some((bytes.len(), 0));
        };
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
        self.buffer.reserve_exact(missing as usize);
        let read = (&self.file).take(missing).read_to_end(&mut self.buffer)? as u64;
        // A file that shrank while we read it ends here.
        self.unbuffered = if read < missing { 0 } else { self.unbuffered - read };
        Ok(())
    }
}
