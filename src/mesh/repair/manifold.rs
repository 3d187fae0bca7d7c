//! From joined faces to an oriented manifold.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::Repaired;
use super::soup::Soup;
use crate::geometry::{Vec3, area_vector, centroid, direction, narrow, tangents, widen};
use crate::mesh::build::Incidence;
use crate::mesh::groups::Asset;
use crate::mesh::{FaceId, Halfedge, IndexedMesh, Mesh, Move, VertexId};

/// In the unit cube: copies of a split vertex part by this much, so that they stay apart in a file.
const PARTING: f64 = 2e-6;
/// In radians: faces at an edge that differ by less than twice this lie on each other.
const CONTACT_ANGLE: f64 = 5e-3;

impl Soup {
    /// Turns the fewest faces that make neighbours across two-sided edges agree.
    pub fn wind_consistently(&mut self) {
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
            self.uvs.get_mut(face).into_iter().for_each(|uvs| uvs.swap(1, 2));
            let front = area_vector(&self.triangle(Halfedge::new(3 * face)));
            if let Some(normals) = self.normals.get_mut(face) {
                normals.swap(1, 2);
                *normals =
                    normals.map(|n| if widen(&n).dot(&front) < 0.0 { n.map(|x| -x) } else { n });
            }
            // A sheet has both sides, so it was only chance which one was kept.
            self.repairs.turned_faces += usize::from(!self.group(FaceId::new(face)).is_two_sided);
        }
        if turned.contains(&Some(true)) {
            self.find_twins();
        }
    }

    /// Where more than two faces meet in an edge, pairs each with the next one on its inner side,
    /// so that solids that touch stay closed. Returns the pairs of faces that lie on each other.
    fn pair_around_crowded_edges(&mut self) -> Vec<[FaceId; 2]> {
        let mut contacts = Vec::new();
        for around in self.shared_open_edges() {
            let (low, high) = self.edge(around[0]);
            let start = self.positions[low as usize];
            let [u, v] = tangents(&direction(self.positions[high as usize] - start));
            // Each face is turned a little into its own solid, which orders those that lie on each other.
            let angle = |&side: &Halfedge| {
                let apex = self.triangle(side)[2] - start;
                let inward = if self.ends(side).0 == high { CONTACT_ANGLE } else { -CONTACT_ANGLE };
                ((apex.dot(&v).atan2(apex.dot(&u)) + inward).rem_euclid(TAU), side)
            };
            let mut around: Vec<(f64, Halfedge)> = around.iter().map(angle).collect();
            around.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (index, &(angle, side)) in around.iter().enumerate() {
                let (next_angle, next) = around[(index + 1) % around.len()];
                if (next_angle - angle).rem_euclid(TAU) < 4.0 * CONTACT_ANGLE {
                    contacts.push([side.face(), next.face()]);
                } else if around.len() > 2 && (self.ends(side).0, self.ends(next).0) == (high, low)
                {
                    (self.twins[side.index()], self.twins[next.index()]) = (next, side);
                }
            }
        }
        contacts
    }

    /// Gives each fan of faces a vertex of its own.
    fn split_fans(&mut self) {
        let mut is_used = vec![false; self.positions.len()];
        let mut is_done = vec![false; self.twins.len()];
        let mut fan = Vec::new();
        for start in self.open_sides().collect::<Vec<_>>().into_iter().chain(self.sides()) {
            fan.clear();
            let mut corner = start;
            while corner != Halfedge::NONE && !std::mem::replace(&mut is_done[corner.index()], true)
            {
                fan.push(corner);
                corner = self.twins[corner.previous().index()];
            }
            let vertex = self.ends(start).0;
            if !fan.is_empty() && std::mem::replace(&mut is_used[vertex as usize], true) {
                let copy = self.copy_vertex(vertex, self.parted(vertex as usize, &fan));
                fan.iter().for_each(|corner| self.faces.as_flattened_mut()[corner.index()] = copy);
                self.repairs.split_vertices += 1;
            }
        }
    }

    pub fn into_mesh(mut self, input: &IndexedMesh) -> Repaired {
        let contacts = self.pair_around_crowded_edges();
        self.split_fans();
        let Self {
            positions, mut sources, faces, uvs, mut normals, groups, twins, repairs, ..
        } = self;
        let mut mesh = Mesh::from_twins(positions, &faces, twins);
        let (materials, scene) = (input.materials.clone(), input.scene.clone());
        mesh.attributes.asset = Arc::new(Asset { groups: Vec::new(), materials, scene });
        mesh.attributes.uvs = uvs.into_flattened();
        mesh.attributes.has_second_uvs = !input.second_uvs.is_empty();
        mesh.set_groups(&groups);
        mesh.tolerate_intersections(&contacts);
        separate_double_edges(&mut mesh, &mut sources);
        if mesh.vertex_count() < mesh.vertex_slots() {
            sources = mesh.compact().iter().map(|old| sources[old.index()]).collect();
        }
        if !normals.is_empty() {
            let added = mesh.faces().skip(normals.len());
            normals.extend(added.map(|face| [narrow(&mesh.face_normal(face)); 3]));
        }
        mesh.mark_mirrored_textures();
        Repaired { mesh, sources, normals, repairs }
    }

    /// The vertex's position, moved a little towards the faces of `fan`.
    fn parted(&self, vertex: usize, fan: &[Halfedge]) -> Vec3 {
        let position = self.positions[vertex];
        let triangle = |corner: &Halfedge| {
            self.faces[corner.face().index()].map(|v| self.positions[v as usize])
        };
        let towards =
            |t: [Vec3; 3]| direction(centroid(&t) - position) - 0.1 * direction(area_vector(&t));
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
            mesh.apply(Move::Split(side), mesh.midpoint(side) + inward * PARTING);
            sources.push(sources[from.index()]);
        }
    }
}
