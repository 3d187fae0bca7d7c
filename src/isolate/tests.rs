use super::*;
use crate::cloud::shapes::sphere;
use crate::geometry::Vec3;
use crate::pipeline::sample_views;

#[test]
fn the_table_is_found_in_a_view_and_the_part_is_kept_down_to_it() {
    let view = sample_views(8, 30_000, true).next().unwrap();
    let found = Foreground::of(&view, 0..view.positions.len()).unwrap();
    let heights = |is_object: bool| {
        let own =
            view.positions.iter().zip(&found.is_object).filter(move |own| *own.1 == is_object);
        own.map(|own| found.table.plane.height(own.0))
    };
    // The tip of the boss is 46.6 above the table, and the noise is 0.02.
    assert!((heights(true).fold(0.0, f64::max) - 46.6).abs() < 0.5);
    assert!(heights(true).fold(f64::MAX, f64::min) < 0.3);
    assert!(heights(false).filter(|&own| own > 0.5).count() < 100);
}

#[test]
fn a_lone_object_has_no_support() {
    let cloud = crate::cloud::PointCloud { positions: sphere(5000), ..Default::default() };
    assert!(Foreground::of(&cloud, 0..5000).is_none());
}

#[test]
fn crumbs_go_and_a_second_piece_stays() {
    let moved = |count, scale: f64, x: f64| {
        sphere(count).into_iter().map(move |own| own * scale + Vec3::x() * x)
    };
    let points: Vec<Vec3> =
        moved(8000, 1.0, 0.0).chain(moved(4000, 0.7, 2.5)).chain(moved(20, 0.05, -2.0)).collect();
    let is_kept = without_debris(&points);
    assert!(is_kept[..12_000].iter().all(|&own| own) && !is_kept[12_000..].contains(&true));
}
