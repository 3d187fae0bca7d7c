//! The stage `read`: from files or memory to points or faces.

use super::error::Cause;
use super::log::{Stage, StageLog};
use super::source::Source;
use super::{InputData, Options, Reference, Request};
use crate::formats::{self, Filter, Geometry, Metadata, ReadOptions};
use crate::geometry::{Bounds, Vec3};

pub fn read(request: &Request, log: &mut StageLog) -> Result<Source, Cause> {
    let (source, warnings) = log.run(Stage::Read, |_| {
        let (mut source, mut warnings) = read_input(request)?;
        if let Some(file) = &request.start {
            let start = formats::read(
                std::slice::from_ref(file),
                &ReadOptions::default(),
                &Filter::default(),
            )?;
            let Geometry::Mesh(mesh) = start.geometry else { return Err(Cause::StartIsCloud) };
            source.start = Some(mesh);
            warnings.extend(start.warnings);
        }
        if let Some(reference) = &request.reference {
            let (reference, own) =
                read_reference(reference, request).map_err(Cause::of_reference)?;
            source.reference = Some(Box::new(reference));
            warnings.extend(own.into_iter().map(|own| format!("in the reference: {own}")));
        }
        Ok((source, warnings))
    })?;
    log.notes.warnings.extend(warnings);
    Ok(source)
}

fn read_reference(
    reference: &Reference,
    request: &Request,
) -> Result<(Source, Vec<String>), Cause> {
    let file = match reference {
        Reference::File(file) => std::slice::from_ref(file),
        Reference::Data(data) => return Ok((from_memory(data)?, Vec::new())),
    };
    // An earlier survey is held to the same classes, if it has any.
    let options = ReadOptions { columns: None, viewpoint: request.options.viewpoint };
    let read = |classes| formats::read(file, &options, &Filter::new(classes, None));
    let input = match read(request.options.classes.clone()) {
        Err(error) if error.lacks_classes() => read(None),
        other => other,
    }?;
    let source = Source::new(input.geometry, input.format, input.dropped, input.metadata);
    Ok((Source { scans: input.scans, ..source }, input.warnings))
}

fn from_memory(data: &InputData) -> Result<Source, Cause> {
    let (geometry, dropped) = data.to_geometry()?;
    Ok(Source::new(geometry, "memory".into(), dropped, Metadata::default()))
}

pub fn settings(options: &Options) -> (ReadOptions, Filter) {
    let corner = |crop: &[f64]| Vec3::from_column_slice(crop);
    let crop = options.crop.map(|crop| Bounds { min: corner(&crop[..3]), max: corner(&crop[3..]) });
    (
        ReadOptions { columns: options.columns.clone(), viewpoint: options.viewpoint },
        Filter::new(options.classes.clone(), crop),
    )
}

pub fn read_input(request: &Request) -> Result<(Source, Vec<String>), Cause> {
    let (options, filter) = settings(&request.options);
    let Some(data) = &request.data else {
        let meshes_are_scans = request.options.align.moves_scans();
        let input = formats::read_scans(&request.inputs, &options, &filter, meshes_are_scans)?;
        let source = Source::new(input.geometry, input.format, input.dropped, input.metadata);
        return Ok((Source { scans: input.scans, ..source }, input.warnings));
    };
    if !request.inputs.is_empty() {
        return Err(Cause::InvalidData("files beside it; give one or the other".into()));
    }
    if !filter.keeps_all() {
        return Err(Cause::InvalidData(
            "the option `classes` or `crop`, which act on files; filter it first".into(),
        ));
    }
    Ok((from_memory(data)?, Vec::new()))
}
