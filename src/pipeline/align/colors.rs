//! Scans without colours among scans that have them.

use rayon::prelude::*;

use crate::cloud::PointCloud;
use crate::formats::{NO_COLOR, ScanRange};
use crate::geometry::NeighborIndex;
use crate::measure::numbers::counted;

/// Leaves pure white to the scans without colours, so that their points can be told apart once they have
/// moved. Returns a warning if there are such scans.
pub fn mark_uncolored(cloud: &mut PointCloud, scans: &[ScanRange]) -> Option<String> {
    let is_uncolored = |scan: &&ScanRange| {
        cloud
            .colors
            .get(scan.points.clone())
            .is_some_and(|all| !all.is_empty() && all.iter().all(|own| *own == NO_COLOR))
    };
    let (uncolored, colored): (Vec<_>, Vec<_>) = scans.iter().partition(is_uncolored);
    let first = uncolored.first().filter(|_| !colored.is_empty())?;
    for scan in colored {
        cloud.colors[scan.points.clone()]
            .iter_mut()
            .filter(|own| **own == NO_COLOR)
            .for_each(|own| own[2] -= 1);
    }
    Some(format!(
        "{} without colours, such as {}, took those of the nearest points that have them",
        counted(uncolored.len(), "scan"),
        first.name
    ))
}

pub fn color_marked(PointCloud { positions, colors, .. }: &mut PointCloud) {
    let known: Vec<usize> = (0..colors.len()).filter(|&own| colors[own] != NO_COLOR).collect();
    if known.is_empty() {
        return;
    }
    let index = NeighborIndex::new(known.iter().map(|&own| positions[own]));
    let color = |(position, &color)| {
        if color == NO_COLOR { colors[known[index.nearest(position).0]] } else { color }
    };
    *colors = positions.par_iter().zip(&*colors).map(color).collect();
}
