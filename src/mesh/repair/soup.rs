//! Faces that need not form a manifold, and what is known of their edges.

use rayon::prelude::*;

use super::Repairs;
use crate::geometry::{Frame, Point, Triangle, Vec3};
use crate::mesh::attributes::Uvs;
use crate::mesh::build::Incidence;
use crate::mesh::groups::FaceGroup;
use crate::mesh::{FaceId, Halfedge, IndexedMesh};

/// The lists per face are empty or complete.
pub struct Soup {
    pub positions: Vec<Vec3>,
    /// Per vertex, its index in the input.
    pub sources: Vec<u32>,
    pub faces: Vec<[u32; 3]>,
    pub uvs: Vec<[Uvs; 3]>,
    pub normals: Vec<[Point; 3]>,
    pub groups: Vec<FaceGroup>,
    /// As of the last call of `find_twins`.
    pub twins: Vec<Halfedge>,
    /// Whether any faces have been joined since they were read.
    pub is_changed: bool,
    pub repairs: Repairs,
}

/// Which faces may be joined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Object,
    /// Also those of different objects, as of a scan that was cut into chunks.
    Scene,
}

impl Soup {
    /// Of each mesh with several instances, only the prototype is taken.
    pub fn new(input: &IndexedMesh, frame: Frame) -> Self {
        let mut other_instances = vec![None; input.scene.placements.len()];
        for instances in input.scene.instances().iter().filter(|own| !own.is_empty()) {
            other_instances[instances[0] as usize] = Some(instances.len() as u32 - 1);
        }
        let others = |face: usize| {
            input.face_placements.get(face).map_or(Some(0), |&own| other_instances[own as usize])
        };
        let kept = || (0..input.faces.len()).filter(|&face| others(face).is_some());
        let uvs = |face: usize| {
            let (first, second) = (input.uvs.get(face)?, input.second_uvs.get(face));
            let second = second.copied().unwrap_or_default();
            Some([0, 1, 2].map(|i| [first[i][0], first[i][1], second[i][0], second[i][1]]))
        };
        let group = |face: usize| {
            let material = input.face_materials.get(face).copied();
            let placement = input.face_placements.get(face).copied();
            material.or(placement)?;
            Some(FaceGroup {
                material,
                placement,
                other_instances: others(face)?,
                ..Default::default()
            })
        };
        Self {
            positions: input.positions.iter().map(|position| frame.to_cube(position)).collect(),
            sources: (0..input.positions.len() as u32).collect(),
            faces: kept().map(|face| input.faces[face]).collect(),
            uvs: kept().map_while(uvs).collect(),
            normals: kept().map_while(|face| input.normals.get(face).copied()).collect(),
            groups: kept().map_while(group).collect(),
            twins: Vec::new(),
            is_changed: false,
            repairs: Repairs::default(),
        }
    }

    pub fn group(&self, face: FaceId) -> FaceGroup {
        self.groups.get(face.index()).copied().unwrap_or_default()
    }

    /// Faces may be joined if this is the same for both. Faces that are copied must stay apart from those
    /// that are not.
    pub fn piece(&self, face: FaceId, reach: Reach) -> (Option<u32>, bool) {
        let group = self.group(face);
        let stays_apart = reach == Reach::Object || group.other_instances > 0;
        (group.placement.filter(|_| stays_apart), group.is_two_sided)
    }

    pub fn ends(&self, side: Halfedge) -> (u32, u32) {
        let origins = self.faces.as_flattened();
        (origins[side.index()], origins[side.next().index()])
    }

    /// Its ends in rising order.
    pub fn edge(&self, side: Halfedge) -> (u32, u32) {
        let (from, to) = self.ends(side);
        (from.min(to), from.max(to))
    }

    /// The halfedge's origin, its target and its apex.
    pub fn triangle(&self, side: Halfedge) -> Triangle {
        [side, side.next(), side.previous()].map(|side| self.positions[self.ends(side).0 as usize])
    }

