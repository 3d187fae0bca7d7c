//! The stages from a converted input to its dense surface. A scan and its reference both go through them.

use super::Options;
use super::align::align;
use super::background::isolate;
use super::error::Cause;
use super::log::StageLog;
use super::prepare::{Prepared, prepare};
use super::source::Source;

pub fn dense_surface(
    source: Source,
    options: &Options,
    log: &mut StageLog,
) -> Result<Prepared, Cause> {
    let source = align(source, options, log)?;
    let source = isolate(source, options, log)?;
    prepare(source, options, log)
}
