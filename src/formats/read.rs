//! Reading the files of a job.

use super::collect::collect;
use super::degrees::{PROJECT_FIRST, is_in_degrees};
use super::error::{ErrorCode, FormatError, Result};
use super::filter::Filter;
use super::input::{Input, InputFile, ReadOptions};
use super::merge::merge;

/// Reads the files and merges what the filter keeps into one cloud or one mesh.
pub fn read(files: &[InputFile], options: &ReadOptions, filter: &Filter) -> Result<Input> {
    let (parts, warnings) = collect(files, options, filter)?;
    if let Some(part) = parts.iter().find(|part| is_in_degrees(&part.content)) {
        return Err(FormatError::new(ErrorCode::Geographic, PROJECT_FIRST).in_file(&part.name));
    }
    merge(parts, warnings)
}
