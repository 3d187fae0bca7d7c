//! The poses in which a scan may lie on a model.

use super::Pose;
use super::features::PairTable;
use super::pair::{Pairing, matches};
use super::view::views;
use crate::cloud::PointCloud;

const VOTERS: usize = 250;

/// Motions of the `scan`, in no order. Both clouds have normals.
pub fn poses_on(model: &PointCloud, scan: &PointCloud) -> Vec<Pose> {
    let both = PointCloud {
        positions: [&model.positions[..], &scan.positions].concat(),
        normals: [&model.normals[..], &scan.normals].concat(),
        ..PointCloud::default()
    };
    let first = model.positions.len();
    let (views, unit) = views(&both, &[0..first, first..both.positions.len()]);
    let tables: [PairTable; 2] =
        rayon::join(|| PairTable::new(&views[0].keys), || PairTable::new(&views[1].keys)).into();
    // The model's points vote well for a part in clutter, and the scan's for a part of the model.
    let found = |scans: [usize; 2]| matches(&views, &tables, Pairing { scans, sign: 1.0 }, VOTERS);
    let (forward, backward) = rayon::join(|| found([1, 0]), || found([0, 1]));
    let poses =
        forward.iter().map(|own| own.pose).chain(backward.iter().map(|own| own.pose.inverse()));
    let in_input_units = |Pose { rotation, translation }| {
        let shift = views[0].centre + translation.vector * unit - rotation * views[1].centre;
        Pose::from_parts(shift.into(), rotation)
    };
    poses.map(in_input_units).collect()
}
