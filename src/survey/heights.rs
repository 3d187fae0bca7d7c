//! Triangles as a height over each place of the map. Of several layers, the top one counts.

use rayon::prelude::*;

use crate::geometry::{Aabb, Bounds, Bvh, Triangle, Vec2, Vec3, area_vector, centroid, on_map};
use crate::mesh::IndexedMesh;

pub struct HeightField {
    /// Taken off all positions, since maps have large coordinates.
    pub origin: Vec3,
    pub positions: Vec<Vec3>,
    /// Counter-clockwise from above, and none upright.
    pub faces: Vec<[u32; 3]>,
    pub bounds: Bounds,
    tree: Bvh,
}

impl HeightField {
    /// About `origin`, or else about its own middle.
    pub fn of(mesh: &IndexedMesh, origin: Option<Vec3>) -> Self {
        let origin = origin.unwrap_or_else(|| on_map(&Bounds::of(&mesh.positions).centre()));
        Self::new(
            mesh.positions.iter().map(|position| position - origin).collect(),
            &mesh.faces,
            origin,
        )
    }

    /// The `positions` are relative to `origin`.
    pub fn new(positions: Vec<Vec3>, faces: &[[u32; 3]], origin: Vec3) -> Self {
        let upward = |&face @ [a, b, c]: &[u32; 3]| {
            let area = area_vector(&face.map(|own| positions[own as usize]));
            (area.z.abs() > 1e-12 * area.norm()).then_some(if area.z > 0.0 {
                face
            } else {
                [a, c, b]
            })
        };
        let faces: Vec<[u32; 3]> = faces.iter().filter_map(upward).collect();
        let boxes =
            faces.iter().map(|face| Aabb::of(&face.map(|own| on_map(&positions[own as usize]))));
        Self { origin, tree: Bvh::new(boxes), bounds: Bounds::of(&positions), positions, faces }
    }

    pub fn triangle(&self, face: usize) -> Triangle {
        self.faces[face].map(|own| self.positions[own as usize])
    }

    /// Visits the faces that may lie over these corners' box.
    pub fn for_each_over(&self, corners: &[Vec2], mut visit: impl FnMut(usize)) {
        let bounds = corners.iter().fold(Bounds::EMPTY, |all, own| all.with(&own.push(0.0)));
        let margin = 1e-6 * bounds.min.amax().max(bounds.max.amax());
        if !self.faces.is_empty() {
            self.tree.try_for_each_overlap(
                &Aabb::around(&[bounds.min, bounds.max], margin),
                |face, _| {
                    visit(face);
                    true
                },
            );
        }
    }

    pub fn height_at(&self, place: Vec2) -> Option<f64> {
        let mut top: Option<f64> = None;
        self.for_each_over(&[place], |face| {
            let triangle = self.triangle(face);
            if shares(&triangle, place).min() >= -1e-9 {
                top = Some(top.unwrap_or(f64::MIN).max(height(&triangle, place)));
            }
        });
        top
    }

    /// Without the faces that lie under others.
    pub fn top_layer(self) -> Self {
        let slack = 1e-6 * self.bounds.extent().max();
        let is_top = |&face: &usize| {
            let middle = centroid(&self.triangle(face));
            self.height_at(middle.xy()).is_none_or(|top| top <= middle.z + slack)
        };
        let faces: Vec<[u32; 3]> = (0..self.faces.len())
            .into_par_iter()
            .filter(is_top)
            .map(|own| self.faces[own])
            .collect();
        if faces.len() == self.faces.len() {
            self
        } else {
            Self::new(self.positions, &faces, self.origin)
        }
    }
}

fn shares(triangle: &Triangle, place: Vec2) -> Vec3 {
    let [a, b, c] = triangle.map(|corner| corner.xy() - place);
    let areas = Vec3::new(b.perp(&c), c.perp(&a), a.perp(&b));
    areas / areas.sum()
}

/// Of the triangle's plane.
pub fn height(triangle: &Triangle, place: Vec2) -> f64 {
    shares(triangle, place).dot(&Vec3::from(triangle.map(|corner| corner.z)))
}
