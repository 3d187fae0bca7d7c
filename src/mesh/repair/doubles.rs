//! Faces that lie exactly on others: repeats, the walls between solids, and the backs of sheets.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::soup::Soup;
use crate::geometry::DisjointSets;
use crate::mesh::FaceId;
use crate::mesh::groups::FaceGroup;

/// What a connected patch of faces with backs is, by what meets its rim. The last that holds counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Patch {
    /// It has no rim.
    ClosedSheet,
    /// One surface goes on from it, so it was only written twice.
    Repeat,
    /// Two go on, one for each solid.
    Wall,
    /// Nothing goes on.
    Sheet,
}

impl Soup {
    /// Drops repeated faces, and the back of each sheet whose two sides look alike. Walls stay.
    pub fn resolve_doubles(&mut self) {
        let corners = self.corners_by_position();
        let mut is_kept = vec![true; corners.len()];
        // Per set of corners, the first face of each winding.
        let mut seen: FxHashMap<_, [Option<u32>; 2]> = FxHashMap::default();
        seen.reserve(corners.len());
        let mut pairs = Vec::new();
        for (face, &[a, b, c]) in corners.iter().enumerate() {
            let mut sorted = [a, b, c];
            sorted.sort_unstable();
            let winding = usize::from((a < b) ^ (b < c) ^ (c < a));
            let known = seen.entry(sorted).or_default();
            if known[winding].is_some() {
                is_kept[face] = false;
                self.repairs.dropped_faces += 1;
            } else {
                known[winding] = Some(face as u32);
                pairs.extend(known[1 - winding].map(|front| [front as usize, face]));
            }
        }
        if pairs.is_empty() && !is_kept.contains(&false) {
            return;
        }

        let patches = self.patches(&corners, &pairs, &is_kept);
        let mut own_vertices = FxHashMap::default();
        for (&[front, back], (patch, is_alike)) in pairs.iter().zip(patches) {
            match patch {
                Patch::Wall => {}
                Patch::Repeat => {
                    is_kept[back] = false;
                    self.repairs.dropped_faces += 1;
                }
                Patch::Sheet | Patch::ClosedSheet => {
                    // With vertices of its own, the sheet stays apart from whatever it is attached to.
                    for face in [front, back] {
                        self.faces[face] = corners[face].map(|vertex| {
                            *own_vertices.entry(vertex).or_insert_with(|| {
                                self.copy_vertex(vertex, self.positions[vertex as usize])
                            })
                        });
                    }
                    if is_alike {
                        self.groups.resize(corners.len(), FaceGroup::default());
                        (self.groups[front].is_two_sided, is_kept[back]) = (true, false);
                    }
                }
            }
        }
        self.retain_faces(&is_kept);
        self.drop_pinched_faces();
        self.is_changed = true;
        self.find_twins();
    }

    /// The faces, with one number for all the vertices of an object that have the same position.
    fn corners_by_position(&self) -> Vec<[u32; 3]> {
        let (mut numbers, mut known) = (FxHashMap::default(), vec![None; self.positions.len()]);
        let mut number = |face: usize, vertex: u32| {
            let placement = self.group(FaceId::new(face)).placement;
            match known[vertex as usize] {
                Some((own, number)) if own == placement => number,
                _ => {
                    let place = self.positions[vertex as usize].map(|x| (x + 0.0).to_bits());
                    let number =
                        *numbers.entry((placement, <[u64; 3]>::from(place))).or_insert(vertex);
                    known[vertex as usize].insert((placement, number)).1
                }
            }
        };
        self.faces.iter().enumerate().map(|(face, own)| own.map(|v| number(face, v))).collect()
    }

    /// For each pair of a front and a back: what its patch is, and whether both sides of that look alike.
    fn patches(
        &self,
        corners: &[[u32; 3]],
        pairs: &[[usize; 2]],
        is_kept: &[bool],
    ) -> Vec<(Patch, bool)> {
        let edges = |face: usize| {
            let [a, b, c] = corners[face];
            [(a, b), (b, c), (c, a)].map(|(from, to)| (from.min(to), from.max(to)))
        };
        // Per edge: its first pair, its pairs, and its faces.
        let (mut uses, mut sets) = (FxHashMap::default(), DisjointSets::new(pairs.len()));
        for (number, pair) in pairs.iter().enumerate() {
            for edge in edges(pair[0]) {
                let (first, count, _) = uses.entry(edge).or_insert((number, 0, 0));
                *count += 1;
                sets.join(*first, number);
            }
        }
        for edge in (0..corners.len()).filter(|&face| is_kept[face]).flat_map(edges) {
            if let Entry::Occupied(mut known) = uses.entry(edge) {
                known.get_mut().2 += 1;
            }
        }
        let mut patches = vec![(Patch::ClosedSheet, true); pairs.len()];
        for &(first, _, faces) in uses.values().filter(|(_, pairs, _)| *pairs == 1) {
            let patch = &mut patches[sets.find(first)].0;
            *patch = (*patch).max(match faces - 2 {
                0 => Patch::Sheet,
                1 => Patch::Repeat,
                _ => Patch::Wall,
            });
        }
        for (number, &[front, back]) in pairs.iter().enumerate() {
            let uv = |face: usize, vertex: u32| {
                Some(self.uvs.get(face)?[corners[face].iter().position(|&own| own == vertex)?])
            };
            patches[sets.find(number)].1 &= self.groups.get(front) == self.groups.get(back)
                && corners[front].iter().all(|&vertex| uv(front, vertex) == uv(back, vertex));
        }
        (0..pairs.len()).map(|number| patches[sets.find(number)]).collect()
    }
}
