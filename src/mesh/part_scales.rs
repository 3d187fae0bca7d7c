//! Letting a small part be judged at its own scale, and not at that of the floor it stands on.

use super::{Mesh, VertexId};

/// Beyond this, a part's errors would be lost in the rounding of single precision.
const MAX_DENSITY: f64 = 1e6;

/// By default every part counts by its area.
#[derive(Default)]
pub struct PartScales {
    /// Per vertex slot; empty if all are 1.
    densities: Vec<f64>,
    is_relative: bool,
}

impl PartScales {
    /// A part gets its share of the faces as its share of the points, but never more points than the
    /// largest part. So specks of a scan, whose faces are as large as any, gain nothing. If `is_relative`,
    /// errors also count in units of each part's own spacing, as though it were alone.
    pub fn of(mesh: &Mesh, is_relative: bool) -> Self {
        let (parts, count) = mesh.parts();
        if count < 2 {
            return Self::default();
        }
        let mut sizes = vec![(0.0, 1e-300); count];
        for face in mesh.faces() {
            let size = &mut sizes[parts[mesh.corners(face)[0].index()] as usize];
            *size = (size.0 + 1.0, size.1 + mesh.area_vector(face).norm());
        }
        let usual = mesh.face_count() as f64 / mesh.area();
        let largest = sizes.iter().fold(0.0, |largest: f64, size| largest.max(size.1));
        let density = |&(faces, area): &(f64, f64)| {
            (faces / area / usual).min(largest / area).clamp(1.0, MAX_DENSITY)
        };
        let of_vertex = |&part: &u32| sizes.get(part as usize).map_or(1.0, density);
        Self { densities: parts.iter().map(of_vertex).collect(), is_relative }
    }

    /// The factor on the points per area.
    #[inline]
    pub fn density(&self, vertex: VertexId) -> f64 {
        self.densities.get(vertex.index()).copied().unwrap_or(1.0)
    }

    #[inline]
    pub fn point_weight(&self, vertex: VertexId) -> f64 {
        if self.is_relative { self.density(vertex) } else { 1.0 }
    }
}
