//! What is kept of a job's data, so that any of its meshes can be compared with it later.

use crate::fit::Sample;
use crate::geometry::{Frame, Vec3};

/// More than a picture or a screen can show apart.
const MAX_POINTS: usize = 100_000;

/// In input coordinates.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ReferencePoints {
    /// An even selection of the points that the result was fitted to.
    pub points: Vec<Vec3>,
    /// Empty, or one per point.
    pub colors: Vec<[u8; 3]>,
    /// Places where the surface spans a gap in the data.
    pub patches: Vec<Vec3>,
    /// An even selection of the points that were dropped as strays, or lie under a terrain.
    pub dropped: Vec<Vec3>,
    /// If the job had several scans: an even selection of the points of each.
    pub scans: Vec<Vec<Vec3>>,
}

impl ReferencePoints {
    /// The points are in the unit cube, and in spatial order.
    pub fn select(
        points: &[Sample],
        colors: &[[u8; 3]],
        patches: &[Sample],
        dropped: &[Sample],
        frame: Frame,
    ) -> Self {
        let placed =
            |points: &[Sample]| thinned(points).map(|p| frame.to_input(&p.point())).collect();
        Self {
            points: placed(points),
            colors: thinned(colors).copied().collect(),
            patches: placed(patches),
            dropped: placed(dropped),
            scans: Vec::new(),
        }
    }
}

fn thinned<T>(items: &[T]) -> impl Iterator<Item = &T> {
    let count = items.len().min(MAX_POINTS);
    (0..count).map(move |number| &items[number * items.len() / count])
}
