//! The figures of a result, and the evidence that its report is drawn from.

use super::subject::Subject;
use crate::formats::{Dropped, Geometry, Input};
use crate::geometry::{Bounds, Point};
use crate::mesh::Mesh;
use crate::report::{
    BoundsMetrics, Deviation, DroppedPoints, Evidence, InputMetrics, MeshMetrics, Metrics, Pose,
    peak_memory_bytes,
};

/// What the metrics say about the files, noted before their content is used up.
pub struct FileFacts {
    format: String,
    points: usize,
    faces: usize,
    dropped: Dropped,
    bounds: Bounds,
}

impl FileFacts {
    pub fn of(input: &Input) -> Self {
        let positions = input.geometry.positions();
        let faces = match &input.geometry {
            Geometry::Cloud(_) => 0,
            Geometry::Mesh(mesh) => mesh.faces.len(),
        };
        let (format, bounds) = (input.format.clone(), Bounds::of(positions));
        Self { format, points: positions.len(), faces, dropped: input.dropped, bounds }
    }

    fn with(self, subject: &Subject) -> InputMetrics {
        let Self { format, points, faces, dropped, bounds } = self;
        let Dropped { not_finite, flagged, no_return, .. } = dropped;
        let (duplicates, outliers) = (subject.duplicates, subject.outliers);
        InputMetrics {
            format,
            points,
            faces,
            dropped: DroppedPoints { not_finite, flagged, no_return, duplicates, outliers },
            kept: subject.points.len(),
            spacing: subject.spacing * subject.frame.scale,
            noise: subject.noise * subject.frame.scale,
            bounds: BoundsMetrics { min: bounds.min.into(), max: bounds.max.into() },
        }
    }
}

/// The metrics still lack the stages and the appearance.
pub fn measure(
    mesh: &Mesh,
    shape: MeshMetrics,
    subject: &Subject,
    files: FileFacts,
    tolerance: Option<f64>,
) -> (Metrics, Evidence) {
    let deviation = Deviation::measure(mesh, &subject.points, usize::MAX);
    let metrics = Metrics {
        input: files.with(subject),
        mesh: shape,
        fit: deviation.summarize(subject.frame.scale, subject.side(), subject.noise, tolerance),
        appearance: None,
        stages: Vec::new(),
        peak_memory_bytes: peak_memory_bytes(std::process::id()),
        pose: Pose::of(mesh),
    };
    let patches: Vec<Point> = subject.fillers.iter().map(|filler| filler.position).collect();
    (metrics, Evidence::select(&subject.points, &subject.colors, &patches, subject.frame))
}
