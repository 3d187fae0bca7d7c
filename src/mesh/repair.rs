//! Making an editable manifold out of whatever faces a file holds.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::attributes::Attributes;
use super::build::Incidence;
use super::{FaceId, Halfedge, IndexedMesh, Mesh, VertexId};
use crate::geometry::{Frame, Vec3, area_vector, direction, tangents};

/// In the unit cube: border vertices this close are one, whatever rounding parted them.
const WELD_DISTANCE: f64 = 1e-6;
/// In the unit cube: copies of a split vertex part by this much, so that they stay apart in a file.
const PARTING: f64 = 2e-6;

/// What had to change.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Repairs {
    /// Faces that repeated a vertex or another face.
    pub dropped_faces: usize,
    pub turned_faces: usize,
    /// Copies made where the surface was not manifold.
    pub split_vertices: usize,
}

/// Moves `input` into the unit cube, welds it, winds it consistently, and splits it where it is
/// not manifold. Also returns each vertex's index in `input`.
pub fn repair(input: &IndexedMesh, frame: Frame) -> (Mesh, Vec<u32>, Repairs) {
    let positions: Vec<Vec3> = input.positions.iter().map(|p| frame.to_cube(p)).collect();
    let mut soup = Soup {
        faces: input.faces.clone(),
        attributes: Attributes {
            uvs: input.uvs.as_flattened().to_vec(),
            face_materials: input.face_materials.clone(),
            materials: input.materials.clone(),
            ..Attributes::default()
        },
        positions,
        repairs: Repairs::default(),
    };
    soup.drop_faces(|[a, b, c]| a == b || b == c || c == a);
    let mut twins = soup.plain_twins();
    // Most meshes need no more: their open edges, if any, are plain borders.
    if twins.contains(&Halfedge::NONE)
        && (soup.weld(&twins) || !soup.shared_open_edges(&twins).is_empty())
    {
        let mut seen = FxHashSet::default();
        soup.drop_faces(|mut face| {
            face.sort_unstable();
            face[0] == face[1] || face[1] == face[2] || !seen.insert(face)
        });
        soup.wind_consistently();
        twins = soup.plain_twins();
        soup.pair_around_crowded_edges(&mut twins);
    }
    soup.into_mesh(twins)
}

struct Soup {
    positions: Vec<Vec3>,
    faces: Vec<[u32; 3]>,
    attributes: Attributes,
    repairs: Repairs,
}

impl Soup {
    fn ends(&self, side: Halfedge) -> (u32, u32) {
        let origins = self.faces.as_flattened();
        (origins[side.index()], origins[side.next().index()])
    }

    fn sides(&self) -> impl Iterator<Item = Halfedge> + use<> {
        (0..3 * self.faces.len()).map(Halfedge::new)
    }

    fn drop_faces(&mut self, mut is_dropped: impl FnMut([u32; 3]) -> bool) {
        let is_kept = |face: &usize| !is_dropped(self.faces[*face]);
        let kept: Vec<FaceId> = (0..self.faces.len()).filter(is_kept).map(FaceId::new).collect();
        if kept.len() < self.faces.len() {
            self.repairs.dropped_faces += self.faces.len() - kept.len();
            self.faces = kept.iter().map(|face| self.faces[face.index()]).collect();
            self.attributes.retain(&[], &kept);
        }
    }

    /// Twins for the edges that have exactly one halfedge each way, between distinct faces.
    fn plain_twins(&self) -> Vec<Halfedge> {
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
        (0..found.len())
            .map(|side| if is_mutual(side) { found[side] } else { Halfedge::NONE })
            .collect()
    }

    /// Joins the vertices of open edges that lie together, and says whether there were any.
    fn weld(&mut self, twins: &[Halfedge]) -> bool {
        const CELL: f64 = 64.0 * WELD_DISTANCE;
        let mut is_open = vec![false; self.positions.len()];
        for side in self.sides().filter(|side| twins[side.index()] == Halfedge::NONE) {
            is_open[self.ends(side).0 as usize] = true;
        }
        let mut cells: FxHashMap<[i64; 3], smallvec::SmallVec<[u32; 2]>> = FxHashMap::default();
        let mut welded: Vec<u32> = (0..self.positions.len() as u32).collect();
        for (vertex, position) in self.positions.iter().enumerate().filter(|(v, _)| is_open[*v]) {
            let cell = |shift: f64| position.map(|x| ((x + shift) / CELL).round() as i64);
            let is_same = |other: &&u32| {
                (self.positions[**other as usize] - position).norm() <= WELD_DISTANCE
            };
            if let Some(&other) =
                cells.get(&<[i64; 3]>::from(cell(0.0))).and_then(|list| list.iter().find(is_same))
            {
                welded[vertex] = other;
                continue;
            }
            let (low, high) = (cell(-WELD_DISTANCE), cell(WELD_DISTANCE));
            for x in low.x..=high.x {
                for y in low.y..=high.y {
                    (low.z..=high.z)
                        .for_each(|z| cells.entry([x, y, z]).or_default().push(vertex as u32));
                }
            }
        }
        self.faces
            .as_flattened_mut()
            .iter_mut()
            .for_each(|vertex| *vertex = welded[*vertex as usize]);
        welded.iter().zip(0..).any(|(&joined, own)| joined != own)
    }

