//! Faces that are drawn several times: instances, and the backs of two-sided sheets. One copy is
//! simplified, and the others are made from it, so that they stay alike.

use nalgebra::Matrix4;
use rustc_hash::FxHashMap;

use super::{FaceId, IndexedMesh, Mesh};
use crate::geometry::{Vec3, direction, narrow, widen};

impl IndexedMesh {
    /// Adds the backs and the other instances. `self` has the faces of the compact `mesh`.
    pub(crate) fn with_copies(mut self, mesh: &Mesh) -> Self {
        self.scene = mesh.scene().clone();
        if mesh.drawn_faces() == mesh.face_count() {
            return self;
        }
        let two_sided = mesh.faces().filter(|&face| mesh.group(face).is_two_sided);
        let two_sided: Vec<usize> = two_sided.map(FaceId::index).collect();
        let mut segments = self.segments.iter().max().map_or(0, |last| last + 1);
        self.copy(&two_sided, &Matrix4::identity(), true, None, &mut segments);

        let mut faces_of = vec![Vec::new(); self.scene.placements.len()];
        for (face, &placement) in self.face_placements.iter().enumerate() {
            faces_of[placement as usize].push(face);
        }
        for (prototype, other, transform) in mesh.instance_transforms() {
            self.copy(&faces_of[prototype as usize], &transform, false, Some(other), &mut segments);
        }
        self
    }

    fn copy(
        &mut self,
        faces: &[usize],
        transform: &Matrix4<f64>,
        is_back: bool,
        to: Option<u32>,
        segment_count: &mut u32,
    ) {
        let linear = transform.fixed_view::<3, 3>(0, 0).into_owned();
        let for_normals =
            linear.try_inverse().unwrap_or(linear).transpose() * if is_back { -1.0 } else { 1.0 };
        let order = if is_back != (linear.determinant() < 0.0) { [0, 2, 1] } else { [0, 1, 2] };
        let (mut vertices, mut segments) = (FxHashMap::default(), FxHashMap::default());
        for &face in faces {
            let corners = order.map(|corner| {
                let vertex = self.faces[face][corner] as usize;
                *vertices.entry(vertex).or_insert_with(|| {
                    self.positions.push(moved(transform, &self.positions[vertex]));
                    self.colors.extend(self.colors.get(vertex).copied());
                    self.positions.len() as u32 - 1
                })
            });
            self.faces.push(corners);
            let turned = |normal| narrow(&direction(for_normals * widen(&normal)));
            self.normals.extend(self.normals.get(face).map(|own| order.map(|c| turned(own[c]))));
            for uvs in [&mut self.uvs, &mut self.second_uvs] {
                uvs.extend(uvs.get(face).map(|own| order.map(|corner| own[corner])));
            }
            self.face_materials.extend(self.face_materials.get(face).copied());
            self.face_placements.extend(to.or(self.face_placements.get(face).copied()));
            if let Some(&segment) = self.segments.get(face) {
                let next = *segment_count + segments.len() as u32;
                self.segments.push(*segments.entry(segment).or_insert(next));
            }
        }
        *segment_count += segments.len() as u32;
    }
}

impl Mesh {
    /// For each instance that the mesh leaves out: its prototype's placement, its own, and the transform
    /// from the one to the other, in input coordinates.
    pub fn instance_transforms(&self) -> Vec<(u32, u32, Matrix4<f64>)> {
        let matrix = |number: u32| self.scene().placements[number as usize].matrix();
        let mut transforms = Vec::new();
        for instances in self.scene().instances() {
            if let [prototype, others @ ..] = &instances[..] {
                let back = matrix(*prototype).try_inverse().unwrap_or_else(Matrix4::identity);
                transforms.extend(others.iter().map(|&own| (*prototype, own, matrix(own) * back)));
            }
        }
        transforms
    }
}

pub fn moved(transform: &Matrix4<f64>, position: &Vec3) -> Vec3 {
    (transform * position.push(1.0)).xyz()
}
