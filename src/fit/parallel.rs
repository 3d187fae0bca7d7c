//! Fitting a large mesh region by region, so that the steps that take turns within one mesh use every thread.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Sample;
use crate::mesh::{IntersectionGuard, Mesh, Regions, untangle};
use crate::progress::Canceled;

const REGION_FACES: usize = 8000;

/// The mesh after `work` has had each region with the `samples` of its faces, and the share of the regions that
/// is begun. `None` if the mesh is too small for that, or if regions have come to cross each other beyond repair.
pub fn in_regions(
    mesh: &Mesh,
    samples: impl FnOnce() -> Vec<Vec<Sample>>,
    work: impl Fn(Mesh, Vec<Vec<Sample>>, f64) -> Result<Mesh, Canceled> + Sync,
) -> Result<Option<Mesh>, Canceled> {
    let Some(regions) = Regions::of(mesh, REGION_FACES) else { return Ok(None) };
    // Each region takes its samples along, so that their memory is free again when it is done.
    let mut samples = samples().into_iter();
    let with_samples =
        |faces: &Range<usize>| (faces.clone(), samples.by_ref().take(faces.len()).collect());
    let tasks: Vec<(Range<usize>, Vec<_>)> = regions.faces().iter().map(with_samples).collect();
    drop(samples);
    let done = AtomicUsize::new(0);
    let fitted = |(faces, samples)| {
        let share = done.fetch_add(1, Ordering::Relaxed) as f64 / regions.faces().len() as f64;
        let mut own = work(regions.take(faces).mesh, samples, share)?;
        own.compact();
        Ok((own, Vec::<()>::new()))
    };
    let parts: Vec<_> =
        tasks.into_par_iter().with_max_len(1).map(fitted).collect::<Result<_, _>>()?;
    let region_of: Vec<u32> = (parts.iter().zip(0..))
        .flat_map(|(part, number)| std::iter::repeat_n(number, part.0.face_count()))
        .collect();
    let mut joined = regions.join(parts).0;
    let mut guard = IntersectionGuard::new(&joined);
    // Each region has guarded itself.
    let mut faults = guard
        .pairs_among(&joined, |[a, b]| region_of[a.index()] != region_of[b.index()])
        .into_flattened();
    faults.sort_unstable();
    faults.dedup();
    let is_sound = untangle(&mut joined, &mut guard, faults, |_, _| ());
    joined.compact();
    Ok(is_sound.then_some(joined))
}