    /// Turns the fewest faces that make neighbours across two-sided edges agree.
    fn wind_consistently(&mut self) {
        let incidence = Incidence::new(&self.faces, self.positions.len());
        let mut turned: Vec<Option<bool>> = vec![None; self.faces.len()];
        for seed in 0..self.faces.len() {
            if turned[seed].is_some() {
                continue;
            }
            turned[seed] = Some(false);
            let (mut part, mut done) = (vec![FaceId::new(seed)], 0);
            while let Some(&face) = part.get(done) {
                done += 1;
                for side in face.sides() {
                    let (from, to) = self.ends(side);
                    let along =
                        incidence.between(&self.faces, from, to).filter(|&other| other != side);
                    let against =
                        incidence.between(&self.faces, to, from).map(|other| (other, false));
                    let mut others = along.map(|other| (other, true)).chain(against);
                    if let (Some((other, differs)), None) = (others.next(), others.next())
                        && turned[other.face().index()].is_none()
                    {
                        turned[other.face().index()] =
                            turned[face.index()].map(|own| own != differs);
                        part.push(other.face());
                    }
                }
            }
            if 2 * part.iter().filter(|face| turned[face.index()] == Some(true)).count()
                > part.len()
            {
                part.iter()
                    .for_each(|face| turned[face.index()] = turned[face.index()].map(|t| !t));
            }
        }
        for face in (0..self.faces.len()).filter(|&face| turned[face] == Some(true)) {
            self.faces[face].swap(1, 2);
            if !self.attributes.uvs.is_empty() {
                self.attributes.uvs.swap(3 * face + 1, 3 * face + 2);
            }
            self.repairs.turned_faces += 1;
        }
    }

    /// The halfedges without a twin that lie on one edge with another such, edge by edge.
    fn shared_open_edges(&self, twins: &[Halfedge]) -> Vec<Vec<Halfedge>> {
        let mut open: Vec<Halfedge> =
            self.sides().filter(|s| twins[s.index()] == Halfedge::NONE).collect();
        open.sort_by_key(|&side| self.edge(side));
        let groups = open.chunk_by(|&a, &b| self.edge(a) == self.edge(b));
        groups.filter(|group| group.len() > 1).map(<[Halfedge]>::to_vec).collect()
    }

    fn edge(&self, side: Halfedge) -> (u32, u32) {
        let (from, to) = self.ends(side);
        (from.min(to), from.max(to))
    }

    /// Where more than two faces meet in an edge, pairs each with the next one on its inner side,
    /// so that solids that touch stay closed.
    fn pair_around_crowded_edges(&self, twins: &mut [Halfedge]) {
        for mut around in self.shared_open_edges(twins).into_iter().filter(|group| group.len() > 2)
        {
            let (low, high) = self.edge(around[0]);
            let start = self.positions[low as usize];
            let [u, v] = tangents(&direction(self.positions[high as usize] - start));
            let angle = |side: &Halfedge| {
                let apex = self.positions[self.ends(side.previous()).0 as usize] - start;
                apex.dot(&v).atan2(apex.dot(&u))
            };

            around.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
            for (index, &side) in around.iter().enumerate() {
                let following = around[(index + 1) % around.len()];
                if self.ends(side).0 == high && self.ends(following).0 == low {
                    (twins[side.index()], twins[following.index()]) = (following, side);
                }
            }
        }
    }

    /// Gives each fan of faces a vertex of its own.
    fn into_mesh(mut self, twins: Vec<Halfedge>) -> (Mesh, Vec<u32>, Repairs) {
        let mut sources: Vec<u32> = (0..self.positions.len() as u32).collect();
        let mut is_used = vec![false; sources.len()];
        let mut is_done = vec![false; twins.len()];
        let fan_starts = self.sides().filter(|side| twins[side.index()] == Halfedge::NONE);
        let mut fan = Vec::new();
        for start in fan_starts.chain(self.sides()) {
            fan.clear();
            let mut corner = start;
            while corner != Halfedge::NONE && !std::mem::replace(&mut is_done[corner.index()], true)
            {
                fan.push(corner);
                corner = twins[corner.previous().index()];
            }
            let vertex = self.ends(start).0 as usize;
            if !fan.is_empty() && std::mem::replace(&mut is_used[vertex], true) {
                let position = self.parted(vertex, &fan);
                fan.iter()
                    .for_each(|c| self.faces.as_flattened_mut()[c.index()] = sources.len() as u32);
                self.positions.push(position);
                sources.push(vertex as u32);
                self.repairs.split_vertices += 1;
            }
        }
        let mut mesh = Mesh::from_twins(self.positions, &self.faces, twins);
        mesh.attributes = self.attributes;
        separate_double_edges(&mut mesh, &mut sources);
        if mesh.vertex_count() < mesh.vertex_slots() {
            sources = mesh.compact().iter().map(|old| sources[old.index()]).collect();
        }
        (mesh, sources, self.repairs)
    }