    pub fn sides(&self) -> impl Iterator<Item = Halfedge> + use<> {
        (0..3 * self.faces.len()).map(Halfedge::new)
    }

    pub fn open_sides(&self) -> impl Iterator<Item = Halfedge> {
        self.sides().filter(|side| self.twins[side.index()] == Halfedge::NONE)
    }

    /// The halfedges without a twin, edge by edge, for the edges whose number of them `is_wanted`.
    fn open_edges(&self, is_wanted: fn(usize) -> bool) -> Vec<Vec<Halfedge>> {
        let mut open: Vec<Halfedge> = self.open_sides().collect();
        open.par_sort_by_key(|&side| self.edge(side));
        let groups = open.chunk_by(|&a, &b| self.edge(a) == self.edge(b));
        groups.filter(|group| is_wanted(group.len())).map(<[Halfedge]>::to_vec).collect()
    }

    pub fn shared_open_edges(&self) -> Vec<Vec<Halfedge>> {
        self.open_edges(|sides| sides > 1)
    }

    /// The halfedges that are alone on their edges.
    pub fn borders(&self) -> Vec<Halfedge> {
        self.open_edges(|sides| sides == 1).concat()
    }

    pub fn retain_faces(&mut self, is_kept: &[bool]) {
        fn retain<T>(list: &mut Vec<T>, is_kept: &[bool]) {
            let mut is_kept = is_kept.iter();
            list.retain(|_| is_kept.next() == Some(&true));
        }
        retain(&mut self.faces, is_kept);
        retain(&mut self.uvs, is_kept);
        retain(&mut self.normals, is_kept);
        retain(&mut self.groups, is_kept);
    }

    /// Drops the faces that repeat a vertex.
    pub fn drop_pinched_faces(&mut self) {
        let is_kept: Vec<bool> =
            self.faces.iter().map(|[a, b, c]| a != b && b != c && c != a).collect();
        if is_kept.contains(&false) {
            self.retain_faces(&is_kept);
            self.repairs.dropped_faces += is_kept.len() - self.faces.len();
        }
    }

    /// Gives each vertex its replacement, and returns how many have another.
    pub fn replace_vertices(&mut self, replacements: &[u32]) -> usize {
        let count = replacements.iter().zip(0..).filter(|&(&new, old)| new != old).count();
        if count > 0 {
            let corners = self.faces.as_flattened_mut().iter_mut();
            corners.for_each(|vertex| *vertex = replacements[*vertex as usize]);
            self.is_changed = true;
            self.drop_pinched_faces();
            self.find_twins();
        }
        count
    }

    pub fn copy_vertex(&mut self, vertex: u32, position: Vec3) -> u32 {
        self.positions.push(position);
        self.sources.push(self.sources[vertex as usize]);
        self.positions.len() as u32 - 1
    }

    /// Twins for the edges that have exactly one halfedge each way, between distinct faces.
    pub fn find_twins(&mut self) {
        let incidence = Incidence::new(&self.faces, self.positions.len());
        let origins = self.faces.as_flattened();
        let opposite = |side: usize| {
            let (from, to) = self.ends(Halfedge::new(side));
            let mut found = incidence.between(&self.faces, to, from);
            let apex = |side: Halfedge| origins[side.previous().index()];
            match (found.next(), found.next()) {
                (Some(twin), None) if apex(twin) != apex(Halfedge::new(side)) => twin,
                _ => Halfedge::NONE,
            }
        };
        let found: Vec<Halfedge> =
            (0..origins.len()).into_par_iter().with_min_len(4096).map(opposite).collect();
        let is_mutual = |side: usize| found.get(found[side].index()) == Some(&Halfedge::new(side));
        self.twins = (0..found.len())
            .map(|side| if is_mutual(side) { found[side] } else { Halfedge::NONE })
            .collect();
    }
}
