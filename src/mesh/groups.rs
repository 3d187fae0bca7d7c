//! What the faces of an editable mesh belong to. The edges between two groups are seams.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{FaceId, Halfedge, Material, Mesh, Scene};
use crate::geometry::DisjointSets;

/// A mirrored patch with fewer faces than this and less than this share of its chart is a flaw of the
/// unwrapping, and a seam around it would only cost faces.
const MIN_MIRRORED_FACES: usize = 16;
const MIN_MIRRORED_SHARE: f64 = 0.05;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct FaceGroup {
    pub material: Option<u32>,
    pub placement: Option<u32>,
    /// The placement's other instances, which the mesh leaves out.
    pub other_instances: u32,
    /// The input had the same faces again, turned the other way.
    pub is_two_sided: bool,
    /// Its texture runs the other way round than in the rest of its chart.
    pub is_mirrored: bool,
}

impl FaceGroup {
    /// How often each of its faces is drawn.
    pub fn copies(&self) -> usize {
        (1 + self.other_instances as usize) << usize::from(self.is_two_sided)
    }
}

/// What the groups refer to. No edit changes it, so copies of a mesh share it.
#[derive(Debug, Clone, Default)]
pub struct Asset {
    pub groups: Vec<FaceGroup>,
    pub materials: Vec<Material>,
    pub scene: Scene,
}

impl Mesh {
    #[inline]
    pub fn group(&self, face: FaceId) -> FaceGroup {
        let number = self.attributes.face_groups.get(face.index());
        number.map(|&number| self.attributes.asset.groups[number as usize]).unwrap_or_default()
    }

    pub fn material(&self, face: FaceId) -> Option<u32> {
        self.group(face).material
    }

    pub fn materials(&self) -> &[Material] {
        &self.attributes.asset.materials
    }

    pub fn scene(&self) -> &Scene {
        &self.attributes.asset.scene
    }

    /// The faces of the result, with their copies. Budgets count these.
    #[inline]
    pub fn drawn_faces(&self) -> usize {
        self.face_count + self.attributes.copied_faces
    }

    /// The most by which one collapse changes [`Mesh::drawn_faces`].
    pub fn largest_step(&self) -> usize {
        2 * self.attributes.asset.groups.iter().map(FaceGroup::copies).max().unwrap_or(1)
    }

    /// `groups` is empty, or has one entry per face of the compact mesh.
    pub(super) fn set_groups(&mut self, groups: &[FaceGroup]) {
        let (mut numbers, mut distinct) = (FxHashMap::default(), Vec::new());
        let number = |group: &FaceGroup| {
            *numbers.entry(*group).or_insert_with(|| {
                distinct.push(*group);
                distinct.len() as u32 - 1
            })
        };
        self.attributes.face_groups = groups.iter().map(number).collect();
        Arc::make_mut(&mut self.attributes.asset).groups = distinct;
        self.count_copies();
    }

    pub(super) fn count_copies(&mut self) {
        self.attributes.copied_faces = self.faces().map(|face| self.group(face).copies() - 1).sum();
    }

    /// Takes the textures off a compact mesh, and with them their seams. Material `m` becomes
    /// `materials[replacements[m]]`.
    pub fn drop_textures(&mut self, materials: Vec<Material>, replacements: &[u32]) {
        let regrouped = |face| {
            let group = self.group(face);
            let material = group.material.map(|material| replacements[material as usize]);
            FaceGroup { material, is_mirrored: false, ..group }
        };
        let groups: Vec<FaceGroup> = self.faces().map(regrouped).collect();
        self.set_groups(&groups);
        (self.attributes.uvs, self.attributes.has_second_uvs) = (Vec::new(), false);
        Arc::make_mut(&mut self.attributes.asset).materials = materials;
    }

    /// Makes a seam of each line along which the texture of a compact mesh folds back on itself. A face
    /// across such a line could not show both halves.
    pub(super) fn mark_mirrored_textures(&mut self) {
        if !self.has_uvs() {
            return;
        }
        let uv_area = |face: FaceId| {
            let [a, b, c] =
                face.sides().map(|side| self.uv(side).unwrap_or_default().map(f64::from));
            (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
        };
        let areas: Vec<f64> = self.faces().map(uv_area).collect();
        let [mut charts, mut patches] = [0; 2].map(|_| DisjointSets::new(areas.len()));
        let inner = |edge: Halfedge| Some((edge.face().index(), self.twin(edge)?.face().index()));
        for (a, b) in self.edges().filter(|&edge| !self.is_seam(edge)).filter_map(inner) {
            charts.join(a, b);
            if (areas[a] < 0.0) == (areas[b] < 0.0) {
                patches.join(a, b);
            }
        }
        // Per set: its faces, and its area with and without the sign.
        let totals = |sets: &mut DisjointSets| {
            let mut totals = vec![(0, 0.0, 0.0); areas.len()];
            for (face, area) in areas.iter().enumerate() {
                let total = &mut totals[sets.find(face)];
                *total = (total.0 + 1, total.1 + area, total.2 + area.abs());
            }
            (0..areas.len()).map(|face| totals[sets.find(face)]).collect::<Vec<_>>()
        };
        let (charts, patches) = (totals(&mut charts), totals(&mut patches));
        let marked = |face: FaceId| {
            let (chart, patch) = (charts[face.index()], patches[face.index()]);
            let counts = patch.0 >= MIN_MIRRORED_FACES || patch.2 > MIN_MIRRORED_SHARE * chart.2;
            let is_mirrored = counts && patch.1 != 0.0 && (patch.1 < 0.0) != (chart.1 < 0.0);
            FaceGroup { is_mirrored, ..self.group(face) }
        };
        let groups: Vec<FaceGroup> = self.faces().map(marked).collect();
        if groups.iter().any(|group| group.is_mirrored) {
            self.set_groups(&groups);
        }
    }
}
