//! The input of a job between reading and preparing it.

use nalgebra::Matrix4;

use super::convert::Conversion;
use super::{Options, Surface};
use crate::formats::{Dropped, Geometry, Metadata, ScanRange};
use crate::geometry::{Bounds, Motion, Vec3};
use crate::isolate::Table;
use crate::measure::{AlignmentMetrics, Quality};
use crate::mesh::IndexedMesh;

/// What a job was given.
pub struct Source {
    pub geometry: Geometry,
    /// The scans that a cloud from files consists of, until they are aligned.
    pub scans: Vec<ScanRange>,
    pub start: Option<IndexedMesh>,
    pub reference: Option<Box<Source>>,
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
    pub conversion: Conversion,
    /// From the converted input to the result.
    pub motion: Option<Motion>,
    /// The points that were left out as no part of the object.
    pub background: usize,
    /// What the object stands on, if that was looked for and found.
    pub table: Option<Table>,
    /// The object lay on its support in several ways, of which `table` is the first.
    pub was_turned_over: bool,
    /// It has a reference, or is one.
    pub is_compared: bool,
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
                conversion: Conversion::default(),
                motion: None,
                background: 0,
                table: None,
                was_turned_over: false,
                is_compared: false,
                alignment: None,
            },
            geometry,
            scans: Vec::new(),
            start: None,
            reference: None,
        }
    }
}

impl SourceFacts {
    pub fn is_georeferenced(&self, options: &Options) -> bool {
        /// Data is on a map if it lies this far from the origin, and this many times its own size.
        const MAP_DISTANCE: f64 = 1e4;
        const MAP_SIZES: f64 = 50.0;
        let Self { metadata, bounds, conversion, .. } = self;
        let is_on_a_map = bounds.centre().norm()
            > (MAP_DISTANCE * conversion.scaling.x).max(MAP_SIZES * bounds.extent().max());
        let is_terrain =
            metadata.is_airborne || metadata.is_height_grid || options.surface == Surface::Terrain;
        metadata.coordinate_system.is_some() || is_on_a_map || is_terrain
    }

    /// The coordinate system that the result is in.
    pub fn system(&self) -> Option<String> {
        let is_in_place = self.motion.is_none() && (self.conversion.scaling.x - 1.0).abs() < 1e-12;
        self.metadata.coordinate_system.clone().filter(|_| is_in_place)
    }

    /// Rows, from given coordinates to the result's, for a scan that aligning has moved by `rows`.
    pub fn transform(&self, rows: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
        let motion = self.motion.unwrap_or_default().to_homogeneous();
        let scaling = Matrix4::new_nonuniform_scaling(&self.conversion.scaling);
        (motion * Matrix4::from(rows).transpose() * scaling).transpose().into()
    }
}

/// What aligning has to tell.
#[derive(Clone)]
pub struct Alignment {
    pub metrics: AlignmentMetrics,
    /// The verdict on the poses alone.
    pub quality: Quality,
    /// The points, with those of an overlap counted as one scan's. Scans that repeat each other average
    /// their noise, but their small misfits keep them from resolving more than one does.
    pub distinct_points: usize,
    /// Of the scans that fit nowhere.
    pub unplaced_points: usize,
    /// Per scan, an even selection of its points in the result's coordinates.
    pub shown: Vec<Vec<Vec3>>,
}
