use std::collections::BTreeMap;

use serde::Serialize;

use super::collect::collect;
use super::degrees::{PROJECT_FIRST, is_in_degrees};
use super::error::Result;
use super::filter::Filter;
use super::input::{Geometry, InputFile, Metadata, ReadOptions};
use super::merge::merge;
use super::part::count_classes;
use crate::geometry::Bounds;

/// What a file holds.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// Such as `ply`.
    pub format: String,
    /// Valid points or vertices, duplicates included.
    pub points: usize,
    /// Triangles.
    pub faces: usize,
    /// Points that are not finite, are flagged, or had no return.
    pub dropped: usize,
    /// Points that a crop or a choice of classes left out.
    pub filtered: usize,
    /// In the file's coordinates, with scan poses and node transforms applied.
    pub bounds: Extremes,
    /// Whether it gives normals.
    pub has_normals: bool,
    /// Whether its points or vertices have colours.
    pub has_colors: bool,
    /// Whether a texture image was found.
    pub has_texture: bool,
    /// Known sensor positions.
    pub stations: usize,
    /// The coordinate system, the units, and how the data was taken.
    #[serde(flatten)]
    pub metadata: Metadata,
    /// The number of points in each LAS class, the dropped and filtered ones included.
    pub classes: BTreeMap<u8, usize>,
    /// What deserves a look, in plain words.
    pub warnings: Vec<String>,
}

/// The corners of a box along the axes.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Extremes {
    /// The least x, y and z.
    pub min: [f64; 3],
    /// The greatest.
    pub max: [f64; 3],
}

/// Reads a file and describes it.
pub fn inspect(file: &InputFile, options: &ReadOptions) -> Result<Inspection> {
    inspect_filtered(file, options, &Filter::default())
}

/// Describes the part of a file that the filter keeps.
pub fn inspect_filtered(
    file: &InputFile,
    options: &ReadOptions,
    filter: &Filter,
) -> Result<Inspection> {
    let (parts, mut warnings) = collect(std::slice::from_ref(file), options, filter)?;
    let classes = count_classes(&parts);
    if parts.iter().any(|part| is_in_degrees(&part.content)) {
        warnings.push(PROJECT_FIRST.to_owned());
    }
    let mut input = merge(parts, warnings)?;
    input.warnings.extend(input.metadata.unit_warning());
    let positions = input.geometry.positions();
    let bounds = Bounds::of(positions);
    let (cloud, mesh) = match &input.geometry {
        Geometry::Cloud(cloud) => (cloud, &Default::default()),
        Geometry::Mesh(mesh) => (&Default::default(), mesh),
    };
    Ok(Inspection {
        points: positions.len(),
        faces: mesh.faces.len(),
        dropped: input.dropped.invalid(),
        filtered: input.dropped.filtered(),
        bounds: Extremes { min: bounds.min.into(), max: bounds.max.into() },
        has_normals: !cloud.normals.is_empty() || !mesh.normals.is_empty(),
        has_colors: !cloud.colors.is_empty() || !mesh.colors.is_empty(),
        has_texture: mesh.materials.iter().any(|material| !material.maps.is_empty()),
        stations: cloud.stations.len(),
        metadata: input.metadata,
        classes,
        format: input.format,
        warnings: input.warnings,
    })
}
