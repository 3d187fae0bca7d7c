//! Closing T-junctions: where a border's vertex lies on another border's edge, that edge is split.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::soup::{Reach, Soup};
use super::weld::{CRACK_SHARE, MAX_CRACK, altitude, are_layers};
use crate::geometry::{Aabb, Bvh, direction, narrow, widen};
use crate::mesh::{FaceId, Halfedge};

/// The cosine of 15 degrees between two edges that run along each other.
const ALONG_COSINE: f64 = 0.966;
/// In the unit cube: a vertex this near to an end would leave a face without area.
const MIN_PIECE: f64 = 1e-5;

/// Vertices on an edge, each with its share of the way, in order.
type Stops = Vec<(f64, u32)>;

impl Soup {
    pub fn stitch(&mut self, reach: Reach) {
        let borders = self.borders();
        let tree = Bvh::new(borders.iter().map(|&side| Aabb::of(&self.triangle(side)[..2])));
        let stops_on = |&side: &Halfedge| {
            let own @ [from, to, _] = self.triangle(side);
            let (along, length) = (direction(to - from), (to - from).norm());
            let width = MAX_CRACK.min(CRACK_SHARE * altitude(&own).norm());
            let mut stops = Stops::new();
            tree.for_each_overlap(&Aabb::around(&own[..2], width), |other, _| {
                let (other, theirs) = (borders[other], self.triangle(borders[other]));
                if self.piece(other.face(), reach) != self.piece(side.face(), reach)
                    || direction(theirs[1] - theirs[0]).dot(&along).abs() < ALONG_COSINE
                    || are_layers(&own, &theirs)
                {
                    return;
                }
                let width = width.min(CRACK_SHARE * altitude(&theirs).norm());
                for (vertex, position) in <[u32; 2]>::from(self.ends(other)).into_iter().zip(theirs)
                {
                    let distance = along.dot(&(position - from));
                    let gap = (position - from - along * distance).norm();
                    if gap < width
                        && distance.min(length - distance) > gap.max(MIN_PIECE)
                        && !self.faces[side.face().index()].contains(&vertex)
                    {
                        stops.push((distance / length, vertex));
                    }
                }
            });
            stops.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            stops.dedup_by(|a, b| (a.0 - b.0) * length < MIN_PIECE);
            (!stops.is_empty()).then(|| (self.ends(side), stops))
        };
        let found: Vec<_> = borders.par_iter().with_min_len(256).filter_map(stops_on).collect();
        if found.is_empty() {
            return;
        }
        let mut pending: FxHashMap<(u32, u32), Stops> = found.into_iter().collect();
        let mut face = 0;
        while face < self.faces.len() {
            let sides = FaceId::new(face).sides().into_iter();
            match sides.filter_map(|side| Some((side, pending.remove(&self.ends(side))?))).next() {
                Some((side, stops)) => self.split(side, &stops),
                None => face += 1,
            }
        }
        self.is_changed = true;
        self.find_twins();
    }

    /// Cuts the face into a fan around its apex.
    fn split(&mut self, side: Halfedge, stops: &[(f64, u32)]) {
        let (face, first, second) =
            (side.face().index(), side.index() % 3, side.next().index() % 3);
        let mut done = 0.0;
        for &(share, vertex) in stops {
            let part = ((share - done) / (1.0 - done)) as f32;
            done = share;
            cut(&mut self.faces, face, [first, second], |_, _| vertex);
            cut(&mut self.uvs, face, [first, second], |a, b| {
                std::array::from_fn(|i| a[i] + (b[i] - a[i]) * part)
            });
            cut(&mut self.normals, face, [first, second], |a, b| {
                narrow(&direction(widen(&a).lerp(&widen(&b), part.into())))
            });
            self.groups.extend(self.groups.get(face).copied());
            self.repairs.stitched_vertices += 1;
        }
    }
}

/// Moves the part of `face` before a point on one side into a new face at the end of the list.
fn cut<T: Copy>(
    list: &mut Vec<[T; 3]>,
    face: usize,
    [from, to]: [usize; 2],
    between: impl Fn(T, T) -> T,
) {
    if let Some(mut before) = list.get(face).copied() {
        before[to] = between(before[from], before[to]);
        list[face][from] = before[to];
        list.push(before);
    }
}
