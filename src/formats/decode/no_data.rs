//! Finds the placeholders that programs write where nothing was measured.
//!
//! A placeholder is also a valid coordinate, so it is dropped only where the real points show that
//! it is not one of them.

use crate::cloud::PointCloud;
use crate::formats::input::ScanRange;
use crate::geometry::{Bounds, Vec3};

/// The usual no-data value. The others lie below it.
pub const NO_DATA: f64 = -9999.0;
/// A placeholder lies outside the real points by more than this share of their extent.
const MARGIN: f64 = 0.1;

fn is_no_data(value: f64) -> bool {
    // The lowest 32-bit float is printed with any number of digits.
    [NO_DATA, -32_768.0, -99_999.0, -999_999.0].contains(&value) || value < -3.4e38
}

/// Tells the points with a no-data value far below the others.
pub fn no_data_test(positions: &[Vec3]) -> impl Fn(&Vec3) -> bool + use<> {
    let is_real = |point: &&Vec3| !point.iter().any(|&value| is_no_data(value));
    let real = Bounds::of(positions.iter().filter(is_real));
    let floor = real.min - MARGIN * real.extent();
    move |point| (0..3).any(|axis| is_no_data(point[axis]) && point[axis] < floor[axis])
}

/// Whether the points at the origin are placeholders: yes, unless there is just one and it lies among the others.
pub fn has_false_origins(positions: &[Vec3]) -> bool {
    let is_origin = |point: &Vec3| *point == Vec3::zeros();
    let is_real = || {
        let others = Bounds::of(positions.iter().filter(|point| !is_origin(point)));
        let margin = MARGIN * others.extent().max();
        others.min.max() <= margin && others.max.min() >= -margin
    };
    match positions.iter().filter(|point| is_origin(point)).count() {
        0 => false,
        1 => !is_real(),
        _ => true,
    }
}

/// Returns how many were dropped.
pub fn drop_where(
    cloud: &mut PointCloud,
    scans: &mut [ScanRange],
    is_dropped: impl Fn(&Vec3) -> bool,
) -> usize {
    let PointCloud { positions, normals, colors, stations } = cloud;
    let (mut old_end, mut new_end) = (0, 0);
    let count_kept = |points: &[Vec3]| points.iter().filter(|point| !is_dropped(point)).count();
    for station in stations.iter_mut() {
        let start = new_end + count_kept(&positions[old_end..station.points.start]);
        old_end = station.points.end;
        new_end = start + count_kept(&positions[station.points.clone()]);
        station.points = start..new_end;
    }
    stations.retain(|station| !station.points.is_empty());
    let mut end = 0;
    for scan in scans {
        scan.points = end..end + count_kept(&positions[scan.points.clone()]);
        end = scan.points.end;
    }
    let flags = || positions.iter().map(|point| !is_dropped(point));
    retain(normals, flags());
    retain(colors, flags());
    let before = positions.len();
    positions.retain(|point| !is_dropped(point));
    before - positions.len()
}

pub(super) fn retain<T>(list: &mut Vec<T>, mut keep: impl Iterator<Item = bool>) {
    list.retain(|_| keep.next() == Some(true));
}
