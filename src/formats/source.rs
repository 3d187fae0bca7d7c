use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use super::decode::Stream;
use super::error::{FormatError, Kind, Result};
use super::limits;

/// An open file of known length that can be read from any place.
pub struct Source {
    pub file: File,
    pub len: u64,
    /// What the user calls it.
    pub name: String,
}

impl Source {
    pub fn open(path: &Path, name: &str) -> Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(FormatError::new(Kind::Unrecognized, "this is a folder, not a file"));
        }
        if metadata.is_file() {
            Ok(Self { file, len: metadata.len(), name: name.to_owned() })
        } else {
            Self::spool(file, name)
        }
    }

    /// Copies a pipe into a nameless temporary file.
    fn spool(reader: impl Read, name: &str) -> Result<Self> {
        let mut file = tempfile::tempfile()?;
        let len = io::copy(&mut reader.take(limits::UNPACKED_BYTES.most + 1), &mut file)?;
        limits::UNPACKED_BYTES.check(len)?;
        file.rewind()?;
        Ok(Self { file, len, name: name.to_owned() })
    }

    /// The first bytes, for telling the format.
    pub fn head(&mut self, count: u64) -> Result<Vec<u8>> {
        let mut head = Vec::with_capacity(count.min(self.len) as usize);
        self.file.rewind()?;
        (&self.file).take(count).read_to_end(&mut head)?;
        self.file.rewind()?;
        Ok(head)
    }

    pub fn into_stream(self) -> Stream {
        Stream::new(self.file, self.len)
    }
}
