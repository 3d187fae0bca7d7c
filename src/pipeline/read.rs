//! The stage `read`: from files or memory to points or faces.

use super::Request;
use super::align::Alignment;
use super::error::Cause;
use super::log::{Stage, StageLog};
use crate::formats::{self, Dropped, Filter, Geometry, Metadata, ReadOptions, ScanRange};
use crate::geometry::{Bounds, Vec3};
use crate::mesh::IndexedMesh;

/// What a job was given.
pub struct Source {
    pub geometry: Geometry,
    /// The scans that a cloud from files consists of, until they are aligned.
    pub scans: Vec<ScanRange>,
    pub start: Option<IndexedMesh>,
    pub facts: SourceFacts,
}

/// What the metrics say about the input, noted before later stages consume it.
#[derive(Clone)]
pub struct SourceFacts {
    pub format: String,
    pub points: usize,
    pub faces: usize,
    pub dropped: Dropped,
    pub metadata: Metadata,
    pub bounds: Bounds,
    /// Only for several scans.
    pub alignment: Option<Alignment>,
}

impl Source {
    pub fn new(geometry: Geometry, format: String, dropped: Dropped, metadata: Metadata) -> Self {
        let faces = match &geometry {
            Geometry::Cloud(_) => 0,
            Geometry::Mesh(mesh) => mesh.faces.len(),
        };
        let (points, bounds) = (geometry.positions().len(), Bounds::of(geometry.positions()));
        Self {
            facts: SourceFacts {
                format,
                points,
                faces,
                dropped,
                metadata,
                bounds,
                alignment: None,
            },
            geometry,
            scans: Vec::new(),
            start: None,
        }
    }
}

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
        Ok((source, warnings))
    })?;
    log.notes.warnings.extend(warnings);
    Ok(source)
}

fn read_input(request: &Request) -> Result<(Source, Vec<String>), Cause> {
    let corner = |crop: &[f64]| Vec3::from_column_slice(crop);
    let crop = request
        .options
        .crop
        .map(|crop| Bounds { min: corner(&crop[..3]), max: corner(&crop[3..]) });
    let filter = Filter { classes: request.options.classes.clone(), crop };
    let Some(data) = &request.data else {
        let options = ReadOptions { columns: request.options.columns.clone() };
        let meshes_are_scans = request.options.align.moves_scans();
        let input = formats::read_scans(&request.inputs, &options, &filter, meshes_are_scans)?;
        let source = Source::new(input.geometry, input.format, input.dropped, input.metadata);
        return Ok((Source { scans: input.scans, ..source }, input.warnings));
    };
    if !request.inputs.is_empty() {
        return Err(Cause::InvalidData("files beside it; give one or the other".into()));
    }
    if filter != Filter::default() {
        return Err(Cause::InvalidData(
            "the option `classes` or `crop`, which act on files; filter it first".into(),
        ));
    }
    let (geometry, dropped) = data.to_geometry()?;
    Ok((Source::new(geometry, "memory".into(), dropped, Metadata::default()), Vec::new()))
}