    /// The vertex's position, moved a little towards the faces of `fan`.
    fn parted(&self, vertex: usize, fan: &[Halfedge]) -> Vec3 {
        let position = self.positions[vertex];
        let triangle = |corner: &Halfedge| {
            self.faces[corner.face().index()].map(|v| self.positions[v as usize])
        };
        let towards = |t: [Vec3; 3]| {
            direction(t.iter().sum::<Vec3>() / 3.0 - position) - 0.1 * direction(area_vector(&t))
        };
        position + direction(fan.iter().map(triangle).map(towards).sum()) * PARTING
    }
}

/// A solid that touches itself along an edge has two edges between one pair of vertices.
fn separate_double_edges(mesh: &mut Mesh, sources: &mut Vec<u32>) {
    let mut last_seen_from = vec![VertexId::NONE; mesh.vertex_slots()];
    let mut doubled = Vec::new();
    for vertex in mesh.vertices() {
        if let Some(border) = mesh.border_from(vertex) {
            last_seen_from[mesh.target(border).index()] = vertex;
        }
        for spoke in mesh.spokes(vertex) {
            if std::mem::replace(&mut last_seen_from[mesh.apex(spoke).index()], vertex) == vertex {
                doubled.push((spoke.previous(), mesh.apex(spoke), vertex));
            }
        }
    }
    for (side, from, to) in doubled {
        if (mesh.origin(side), mesh.target(side)) == (from, to) {
            let inward = direction(mesh.position(mesh.apex(side)) - mesh.midpoint(side));
            mesh.apply(super::Move::Split(side), mesh.midpoint(side) + inward * PARTING);
            sources.push(sources[from.index()]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Topology, shapes};
    use super::*;
    use crate::geometry::Bounds;

    fn soup_of(meshes: &[(&Mesh, Vec3)]) -> IndexedMesh {
        let corners = |&(mesh, shift): &(&Mesh, Vec3)| -> Vec<Vec3> {
            mesh.faces().flat_map(|face| mesh.triangle(face)).map(|corner| corner + shift).collect()
        };
        let positions: Vec<Vec3> = meshes.iter().flat_map(corners).collect();
        let faces =
            (0..positions.len() as u32 / 3).map(|f| [3 * f, 3 * f + 1, 3 * f + 2]).collect();
        IndexedMesh { positions, faces, ..IndexedMesh::default() }
    }

    fn repaired(input: &IndexedMesh) -> (Mesh, Repairs) {
        let (mesh, _, repairs) =
            repair(input, Frame::around(&Bounds::of(&input.positions)).unwrap());
        assert!(mesh.is_manifold());
        (mesh, repairs)
    }

    #[test]
    fn a_jittered_soup_with_turned_and_repeated_faces_becomes_a_closed_mesh() {
        let mut soup = soup_of(&[(&shapes::torus(9, 7), Vec3::zeros())]);
        soup.positions.iter_mut().step_by(2).for_each(|position| position.x += 1e-8);
        soup.faces[0].swap(0, 1);
        soup.faces.extend([soup.faces[5], [1, 1, 2]]);
        let (mesh, repairs) = repaired(&soup);
        assert_eq!(Topology::of(&mesh), Topology { parts: 1, holes: 0, genus: 1 });
        assert_eq!(repairs, Repairs { dropped_faces: 2, turned_faces: 1, split_vertices: 0 });
        assert!(mesh.volume() > 0.0);
    }

    #[test]
    fn cubes_that_touch_in_an_edge_or_a_corner_are_split_and_stay_closed() {
        let cube = shapes::cube(1);
        for shift in [Vec3::new(1.0, 1.0, 0.0), Vec3::new(1.0, 1.0, 1.0)] {
            let (mesh, repairs) = repaired(&soup_of(&[(&cube, Vec3::zeros()), (&cube, shift)]));
            assert_eq!(Topology::of(&mesh), Topology { parts: 2, holes: 0, genus: 0 });
            assert!(repairs.split_vertices > 0);
        }
    }

    #[test]
    fn random_faces_become_a_manifold() {
        use rand::{RngExt, SeedableRng};
        let mut random = rand_pcg::Pcg32::seed_from_u64(3);
        for _ in 0..200 {
            let positions = (0..7).map(|_| Vec3::from_fn(|_, _| random.random())).collect();
            let faces = (0..25).map(|_| [0; 3].map(|_| random.random_range(0..7))).collect();
            repaired(&IndexedMesh { positions, faces, ..IndexedMesh::default() });
        }
    }
}
