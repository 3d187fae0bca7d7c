//! Fitting a large mesh region by region, so that the steps that take turns within one mesh use every thread.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Sample;
use crate::mesh::{IntersectionGuard, Mesh, Regions, untangle};
use crate::progress::Canceled;

const REGION_FACES: usize = 8000;

/// The mesh after `work` has had each region with the samples of its faces, and the share of them that is begun. `None` if the mesh is too small
/// for that, or if regions have come to cross each other beyond repair.
pub fn in_regions(
    mesh: &Mesh,
    samples: &[Vec<Sample>],
    work: impl Fn(Mesh, Vec<Vec<Sample>>, f64) -> Result<Mesh, Canceled> + Sync,
) -> Result<Option<Mesh>, Canceled> {
    let Some(regions) = Regions::of(mesh, REGION_FACES) else { return Ok(None) };
    let done = AtomicUsize::new(0);
    let fitted = |faces: &Range<usize>| {
        let share = done.fetch_add(1, Ordering::Relaxed) as f64 / regions.faces().len() as f64;
        let mut own =
            work(regions.take(faces.clone()).mesh, samples[faces.clone()].to_vec(), share)?;
        own.compact();
        Ok((own, Vec::<()>::new()))
    };
    let parts = regions.faces().par_iter().with_max_len(1).map(fitted).collect::<Result<_, _>>()?;
    let mut joined = regions.join(parts).0;
    let mut guard = IntersectionGuard::new(&joined);
    let faults = guard.faulty_faces(&joined);
    let is_sound = untangle(&mut joined, &mut guard, faults, |_, _| ());
    joined.compact();
    Ok(is_sound.then_some(joined))
}
