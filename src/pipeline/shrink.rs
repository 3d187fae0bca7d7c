//! Simplifying a dense mesh to a valid one of a given size.

use crate::mesh::{FaceId, Mesh, crossing_pairs};
use crate::progress::{Canceled, Progress};
use crate::simplify::{Simplifier, Stop};

/// Fewer crossings than this within one part are flaws of the input, and not its design.
const FEWEST_MEANT_CROSSINGS: usize = 30;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// Free of self-intersections, and cutting into it is better than keeping one.
    Reconstructed,
    /// From a file: its parts may pass through each other, and its topology is to be kept.
    Given,
}

#[derive(Clone)]
pub struct Dense {
    pub simplifier: Simplifier,
    pub origin: Origin,
}

impl Dense {
    /// Moves on towards `stop` by the steps that need no checks.
    pub fn approach(&mut self, stop: Stop, progress: Progress) -> Result<(), Canceled> {
        // A given mesh stays whole, as the state to fall back on.
        match self.origin {
            Origin::Reconstructed => self.simplifier.approach(stop, progress),
            Origin::Given => Ok(()),
        }
    }

    pub fn shrink(&self, stop: Stop, progress: Progress) -> Result<Mesh, Canceled> {
        let approached = |mut simplifier: Simplifier| {
            simplifier.approach(stop, progress.part(0.0, 0.6)).map(|()| simplifier)
        };
        let (near, last) = (approached(self.simplifier.clone())?, progress.part(0.6, 1.0));
        if self.origin == Origin::Reconstructed {
            return Ok(match near.finish(stop, || true, last)? {
                Ok(result) => result,
                Err(_) => near.finish_carefully(stop, true, last)?,
            }
            .into_mesh());
        }

        // Looking for the input's own crossings takes as long as simplifying, so it waits for a
        // need.
        let mut meant = None;
        let quick = near.finish(
            stop,
            || meant.insert(meant_crossings(self.simplifier.mesh())).is_empty(),
            last,
        )?;
        if let Ok(result) = quick {
            return Ok(result.into_mesh());
        }
        let mut whole = self.simplifier.clone();
        let meant = meant.unwrap_or_default();
        whole.mesh_mut().tolerate_crossings(&meant);
        if !meant.is_empty()
            && let Ok(result) = approached(whole.clone())?.finish(stop, || true, last)?
        {
            return Ok(result.into_mesh());
        }
        Ok(whole.finish_carefully(stop, false, last)?.into_mesh())
    }
}

fn meant_crossings(mesh: &Mesh) -> Vec<[FaceId; 2]> {
    let mut pairs = crossing_pairs(mesh);
    if (1..FEWEST_MEANT_CROSSINGS).contains(&pairs.len()) {
        let parts = mesh.parts().0;
        pairs.retain(|pair| {
            let [a, b] = pair.map(|face| parts[mesh.corners(face)[0].index()]);
            a != b
        });
    }
    pairs
}
