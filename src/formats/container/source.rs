use std::cell::{Cell, RefCell};
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{CoderResult, Encoding};
use flate2::bufread::MultiGzDecoder;

use crate::formats::decode::Stream;
use crate::formats::error::{ErrorCode, FormatError, Result};
use crate::formats::limits;
use crate::formats::memory::TryGrow;

const COPY_BYTES: usize = 1 << 18;

/// An open file of known length that can be read from any place.
pub struct Source {
    pub file: File,
    pub len: u64,
}

impl Source {
    /// Up to `count` bytes from `offset`.
    pub fn bytes_at(&self, offset: u64, count: u64) -> Result<Vec<u8>> {
        let count = count.min(self.len.saturating_sub(offset));
        let mut bytes = Vec::new();
        bytes.try_fit(count as usize)?;
        (&self.file).seek(SeekFrom::Start(offset.min(self.len)))?;
        (&self.file).take(count).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub fn stream_from(mut self, offset: u64) -> Result<Stream> {
        let offset = offset.min(self.len);
        self.file.seek(SeekFrom::Start(offset))?;
        Ok(Stream::new(self.file, self.len - offset))
    }

    /// A stream from the start, past any byte-order mark.
    pub fn text(self) -> Result<Stream> {
        let mut stream = self.stream_from(0)?;
        stream.skip_byte_order_mark()?;
        Ok(stream)
    }

    /// A second handle. The two share their place in the file, so finish with one stream first.
    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self { file: self.file.try_clone()?, len: self.len })
    }

    pub fn into_reader(mut self) -> Result<BufReader<File>> {
        self.file.rewind()?;
        Ok(BufReader::with_capacity(1 << 16, self.file))
    }
}

/// Turns packed data into nameless temporary files, and counts their bytes against the limit.
#[derive(Default)]
pub struct Unpacker {
    /// The size of the files as the user gave them.
    given: Cell<u64>,
    unpacked: Cell<u64>,
    /// The companions that were found on the user's disk: where, and under which name.
    pub found_beside: RefCell<Vec<(PathBuf, String)>>,
}

impl Unpacker {
    pub fn open(&self, path: &Path) -> Result<Source> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(FormatError::new(
                ErrorCode::Unrecognized,
                "this is a folder; name the files in it",
            ));
        }
        let source = if metadata.is_file() {
            Source { file, len: metadata.len() }
        } else {
            // A pipe is not packed, so only the absolute limit applies to its copy.
            Self { given: u64::MAX.into(), ..Self::default() }.copy(file, "the input")?
        };
        self.given.set(self.given.get().saturating_add(source.len));
        Ok(source)
    }

    pub fn gunzip(&self, source: Source) -> Result<Source> {
        self.copy(MultiGzDecoder::new(source.into_reader()?), "the gzip data")
    }

    pub fn to_utf8(&self, source: Source, encoding: &'static Encoding) -> Result<Source> {
        let mut reader = source.into_reader()?;
        let mut decoder = encoding.new_decoder_with_bom_removal();
        // UTF-8 takes at most three bytes for two of UTF-16, so the output always has room.
        let mut input = vec![0; COPY_BYTES / 2];
        self.fill(|output| {
            loop {
                let read = reader.read(&mut input)?;
                if read == 0 {
                    return Ok(0);
                }
                let (state, _, written, _) = decoder.decode_to_utf8(&input[..read], output, false);
                debug_assert!(state == CoderResult::InputEmpty);
                if written > 0 {
                    return Ok(written);
                }
            }
        })
    }

    /// `what` names the data in a message about damage.
    pub fn copy(&self, mut reader: impl Read, what: &str) -> Result<Source> {
        self.fill(|output| reader.read(output).map_err(|error| unpacking_error(error, what)))
    }

    /// Refuses at once what is known to be too much.
    pub fn expect(&self, bytes: u64) -> Result<()> {
        limits::unpacked_bytes(self.given.get()).check(self.unpacked.get().saturating_add(bytes))
    }

    fn fill(&self, mut read: impl FnMut(&mut [u8]) -> Result<usize>) -> Result<Source> {
        let mut source = Source { file: tempfile::tempfile()?, len: 0 };
        let mut buffer = vec![0; COPY_BYTES];
        while let count @ 1.. = read(&mut buffer)? {
            self.expect(count as u64)?;
            self.unpacked.set(self.unpacked.get() + count as u64);
            source.file.write_all(&buffer[..count])?;
            source.len += count as u64;
        }
        Ok(source)
    }
}

/// Decoders report bad data as I/O errors; only the system's own errors are I/O trouble.
pub fn unpacking_error(error: io::Error, what: &str) -> FormatError {
    match error.kind() {
        ErrorKind::UnexpectedEof => FormatError::truncated_in(what),
        kind if error.raw_os_error().is_some() && kind != ErrorKind::InvalidInput => error.into(),
        _ => FormatError::malformed(format!("{what} is damaged: {error}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unpacking_stops_at_the_limit() {
        let unpacker = Unpacker {
            given: 1000.into(),
            unpacked: ((256 << 20) - 10).into(),
            ..Unpacker::default()
        };
        assert_eq!(unpacker.copy(&[0; 10][..], "data").map(|source| source.len), Ok(10));
        let endless = unpacker.copy(io::repeat(0), "data").map(|source| source.len);
        assert_eq!(endless.unwrap_err().code(), "input_too_large");
    }

    #[test]
    fn larger_files_may_unpack_to_more_up_to_a_ceiling() {
        let allows = |given: u64, bytes| {
            Unpacker { given: given.into(), ..Unpacker::default() }.expect(bytes).is_ok()
        };
        assert!(allows(10 << 20, 2 << 30) && !allows(10 << 20, 3 << 30));
        assert!(allows(1 << 40, 32 << 30) && !allows(1 << 40, 33 << 30));
    }
}
