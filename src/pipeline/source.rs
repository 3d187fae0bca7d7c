//! The input of a job between reading and preparing it.

use crate::formats::{Dropped, Geometry, Metadata, ScanRange};
use crate::geometry::{Bounds, Vec3};
use crate::measure::{AlignmentMetrics, Quality};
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

/// What aligning has to tell.
#[derive(Clone)]
pub struct Alignment {
    pub metrics: AlignmentMetrics,
    /// The verdict on the poses alone.
    pub quality: Quality,
    /// The points, with those of an overlap counted as one scan's. Scans that repeat each other average
    /// their noise, but their small misfits keep them from resolving more than one does.
    pub distinct_points: usize,
    /// Per scan, an even selection of its points in the result's coordinates.
    pub shown: Vec<Vec<Vec3>>,
}

impl Alignment {
    pub fn unplaced_points(&self) -> usize {
        self.metrics.scans.iter().filter(|scan| !scan.placed).map(|scan| scan.points).sum()
    }
}
