//! The figures that describe a mesh by itself.

use serde::{Deserialize, Serialize};

use super::overlap::overlap_volume;
use crate::geometry::roundness;
use crate::mesh::{Mesh, Topology, Validity};

/// In input units.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct MeshMetrics {
    pub vertices: usize,
    pub faces: usize,
    pub parts: usize,
    pub holes: usize,
    /// Gaps in the data that were closed.
    pub filled_holes: usize,
    pub genus: usize,
    pub area: f64,
    /// `None` unless the mesh is watertight. Solids that overlap count once, and a room is negative.
    pub volume: Option<f64>,
    pub watertight: bool,
    /// Also consistently wound.
    pub manifold: bool,
    pub zero_area_faces: usize,
    /// Faces that intersect another face.
    pub self_intersections: usize,
    pub segments: usize,
    pub triangle_quality: TriangleQuality,
}

/// 1 is equilateral, 0 has no area.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TriangleQuality {
    pub mean: f64,
    pub min: f64,
}

impl MeshMetrics {
    /// `scale` is input units per unit of the mesh.
    pub fn of(
        mesh: &Mesh,
        scale: f64,
        validity: Validity,
        segments: usize,
        filled_holes: usize,
    ) -> Self {
        let Topology { parts, holes, genus } = Topology::of(mesh);
        let qualities = || mesh.faces().map(|face| roundness(&mesh.triangle(face)));
        let watertight = holes == 0 && validity.manifold;
        let may_overlap = parts > 1 || validity.intersecting_faces > 0;
        Self {
            vertices: mesh.vertex_count(),
            faces: mesh.face_count(),
            parts,
            holes,
            filled_holes,
            genus,
            area: mesh.area() * scale.powi(2),
            volume: watertight.then(|| {
                (mesh.volume() - if may_overlap { overlap_volume(mesh) } else { 0.0 })
                    * scale.powi(3)
            }),
            watertight,
            manifold: validity.manifold,
            zero_area_faces: validity.zero_area_faces,
            self_intersections: validity.intersecting_faces,
            segments,
            triangle_quality: TriangleQuality {
                mean: qualities().sum::<f64>() / mesh.face_count() as f64,
                min: qualities().fold(1.0, f64::min),
            },
        }
    }
}
