use rustc_hash::FxHashMap;

use super::{Material, Scene};
use crate::geometry::{DisjointSets, Unit, Vec3, area_vector};

/// Triangles as files hold them. The result of a job is an oriented manifold; what is read need
/// not be.
///
/// Positions are finite and indices in range. An attribute list is empty or complete.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct IndexedMesh {
    pub(crate) positions: Vec<Vec3>,
    pub(crate) faces: Vec<[u32; 3]>,
    pub(crate) colors: Vec<[u8; 3]>,
    pub(crate) normals: Vec<[[f32; 3]; 3]>,
    /// Per face, texture coordinates for each corner, with v = 0 at the bottom of the image.
    pub(crate) uvs: Vec<[[f32; 2]; 3]>,
    /// Another set, as for a light map.
    pub(crate) second_uvs: Vec<[[f32; 2]; 3]>,
    /// Per face, an index into `materials`.
    pub(crate) face_materials: Vec<u32>,
    pub(crate) materials: Vec<Material>,
    pub(crate) segments: Vec<u32>,
    pub(crate) up: UpAxis,
    pub(crate) unit: Option<Unit>,
    /// The title of the coordinate system that the positions are in.
    pub(crate) system: Option<String>,
    /// Without the option `unit`, a GLB has the coordinates that all other formats have.
    pub(crate) is_glb_in_metres: bool,
    /// Per face, an index into the scene's placements.
    pub(crate) face_placements: Vec<u32>,
    pub(crate) scene: Scene,
}

/// What a format whose Y points up must do about a mesh whose Z does.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum UpAxis {
    /// Nothing is known, or Y is up.
    #[default]
    AsGiven,
    /// The input says that Z is up, but the user has not asked for the turn.
    KnownZ,
    TurnZToY,
}

impl IndexedMesh {
    /// The vertices' positions.
    pub fn positions(&self) -> impl ExactSizeIterator<Item = [f64; 3]> {
        self.positions.iter().map(|&position| position.into())
    }

    /// Each face's vertices, counter-clockwise seen from outside.
    pub fn faces(&self) -> &[[u32; 3]] {
        &self.faces
    }

    /// One sRGB colour per vertex, or none.
    pub fn colors(&self) -> &[[u8; 3]] {
        &self.colors
    }

    /// Per face, a unit shading normal for each corner; none for flat shading.
    pub fn normals(&self) -> &[[[f32; 3]; 3]] {
        &self.normals
    }

    /// Per face, texture coordinates for each corner, with v = 0 at the bottom of the image; or none.
    pub fn uvs(&self) -> &[[[f32; 2]; 3]] {
        &self.uvs
    }

    /// Per face, an index into [`IndexedMesh::materials`]; or none.
    pub fn face_materials(&self) -> &[u32] {
        &self.face_materials
    }

    /// The materials that the faces use.
    pub fn materials(&self) -> &[Material] {
        &self.materials
    }

    /// Per face, the smooth region that it belongs to, numbered from 0; none for a stage's mesh.
    pub fn segments(&self) -> &[u32] {
        &self.segments
    }

    /// The unit of the positions, if the files or the options name it.
    pub fn unit(&self) -> Option<Unit> {
        self.unit
    }

    /// The vertices stay.
    pub(crate) fn retain_faces(&mut self, is_kept: &[bool]) {
        fn retain<T>(list: &mut Vec<T>, is_kept: &[bool]) {
            let mut is_kept = is_kept.iter();
            list.retain(|_| is_kept.next() == Some(&true));
        }
        retain(&mut self.faces, is_kept);
        retain(&mut self.normals, is_kept);
        retain(&mut self.uvs, is_kept);
        retain(&mut self.second_uvs, is_kept);
        retain(&mut self.face_materials, is_kept);
        retain(&mut self.segments, is_kept);
        retain(&mut self.face_placements, is_kept);
    }

    /// Per face, whether its part has this share of the largest one's area. Equal positions are one vertex.
    pub(crate) fn faces_of_large_parts(&self, share: f64) -> Vec<bool> {
        let (mut sets, mut first) = (DisjointSets::new(self.positions.len()), FxHashMap::default());
        for (vertex, position) in self.positions.iter().enumerate() {
            sets.join(vertex, *first.entry(position.map(f64::to_bits)).or_insert(vertex));
        }
        for face in &self.faces {
            face.iter().for_each(|&vertex| sets.join(face[0] as usize, vertex as usize));
        }
        let mut areas = vec![0.0; self.positions.len()];
        for face in &self.faces {
            let triangle = face.map(|vertex| self.positions[vertex as usize]);
            areas[sets.find(face[0] as usize)] += area_vector(&triangle).norm();
        }
        let least = share * areas.iter().copied().fold(0.0, f64::max);
        self.faces.iter().map(|face| areas[sets.find(face[0] as usize)] >= least).collect()
    }

    /// The same faces without their nodes.
    pub(crate) fn flattened(self) -> Self {
        Self { face_placements: Vec::new(), scene: Scene::default(), ..self }
    }

    /// Whether some edge has a face on one side only.
    pub(crate) fn is_open(&self) -> bool {
        // An edge and its reverse cancel, so the sum is 0 for a closed mesh and otherwise all but never.
        let hash = |a: u32, b: u32| {
            let mixed = (u64::from(a) << 32 | u64::from(b)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9).rotate_left(32)
        };
        let edges = self.faces.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
        edges.fold(0_u64, |sum, (a, b)| sum.wrapping_add(hash(a, b)).wrapping_sub(hash(b, a))) != 0
    }
}
