//! Passing over all points of a job without holding them.

use std::io::Read;

use crate::cloud::PointCloud;
use crate::formats::{self, Chunk, Geometry, InputFile, point_count};
use crate::pipeline::Request;
use crate::pipeline::error::Cause;
use crate::pipeline::read::{read_input, settings};
use crate::pipeline::source::Source;

/// Returns the input with only a few of its points, and the warnings of reading it.
pub fn for_each_chunk(
    request: &Request,
    mut consume: impl FnMut(Chunk) -> Result<(), Cause> + Send,
) -> Result<(Source, Vec<String>), Cause> {
    if request.data.is_none() {
        let (options, filter) = settings(&request.options);
        let input = formats::read_in_chunks(&request.inputs, &options, filter, consume)?;
        let source = Source::new(input.geometry, input.format, input.dropped, input.metadata);
        return Ok((Source { scans: input.scans, ..source }, input.warnings));
    }
    let (mut source, warnings) = read_input(request)?;
    if let Geometry::Cloud(cloud) = &mut source.geometry {
        let PointCloud { positions, normals, colors, stations } = std::mem::take(cloud);
        consume(Chunk::Points(PointCloud { positions, normals, colors, stations: Vec::new() }))?;
        consume(Chunk::End(stations))?;
    }
    Ok((source, warnings))
}

/// From the files' first bytes, and rather too many. `None` if one is a pipe, which cannot be read twice.
pub fn guessed_points(files: &[InputFile]) -> Option<u64> {
    let guess = |file: &InputFile| {
        // Reading says what is wrong with a file that cannot be opened.
        let Ok(about) = std::fs::metadata(&file.path) else { return Some(0) };
        if !about.is_file() {
            return about.is_dir().then_some(0);
        }
        let mut head = Vec::new();
        let opened = std::fs::File::open(&file.path);
        let read =
            opened.and_then(|own| own.take(point_count::HEAD_BYTES as u64).read_to_end(&mut head));
        Some(read.map_or(0, |_| point_count::guess(&head, about.len())))
    };
    files.iter().map(guess).sum()
}
