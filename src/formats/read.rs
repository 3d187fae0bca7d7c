//! Reading the files of a job.

use super::collect::collect;
use super::degrees::{PROJECT_FIRST, is_in_degrees};
use super::error::{ErrorCode, FormatError, Result};
use super::filter::Filter;
use super::input::{Input, InputFile, ReadOptions};
use super::merge::merge;
use super::mesh_points::turn_into_points;
use super::part::check_limits;

/// Reads the files and merges what the filter keeps into one cloud or one mesh.
pub fn read(files: &[InputFile], options: &ReadOptions, filter: &Filter) -> Result<Input> {
    read_scans(files, options, filter, false)
}

/// Like `read`. If `meshes_are_scans` and there are several parts, each mesh becomes points.
pub fn read_scans(
    files: &[InputFile],
    options: &ReadOptions,
    filter: &Filter,
    meshes_are_scans: bool,
) -> Result<Input> {
    let (mut parts, warnings) = collect(files, options, filter)?;
    if let Some(part) = parts.iter().find(|part| is_in_degrees(&part.content)) {
        return Err(FormatError::new(ErrorCode::Geographic, PROJECT_FIRST).in_file(&part.name));
    }
    if meshes_are_scans && parts.len() > 1 {
        parts.iter_mut().for_each(|part| turn_into_points(&mut part.content));
        check_limits(&parts)?;
    }
    merge(parts, warnings)
}
