//! The dense surface of a job, and the way from it to a valid mesh of a given size.

use std::borrow::Cow;

use crate::mesh::{FaceId, Mesh, intersecting_pairs};
use crate::progress::{Canceled, Progress};
use crate::simplify::{Simplifier, Stop};

/// Fewer self-intersections than this within one part are flaws of the input, and not its design.
const MIN_INTENDED_INTERSECTIONS: usize = 30;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// Free of self-intersections, and cutting into it is better than keeping one.
    Reconstructed,
    /// From a file: its parts may pass through each other, and its topology is to be kept.
    Given,
}

#[derive(Clone)]
pub struct DenseSurface {
    pub simplifier: Simplifier,
    pub origin: Origin,
}

impl DenseSurface {
    pub fn mesh(&self) -> &Mesh {
        self.simplifier.mesh()
    }

    /// The surface after those collapses towards `stop` that need no checks.
    pub fn coarsened(&self, stop: Stop, progress: Progress) -> Result<Cow<'_, Self>, Canceled> {
        // A given mesh stays whole, as the state to fall back on.
        if self.origin == Origin::Reconstructed
            && let Cow::Owned(simplifier) = self.simplifier.approached(stop, progress)?
        {
            return Ok(Cow::Owned(Self { simplifier, origin: self.origin }));
        }
        Ok(Cow::Borrowed(self))
    }

    /// A compact mesh with no new self-intersection.
    pub fn collapsed(&self, stop: Stop, progress: Progress) -> Result<Mesh, Canceled> {
        let (first, last) = (progress.part(0.0, 0.6), progress.part(0.6, 1.0));
        let near = self.simplifier.approached(stop, first)?;
        if self.origin == Origin::Reconstructed {
            return Ok(match near.finish(stop, || true, last)? {
                Ok(result) => result,
                Err(_) => near.finish_carefully(stop, true, last)?,
            }
            .into_mesh());
        }

        // Looking for the input's own self-intersections takes as long as simplifying, so it waits for a
        // need.
        let mut intended = None;
        let quick = near.finish(
            stop,
            || intended.insert(intended_intersections(self.simplifier.mesh())).is_empty(),
            last,
        )?;
        if let Ok(result) = quick {
            return Ok(result.into_mesh());
        }
        let mut whole = self.simplifier.clone();
        let intended = intended.unwrap_or_default();
        whole.mesh_mut().tolerate_intersections(&intended);
        if !intended.is_empty()
            && let Ok(result) = whole.approached(stop, first)?.finish(stop, || true, last)?
        {
            return Ok(result.into_mesh());
        }
        Ok(whole.finish_carefully(stop, false, last)?.into_mesh())
    }
}

fn intended_intersections(mesh: &Mesh) -> Vec<[FaceId; 2]> {
    let mut pairs = intersecting_pairs(mesh);
    if (1..MIN_INTENDED_INTERSECTIONS).contains(&pairs.len()) {
        let parts = mesh.parts().0;
        pairs.retain(|pair| {
            let [a, b] = pair.map(|face| parts[mesh.corners(face)[0].index()]);
            a != b
        });
    }
    pairs
}
