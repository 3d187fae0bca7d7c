//! Making an editable manifold out of whatever faces a file holds.

mod doubles;
mod manifold;
mod soup;
mod stitch;
#[cfg(test)]
mod tests;
mod weld;

use super::{Halfedge, IndexedMesh, Mesh};
use crate::geometry::{Frame, Point};
use soup::{Reach, Soup};

/// What had to change.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Repairs {
    /// Faces that repeated a vertex or another face.
    pub dropped_faces: usize,
    pub turned_faces: usize,
    /// Copies made where the surface was not manifold.
    pub split_vertices: usize,
    /// Joined to a vertex that lay a little apart.
    pub welded_vertices: usize,
    /// Joined to the edge that they lay on.
    pub stitched_vertices: usize,
}

pub struct Repaired {
    /// Compact, and without the copies of instances and two-sided sheets.
    pub mesh: Mesh,
    /// Each vertex's index in the input.
    pub sources: Vec<u32>,
    /// The input's, per face and corner; or none.
    pub normals: Vec<[Point; 3]>,
    pub repairs: Repairs,
}

/// Moves `input` into the unit cube, closes its cracks, winds it consistently, and splits it where it is
/// not manifold.
pub fn repair(input: &IndexedMesh, frame: Frame) -> Repaired {
    let mut soup = Soup::new(input, frame);
    soup.drop_pinched_faces();
    soup.find_twins();
    // Each object is closed by itself first, so that objects which touch stay apart.
    let reaches = [Reach::Object, Reach::Scene];
    for reach in reaches.into_iter().take(input.scene.placements.len().clamp(1, 2)) {
        if soup.twins.contains(&Halfedge::NONE) {
            soup.close_cracks(reach);
        }
    }
    // Most meshes need no more: their open edges, if any, are plain borders.
    if soup.is_changed || !soup.shared_open_edges().is_empty() {
        soup.wind_consistently();
    }
    soup.into_mesh(input)
}

impl Soup {
    fn close_cracks(&mut self, reach: Reach) {
        self.weld_equal_vertices(reach);
        self.weld_close_edges(reach);
        if reach == Reach::Object && (self.is_changed || !self.shared_open_edges().is_empty()) {
            self.resolve_doubles();
        }
        self.stitch(reach);
    }
}
