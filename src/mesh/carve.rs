//! Cutting vertices out of a surface so that what remains is manifold.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::build::Incidence;

/// Removes the faces around the `doomed` vertices, then works inward from every border: a vertex
/// goes if it `erodes`, or if it is all that joins two fans of faces.
/// No edge may have two faces on one side.
pub fn carve(
    faces: &mut Vec<[u32; 3]>,
    vertex_count: usize,
    doomed: &[u32],
    erodes: impl Fn(u32) -> bool + Sync,
) {
    let incidence = Incidence::new(faces, vertex_count);
    let origins = faces.as_flattened();
    let open_fans = |vertex: u32, removed: &[bool]| {
        let corners = incidence.corners(vertex).iter().filter(|c| !removed[c.face().index()]);
        let (mut ends, mut starts) = (SmallVec::<[u32; 16]>::new(), SmallVec::<[u32; 16]>::new());
        for corner in corners {
            starts.push(origins[corner.next().index()]);
            ends.push(origins[corner.previous().index()]);
        }
        starts.iter().filter(|start| !ends.contains(start)).count()
    };
    let mut removed = vec![false; faces.len()];
    let on_border = |&vertex: &u32| open_fans(vertex, &removed) > 0;
    let mut pending: Vec<u32> =
        (0..vertex_count as u32).into_par_iter().filter(on_border).collect();
    let remove = |vertex: u32, removed: &mut [bool], pending: &mut Vec<u32>| {
        for face in incidence.corners(vertex).iter().map(|corner| corner.face().index()) {
            if !std::mem::replace(&mut removed[face], true) {
                pending.extend(faces[face]);
            }
        }
    };
    doomed.iter().for_each(|&vertex| remove(vertex, &mut removed, &mut pending));
    // The test is the dear part, so it is made ahead and in parallel, as far in as it holds.
    let (mut verdicts, mut front) = (vec![None; vertex_count], pending.clone());
    while !front.is_empty() {
        front.sort_unstable();
        front.dedup();
        let found: Vec<bool> = front.par_iter().with_min_len(256).map(|&own| erodes(own)).collect();
        front.iter().zip(found).for_each(|(&own, goes)| verdicts[own as usize] = Some(goes));
        front.retain(|&own| verdicts[own as usize] == Some(true));
        let corners = front.iter().flat_map(|&own| incidence.corners(own));
        let beside = corners.map(|corner| origins[corner.next().index()]);
        front = beside.filter(|&own| verdicts[own as usize].is_none()).collect();
    }
    while let Some(vertex) = pending.pop() {
        match open_fans(vertex, &removed) {
            0 => {}
            1 if !*verdicts[vertex as usize].get_or_insert_with(|| erodes(vertex)) => {}
            _ => remove(vertex, &mut removed, &mut pending),
        }
    }
    let mut is_removed = removed.iter();
    faces.retain(|_| is_removed.next() == Some(&false));
}
