//! The data of a job in the one form that the later stages use, whether it came as points or faces.

use super::{Holes, Options};
use crate::fit::{FitInput, Sample, vertex_colors};
use crate::geometry::{Bounds, Frame};
use crate::measure::{Agreement, Support};
use crate::mesh::{IndexedMesh, Mesh};

/// What the result is fitted to and measured against. Lengths are in the unit cube.
pub struct FitTarget {
    pub frame: Frame,
    pub is_mesh: bool,
    /// A scan of anything but an object, with its stations known.
    pub is_raw_scene: bool,
    /// The points, and then samples of the dense surface that hold it in shape: first of the patches over
    /// gaps, then of a scene's clutter and foliage.
    pub samples: Vec<Sample>,
    pub point_count: usize,
    pub patch_count: usize,
    /// Empty, or one per point.
    pub colors: Vec<[u8; 3]>,
    pub spacing: f64,
    pub noise: f64,
    pub support: Support,
}

impl FitTarget {
    /// The kept points of a scan, or samples of a mesh; in spatial order.
    pub fn points(&self) -> &[Sample] {
        &self.samples[..self.point_count]
    }

    /// The colours that the vertices have to show: none if a texture will.
    pub fn colors_for_vertices(&self, options: &Options) -> &[[u8; 3]] {
        if options.texture_size.is_some() { &[] } else { &self.colors }
    }

    pub fn patch_samples(&self) -> &[Sample] {
        &self.samples[self.point_count..][..self.patch_count]
    }

    /// The longest side of the points' bounds, which dropped points may have left short of 1.
    pub fn side(&self) -> f64 {
        let add = |bounds: Bounds, sample: &Sample| bounds.with(&sample.point());
        self.points().iter().fold(Bounds::EMPTY, add).extent().max()
    }

    /// A compact mesh in input coordinates.
    pub fn placed(&self, mesh: &Mesh) -> IndexedMesh {
        let mut indexed = mesh.to_indexed();
        indexed.positions.iter_mut().for_each(|position| *position = self.frame.to_input(position));
        indexed
    }

    /// The positions and faces of any mesh of the cube, and nothing else.
    pub fn outlined(&self, mesh: &Mesh) -> IndexedMesh {
        let positions =
            mesh.positions().iter().map(|position| self.frame.to_input(position)).collect();
        let faces = mesh.faces().map(|face| mesh.corners(face).map(|corner| corner.0)).collect();
        IndexedMesh { positions, faces, ..IndexedMesh::default() }
    }

    /// The same with the colours of the data, and with its copies.
    pub fn colored(&self, mesh: &Mesh) -> IndexedMesh {
        let mut indexed = self.placed(mesh);
        indexed.colors = vertex_colors(mesh, self.points(), &self.colors);
        // Before baking, maps have no images.
        indexed.materials.iter_mut().for_each(|own| own.maps.retain(|map| !map.images.is_empty()));
        indexed.with_copies(mesh)
    }

    pub fn agreement(&self, mesh: &Mesh) -> Agreement {
        Agreement::measure(mesh, self.points(), &self.support)
    }

    /// `surface` is a dense mesh along the data.
    pub fn fit_input<'a>(&'a self, options: &Options, surface: &'a Mesh) -> FitInput<'a> {
        FitInput {
            samples: &self.samples,
            surface,
            is_exact: self.is_mesh,
            is_raw_scene: self.is_raw_scene,
            // The borders of a mesh and of a terrain are exact.
            smooths_borders: !self.is_mesh
                && !surface.is_height_field()
                && options.holes != Holes::Keep,
            roundness: options.shape_weight.map_or(0.0, |weight| weight / (1.0 - weight)),
            seed: options.seed,
        }
    }
}
