use super::shapes::*;
use super::*;
use crate::geometry::Vec3;

fn surfels(positions: Vec<Vec3>) -> (Scan, OrientedSurfels) {
    surfels_of(PointCloud { positions, ..PointCloud::default() })
}

/// The share of the surfels whose normal has the side that `outward` gives at their place.
fn share_facing((scan, oriented): &(Scan, OrientedSurfels), outward: impl Fn(Vec3) -> Vec3) -> f64 {
    let faces =
        |surfel: &&Surfel| surfel.normal.dot(&outward(scan.frame.to_input(&surfel.position))) > 0.0;
    oriented.surfels.iter().filter(faces).count() as f64 / oriented.surfels.len() as f64
}

fn median_noise(
    (scan, oriented): &(Scan, OrientedSurfels),
    is_chosen: impl Fn(Vec3) -> bool,
) -> f64 {
    let chosen =
        oriented.surfels.iter().filter(|surfel| is_chosen(scan.frame.to_input(&surfel.position)));
    crate::geometry::quantile(
        &mut chosen.map(|surfel| surfel.noise.into()).collect::<Vec<_>>(),
        0.5,
    ) * scan.frame.scale
}

#[test]
fn the_spacing_of_an_even_scan_is_measured() {
    let (scan, oriented) = surfels(sphere(10_000));
    let expected = (4.0 * std::f64::consts::PI / 10_000.0).sqrt();
    assert!((oriented.spacing * scan.frame.scale / expected - 1.0).abs() < 0.1);
}

#[test]
fn noise_that_differs_tenfold_is_measured_in_each_place() {
    let half = |noise: f64, side: f64| {
        noisy(sphere(30_000), noise).into_iter().filter(move |p| p.z * side > 0.0)
    };
    let result = surfels(half(0.001, 1.0).chain(half(0.01, -1.0)).collect());
    let [quiet, loud] = [1.0, -1.0].map(|side| median_noise(&result, |p| p.z * side > 0.3));
    assert!(
        (0.0007..0.0015).contains(&quiet) && (0.007..0.013).contains(&loud),
        "{quiet} and {loud}"
    );
}

#[test]
fn the_steps_of_a_quantized_depth_count_as_noise() {
    let result = surfels(grid(200, 200, |x, _| (0.4 * x / 0.015).round() * 0.015));
    let noise = median_noise(&result, |_| true);
    assert!((noise / (0.015 / 12f64.sqrt()) - 1.0).abs() < 0.3, "{noise}");
}

#[test]
fn scan_lines_are_merged_until_they_show_a_plane_where_they_are_far_apart() {
    let dense = grid(150, 150, |_, _| 0.0).into_iter().map(|point| point - Vec3::x());
    let (scan, oriented) = surfels(noisy(dense.chain(grid(200, 14, |_, _| 0.0)).collect(), 2e-4));
    let on_lines =
        || oriented.surfels.iter().filter(|surfel| scan.frame.to_input(&surfel.position).x > -0.3);
    let upright = on_lines().filter(|surfel| surfel.has_plane() && surfel.normal.z > 0.99).count();
    assert!(upright * 10 > on_lines().count() * 9, "{upright} of {}", on_lines().count());
}

#[test]
fn a_merged_voxel_beside_fine_ones_covers_its_own_points() {
    let (scan, oriented) = surfels_of(smeared_sheet(3));
    let merged: Vec<&Surfel> =
        oriented.surfels.iter().filter(|surfel| surfel.points.len() >= 20).collect();
    assert!(merged.len() > 20);
    for surfel in merged {
        let distance = |point: u32| (scan.position(point as usize) - surfel.position).norm();
        let farthest = surfel.points.clone().map(distance).fold(0.0, f64::max);
        assert!(!surfel.is_stray() && farthest < f64::from(surfel.radius), "{surfel:?}");
    }
}

#[test]
fn separate_patches_of_a_solid_all_face_outward() {
    // Six dents that no link joins, each of which alone would be taken for a dome.
    let dented = cuboid(Vec3::repeat(1.0), 30_000).into_iter().filter(|p| {
        p.abs().sum() - p.amax() < 0.42 || p.iter().filter(|x| x.abs() > 0.44).count() < 2
    });
    let dented = dented.map(|p| p * (0.85 + 0.3 * (p.norm_squared() - 0.25)));
    assert!(share_facing(&surfels(dented.collect()), |p| p) > 0.99);
}

#[test]
fn the_inner_shell_of_a_hollow_ball_faces_inward() {
    let shells = sphere(8000).into_iter().chain(sphere(4000).into_iter().map(|point| point * 0.7));
    assert!(share_facing(&surfels(shells.collect()), |p| p * (p.norm() - 0.85)) > 0.999);
}

#[test]
fn the_station_in_a_room_is_found_and_faced() {
    let station = Vec3::new(-2.0, 1.0, 1.5);
    let result = surfels(room_scan(station, 40_000));
    let found = result.0.frame.to_input(&result.1.sensors[0]);
    assert!((found - station).norm() < 0.5, "{found:?}");
    assert!(share_facing(&result, |p| station - p) > 0.99);
}

#[test]
fn a_ball_with_one_dense_view_has_no_station_inside() {
    let dense = sphere(60_000).into_iter().filter(|point| point.z > 0.4);
    let result = surfels(noisy(sphere(4000).into_iter().chain(dense).collect(), 5e-4));
    assert!(result.1.sensors.is_empty() && share_facing(&result, |p| p) > 0.999);
}
