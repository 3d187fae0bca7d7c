//! Collapsing a large mesh region by region.
//!
//! Collapses change the mesh one after the other, so only separate regions can use more than one thread. A
//! region also fits the processor's cache. All regions stop at one price, which keeps the error even.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::collapse::{Care, Simplifier, Stop};
use crate::geometry::quantile;
use crate::mesh::{Halfedge, Region, Regions};
use crate::progress::{Canceled, Progress};

const REGION_FACES: usize = 16_000;
/// A pass goes up to the price that this share of the edges are below, and leaves each region at least
/// this share of its faces.
const EDGE_SHARE: f64 = 0.9;
const MIN_SHARE_LEFT: f64 = 0.2;
/// Each pass leaves about this share more of the edges cheap but illegal, and the next must look past them.
const STUCK_SHARE: f64 = 0.1;
/// Passes end within this factor or two regions of the goal, or when one leaves more than this share of the
/// way to it.
const LAST_FACTOR: f64 = 1.3;
const FUTILE_SHARE: f64 = 0.92;

impl Simplifier {
    /// Collapses without checks for self-intersections, as far towards `stop` as regions can go.
    pub(super) fn collapsed_in_regions(
        &self,
        stop: Stop,
        care: Care,
        progress: Progress,
    ) -> Result<Self, Canceled> {
        // A dense mesh is the largest thing in memory, so the first pass reads it where it is.
        let mut result = Cow::Borrowed(self);
        if self.mesh.face_count() < self.mesh.face_slots() {
            result.to_mut().compact();
        }
        let (mut faces, mut stuck) = (self.mesh.drawn_faces() as f64, 0.0);
        while faces > (LAST_FACTOR * stop.faces as f64).min((stop.faces + 2 * REGION_FACES) as f64)
        {
            let done = 1.0 - faces / self.mesh.drawn_faces() as f64;
            let Some(next) = result.pass(stop, care, stuck, progress.part(done, done))? else {
                break;
            };
            let before = std::mem::replace(&mut faces, next.mesh.drawn_faces() as f64);
            (result, stuck) = (Cow::Owned(next), stuck + STUCK_SHARE);
            if faces - stop.faces as f64 > FUTILE_SHARE * (before - stop.faces as f64) {
                break;
            }
        }
        Ok(result.into_owned())
    }

    /// `None` if the mesh has no regions. `stuck` is the share of the edges taken to be cheap but illegal.
    fn pass(
        &self,
        stop: Stop,
        care: Care,
        stuck: f64,
        progress: Progress,
    ) -> Result<Option<Self>, Canceled> {
        let Some(regions) = Regions::of(&self.mesh, REGION_FACES) else {
            return Ok(None);
        };
        let faces = self.mesh.drawn_faces();
        let needed = 1.0 - stop.faces as f64 / faces as f64;
        let probes = (0..3 * self.mesh.face_count()).step_by(self.mesh.face_count() / 1500 * 3 + 1);
        let mut costs: Vec<f64> = probes.map(|edge| self.cost_of(Halfedge::new(edge))).collect();
        let mut price = quantile(&mut costs, EDGE_SHARE.min(needed + stuck));
        if faces <= stop.max_faces {
            price = price.min(stop.price);
        }
        let collapsed = |faces: &Range<usize>| {
            progress.report(0.0)?;
            let Region { mesh, vertices } = regions.take(faces.clone());
            let floor =
                (mesh.drawn_faces() as f64 * MIN_SHARE_LEFT.max(1.0 - needed)).ceil() as usize;
            let mut own =
                self.with_mesh(mesh, vertices.iter().map(|vertex| self.values(vertex.index())));
            let stop =
                Stop { faces: floor + own.mesh.largest_step(), price, max_faces: usize::MAX };
            own.collapse_until(stop, care, false, Progress::silent())?;
            own.compact();
            let values = (0..own.mesh.vertex_slots()).map(|slot| own.values(slot)).collect();
            Ok((own.mesh, values))
        };
        let parts = regions.faces().par_iter().with_max_len(1).map(collapsed);
        let parts = parts.collect::<Result<_, _>>()?;
        let (mesh, values) = regions.join(parts);
        Ok(Some(self.with_mesh(mesh, values.into_iter())))
    }
}
